"""`shreg info`."""

import argparse
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from shreg.api.stacks import Stack, extra_dims
from shreg.cli.flags import add_reading
from shreg.cli.terminal import say
from shreg.errors import InputError, MissingError
from shreg.io.models import read_model
from shreg.io.months import dates
from shreg.io.observations import open_observations
from shreg.io.tables.header import MODEL
from shreg.results.conversions import is_result
from shreg.results.summary import summarise
from shreg.results.variables import labelled
from shreg.solvers.degrees import pick_degree
from shreg.sphere.bodies import body_of_mass, find_body
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.normal_field import find_normal_content
from shreg.surveys.reading.attitude import has_attitude
from shreg.surveys.reading.conventions import stated_body
from shreg.surveys.reading.inputs import read_surveys
from shreg.surveys.reading.keywords import Reading
from shreg.surveys.reading.naming import attribute
from shreg.surveys.reading.preparation import observed
from shreg.surveys.reading.variables import candidates
from shreg.surveys.survey import data_sets

PURPOSE = "Show what each file is taken to be, what is missing, and the command that would invert it."
EXAMPLE = "shreg info goce.xyz --units E"
BLANKS = {"variable": "NAME", "units": "UNIT", "observable": "NAME", "frame": "FRAME"}
"""What the command shows for a value that only the user knows. The other flags take a length."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [INPUT ...] [flags]"
    parser.add_argument("sources", nargs="+", metavar="INPUT", help="observations, gravity models or results")
    add_reading(parser)


def run(sources: list[str], history: str, **flags: Any) -> None:
    """Of several files, one that cannot be read gets its reason, and the others are still described."""
    failed = 0
    for number, source in enumerate(sources):
        words = [word for word in shlex.split(history)[2:] if word == source or word not in sources]
        try:
            text = _described(source, words, **flags)
        except (InputError, OSError) as error:
            if len(sources) == 1:
                raise
            reason = getattr(error, "strerror", None) or str(error).removeprefix(f"{source}: ")
            text, failed = labelled({"File": source, "Unread": reason}), failed + 1
        say("\n" * bool(number) + text)
    if failed:
        raise InputError(f"{failed} of the {len(sources)} files cannot be read. Each has its reason above.")


def _described(source: str, words: list[str], columns: str | None = None, **flags: Any) -> str:
    """`words` are the file and the flags, as the user wrote them."""
    try:
        data = open_observations(source, flags.pop("variable", None), columns=columns)
    except InputError as error:
        return labelled({"File": source} | _model(source, error))
    if isinstance(data, xr.Dataset) and is_result(data):
        maker = data.attrs.get("source", "shreg")
        return labelled({"File": f"{source}: a result of {maker}"}) + "\n" + summarise(data)
    lines, missing = _examine(data, flags)
    blanks = [f"--{flag} {BLANKS.get(flag, 'LENGTH')}" for flag in missing]
    output = Path(source).name.partition(".")[0] + "_surface.nc"
    command = shlex.join(["shreg", "invert", *words, "-o", output])
    lines |= {"Missing": "\n".join(missing.values()) or "nothing", "Command": " ".join([command, *blanks])}
    return labelled({"File": source, "Holds": _contents(data)} | lines)


def _model(source: str, refusal: InputError) -> dict[str, str]:
    """The lines for a file that holds no observations, if it is a model."""
    try:
        model = read_model(source, epoch="2010-01-01")
    except (InputError, OSError) as error:
        # What is wrong with a damaged model is for the reader of models to say.
        is_model = MODEL in str(refusal) or {".gfc", ".gfct"} & set(Path(source.lower()).suffixes)
        raise (error if is_model else refusal) from None
    holds = f"a model to degree {model.lmax}, GM {model.gm:.10g} m³/s², radius {model.radius:.8g} m"
    command = ["shreg", "simulate", source, "--body", body_of_mass(model.gm) or "earth", "-o", "simulated.nc"]
    lines = {"Holds": holds, "Command": f"{shlex.join(command)} --altitude LENGTH"}
    span = dates.in_header(model.header) or dates.in_name(Path(source).name)
    if span and dates.days(span) <= dates.LONGEST and body_of_mass(model.gm) == "earth":
        lines["Holds"] += f"; the month {dates.label(span)}"
        lines["Command"] = (
            f"shreg destripe {shlex.quote(source)} OTHER_MONTHS -o water.nc\n{lines['Command']}"
        )
    return lines


def _contents(data: xr.DataArray | xr.Dataset) -> str:
    arrays = [data] if isinstance(data, xr.DataArray) else [data[name] for name in candidates(data)]
    return "\n".join(
        f"'{each.name}' over {' × '.join(f'{size:,} {dim}' for dim, size in each.sizes.items())}, "
        + (f"in {unit}" if (unit := attribute(each, "units")) else "with no unit")
        for each in arrays
    )


def _examine(data: xr.DataArray | xr.Dataset, flags: dict[str, Any]) -> tuple[dict[str, str], dict[str, str]]:
    """What the data are taken to be, and by flag what is missing. Stand-ins let the checks go on."""
    body = find_body(flags.pop("body", None) or stated_body(data))
    stand_ins: dict[str, Any] = {
        "variable": next(iter(candidates(data)), None) if isinstance(data, xr.Dataset) else None,
        "units": OBSERVABLES.get(flags.get("observable", "sgg"), OBSERVABLES["sgg"]).unit,
        "radius": body.radius,
        "altitude": 0.0,
        "height": 0.0,
    }
    missing: dict[str, str] = {}
    while True:
        try:
            reading = Reading(**flags | {flag: stand_ins[flag] for flag in missing})
            array = observed(data, reading)
            dims = extra_dims(array)
            surveys = read_surveys(
                Stack(array, dims).first() if dims else array, body, replace(reading, variable=None)
            )
            break
        except MissingError as error:
            again, missing[error.flag] = error.flag in missing, str(error)
            if again or error.flag not in stand_ins:
                return {}, missing
        except InputError:
            if not missing:
                raise
            return {}, missing
    if missing:
        return {}, missing
    fields = (find_normal_content(each, body).description for each in data_sets(surveys))
    stated = [each.source.conventions for each in surveys if not each.functional.is_radial]
    by_quaternions = "the instrument's, by its quaternions"
    frames = [
        each.frame
        or (
            by_quaternions
            if has_attitude(surveys[0])
            else "not stated: the data will tell it, or give --frame"
        )
        for each in stated
        if set(each.axes) & set("xyz")
    ]
    return {
        "Input": "\n".join(each.description for each in surveys),
        **({"Frame": frames[0]} if frames else {}),
        **(
            {"Noise": "a spectrum for each channel, with its biases, learned along the series"}
            if surveys[0].is_series
            else {}
        ),
        "Field": "\n".join(f"{body.name}, {each}" for each in dict.fromkeys(fields)),
        "Degree": f"{pick_degree(surveys, None, body.radius)} by default",
    }, {}
