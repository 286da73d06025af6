"""The standard error of a quantity at any place or over a basin, in keeping with the errors of the maps.

The result's posterior gives the variance, and the most similar map scales it, since only the maps follow the
terrain. Where a gravity field has no draws, its error at each place is taken to be isotropic, and a mix of
three spectra: the noise that the filters pass, the signal that they remove, and a band of the signal that
they would keep if there were data all around. The errors of the maps set the shares and the band.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.results.coverage import Budget, Nodes
from shreg.results.maps import Surface
from shreg.results.places import Places
from shreg.results.posterior import MODEL, Posterior
from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import modes
from shreg.surveys.functionals import OBSERVABLES

BANDS = 96
"""Of long waves, and as many of short ones. Neighbours differ by about a twentieth in degree."""
MISFIT = 0.15
"""How far the potential's variance strays from the mix on terrain alone, as a share of it."""
NOISIEST = 2.0
"""The most noise over its mean. A regular grid has π/2 at the equator."""
RADII = 256
"""At which the sums over degree are tabled, if the places have more."""
MAPS = {"potential": "potential_std", "sst": "gravity_disturbance_std", "anomaly": "gravity_anomaly_std"}
"""The map that holds an observable's error on the surface."""


@dataclass(frozen=True)
class ErrorSpectrum:
    """Arrays by place are [ring, longitude], or [point, 1]. A ratio is a radius over the reference radius."""

    budget: Budget
    noise: Array
    removed: Array
    unseen: Array
    """These three are the multiples of each spectrum."""
    band: Array
    """The row of `_sums` that is unseen."""

    @classmethod
    def fit(
        cls, budget: Budget, potential: Array, gravity: Array, covered: Array, ratio: Array
    ) -> ErrorSpectrum:
        """From the variances, at a ratio for each ring, of the sums with the factors 1 and k + 1."""
        factors = np.ones_like(budget.passed), np.arange(1.0, len(budget.passed) + 1)
        of_t, of_g = (_sums(budget, factor, ratio) for factor in factors)
        noise_t, removed_t, noise_g, removed_g = of_t(0), of_t(1), of_g(0), of_g(1)

        # The maps tell the noise from the removed signal only as far as it shows in the potential.
        slope = quotient(removed_t, removed_g)
        telling = noise_t - slope * noise_g
        surplus = quotient(potential - slope * gravity - telling, potential)
        telling = quotient(telling, potential)
        noise = np.clip(1 + surplus * telling / (telling**2 + MISFIT**2), 0, NOISIEST)
        noise = np.minimum(noise, np.minimum(quotient(potential, noise_t), quotient(gravity, noise_g)))
        rest_t, rest_g = potential - noise * noise_t, gravity - noise * noise_g

        # What exceeds the filters' error is unseen, and its potential over its gravity gives the band.
        usual = np.minimum(quotient(rest_g, removed_g), 1)
        excess_t, excess_g = np.maximum(rest_t - usual * removed_t, 0), rest_g - usual * removed_g
        band = _nearest_band(budget, factors, quotient(excess_g, excess_t), covered)
        beyond_terrain = quotient(potential, noise * noise_t + slope * rest_g) - 1 - 2 * MISFIT
        unseen = np.clip(beyond_terrain, 0, 1) * quotient(excess_t, of_t(band))
        removed = quotient(np.maximum(rest_g - unseen * of_g(band), 0), removed_g)
        # Where next to nothing is removed, a small rest of the gravity must not swamp the potential.
        removed = np.minimum(
            removed, quotient(rest_t + potential * quotient(rest_g, gravity), removed_t).clip(0)
        )
        return cls(budget, noise, removed, unseen, band)

    def variance(self, factor: Spectrum, ratio: Array) -> Array:
        """Of Σₖ factorₖ ratio⁻ᵏ Σₘ cₖₘ Yₖₘ, with a ratio for each ring."""
        sums = _sums(self.budget, factor, ratio)
        return self.noise * sums(0) + self.removed * sums(1) + self.unseen * sums(self.band)


