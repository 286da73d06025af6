"""The seasonal change of the geoid from a year of monthly GRACE models, without their stripes.

    python workflows/grace_year.py
    python workflows/grace_year.py ITSG-Grace2018_n96_2008-*.gfc

Each month is taken to GRACE's height and the mean is removed. The months are then brought down as one
stack with one filter, since a filter that changed from month to month would add a season of its own.
With no files the months are synthetic: the sample's field, three wet seasons and white noise.
"""

from __future__ import annotations

import argparse
import re
import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import shreg

ROOT = Path(__file__).resolve().parents[1]
ALTITUDE = 461e3
BASINS = {"Amazon": (-4, 298, 4), "Zambezi": (-14, 25, 3), "Ganges": (25, 86, 9)}
"""Latitude, longitude and the wettest month of the synthetic year."""


def read_months(paths: list[Path], lmax: int) -> xr.DataArray:
    """Each file's name gives its month."""
    grids = []
    for path in paths:
        if not (date := re.search(r"(?:19|20)\d\d-(?:0[1-9]|1[0-2])", path.name)):
            raise shreg.InputError(f"{path.name} does not name its month. Put one such as 2008-01 in it.")
        grid = shreg.simulate(path, observable="potential", altitude=ALTITUDE, lmax=lmax)
        grids.append(grid.expand_dims(time=[np.datetime64(f"{date[0]}-15", "ns")]))
    return xr.concat(grids, "time").sortby("time")


def made_up_months(lmax: int) -> xr.DataArray:
    """Over each basin the potential at GRACE's height swings by 0.05 m²/s²."""
    model = shreg.invert(shreg.open_observations(ROOT / "data" / "truth.nc"), noise=0)
    static = shreg.simulate(model, observable="potential", altitude=ALTITUDE, lmax=lmax)
    dates = [np.datetime64(f"2008-{month:02}-15", "ns") for month in range(1, 13)]
    time = xr.DataArray(dates, {"time": dates})
    lat, lon = np.radians(static["lat"]), np.radians(static["lon"])
    months = static.expand_dims(time=dates)
    for north, east, wettest in BASINS.values():
        north_, east_ = np.radians([north, east])
        cosine = np.sin(lat) * np.sin(north_) + np.cos(lat) * np.cos(north_) * np.cos(lon - east_)
        season = np.cos(2 * np.pi * (time.dt.month - wettest) / 12)
        months = months + 0.05 * season / np.sqrt(1 + (1 - cosine) / 0.015)
    noise = np.random.default_rng(0).normal(0, 0.002, months.shape)
    return (months + noise).rename(static.name).assign_attrs(static.attrs)


def annual_amplitude(series: xr.DataArray) -> xr.DataArray:
    """Of the least-squares fit of a constant and a wave of one year."""
    phase = 2 * np.pi * series["time"].dt.dayofyear.values / 365.25
    fit = np.linalg.pinv(np.column_stack([np.cos(phase), np.sin(phase), np.ones_like(phase)]))
    wave = xr.dot(xr.DataArray(fit[:2], dims=("term", "time")), series, dim="time")
    return (wave**2).sum("term") ** 0.5


def draw(result: xr.Dataset, unfiltered: xr.Dataset, basins: dict[str, xr.DataArray], path: Path) -> None:
    figure = Figure(figsize=(12, 8), layout="constrained")
    before, after, spectra, curves = figure.subplots(2, 2).flat
    month = min(3, result.sizes["time"] - 1)
    date = result["time"].dt.strftime("%Y-%m").values[month]
    for each, axes, title in ((unfiltered, before, "unfiltered"), (result, after, "filtered")):
        each.isel(time=month).shreg.plot("geoid_height", ax=axes).set_title(f"Geoid change, {date}, {title}")
    result.isel(time=month).shreg.plot("spectra", ax=spectra)
    for name, series in basins.items():
        curves.plot(series["time"], series, marker="o", label=name)
    curves.set(title="Geoid change", ylabel="mm")
    curves.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description="The seasonal geoid from monthly GRACE models.")
    parser.add_argument("months", nargs="*", type=Path, help="models with YYYY-MM in their names")
    parser.add_argument("--lmax", type=int, default=96, help="where the models are cut (default: 96)")
    parser.add_argument("--output", type=Path, default=ROOT / "output", help="the folder to write to")
    flags = parser.parse_args()
    if 0 < len(flags.months) < 4:
        parser.error(f"an annual wave needs at least 4 months, not {len(flags.months)}")
    flags.output.mkdir(parents=True, exist_ok=True)

    if not flags.months:
        print("Synthetic months, since no files were given.\n")
    months = read_months(flags.months, flags.lmax) if flags.months else made_up_months(flags.lmax)
    change = (months - months.mean("time")).assign_attrs(months.attrs)
    result = shreg.invert(change, shared=True)
    unfiltered = shreg.invert(change, alpha=0, lambda_=0)

    print(result.shreg.summary())
    print("\nAnnual amplitude of the geoid")
    basins = {
        name: 1e3 * result["geoid_height"].sel(lat=lat, lon=lon, method="nearest")
        for name, (lat, lon, _) in BASINS.items()
    }
    for name, series in basins.items():
        highest = series.idxmax("time").dt.strftime("%Y-%m").item()
        print(f"  {name}: {float(annual_amplitude(series)):.1f} mm, highest in {highest}")
    print("Change of the geoid over the open Pacific, where little happens, RMS")
    for name, each in (("unfiltered", unfiltered), ("filtered", result)):
        pacific = each["geoid_height"].where((abs(each["lat"]) < 30) & (abs(each["lon"] - 210) < 30))
        print(f"  {name}: {1e3 * float((pacific**2).mean()) ** 0.5:.2f} mm")

    stem = flags.output / "grace_year"
    result.shreg.save(stem.with_suffix(".nc"))
    draw(result, unfiltered, basins, stem.with_suffix(".png"))
    print(f"\nWrote {stem}.nc and .png")


if __name__ == "__main__":
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has the summary's Greek letters
    try:
        main()
    except (shreg.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
