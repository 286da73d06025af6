"""Seeded synthetic surveys with a known answer, and the yardsticks that an inversion is set against."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.ndimage import map_coordinates

import shreg
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import BODIES, find_body
from shreg.sphere.coefficients import draw, modes, to_cilm
from shreg.sphere.models import Model
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.samplings import Rings

SHAPES = ("straight", "bent", "kinked", "buried")
NOISES: tuple[str, ...] = ("white", "white", "sloping", "band-limited", "white, model cut")
NOISES += ("resampled", "aliased", "red, low", "none")
"""The last four: a clean model interpolated to another grid; one that runs beyond its grid, low over the
ground; red noise on gradients there; and only the rounding of single precision."""


@dataclass(frozen=True)
class Case:
    body: str
    observable: str
    shape: str
    noise: str
    height: float
    lmax: int
    crossing: int
    """The degree at which the noise is as large as the signal. It may lie beyond `lmax`."""
    on_ellipsoid: bool
    seed: int
    model: Model | None = None
    """A real field, in place of one of this `shape`."""

    @classmethod
    def drawn(cls, seed: int, highest: int, models: dict[str, Model]) -> Case:
        """One case of the sweep. Two thirds of the cases of a body that has a model use it."""
        random = np.random.default_rng([seed, 0])
        body, observable = str(random.choice(list(BODIES))), str(random.choice(["potential", "sst", "sgg"]))
        shape, noise = str(random.choice(SHAPES)), str(random.choice(NOISES))
        height, lmax = np.exp(random.uniform(np.log([30e3, 20]), np.log([500e3, highest])))
        share, real, ring = random.uniform(0.1, 1.25), random.random() < 2 / 3, random.random() < 0.5
        model = models.get(body) if real else None
        lmax = min(lmax, model.lmax) if model else lmax
        lmax = min(lmax, 200) if noise == "resampled" else lmax
        if noise in ("aliased", "red, low"):
            # So low that the height weakens the last degree by a factor of only e² to e⁵.
            observable, height = "sgg", random.uniform(2, 5) / lmax * find_body(body).radius
            share = np.clip(share, 0.5, 0.9)
        # Beyond about 25 e-foldings the signal is lost in the rounding, whatever the noise.
        reach = 25 / np.log1p(height / find_body(body).radius)
        crossing = max(int(share * min(lmax, reach)), 4)
        ring = bool(ring and find_body(body).ellipsoid and lmax < 300)
        return cls(
            body,
            observable,
            "real" if model else shape,
            noise,
            height,
            int(lmax),
            crossing,
            ring,
            seed,
            model,
        )

    def __str__(self) -> str:
        place = f"{self.height / 1e3:.0f} km{' on the ellipsoid' * self.on_ellipsoid}"
        field = f"{self.body} {self.shape}, {self.observable} at {place}"
        return f"#{self.seed} {field}, degree {self.lmax}, {self.noise} noise crossing at {self.crossing}"

    @cached_property
    def truth(self) -> Model:
        body = find_body(self.body)
        if self.model:
            cilm = self.model.to_degree(self.lmax).rescaled(body.gm, body.radius).cilm
            cilm[:, :2] = cilm[0, 2, 0] = 0
            return Model(cilm, body.gm, body.radius)
        random = np.random.default_rng([self.seed, 1])
        degree = np.maximum(np.arange(self.lmax + 1.0), 1)
        place = np.log(degree / (self.lmax * random.uniform(0.15, 0.8)))
        bends = {
            "straight": 0,
            "bent": random.uniform(0.3, 1) * np.sin(random.uniform(1, 2.5) * place),
            "kinked": random.choice([-2.5, -1.5, 1.2]) * np.maximum(place, 0),
            "buried": -random.uniform(1, 5) * degree / self.lmax,
        }
        variance = 1e-10 * degree ** -random.uniform(3, 5) * np.exp(bends[self.shape]) * (degree > 1)
        return Model(to_cilm(draw(variance, random)), body.gm, body.radius)

    @cached_property
    def data(self) -> xr.DataArray:
        random, truth = np.random.default_rng([self.seed, 2]), self.truth
        observable = OBSERVABLES[self.observable]
        log_response = observable.log_response(self.lmax, truth.gm, truth.radius, truth.radius + self.height)
        degree, last = np.arange(self.lmax + 1), min(self.crossing, self.lmax)
        near = slice(max(last - 2, 2), last + 3)
        signal = np.sqrt((truth.cilm**2).sum(axis=(0, 2)) / modes(self.lmax))[near].mean()
        level = signal * np.exp(log_response[last]) * 1e-3 ** ((self.crossing - last) / (0.25 * self.lmax))
        if self.noise == "resampled":
            return self._resampled(random)
        if self.noise == "none":
            return self._observed(truth, round(self.lmax * random.choice([1, 1.3]))).astype("f4")
        if self.noise == "aliased":
            return self._observed(truth, round(self.lmax * random.uniform(0.5, 0.8)))
        finer = self.noise in ("band-limited", "white, model cut")
        rows = round(self.lmax * (random.uniform(1.1, 1.6) if finer else 1))
        if self.noise.startswith("white"):
            data = self._observed(truth, rows)
            return data + random.normal(0, level * np.sqrt(data.size) / observable.unit_in_si, data.shape)
        slope = random.uniform(-1.5, -0.5 if self.noise == "red, low" else 2.5)
        rms = level * (np.maximum(degree, 1) / last) ** (slope / 2) / np.exp(log_response)
        noise = to_cilm(draw(np.ones(self.lmax + 1), random)) * rms[:, None]
        return self._observed(Model(truth.cilm + noise, truth.gm, truth.radius), rows)

    def _resampled(self, random: np.random.Generator) -> xr.DataArray:
        """From cell corners by a bilinear or bicubic spline, and stored in single precision."""
        rows, order = round(self.lmax * random.uniform(2.5, 5)), int(random.choice([1, 3]))
        fine = self._observed(self.truth, 0, np.linspace(90, -90, rows + 1), np.arange(2 * rows) * 180 / rows)
        like = self._observed(self.truth, round(self.lmax * random.uniform(1.1, 1.6)))
        places = np.meshgrid(
            (90 - like["lat"].values) * rows / 180, like["lon"].values * rows / 180, indexing="ij"
        )
        # Over the poles and round again, so that both axes are periodic.
        torus = np.vstack([fine.values, np.roll(fine.values[-2:0:-1], rows, axis=1)])
        return like.copy(data=map_coordinates(torus, places, order=order, mode="grid-wrap").astype("f4"))

    def _observed(self, model: Model, lmax: int, *axes: Array) -> xr.DataArray:
        body, observable = find_body(self.body), OBSERVABLES[self.observable]
        lat, lon = axes or shreg.gauss_legendre(lmax)
        spherical, radius = lat, np.full(len(lat), body.radius + self.height)
        if self.on_ellipsoid:
            spherical, radius = body.geocentric(lat, self.height)
        values = observable.of(model, Rings(np.radians(90 - spherical), radius, 0.0, len(lon)))
        coords = {
            "lat": lat,
            "lon": lon,
            "height" if self.on_ellipsoid else "altitude": ((), self.height, {"units": "m"}),
        }
        attrs = {"units": observable.unit, "observable": observable.name, "body": self.body}
        return xr.DataArray(values / observable.unit_in_si, coords, ("lat", "lon"), name="data", attrs=attrs)


class Yardstick:
    """Errors over the oracle's: the best factor for each degree, chosen knowing the truth."""

    def __init__(self, case: Case, raw: xr.Dataset) -> None:
        """`raw` is the inversion with no filter."""
        observed = raw["coefficients"].values
        self.truth, self.symbol = case.truth.to_degree(observed.shape[1] - 1).cilm, raw["symbol"].values
        self.signal, self.cross, self.power = (
            np.einsum("pkm,pkm->k", *pair)
            for pair in ((self.truth,) * 2, (self.truth, observed), (observed,) * 2)
        )
        degree = np.arange(len(self.symbol))
        self.norms = np.array([(degree + 1.0) ** 2, np.ones(len(degree))]) * (degree >= 2)
        self.best = self.cross / np.maximum(self.power, 1e-300)
        if case.noise == "resampled":  # or the oracle would undo the spline's damping, which no file states
            self.best = np.minimum(self.best, 1)
        self.negligible = 1e-8 * self.signal * (case.noise == "none")
        """Errors below 10⁻⁴ of a clean field are rounding, and count alike."""
        self.least = self._by_degree(observed * self.best[:, None])

    def _by_degree(self, cilm: Array) -> Array:
        return ((cilm - self.truth) ** 2).sum(axis=(0, 2)) + self.negligible

    def ratios(self, result: xr.Dataset) -> Array:
        """The RMS error in gravity and in potential, over the oracle's."""
        return np.sqrt(
            self.norms @ self._by_degree(result["coefficients"].values) / (self.norms @ self.least)
        )

    def best_of(self, filters: Array) -> Array:
        """The same for the best of [filter, degree], chosen for each norm knowing the truth."""
        errors = self.least + (filters - self.best) ** 2 * self.power
        return np.sqrt((errors @ self.norms.T).min(axis=0) / (self.norms @ self.least))

    def best_truncation(self) -> Array:
        return self.best_of(np.tri(len(self.symbol)))

    def best_tikhonov(self) -> Array:
        squares = np.maximum(self.symbol**2, 1e-300)
        return self.best_of(squares / (squares + np.geomspace(1e-40, 1e3, 1000)[:, None]))
