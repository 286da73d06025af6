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
from shreg.io.observations import open_inputs, open_observations
from shreg.io.tables.header import MODEL
from shreg.io.tracking import checked, chosen_satellites, described, read_tracking, tracking_format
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
from shreg.surveys.reading.naming import attribute, naming_file
from shreg.surveys.reading.preparation import observed
from shreg.surveys.reading.variables import candidates
from shreg.surveys.survey import data_sets

PURPOSE = "Show what each file is taken to be, what is missing, and the command that would invert it."
EXAMPLE = "shreg info goce.xyz --units E"
BLANKS = {"satellite": "ID", "variable": "NAME", "units": "UNIT", "observable": "NAME", "frame": "FRAME"}
"""What the command shows for a value that only the user knows. The other flags take a length."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [INPUT ...] [flags]"
    parser.add_argument("sources", nargs="+", metavar="INPUT", help="observations, gravity models or results")
    add_reading(parser)


def run(sources: list[str], history: str, satellite: str | None = None, **flags: Any) -> None:
    """Of several files, one that cannot be read gets its reason, and the others are still described.

    Orbits and ranges are described one by one, and then together.
    """
    failed, tracking = 0, []
    satellites = chosen_satellites(satellite, [Path(each) for each in sources])
    for number, source in enumerate(sources):
        try:
            if holds := _tracking(Path(source).expanduser(), satellites):
                text = labelled({"File": source, "Holds": holds})
                tracking.append(source)
            else:
                text = _described(source, _words(history, sources, [source]), **flags)
        except (InputError, OSError) as error:
            if len(sources) == 1:
                raise
            reason = getattr(error, "strerror", None) or str(error).removeprefix(f"{source}: ")
            text, failed = labelled({"File": source, "Unread": reason}), failed + 1
        say("\n" * bool(number) + text)
    if tracking:
        words = _words(history, sources, tracking)
        say("\n" * (len(sources) > 1) + _together(tracking, words, flags | {"satellite": satellite}))
    if failed:
        raise InputError(f"{failed} of the {len(sources)} files cannot be read. Each has its reason above.")


def _words(history: str, sources: list[str], kept: list[str]) -> list[str]:
    """These files and the flags, as the user wrote them."""
    return [word for word in shlex.split(history)[2:] if word in kept or word not in sources]


def _described(source: str, words: list[str], columns: str | None = None, **flags: Any) -> str:
    try:
        data = open_observations(source, flags.pop("variable", None), columns=columns)
    except InputError as error:
        return labelled({"File": source} | _model(source, error))
    if isinstance(data, xr.Dataset) and is_result(data):
        maker = data.attrs.get("source", "shreg")
        return labelled({"File": f"{source}: a result of {maker}"}) + "\n" + summarise(data)
    lines, missing = _examine(data, flags)
    return labelled({"File": source, "Holds": _contents(data)} | lines | _advice(source, words, missing))


def _advice(source: str, words: list[str], missing: dict[str, str]) -> dict[str, str]:
    blanks = [
        "GNV1B_FILES" if flag == "orbits" else f"--{flag} {BLANKS.get(flag, 'LENGTH')}" for flag in missing
    ]
    output = Path(source).name.partition(".")[0] + "_surface.nc"
    command = shlex.join(["shreg", "invert", *words, "-o", output])
    return {"Missing": "\n".join(missing.values()) or "nothing", "Command": " ".join([command, *blanks])}


def _tracking(path: Path, satellites: list[str]) -> str:
    """What a file holds of orbits or ranges; empty if it is of another format."""
    with naming_file(str(path)):
        if not (kind := tracking_format(path)):
            return ""
        try:
            return "\n".join(
                f"{kind}, {described(checked(each))}" for each in read_tracking(path, satellites)
            )
        except MissingError:
            return f"{kind}, the orbits of several satellites"


def _together(sources: list[str], words: list[str], flags: dict[str, Any]) -> str:
    """What the orbits and ranges of these files give."""
    try:
        data = open_inputs(sources, flags | {"variable": [flags.get("variable")] * len(sources)})[0]
    except MissingError as error:
        return labelled(_advice(sources[0], words, {error.flag: str(error)}))
    return labelled(_examine(data, {})[0] | _advice(sources[0], words, {}))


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


def _examine(data: Any, flags: dict[str, Any]) -> tuple[dict[str, str], dict[str, str]]:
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
            array: Any = data if isinstance(data, list) else observed(data, reading)
            dims = () if isinstance(data, list) else extra_dims(array)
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
