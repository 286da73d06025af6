"""One call from observations to the surface field."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shreg.background import remove_background
from shreg.bodies import Body, find_body
from shreg.continuation import Continuation
from shreg.errors import InputError, recorded_warnings, warn
from shreg.harmonics.coefficients import resize
from shreg.observations import prepare
from shreg.observations.checked import Observations
from shreg.regularisation import regularise
from shreg.results.dataset import Solution, build_dataset
from shreg.settings import ByDegree, Settings
from shreg.solvers import pick_solver
from shreg.spectra.evidence import learn


def invert(
    data: xr.DataArray | xr.Dataset,
    *,
    observable: str | None = None,
    variable: str | None = None,
    units: str | None = None,
    altitude: float | None = None,
    radius: float | None = None,
    height: float | None = None,
    body: str | None = None,
    gm: float | None = None,
    reference_radius: float | None = None,
    lmax: int | None = None,
    rule: str = "evidence",
    alpha: float | None = None,
    lambda_: float | None = None,
    weights: str | ByDegree | None = None,
    surface: str | None = None,
    symbol: ByDegree | None = None,
    cubature: str | ArrayLike | None = None,
    alpha_ladder: ArrayLike | None = None,
    lambda_ladder: ArrayLike | None = None,
) -> xr.Dataset:
    """Bring radial derivatives of a potential from orbit height down to the surface.

    The method is the two-parameter regularisation of Cao, Pereverzyev, Sloan and Tkachenko.
    A keyword overrides the data's own metadata. Lengths are in metres.

    Parameters
    ----------
    data
        Values over latitude and longitude, as `open_observations` returns them.
    observable
        "sst" is −∂V/∂r, "sgg" is +∂²V/∂r² and "potential" is V.
    variable, units
        Which variable of a Dataset, and its unit.
    altitude, radius, height
        Where the data lie: above the reference sphere or from the centre of mass, with geocentric
        latitudes; or above the ellipsoid, with geodetic latitudes.
    body
        "earth" (the default), "moon", "mars", "venus" or "mercury".
    gm, reference_radius
        The constants of the coefficients, in place of the body's.
    lmax
        The highest degree, M. By default the highest that the data resolve.
    rule
        How α and λ are chosen: "evidence" or "quasi-optimality".
    alpha, lambda_
        A parameter that is given is held. ``alpha=0`` is smoothing alone, ``lambda_=0`` collocation alone.
    weights
        β²: "learned", "inverse-symbol", "kaula", "experiment:P", "a-priori:P", an array or a
        function of degree.
    surface
        Where the maps lie: "ellipsoid" (the default where the body has one) or "sphere".
    symbol
        Any positive symbol, as an array or a function of degree, in place of an observable.
    cubature
        Positive weights for the user's own points, or the name of the variable that holds them.
    alpha_ladder, lambda_ladder
        The values that the rule chooses among, in increasing order.

    Returns
    -------
    xarray.Dataset
        Stokes coefficients, maps of the disturbing field, the parameters and the spectra.

    Raises
    ------
    InputError
        If the data or a keyword cannot be used. The message names the cause and the remedy.
    """
    settings = Settings(lmax, rule, alpha, lambda_, weights, surface, symbol, alpha_ladder, lambda_ladder)
    if symbol is not None and any(given is not None for given in (observable, body, gm, height, surface)):
        raise InputError(
            "symbol= takes the place of observable, body, gm, height and surface. Leave them out."
        )
    reading: dict[str, Any] = {"observable": observable, "variable": variable, "units": units}
    reading |= {"altitude": altitude, "radius": radius, "height": height, "cubature": cubature}
    with recorded_warnings() as warnings:
        planet = None if symbol is not None else find_body(body or _stated_body(data), gm, reference_radius)
        observations = prepare(data, planet, reference_radius=reference_radius, **reading)
        if symbol is not None and reference_radius is None and altitude is not None:
            reference_radius = 1.0
        result = build_dataset(_solve(observations, planet, reference_radius, settings))
    return result.assign_attrs(warnings="\n".join(warnings))


def _solve(
    observations: Observations, body: Body | None, inner: float | None, settings: Settings
) -> Solution:
    observable, background = observations.observable, None
    if body and observable:
        observations, background = remove_background(observations, observable, body)
    lmax = settings.lmax
    if lmax is None and settings.symbol is not None and not callable(settings.symbol):
        lmax = np.size(settings.symbol) - 1
    solver = pick_solver(observations, lmax)
    data = solver.spectrum()
    if body and observable:
        operator = Continuation.of_gravity(observable, body, solver.radius, solver.lmax, data.lmax)
    else:
        assert settings.symbol is not None
        operator = Continuation.of_symbol(
            settings.symbol, (inner or solver.radius) / solver.radius, solver.lmax
        )
    spectra, doubt = learn(data.up_to(len(operator.log_symbol) - 1), operator.log_symbol)
    if doubt and (settings.learns_weights or settings.alpha is None or settings.lambda_ is None):
        warn(doubt)
    chosen = regularise(solver, spectra, operator.log_symbol[: solver.lmax + 1], settings)
    coefficients = operator.downward(resize(solver.solve(chosen.damping), solver.lmax))
    return Solution(observations, settings, body, background, operator, chosen, coefficients)


def _stated_body(data: xr.DataArray | xr.Dataset) -> str:
    attributes = [getattr(data, "attrs", {})]
    if isinstance(data, xr.Dataset):
        attributes += [variable.attrs for variable in data.data_vars.values()]
    return next((str(each["body"]) for each in attributes if "body" in each), "earth")
