"""The standard error of a quantity at any place, in keeping with the errors of the result's maps."""

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.results.budget import Budget
from shreg.results.coverage import Nodes
from shreg.results.error_spectrum import ErrorSpectrum, quotient
from shreg.results.maps import Surface
from shreg.results.places import Places
from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import modes
from shreg.surveys.functionals import OBSERVABLES, Functional

MAPS = {"potential": "potential_std", "sst": "gravity_disturbance_std", "anomaly": "gravity_anomaly_std"}
"""The map that holds an observable's error on the surface."""


class Errors:
    """Of one slice of a gravity field, at some places."""

    def __init__(self, result: xr.Dataset, body: Body, places: Places) -> None:
        _require(
            Nodes.exist(result) and Budget.is_in(result) and all(name in result for name in MAPS.values())
        )
        self.body, self.places = body, places
        budget, nodes = Budget.of(result, body), Nodes(result, body)
        surface = Surface.of(body, result.attrs["surface"], np.linspace(90, -90, 1801))
        self.ground = np.interp(places.colatitude, surface.colatitude, surface.radius) / body.radius
        beyond = nodes.beyond(places)
        self.on_ground = {name: self._on_ground(OBSERVABLES[name], budget, nodes, beyond) for name in MAPS}
        covered = (nodes.sample("covered", places) if "covered" in result else 0) * (beyond == 0) > 0.5
        self.spectrum = ErrorSpectrum.fit(
            budget, self.on_ground["potential"], self.on_ground["sst"], covered, self.ground
        )

    def of(self, functional: Functional, window: Spectrum | None = None) -> Array:
        """[ring, longitude]: the standard error of Σₖ window(k) factor(k) (R/r)ᵏ Σₘ cₖₘ Yₖₘ."""
        lmax = len(self.spectrum.budget.symbol) - 1
        factor = functional.by_degree(lmax) * (1 if window is None else window)
        variance = self.spectrum.variance(factor, self.places.radius / self.body.radius)
        # The most similar map has the last word, so that on the surface each is met exactly.
        like = functional.name if functional.name in MAPS else "sst" if functional.derivative else "potential"
        modelled = self.spectrum.variance(OBSERVABLES[like].by_degree(lmax), self.ground)
        return np.sqrt(quotient(variance, modelled) * self.on_ground[like])

    def _on_ground(self, functional: Functional, budget: Budget, nodes: Nodes, beyond: Array) -> Array:
        """The variance of that sum. Beyond the maps it tends to its mean there, as the errors decorrelate."""
        radius, lmax = self.ground[:, None] * self.body.radius, len(budget.overall) - 1
        scale = self.body.gm / radius ** (functional.derivative + 1) / functional.unit_in_si
        variance = (nodes.sample(MAPS[functional.name], self.places) / scale) ** 2
        if not beyond.any():
            return variance
        terms = budget.within(nodes.outside) * functional.by_degree(lmax) ** 2 * modes(lmax)
        angles = np.linspace(0, np.pi, 4 * lmax + 2)
        covariance = np.minimum.accumulate(transforms.zonal_sum(terms, angles).clip(0))
        shared = np.interp(beyond, angles, quotient(covariance, covariance[:1])) ** 2
        ratios = np.linspace(self.ground.min(), self.ground.max(), 64)
        far = np.interp(self.ground, ratios, ratios[:, None] ** (-2.0 * np.arange(lmax + 1)) @ terms)
        return shared * variance + (1 - shared) * far[:, None]


def of_own_map(
    result: xr.Dataset,
    body: Body | None,
    name: str,
    factor: Spectrum,
    places: Places,
    window: Spectrum | None,
) -> Array:
    """Water, and the solution with `symbol=`, lie on one sphere, so their maps say all.

    A `window` passes as much of the error at each place as it does over the globe.
    """
    name += "_std"
    _require(name in result and "coefficients_std" in result)
    terms = (result["coefficients_std"] ** 2).sum(("part", "order")).to_numpy() * factor**2
    share = 1.0 if window is None else np.sqrt(quotient(terms @ window**2, terms.sum()))
    if result[name].dims == ("point",):
        # On a cubature the error varies with latitude alone.
        colatitude, first = np.unique(np.radians(90 - result["lat"].to_numpy()), return_index=True)
        std = np.interp(places.colatitude, colatitude, result[name].to_numpy()[first])
        return share * std.repeat(len(places.longitude) if places.on_rings else 1)
    _require(Nodes.exist(result))
    nodes, far = Nodes(result, body), np.sqrt(terms.sum())
    return share * np.where(nodes.beyond(places) > nodes.step, far, nodes.sample(name, places))


def _require(whole: bool) -> None:
    if not whole:
        raise InputError(
            "Standard errors need the result's spectra and the grid of its _std maps. "
            "Evaluate the result as invert gave it, before selecting variables or points."
        )