def quotient(above: Array, below: Array) -> Array:
    """Zero where there is nothing to divide by, as with no noise or no smoothing."""
    return above / np.where(below > 0, below, np.inf)


def _sums(budget: Budget, factor: Spectrum, ratio: Array) -> Callable[[Array | int], Array]:
    """The variance at each place, by spectrum: the noise, the removed signal, each band, each under data."""
    degree, logs = np.arange(len(factor)), np.log(ratio)
    nodes = np.unique(logs)
    if len(nodes) > RADII:
        nodes = np.union1d(
            np.quantile(nodes, np.linspace(0, 1, RADII)), np.linspace(nodes[0], nodes[-1], RADII)
        )
    terms = factor[:, None] * np.exp(-np.outer(degree, nodes))
    spectra = np.vstack([budget.passed, budget.removed, _bands(budget)]) * modes(degree[-1])
    free = spectra @ terms**2
    # Right under the data, what is unseen has no part in the quantity that was observed there.
    observed = spectra[2:] * budget.symbol
    known = quotient((observed @ terms) ** 2, (observed @ budget.symbol)[:, None])
    table = np.log(np.maximum(np.vstack([free, free[2:] - known]), 1e-300))
    position = np.interp(logs, nodes, np.arange(len(nodes)))[:, None]
    below = position.astype(int)
    above, share = np.minimum(below + 1, len(nodes) - 1), position - below

    def of_spectrum(row: Array | int) -> Array:
        sums = np.exp((1 - share) * table[row, below] + share * table[row, above])
        return np.where(sums > 1e-290, sums, 0)

    return of_spectrum


def _bands(budget: Budget) -> Array:
    """[band, degree]: from the longest waves, as inside a region, to the shortest, as in a small gap."""
    degree = np.arange(len(budget.kept))
    # The two series meet at the whole signal, so that the errors do not jump from one to the other.
    last = max(degree[-1], 3)
    ends, starts = np.geomspace(3, 3 * last, BANDS)[:, None], np.geomspace(0.7, last, BANDS)[:, None]
    return np.vstack([1 / (1 + (degree / ends) ** 4), 1 - 1 / (1 + (degree / starts) ** 4)]) * budget.kept


def _nearest_band(budget: Budget, factors: tuple[Spectrum, ...], wanted: Array, covered: Array) -> Array:
    bands = np.arange(2, 2 + 4 * BANDS).reshape(2, -1)
    of_t, of_g = (_sums(budget, factor, np.ones(1))(bands) for factor in factors)
    rows = []
    for start, offered in zip((2, 2 + 2 * BANDS), quotient(of_g, of_t), strict=True):
        order = np.argsort(offered)
        rows.append(
            start + order[np.interp(wanted, offered[order], np.arange(len(order))).round().astype(int)]
        )
    return np.where(covered, rows[1], rows[0])


