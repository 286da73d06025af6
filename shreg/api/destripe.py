"""One call from monthly models to water storage."""

from __future__ import annotations

import os
from collections.abc import Iterable

import xarray as xr
from numpy.typing import ArrayLike

from shreg.api.history import call_text
from shreg.api.report import SUFFIXES, write_report
from shreg.choice.water import destriped
from shreg.errors import recorded_warnings
from shreg.io.atomic import FileName, check_output
from shreg.io.filters import FixedFilter, read_filter
from shreg.io.love_numbers import read_love_numbers
from shreg.io.models import ModelSource
from shreg.io.months import open_months
from shreg.results.water import describe_months
from shreg.sphere.arrays import Spectrum
from shreg.surveys.months import Months


def destripe(
    models: ModelSource | Iterable[ModelSource],
    *,
    reference: ModelSource | None = None,
    replace: FileName | Iterable[FileName] | None = None,
    gia: ModelSource | None = None,
    restore: ModelSource | Iterable[ModelSource] | None = None,
    baseline: str | tuple[int | str, int | str] | None = None,
    filter: FileName | None = None,
    love_numbers: FileName | ArrayLike | None = None,
    report: FileName | None = None,
) -> xr.Dataset:
    """Turn the monthly models of GRACE and GRACE-FO into water storage, free of stripes and with errors.

    The stripes and the signal are learned from the months themselves, so there is no filter to choose.

    Parameters
    ----------
    models
        Unfiltered months in any order: GSM or .gfc files, gzipped or not, or a pattern of their names;
        pyshtools coefficients with an ``epoch`` or a dated ``name``; or an shxarray Dataset over ``time``.
    reference
        The model that the change is taken from. By default it is the mean of the months.
    replace
        Technical notes, whose values pass unfiltered: TN-13 or deg1_coef.txt for degree 1, and TN-14, TN-11
        or TN-07 for C20. TN-14 also gives C30 from August 2016.
    gia
        A model of glacial isostatic adjustment to remove before filtering: the yearly rates of Stokes
        coefficients, as rows of ``n m C S``, GravIS's GRDOTA file or any other model.
    restore
        GAD (bottom pressure) or GAB (the ocean's mass) for each month, added back after the filter.
    baseline
        The first and the last year, month or day of the period whose mean is zero, such as ``"2004:2009"``.
    filter
        A fixed filter in place of the learned one, for comparison: ``"gauss:300km"``, the file of a DDK
        matrix, or ``"ddk1"`` to ``"ddk8"`` for a likeness of DDK that needs no file.
    love_numbers
        Load Love numbers in place of PREM's: a table's file, or an array of k′ from degree 0.
    report
        Write a self-contained HTML page of the result to this file.

    Returns
    -------
    xarray.Dataset
        A result over ``time``: the filtered change of the coefficients, and ``water_height`` in metres
        with its standard error. Its attributes record each correction.

    Raises
    ------
    InputError
        If a model has no date, two are of one month, tide systems are mixed, or a single month has no
        reference. The message names the cause and the remedy.

    References
    ----------
    Wahr, Molenaar and Bryan (1998), for the layer of water; Han and Wahr (1995), for the Love numbers.

    Examples
    --------
    >>> result = shreg.destripe("GSM-2_2008*", replace=["TN-13.txt", "TN-14.txt"])  # doctest: +SKIP
    """
    history = call_text("shreg.destripe", dict(locals()), destripe.__kwdefaults__)
    notes = [replace] if isinstance(replace, str | os.PathLike) else list(replace or ())
    if report is not None:
        check_output(report, SUFFIXES)
    with recorded_warnings() as warnings:
        months = open_months(models, reference, notes, gia, restore, baseline)
        love, origin, elastic = read_love_numbers(love_numbers, months.lmax)
        if fixed := None if filter is None else read_filter(filter, months.lmax):
            months.provenance["filter"] = fixed.name
        result = destripe_months(months, love, fixed)
    result["coefficients"].attrs |= elastic
    result = result.assign_attrs(love_numbers=origin, history=history, warnings="\n".join(warnings))
    if report is not None:
        write_report(result, report)
    return result


def destripe_months(months: Months, love: Spectrum, fixed_filter: FixedFilter | None = None) -> xr.Dataset:
    """Learn and solve, then describe."""
    return describe_months(months, destriped(months, love, fixed_filter))
