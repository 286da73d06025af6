"""Time and error of shreg and its peers, on the potential at the same random points of one sphere.

Each error is the RMS at the surface, against the truth. The two least-squares fits are continued
downward degree by degree. Harmonica (the extra `benchmarks`) gets the best of several depths and
dampings, chosen knowing the truth, and the time of that one fit. Imports and compilation are not timed.

The manual's figures are with `--depths 2 3`.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from itertools import product

import ducc0
import numpy as np
import xarray as xr
from measuring import kaula_earth
from pyshtools.expand import SHExpandLSQ

import shreg
from shreg.results.conversions import to_model
from shreg.running.threads import threads
from shreg.sphere.arrays import Array
from shreg.sphere.models import Model
from shreg.surveys.functionals import find_observable
from shreg.surveys.samplings import Points

ALTITUDE = 255e3
SOURCES = 1.5
"""For each coefficient. Harmonica's default, one under each point, is slower and needs several GB more."""

Field = Callable[[Array, Array], Array]
"""The potential at the surface, from latitudes and longitudes."""


@dataclass(frozen=True)
class Case:
    truth: Model
    lat: Array
    lon: Array
    values: Array

    @property
    def radius(self) -> float:
        return self.truth.radius + ALTITUDE

    @property
    def downward(self) -> Array:
        """The factor on each degree from the points' sphere to the surface."""
        return (self.radius / self.truth.radius) ** np.arange(1, self.truth.lmax + 2)


def potential(model: Model, lat: Array, lon: Array, altitude: float = 0) -> Array:
    radius = np.full(len(lat), model.radius + altitude)
    return find_observable("potential").of(model, Points(np.radians(90 - lat), np.radians(lon), radius))


def lattice(count: int) -> tuple[Array, Array]:
    """The latitudes and longitudes of Fibonacci's evenly spread points."""
    index = np.arange(count) + 0.5
    return np.degrees(np.arcsin(2 * index / count - 1)), index * 180 * (3 - np.sqrt(5)) % 360


def by_shreg(case: Case) -> Field:
    coords = {"lat": ("point", case.lat), "lon": ("point", case.lon)}
    data = xr.DataArray(case.values, coords, "point", attrs={"units": "m2 s-2"})
    result = shreg.invert(data, observable="potential", radius=case.radius, lmax=case.truth.lmax)
    return partial(potential, to_model(result))


def by_pyshtools(case: Case) -> Field:
    cilm, _ = SHExpandLSQ(case.values, case.lat, case.lon, case.truth.lmax)
    radius = case.truth.radius
    return partial(potential, Model(cilm * case.downward[:, None], radius, radius))


def by_ducc(case: Case) -> Field:
    def places(lat: Array, lon: Array) -> Array:
        return np.radians(np.column_stack([90 - lat, lon]))

    lmax = case.truth.lmax
    options = {"lmax": lmax, "spin": 0, "nthreads": threads(), "epsilon": 1e-8}
    alm, *_ = ducc0.sht.pseudo_analysis_general(
        map=case.values[None], loc=places(case.lat, case.lon), maxiter=1000, **options
    )
    alm *= np.concatenate([case.downward[order:] for order in range(lmax + 1)])
    return lambda lat, lon: ducc0.sht.synthesis_general(alm=alm, loc=places(lat, lon), **options)[0]


def by_harmonica(case: Case, depth: float, damping: float) -> Field:
    """`depth` is below the surface, in spacings of the sources."""
    from harmonica import EquivalentSourcesSph

    count, surface = round(SOURCES * (case.truth.lmax + 1) ** 2), case.truth.radius
    north, east = lattice(count)
    sources = (east, north, np.full(count, surface * np.exp(-depth * np.sqrt(4 * np.pi / count))))
    fit = EquivalentSourcesSph(damping=damping, points=sources)
    fit.fit((case.lon, case.lat, np.full(len(case.lat), case.radius)), case.values)
    return lambda lat, lon: fit.predict((lon, lat, np.full(len(lat), surface)))


def surveyed(count: int, lmax: int, noise: float) -> Case:
    truth, random = kaula_earth(lmax), np.random.default_rng(1)
    lat, lon = np.degrees(np.arcsin(random.uniform(-1, 1, count))), random.uniform(0, 360, count)
    return Case(truth, lat, lon, potential(truth, lat, lon, ALTITUDE) + random.normal(0, noise, count))


def scored(method: Callable[[Case], Field], case: Case) -> tuple[float, float]:
    """The error in m²/s² and the seconds."""
    start = time.perf_counter()
    field = method(case)
    seconds = time.perf_counter() - start
    places = lattice(8 * (case.truth.lmax + 1) ** 2)
    return float(np.sqrt(np.mean((field(*places) - potential(case.truth, *places)) ** 2))), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=20_000)
    parser.add_argument("--lmax", type=int, default=60)
    parser.add_argument("--noise", type=float, default=1.0, help="in m2/s2")
    parser.add_argument("--depths", type=float, nargs="*", default=[1.5, 2, 3], help="none skips Harmonica")
    parser.add_argument("--dampings", type=float, nargs="+", default=[1e-7, 1e-5, 1e-3, 0.1])
    options = parser.parse_args()
    case, small = surveyed(options.points, options.lmax, options.noise), surveyed(600, 10, 20.0)
    methods = {
        "shreg.invert": by_shreg,
        "pyshtools SHExpandLSQ": by_pyshtools,
        "ducc0 pseudo_analysis_general": by_ducc,
    }
    scores = {}
    for name, method in methods.items():
        method(small)
        scores[name] = scored(method, case)
    if options.depths and find_spec("harmonica"):
        by_harmonica(small, 1, 1)
        trials = {}
        for depth, damping in product(options.depths, options.dampings):
            name = f"Harmonica EquivalentSourcesSph, depth {depth:g}, damping {damping:g}"
            trials[name] = scored(partial(by_harmonica, depth=depth, damping=damping), case)
            print(f"{name}: {trials[name][0]:.3g} m²/s²", flush=True)
        best = min(trials, key=trials.__getitem__)
        scores[best] = trials[best]
    elif options.depths:
        print("Harmonica is left out. Install the extra `benchmarks` for it.")
    print(f"\n{options.points:,} points, degree {options.lmax}, noise {options.noise:g} m²/s²\n")
    print("| Method | Seconds | Time over shreg's | Error (m²/s²) |\n|---|---|---|---|")
    for name, (error, seconds) in scores.items():
        print(f"| {name} | {seconds:.3f} | {seconds / scores['shreg.invert'][1]:.3g} | {error:.3g} |")


if __name__ == "__main__":
    main()
