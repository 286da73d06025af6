"""The Amazon's year of water from monthly GRACE models: a map, and a curve with error bars.

    python workflows/grace_year.py
    python workflows/grace_year.py GSM-2_2008*

With no files the months are synthetic: three wet seasons under stripes.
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
GM, RADIUS = 3.986004415e14, 6378136.3
AMAZON = [(-50, 0), (-55, 2), (-61, 4), (-67, 2), (-77, 1), (-79, -5), (-76, -12), (-68, -16)]
AMAZON += [(-64, -20), (-59, -15), (-53, -14), (-51, -7)]
"""A rough outline of the basin, as longitude and latitude."""
WET = [(-4, 298, 4), (-14, 25, 3), (25, 86, 9)]
"""Latitude, longitude and the wettest month, for the Amazon, the Zambezi and the Ganges."""


def made_up_months(lmax: int) -> tuple[list[pyshtools.SHGravCoeffs], np.ndarray]:
    """The months, and the true coefficients of each as [month, part, degree, order]."""
    random, degree, month = np.random.default_rng(0), np.arange(lmax + 1)[:, None], np.arange(1, 13)
    exists = pyshtools.SHCoeffs.from_zeros(lmax).mask & (degree > 1)
    shape = 3e-10 * np.exp(-((degree / 16) ** 2)) / (2 * degree + 1)
    truth = random.normal(size=(12, *exists.shape)) * 1e-10 / (degree + 1) ** 2
    for lat, lon, wettest in WET:
        season = np.cos(2 * np.pi * (month - wettest) / 12)
        truth += np.multiply.outer(season, shape * pyshtools.expand.spharm(lmax, 90 - lat, lon))
    stripes = random.normal(size=truth.shape)
    for row in range(2, lmax + 1):
        stripes[:, :, row] = 0.9 * stripes[:, :, row - 2] + 0.44 * stripes[:, :, row]
    models = []
    for number, cilm in zip(month, (truth + 4e-13 * np.exp(degree / 30) * stripes) * exists, strict=True):
        models.append(
            pyshtools.SHGravCoeffs.from_array(cilm, gm=GM, r0=RADIUS, name=f"synthetic 2008-{number:02}")
        )
    return models, truth * exists


def mean_model(paths: list[Path], lmax: int) -> pyshtools.SHGravCoeffs:
    """The months' mean to a degree. As a reference, it cuts the months there."""
    grids = [shreg.simulate(path, observable="potential", altitude=0, lmax=lmax) for path in paths]
    mean = xr.concat(grids, dim="month").mean("month", keep_attrs=True)
    return shreg.invert(mean, lmax=lmax, alpha=0, lambda_=0).shreg.to_pyshtools(full=True)


def annual_amplitude(series: xr.DataArray) -> xr.DataArray:
    """Of the least-squares fit of a constant and a wave of one year."""
    phase = 2 * np.pi * series["time"].dt.dayofyear.values / 365.25
    fit = np.linalg.pinv(np.column_stack([np.cos(phase), np.sin(phase), np.ones_like(phase)]))
    wave = xr.dot(xr.DataArray(fit[:2], dims=("term", "time")), series, dim="time")
    return (wave**2).sum("term") ** 0.5


def draw(wettest: xr.Dataset, centimetres: xr.Dataset, path: Path) -> None:
    figure = Figure(figsize=(12, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    wettest.shreg.plot("water_height", ax=left, region=(-90, -30, -30, 15))
    left.set_title(f"Equivalent water height, {wettest['time'].dt.strftime('%Y-%m').item()}")
    height, std = centimetres["water_height"], centimetres["water_height_std"]
    right.errorbar(height["time"].values, height.values, 2 * std.values, marker="o", markersize=3, capsize=3)
    right.axhline(0, color="grey", linewidth=0.5)
    right.set(title="The Amazon basin, with two standard errors", ylabel="equivalent water height, cm")
    right.xaxis.set_major_formatter(ConciseDateFormatter(right.xaxis.get_major_locator()))
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description="The Amazon's year of water from monthly GRACE models.")
    parser.add_argument("months", nargs="*", type=Path, help="unfiltered GSM or .gfc models")
    parser.add_argument("--lmax", type=int, help="where the models are cut (default: nowhere)")
    parser.add_argument("--output", type=Path, default=ROOT / "output", help="the folder to write to")
    flags = parser.parse_args()
    if 0 < len(flags.months) < 4:
        parser.error(f"an annual wave needs at least 4 months, not {len(flags.months)}")
    flags.output.mkdir(parents=True, exist_ok=True)

    if flags.months:
        reference = mean_model(flags.months, flags.lmax) if flags.lmax else None
        result, truth = shreg.destripe(flags.months, reference=reference), None
    else:
        print("Synthetic months, since no files were given.\n")
        models, truth = made_up_months(flags.lmax or 96)
        result = shreg.destripe(models)

    basin = result.shreg.average("water_height", AMAZON)
    centimetres = 100 * basin[["water_height", "water_height_std"]]
    height, std = centimetres.data_vars.values()
    dates, wettest = height["time"].dt.strftime("%Y-%m").values, int(height.values.argmax())
    print(result.shreg.summary())
    print(f"\nWater over the Amazon's {float(basin['area']) / 1e12:.1f} million km², in cm")
    for date, value, error in zip(dates, height.values, std.values, strict=True):
        print(f"  {date} {value:6.1f} ± {error:.1f}")
    print(f"  Annual amplitude: {float(annual_amplitude(height)):.1f} cm, highest in {dates[wettest]}")
    if truth is not None:
        true = result.assign(coefficients=result["coefficients"].copy(data=truth))
        amplitude = annual_amplitude(true.shreg.average("water_height", AMAZON)["water_height"])
        print(f"  True amplitude: {100 * float(amplitude):.1f} cm")

    stem = flags.output / "grace_year"
    result.shreg.save(stem.with_suffix(".nc"))
    draw(result.isel(time=wettest), centimetres, stem.with_suffix(".png"))
    print(f"\nWrote {stem}.nc and .png")


if __name__ == "__main__":
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has the summary's Greek letters
    try:
        main()
    except (shreg.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