class Errors:
    """Of one slice at some places. Variances are those of sums of coefficients, by [ring, longitude].

    `like` names the map that has the last word, so that on the surface each is met exactly. Water, and the
    solution with `symbol=`, have maps of their own on one sphere, whose factor by degree is `own`.
    """

    def __init__(
        self, result: xr.Dataset, body: Body | None, places: Places, own: Spectrum | None = None
    ) -> None:
        self.result, self.body, self.places, self.own = result, body, places, own
        _require("coefficients_std" in result)
        self.posterior = Posterior.of(result)
        self.ratio = self.ground = np.ones_like(places.radius)
        self._scalings: dict[str, Array] = {}
        if body and own is None:
            surface = Surface.of(body, result.attrs["surface"], np.linspace(90, -90, 1801))
            self.ground = np.interp(places.colatitude, surface.colatitude, surface.radius) / body.radius
            self.ratio = places.radius / body.radius

    def variance_at(self, factor: Spectrum, like: str) -> Array:
        """Of Σₖ factorₖ (R/r)ᵏ Σₘ cₖₘ Yₖₘ."""
        if self.result.attrs.get("solver") == MODEL:
            by_ring = self.posterior.by_latitude(factor, self.ratio, self.places.colatitude)[:, None]
            return by_ring * np.ones(len(self.places.longitude) if self.places.on_rings else 1)
        return self._modelled(factor, self.ratio) * self.scaling(like)

    def _modelled(self, factor: Spectrum, ratio: Array) -> Array:
        if self._mix:
            return self._mix.variance(factor, ratio)
        return self.posterior.variance_at(factor, ratio, self.places)

    def scaling(self, like: str) -> Array:
        """The map's variance over the model's."""
        if like not in self._scalings:
            modelled = self._modelled(self._factor(like), self.ground)
            if self._mix:
                self._scalings[like] = quotient(self._fading(like), modelled)
            else:
                self._scalings[like] = np.where(self._outside, 1, quotient(self._mapped(like), modelled))
        return self._scalings[like]

    def _factor(self, like: str) -> Spectrum:
        return OBSERVABLES[like].by_degree(self.result.sizes["degree"] - 1) if self.own is None else self.own

    @cached_property
    def _nodes(self) -> Nodes:
        _require(Nodes.exist(self.result))
        return Nodes(self.result, self.body)

    @property
    def _outside(self) -> Array | bool:
        return not self._on_cubature and self._nodes.beyond(self.places) > self._nodes.step

    @property
    def _on_cubature(self) -> bool:
        return "solution_std" in self.result and self.result["solution_std"].dims == ("point",)

    def _mapped(self, like: str) -> Array:
        """The variance that a map states, which beyond its edge is the edge's."""
        name = MAPS.get(like, f"{like}_std")
        _require(name in self.result)
        if self._on_cubature:  # where the error varies with latitude alone
            colatitude, first = np.unique(np.radians(90 - self.result["lat"].to_numpy()), return_index=True)
            return (
                np.interp(self.places.colatitude, colatitude, self.result[name].values[first])[:, None] ** 2
            )
        std = self._nodes.sample(name, self.places)
        if self.body and self.own is None:
            functional, radius = OBSERVABLES[like], self.ground[:, None] * self.body.radius
            std = std * radius ** (functional.derivative + 1) * functional.unit_in_si / self.body.gm
        return std**2

    @cached_property
    def _budget(self) -> Budget:
        assert self.body
        _require(Budget.is_in(self.result))
        return Budget.of(self.result, self.body)

    @cached_property
    def _mix(self) -> ErrorSpectrum | None:
        if self.own is not None or self.posterior.draws is not None:
            return None
        nodes, places = self._nodes, self.places
        covered = nodes.sample("covered", places) if "covered" in self.result else 0
        inside = covered * (nodes.beyond(places) == 0) > 0.5
        return ErrorSpectrum.fit(
            self._budget, self._fading("potential"), self._fading("sst"), inside, self.ground
        )

    def _fading(self, like: str) -> Array:
        """A map's variance, which beyond the maps tends to its mean there, as the errors decorrelate."""
        variance, beyond = self._mapped(like), self._nodes.beyond(self.places)
        if not beyond.any():
            return variance
        lmax = len(self._budget.overall) - 1
        terms = self._budget.within(self._nodes.outside) * self._factor(like) ** 2 * modes(lmax)
        angles = np.linspace(0, np.pi, 4 * lmax + 2)
        covariance = np.minimum.accumulate(transforms.zonal_sum(terms, angles).clip(0))
        shared = np.interp(beyond, angles, quotient(covariance, covariance[:1])) ** 2
        ratios = np.linspace(self.ground.min(), self.ground.max(), 64)
        far = np.interp(self.ground, ratios, ratios[:, None] ** (-2.0 * np.arange(lmax + 1)) @ terms)
        return shared * variance + (1 - shared) * far[:, None]


def _require(whole: bool) -> None:
    if not whole:
        raise InputError(
            "Standard errors need the result's spectra and the grid of its _std maps. "
            "Evaluate the result as invert gave it, before selecting variables or points."
        )
