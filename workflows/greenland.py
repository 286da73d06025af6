"""From the mission's files to Greenland's loss of ice: its curve in gigatonnes, and the map of trends.

    python workflows/greenland.py
    python workflows/greenland.py GSM-2_* --replace TN-13.txt TN-14.txt --gia ICE-6G_D.txt
    python workflows/greenland.py output/greenland.nc

With no files the months are synthetic: a melting cap under stripes. An earlier result is only drawn again.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np
import pyshtools
import xarray as xr
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

import shreg

ROOT = Path(__file__).resolve().parents[1]
GM, RADIUS, EARTH_MASS = 3.986004415e14, 6378136.3, 5.972e12
"""The mass is in Gt."""
GREENLAND = [(-43.5, 59), (-49, 60), (-53.5, 63.5), (-55.5, 67), (-56, 70), (-58, 73.5), (-62, 75.3)]
GREENLAND += [(-69, 75.7), (-73.5, 78.2), (-68, 80.3), (-61.5, 81.8), (-55, 82.6), (-40, 84), (-25, 83.6)]
GREENLAND += [(-10, 81.6), (-16, 78), (-17, 75), (-20.5, 70), (-31, 67.3), (-38, 64.8), (-41, 61.5)]
"""Longitude and latitude of a line just off the coast. The glaciers round the ice sheet lie within it."""
MELTING = -270.0
"""Gt a year, of the synthetic cap."""
GAP = np.timedelta64(130, "D")
"""The curve breaks where its months are further apart, as between the two missions."""


def made_up_months(lmax: int = 60, count: int = 30) -> list[pyshtools.SHGravCoeffs]:
    """A Gaussian cap in the middle of Greenland, on an Earth whose k′ is near PREM's."""
    random, degree = np.random.default_rng(0), np.arange(lmax + 1)[:, None]
    exists = pyshtools.SHCoeffs.from_zeros(lmax).mask & (degree > 1)
    shape = np.exp(-degree * (degree + 1) * (150e3 / RADIUS) ** 2 / 2) * (1 - 1 / (degree + 2))
    rate = MELTING / EARTH_MASS * shape / (2 * degree + 1) * pyshtools.expand.spharm(lmax, 90 - 74, -41)
    stripes = random.normal(size=(count, *exists.shape))
    for row in range(2, lmax + 1):
        stripes[:, :, row] = 0.9 * stripes[:, :, row - 2] + 0.44 * stripes[:, :, row]
    weather = random.normal(size=stripes.shape) * 1e-10 / (degree + 1) ** 2
    return [
        pyshtools.SHGravCoeffs.from_array(
            (rate * month / 12 + rest) * exists,
            gm=GM,
            r0=RADIUS,
            name=f"synthetic {2008 + month // 12}-{month % 12 + 1:02}",
        )
        for month, rest in enumerate(weather + 4e-13 * np.exp(degree / 30) * stripes)
    ]


def draw(result: xr.Dataset, ice: xr.Dataset, path: Path) -> None:
    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    time, mass, std = (ice[name].values for name in ("time", "mass", "mass_std"))
    for run in np.split(np.arange(len(time)), np.flatnonzero(np.diff(time) > GAP) + 1):
        left.plot(time[run], mass[run], color="C0", linewidth=1)
        left.fill_between(time[run], *(mass + np.outer([-2, 2], std))[:, run], color="C0", alpha=0.3, lw=0)
    trend = f"{float(ice['mass_trend']):.1f} ± {2 * float(ice['mass_trend_std']):.1f}".replace("-", "−")
    left.set(title=f"Greenland: {trend} Gt a year", ylabel="mass in Gt, with two standard errors")
    left.xaxis.set_major_formatter(ConciseDateFormatter(left.xaxis.get_major_locator()))
    left.grid(alpha=0.25)
    result.shreg.plot("water_height_trend", ax=right)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description="Greenland's loss of ice from monthly GRACE models.")
    parser.add_argument("months", nargs="*", type=Path, help="unfiltered GSM or .gfc models, or a result")
    parser.add_argument("--replace", nargs="+", type=Path, help="the technical notes TN-13 and TN-14")
    parser.add_argument("--gia", type=Path, help="a model of glacial isostatic adjustment to remove")
    parser.add_argument("--output", type=Path, default=ROOT / "output", help="the folder to write to")
    flags = parser.parse_args()
    flags.output.mkdir(parents=True, exist_ok=True)
    stem = flags.output / "greenland"

    if [path.suffix for path in flags.months] == [".nc"]:
        if flags.replace or flags.gia:
            parser.error("a result has its corrections already: give the months, or no --replace and --gia")
        result = xr.load_dataset(flags.months[0])
    else:
        if not flags.months:
            print(f"Synthetic months that lose {-MELTING:.0f} Gt a year, since no files were given.\n")
        result = shreg.destripe(flags.months or made_up_months(), replace=flags.replace, gia=flags.gia)
        result.shreg.save(stem.with_suffix(".nc"))
        print(f"Wrote {stem}.nc\n")
    if "water_height_trend" not in result:
        raise shreg.InputError("A trend needs months that span two years. Give more of them.")

    ice = result.shreg.average("water_height", GREENLAND)
    print(result.shreg.summary())
    print("\nGreenland, with one standard error")
    print(f"  Loss: {-float(ice['mass_trend']):.1f} ± {float(ice['mass_trend_std']):.1f} Gt a year")
    ice[["mass", "mass_std"]].to_dataframe().to_csv(stem.with_suffix(".csv"))
    draw(result, ice, stem.with_suffix(".png"))
    print(f"\nWrote {stem}.csv and .png")


if __name__ == "__main__":
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has the summary's Greek letters
    try:
        main()
    except (shreg.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
