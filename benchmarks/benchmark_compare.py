"""Two .gfc files of degree 360, compared by shreg and by a script on pyshtools.

    python benchmarks/benchmark_compare.py [DEGREE]

Both read the files, and give the curves by degree and the difference's geoid and anomaly on the ellipsoid
with their RMS. pyshtools' maps have the same step. shreg also maps the stated errors. Imports are not timed.
"""

from __future__ import annotations

import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import boule
import numpy as np
import pyshtools
from measuring import best_seconds, kaula_earth

from shreg.io.models.gfc import write_gfc
from shreg.io.results import open_result


def with_shreg(a: Path, b: Path) -> list[float]:
    found = open_result(a).shreg.compare(b)
    maps = [float(found[f"{name}_difference_rms"]) for name in ("geoid_height", "gravity_anomaly")]
    return [float(found[name][-1]) for name in ("cumulative_difference", "error_a", "correlation")] + maps


def with_pyshtools(a: Path, b: Path) -> list[float]:
    first, second = (
        pyshtools.SHGravCoeffs.from_file(str(each), format="icgem", errors="formal") for each in (a, b)
    )
    second = second.change_ref(gm=first.gm, r0=first.r0)
    difference, lmax, radius = first.coeffs - second.coeffs, first.lmax, first.r0
    difference[:, :2] = 0
    difference[0, 0, 0] = 1e-30  # or pyshtools prints a warning
    arrays = first.coeffs, second.coeffs, difference, first.errors, second.errors
    power_a, power_b, power, error_a, _ = (pyshtools.spectralanalysis.spectrum(each) for each in arrays)
    cross = pyshtools.spectralanalysis.cross_spectrum(first.coeffs, second.coeffs)
    correlation = cross[2:] / np.sqrt(power_a * power_b)[2:]

    shape = {"a": boule.WGS84.semimajor_axis, "f": boule.WGS84.flattening, "normal_gravity": 0}
    radial, _, _, _, potential = pyshtools.gravmag.MakeGravGridDH(
        difference, first.gm, radius, lmax=lmax, sampling=2, **shape
    )
    lat = np.linspace(90, -90, len(potential), endpoint=False)
    geoid = potential / boule.WGS84.normal_gravity((None, lat, 0 * lat), si_units=True)[:, None]
    anomaly = (-radial - 2 * potential / boule.WGS84.geocentric_radius(lat)[:, None]) * 1e5
    maps = [
        np.average((each**2).mean(axis=1), weights=np.cos(np.radians(lat))) ** 0.5
        for each in (geoid, anomaly)
    ]
    return [radius * power.sum() ** 0.5, radius * error_a[-1] ** 0.5, correlation[-1], *maps]


def main(lmax: int = 360) -> None:
    truth, noise = kaula_earth(lmax), kaula_earth(lmax, seed=1)
    truth.cilm[0, 0, 0] = 1
    truth = replace(truth, sigma=abs(noise.cilm) / 10)
    with tempfile.TemporaryDirectory() as folder:
        a, b = Path(folder, "a.gfc"), Path(folder, "b.gfc")
        write_gfc(a, truth)
        write_gfc(b, truth.plus(noise, 0.1).rescaled(3.986004415e14, 6378136.3))
        print("            seconds  cumulative, error, correlation, RMS of the geoid and of the anomaly")
        seconds = []
        for name, job in (("shreg", with_shreg), ("pyshtools", with_pyshtools)):
            seconds.append(best_seconds(partial(job, a, b)))
            print(f"{name:<12}{seconds[-1]:7.2f} ", *(f"{each:.4g}" for each in job(a, b)))
    print(f"shreg takes {seconds[0] / seconds[1]:.2f} times as long")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
