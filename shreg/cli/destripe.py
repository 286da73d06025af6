"""`shreg destripe`."""

import argparse
from typing import Any

from shreg.api.destripe import destripe
from shreg.api.report import SUFFIXES, write_report
from shreg.cli.flags import add_report
from shreg.cli.terminal import say, say_written
from shreg.io.atomic import check_output
from shreg.io.months.sources import each_model
from shreg.io.results import check_result_name, save_result
from shreg.results.summary import summarise

PURPOSE = "Turn the monthly models of GRACE into maps of water storage, free of stripes."
EXAMPLE = "shreg destripe GSM-2_2008* --replace TN-13.txt --replace TN-14.txt -o water.nc"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MONTH [MONTH ...] -o OUTPUT [flags]"
    parser.add_argument("models", nargs="+", metavar="MONTH", help="unfiltered GSM or .gfc, gzipped or not")
    parser.add_argument(
        "-o", "--output", required=True, help=".nc or .zarr for the whole result, or .gfc for each month"
    )
    parser.add_argument(
        "--reference", metavar="MODEL", help="what the change is taken from (default: the months' mean)"
    )
    parser.add_argument(
        "--replace",
        action="extend",
        nargs="+",
        metavar="NOTE",
        help="TN-13 for degree 1, and TN-14 for C20 and C30, or their forerunners",
    )
    parser.add_argument(
        "--gia", metavar="MODEL", help="yearly rates of glacial isostatic adjustment to remove"
    )
    parser.add_argument(
        "--restore", action="extend", nargs="+", metavar="GAD", help="GAD or GAB of each month, to add back"
    )
    parser.add_argument(
        "--baseline", metavar="FIRST:LAST", help="the period whose mean is zero, as in 2004:2009"
    )
    parser.add_argument(
        "--filter", help="in place of the learned one: ddk3, gauss:300km or a DDK matrix's file"
    )
    parser.add_argument("--love-numbers", metavar="TABLE", help="load Love numbers in place of PREM's")
    add_report(parser)


def run(models: list[str], output: str, history: str, report: str | None = None, **flags: Any) -> None:
    others = [flags[name] for name in ("reference", "gia", "filter", "love_numbers") if name in flags]
    inputs = [*each_model([models, flags.get("restore", ())]), *flags.get("replace", ()), *others]
    path = check_result_name(output, inputs)
    if report:
        check_output(report, SUFFIXES, inputs)
    result = destripe(models, **flags).assign_attrs(history=history)
    written = save_result(result, path, inputs)
    if report:
        write_report(result, report)
    say(summarise(result))
    say_written(written, report)
