"""One call from observations to the surface field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias

import xarray as xr
from numpy.typing import ArrayLike

from shreg.api.history import call_text
from shreg.api.method import Job
from shreg.api.report import SUFFIXES, write_report
from shreg.api.stacks import invert_any
from shreg.choice.settings import ByDegree, Settings
from shreg.errors import InputError, recorded_warnings
from shreg.io.atomic import FileName, check_output
from shreg.io.models import ModelSource, read_model
from shreg.io.observations import is_path, open_inputs
from shreg.running.cluster import connected
from shreg.sphere.bodies import find_body
from shreg.surveys.reading.conventions import stated_body
from shreg.surveys.reading.keywords import Reading, is_for_each

if TYPE_CHECKING:
    from pandas import DataFrame
    from pyshtools import SHGravGrid, SHGravTensor, SHGrid

    Data: TypeAlias = FileName | xr.DataArray | xr.Dataset | DataFrame | SHGrid | SHGravGrid | SHGravTensor


def invert(
    data: Data | Sequence[Data],
    *,
    observable: str | Sequence[str | None] | None = None,
    variable: str | Sequence[str | Sequence[str] | None] | None = None,
    units: str | Sequence[str | None] | None = None,
    sign: int | Sequence[int | None] | None = None,
    frame: str | Sequence[str | None] | None = None,
    altitude: float | Sequence[float | None] | None = None,
    radius: float | Sequence[float | None] | None = None,
    height: float | Sequence[float | None] | None = None,
    satellite: str | Sequence[str] | None = None,
    body: str | None = None,
    gm: float | None = None,
    reference_radius: float | None = None,
    lmax: int | None = None,
    rule: str = "evidence",
    alpha: float | None = None,
    lambda_: float | None = None,
    weights: str | ByDegree | None = None,
    noise: float | str | ByDegree | Sequence[Any] | None = None,
    reference: ModelSource | None = None,
    epoch: str | None = None,
    surface: str | None = None,
    local: bool = False,
    robust: bool = False,
    amplification: bool = False,
    residuals: bool = False,
    symbol: ByDegree | None = None,
    cubature: str | ArrayLike | None = None,
    alpha_ladder: ArrayLike | None = None,
    lambda_ladder: ArrayLike | None = None,
    shared: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    report: FileName | None = None,
) -> xr.Dataset:
    """Bring derivatives of a potential from orbit height down to the surface.

    The method is the two-parameter regularisation of Cao, Pereverzyev, Sloan and Tkachenko.
    A keyword overrides the data's own metadata. Lengths are in metres. With a list of inputs,
    `observable`, `variable`, `units`, `sign`, `frame`, `altitude`, `radius`, `height` and `noise` may each
    be a list too, with an entry or None for each input.

    Parameters
    ----------
    data
        A grid, which may have gaps, or points: the path of a file that `open_observations` reads, xarray
        data, a DataFrame whose columns are named as a table's, or pyshtools' `SHGrid`,
        `SHGravGrid` or `SHGravTensor`. Variables named as components, such as Vxx or g_ne, are inverted
        together. So is a list of inputs: parts of a track, components, or data sets of their own. Further
        dimensions, such as time, pass through to the result, which is lazy if they are Dask chunks.
        Points with a `time` are a series, whose noise is learned as a spectrum. With `qx`, `qy`, `qz`, `qw`
        its components are in an instrument's axes, and with `lat_b`, `lon_b`, `radius_b` it is a pair's.
        Orbits (SP3, GNV1B, or Earth-fixed `x`, `y`, `z` with a time and no observable) and ranges (KBR1B or
        LRI1B, with their GNV1B) are reduced to accelerations, and each satellite or pair is one data set.
    observable
        "sst" is −∂V/∂r, "sgg" is +∂²V/∂r² and "potential" is V. "anomaly" is −∂T/∂r − 2T/r.
    variable, units
        Which variable or variables of a Dataset, and their unit.
    sign
        −1 if the data are the negative of their observable. A full field shows its own sign.
    frame
        Where the x, y and z of components point, such as "nwu", "ned" or "enu". Up is along the radius.
    altitude, radius, height
        Where the data lie: above the reference sphere or from the centre of mass, with geocentric
        latitudes; or above the ellipsoid, with geodetic latitudes.
    satellite
        Which to take from SP3 files of several, such as "L47" or ["L47", "L48"].
    body
        "earth" (the default), "moon", "mars", "venus" or "mercury".
    gm, reference_radius
        The constants of the coefficients, in m³/s² and metres. By default the body's.
    lmax
        The highest degree, M. By default the highest that the data resolve.
    rule
        How α and λ are chosen: "evidence" (the default), "quasi-optimality", "gcv", "discrepancy"
        or "l-curve".
    alpha, lambda_
        A parameter that is given is held. ``alpha=0`` is smoothing alone, ``lambda_=0`` collocation alone.
    weights
        β²: "learned", "inverse-symbol", "kaula", "experiment:P", "a-priori:P", an array or a
        function of degree. The default is "learned" for "evidence"; for other rules it is "kaula", or
        "inverse-symbol" with `symbol`.
    noise
        In the input's unit: the standard deviation at a point, or a spectrum, which is the RMS of a
        coefficient for each degree from 0 to M; or a standard deviation for each point, as an array or
        the name of a variable. By default it is estimated.
    reference, epoch
        A model to remove before the inversion and to restore after it, and the date at which to take it
        if it varies with time.
    surface
        Where the maps lie: "ellipsoid" (the default where the body has one) or "sphere".
    local
        Smooth less where the field is rough, and more where it is smooth.
    robust
        Down-weight blunders, and list them in the result.
    amplification, residuals
        Add the amplification of noise in the uniform norm, or the data less their prediction.
    symbol
        Any positive symbol, as an array or a function of degree, in place of an observable. It is used
        as given, on unit spheres; if only one of `radius` and `reference_radius` is given, both are equal.
    cubature
        Positive weights for the user's own points, or the name of the variable that holds them.
    alpha_ladder, lambda_ladder
        The values that the rule chooses among, in increasing order. By default they are centred on the
        least expected error, or with `symbol` are the paper's: 0, then 1.78e-5 · 1.25ⁱ for i = 0 to 50.
    shared
        Choose one set of filters for a whole stack, as trend studies need.
    workers, scheduler
        Run on a new local Dask cluster of this many processes, or on the cluster at this address, and
        return the computed result. By default the active `distributed.Client` is used, if there is one.
    report
        Write a self-contained HTML page of the result to this file.

    Returns
    -------
    xarray.Dataset
        Stokes coefficients, maps of the disturbing field, their errors, the parameters and the spectra.

    Raises
    ------
    InputError
        If the data or a keyword cannot be used. The message names the cause and the remedy.

    References
    ----------
    Cao, Pereverzyev, Sloan and Tkachenko, Two-parameter regularization of ill-posed spherical
    pseudo-differential equations in the space of continuous functions, arXiv:1501.00362.
    """
    given = dict(locals())
    history = call_text("shreg.invert", given, invert.__kwdefaults__)
    inputs: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    if symbol is not None and any(
        each is not None for each in (observable, body, gm, height, surface, reference, sign)
    ):
        raise InputError("symbol= does not go with observable, body, gm, height, surface, reference or sign.")
    if report is not None:
        check_output(report, SUFFIXES, filter(is_path, inputs))
    with recorded_warnings() as warnings:
        data, changed = _opened(inputs, given, isinstance(data, list | tuple))
        given |= changed
        planet = None if symbol is not None else find_body(body or stated_body(data), gm, reference_radius)
        given["reference"] = None if reference is None else read_model(reference, planet, epoch)
        given["restored_degree"] = given["reference"].lmax if given["reference"] and not lmax else 0
        # With the user's symbol, an altitude is by default above the unit sphere.
        given["inner_radius"] = reference_radius or (None if altitude is None else 1.0)
        reading = _from_keywords(Reading, given)
        if isinstance(data, list) and is_for_each(given["noise"], len(data)):  # each survey carries its own
            for each in reading.noise:
                Settings(noise=each)  # checks it
            given["noise"] = reading.noise[0] if len(data) == 1 else None
        job = Job(planet, reading, _from_keywords(Settings, given))
        with connected(workers, scheduler):
            result = invert_any(data, job, shared)
            if workers or scheduler or report:
                result = result.compute()
    result = result.assign_attrs(history=history, warnings="\n".join(warnings))
    if report is not None:
        write_report(result, report)
    return result


def _opened(inputs: list[Any], given: dict[str, Any], as_list: bool) -> tuple[Any, dict[str, Any]]:
    """The data as xarray, and the keywords that change with that. `variable` loses the groups of files."""
    variable = given["variable"]
    for_each = as_list and is_for_each(variable, len(inputs))
    data, changed = open_inputs(
        inputs, given | {"variable": variable if for_each else [variable] * len(inputs)}
    )
    if not as_list and len(data) == 1:
        return data[0], {name: entries[0] for name, entries in changed.items()}
    is_regrouped = len(data) != len(inputs) or None in changed["variable"]
    if not (for_each or is_regrouped or (isinstance(variable, str) and "/" in variable)):
        changed["variable"] = variable
    return data, changed


def _from_keywords(options: Any, given: dict[str, Any]) -> Any:
    """A dataclass, with the keywords that bear the names of its fields."""
    return options(**{field.name: given[field.name] for field in fields(options)})
