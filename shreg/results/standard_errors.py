"""The standard error of a quantity at any place, in keeping with the errors of the result's maps.

A result holds no covariance. So at each place the error is taken to be isotropic, and a mix of three
spectra: the noise that the filters pass, the signal that they remove, and a band of the signal that
they would keep if there were data all around. The errors of the maps set the shares and the band.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from shreg.errors import InputError
from shreg.results.coverage import Budget, Nodes
from shreg.results.maps import Surface
from shreg.results.places import Places
from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import modes
from shreg.surveys.functionals import OBSERVABLES, Functional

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
        (noise_t, removed_t), (noise_g, removed_g) = of_t[:2, :, None], of_g[:2, :, None]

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
        ring = np.arange(len(ratio))[:, None]
        unseen = np.clip(beyond_terrain, 0, 1) * quotient(excess_t, of_t[band, ring])
        removed = quotient(np.maximum(rest_g - unseen * of_g[band, ring], 0), removed_g)
        return cls(budget, noise, removed, unseen, band)

    def variance(self, factor: Spectrum, ratio: Array) -> Array:
        """Of Σₖ factorₖ ratio⁻ᵏ Σₘ cₖₘ Yₖₘ, with a ratio for each ring."""
        sums = _sums(self.budget, factor, ratio)
        unseen = sums[self.band, np.arange(len(ratio))[:, None]]
        return self.noise * sums[0, :, None] + self.removed * sums[1, :, None] + self.unseen * unseen


def quotient(above: Array, below: Array) -> Array:
    """Zero where there is nothing to divide by, as with no noise or no smoothing."""
    return above / np.where(below > 0, below, np.inf)


def _sums(budget: Budget, factor: Spectrum, ratio: Array) -> Array:
    """[spectrum, ring]: the variance from the noise, the removed signal, each band, and each under data."""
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
    sums = np.exp([np.interp(logs, nodes, row) for row in table])
    return np.where(sums > 1e-290, sums, 0)


def _bands(budget: Budget) -> Array:
    """[band, degree]: from the longest waves, as inside a region, to the shortest, as in a small gap."""
    degree = np.arange(len(budget.kept))
    # The two series meet at the whole signal, so that the errors do not jump from one to the other.
    last = max(degree[-1], 3)
    ends, starts = np.geomspace(3, 3 * last, BANDS)[:, None], np.geomspace(0.7, last, BANDS)[:, None]
    return np.vstack([1 / (1 + (degree / ends) ** 4), 1 - 1 / (1 + (degree / starts) ** 4)]) * budget.kept


def _nearest_band(budget: Budget, factors: tuple[Spectrum, ...], wanted: Array, covered: Array) -> Array:
    of_t, of_g = (_sums(budget, factor, np.ones(1))[2:].reshape(2, -1) for factor in factors)
    rows = []
    for start, offered in zip((2, 2 + 2 * BANDS), quotient(of_g, of_t), strict=True):
        order = np.argsort(offered)
        rows.append(
            start + order[np.interp(wanted, offered[order], np.arange(len(order))).round().astype(int)]
        )
    return np.where(covered, rows[1], rows[0])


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
