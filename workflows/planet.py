"""What an orbiter would recover of a planet whose field is given as a PDS SHADR model.

    python workflows/planet.py
    python workflows/planet.py jgl165p1.sha --body moon --altitude 100

The radial acceleration is simulated with noise, brought down, and compared with the model itself.
With no file it writes a synthetic SHADR model: random coefficients on a planet of the size of Mars.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import shreg

ROOT = Path(__file__).resolve().parents[1]


def write_made_up_planet(path: Path, lmax: int) -> Path:
    """Coefficients that fall as 1/k², under a header with the radius and GM of Mars in km."""
    random = np.random.default_rng(0)
    rows = [f"3396.0, 42828.37, 0.0, {lmax}, {lmax}, 1, 0.0, 0.0"]
    for degree in range(2, lmax + 1):
        for order in range(degree + 1):
            cosine, sine = random.normal(0, 1e-4 / degree**2, 2) * [1, order > 0]
            rows.append(f"{degree}, {order}, {cosine:.12e}, {sine:.12e}, 0.0, 0.0")
    path.write_text("\n".join(rows) + "\n")
    return path


def rms(grid: xr.DataArray) -> float:
    """The root mean square by area."""
    area = xr.DataArray(np.cos(np.radians(grid["lat"])))
    return float((grid**2).weighted(area).mean() ** 0.5)


def draw(result: xr.Dataset, path: Path) -> None:
    figure = Figure(figsize=(12, 8), layout="constrained")
    panels = ("gravity_disturbance", "geoid_height", "spectra", "filters")
    for what, axes in zip(panels, figure.subplots(2, 2).flat, strict=True):
        result.shreg.plot(what, ax=axes)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description="What an orbiter would recover of a planet's gravity.")
    parser.add_argument("model", nargs="?", type=Path, help="a SHADR file, or any other model")
    parser.add_argument("--body", default="mars", help="moon, mars (the default), venus, mercury or earth")
    parser.add_argument("--altitude", type=float, default=300, help="of the orbiter, in km (default: 300)")
    parser.add_argument("--noise", type=float, default=0.5, help="at each point, in mGal (default: 0.5)")
    parser.add_argument("--lmax", type=int, help="where the model is cut (default: it is used whole)")
    parser.add_argument("--output", type=Path, default=ROOT / "output", help="the folder to write to")
    flags = parser.parse_args()
    flags.output.mkdir(parents=True, exist_ok=True)

    model = flags.model
    if model is None:
        model = write_made_up_planet(flags.output / "made_up_sha.tab", flags.lmax or 90)
        print(f"Synthetic planet: {model}\n")
    field = {"observable": "sst", "body": flags.body, "lmax": flags.lmax}
    data = shreg.simulate(model, altitude=1e3 * flags.altitude, noise=flags.noise, **field)
    result = shreg.invert(data)
    truth = shreg.simulate(model, height=0, **field)
    error = result["gravity_disturbance"] - truth

    print(result.shreg.summary())
    print("\nGravity disturbance at the surface, RMS")
    print(f"  model: {rms(truth):.2f} mGal")
    print(f"  actual error: {rms(error):.2f} mGal")
    print(f"  stated error: {rms(result['gravity_disturbance_std']):.2f} mGal")

    stem = flags.output / "planet"
    result.shreg.save(stem.with_suffix(".nc"))
    draw(result, stem.with_suffix(".png"))
    print(f"\nWrote {stem}.nc and .png")


if __name__ == "__main__":
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has the summary's Greek letters
    try:
        main()
    except (shreg.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
