"""One call from observations to the surface field."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from shreg.bodies import find_body
from shreg.errors import InputError, recorded_warnings
from shreg.io.models import ModelSource, read_model
from shreg.observations import prepare
from shreg.observations.habits import stated_body
from shreg.results.dataset import build_dataset
from shreg.settings import ByDegree, Settings
from shreg.solution import solve


def invert(
    data: xr.DataArray | xr.Dataset | Sequence[xr.DataArray | xr.Dataset],
    *,
    observable: str | None = None,
    variable: str | None = None,
    units: str | None = None,
    sign: int | None = None,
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
    noise: float | str | ByDegree | None = None,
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
) -> xr.Dataset:
    """Bring radial derivatives of a potential from orbit height down to the surface.

    The method is the two-parameter regularisation of Cao, Pereverzyev, Sloan and Tkachenko.
    A keyword overrides the data's own metadata. Lengths are in metres.

    Parameters
    ----------
    data
        A grid, which may have gaps, or points, as `open_observations` returns them. The points of a
        list of these are inverted together.
    observable
        "sst" is −∂V/∂r, "sgg" is +∂²V/∂r² and "potential" is V. "anomaly" is −∂T/∂r − 2T/r.
    variable, units
        Which variable of a Dataset, and its unit.
    sign
        −1 if the data are the negative of their observable. A full field shows its own sign.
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
        How α and λ are chosen: "evidence", "quasi-optimality", "gcv", "discrepancy" or "l-curve".
    alpha, lambda_
        A parameter that is given is held. ``alpha=0`` is smoothing alone, ``lambda_=0`` collocation alone.
    weights
        β²: "learned", "inverse-symbol", "kaula", "experiment:P", "a-priori:P", an array or a
        function of degree.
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
        Any positive symbol, as an array or a function of degree, in place of an observable.
    cubature
        Positive weights for the user's own points, or the name of the variable that holds them.
    alpha_ladder, lambda_ladder
        The values that the rule chooses among, in increasing order.

    Returns
    -------
    xarray.Dataset
        Stokes coefficients, maps of the disturbing field, their errors, the parameters and the spectra.

    Raises
    ------
    InputError
        If the data or a keyword cannot be used. The message names the cause and the remedy.
    """
    if symbol is not None and any(
        each is not None for each in (observable, body, gm, height, surface, reference, sign)
    ):
        raise InputError(
            "symbol= does not go with observable, body, gm, height, surface, reference or sign. "
            "Leave them out."
        )
    method = (lmax, rule, alpha, lambda_, weights, surface, symbol, alpha_ladder, lambda_ladder, noise)
    reading: dict[str, Any] = {"observable": observable, "variable": variable, "units": units, "sign": sign}
    reading |= {
        "altitude": altitude,
        "radius": radius,
        "height": height,
        "cubature": cubature,
        "noise": noise,
    }
    with recorded_warnings() as warnings:
        planet = None if symbol is not None else find_body(body or stated_body(data), gm, reference_radius)
        model = None if reference is None else read_model(reference, planet, epoch)
        settings = Settings(*method, model, local, robust, amplification, residuals)
        observations = prepare(data, planet, reference_radius=reference_radius, **reading)
        if symbol is not None and reference_radius is None and altitude is not None:
            reference_radius = 1.0
        result = build_dataset(solve(observations, planet, reference_radius, settings))
    return result.assign_attrs(warnings="\n".join(warnings))
