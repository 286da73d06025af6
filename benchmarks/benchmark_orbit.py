"""Time `shreg invert` on a GOCE cycle against one ducc0 pass over the same points."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import ducc0
import numpy as np
import xarray as xr
from measuring import best_seconds, kaula_earth, run_shreg

from shreg.api.simulation.orbits import PRESETS
from shreg.io.models.gfc import write_gfc
from shreg.results.conversions import to_model
from shreg.running.threads import threads
from shreg.sphere.models import Model

LONGEST_PASS, SHORT_PASS = 5_000_000, 2_000_000
"""Beyond the first number of points, the pass is timed over the second and scaled."""


def one_pass(track: Path, count: int, lmax: int, name: str = "sgg") -> float:
    """Seconds for the adjoint transform of the first points, once they are in memory."""
    with xr.open_dataset(track) as file:
        data = file[name][:count].load()
    places = np.radians(np.column_stack([90 - data["lat"].values, data["lon"].values % 360]))
    return best_seconds(
        lambda: ducc0.sht.adjoint_synthesis_general(
            map=data.values[None], loc=places, spin=0, lmax=lmax, epsilon=1e-10, nthreads=threads()
        )
    )


def gravity_rms(model: Model) -> float:
    """Of −∂V/∂r over the reference sphere, in mGal."""
    scale = model.gm / model.radius**2 * np.arange(1, model.lmax + 2) / 1e-5
    return float(np.linalg.norm(model.cilm * scale[:, None]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=float, default=2e6, help="spread over 61 days; GOCE has 5.27e6")
    parser.add_argument("--lmax", type=int, default=200, help="of the model and of the inversion")
    parser.add_argument("--noise", type=float, default=0.02, help="in E")
    options = parser.parse_args()
    count, lmax, truth = round(options.points), options.lmax, kaula_earth(options.lmax)
    timed = count if count <= LONGEST_PASS else SHORT_PASS
    with tempfile.TemporaryDirectory() as folder:
        model, track, result = (Path(folder) / name for name in ("model.gfc", "track.nc", "result.nc"))
        write_gfc(model, truth)
        sampling = f"{PRESETS['goce']['duration'] / count!r}s"
        flags = ("--orbit", "goce", "--sampling", sampling, "--noise", options.noise, "--seed", 1)
        simulation = run_shreg("simulate", model, "-o", track, *flags)
        seconds, peak = run_shreg("invert", track, "-o", result, "--lmax", lmax)
        transform = one_pass(track, timed, lmax) * count / timed
        error = gravity_rms(truth.plus(to_model(xr.load_dataset(result)), -1))
    scaled = f" (scaled from {timed:,} points)" if timed < count else ""
    print(f"\n{count:,} points, degree {lmax}, {threads()} threads")
    print(f"shreg simulate: {simulation[0]:.1f} s, peak memory {simulation[1]:.2f} GB")
    print(f"shreg invert: {seconds:.1f} s, peak memory {peak:.2f} GB")
    print(f"one ducc0 pass: {transform:.3f} s{scaled}, ratio {seconds / transform:.0f}")
    print(f"error at the surface, polar gaps included: {error:.3g} mGal of {gravity_rms(truth):.3g} mGal RMS")


if __name__ == "__main__":
    main()
