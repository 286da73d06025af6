"""Which resolution does a gradiometer reach, for each height and level of noise?

    python workflows/mission_study.py
    python workflows/mission_study.py EGM96.gfc --altitudes 200 250 300 --noises 0.001 0.01

Each mission is simulated on the coarsest Gauss–Legendre grid that holds the model, with that noise at
each point, and inverted with nothing told. With no file the model is the sample's field.
"""

from __future__ import annotations

import argparse
import sys
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import shreg

ROOT = Path(__file__).resolve().parents[1]


def rms(grid: xr.DataArray) -> float:
    """The root mean square by area."""
    area = xr.DataArray(np.cos(np.radians(grid["lat"])))
    return float((grid**2).weighted(area).mean() ** 0.5)


def fly(altitude: float, noise: float, field: dict[str, Any], truth: xr.DataArray) -> dict[str, float]:
    """One row of the table. The altitude is in km."""
    data = shreg.simulate(observable="sgg", altitude=1e3 * altitude, noise=noise, **field)
    result = shreg.invert(data, surface="sphere")
    return {
        "altitude_km": altitude,
        "noise_E": noise,
        "degree": int(result["resolved_degree"]),
        "resolution_km": round(float(result["resolution"]) / 1e3, 1),
        "error_mGal": round(rms(result["gravity_disturbance"] - truth), 3),
        "stated_mGal": round(rms(result["gravity_disturbance_std"]), 3),
    }


def draw(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(11, 4), layout="constrained")
    labels = {"resolution_km": "Half wavelength resolved (km)", "error_mGal": "Error in gravity (mGal RMS)"}
    for (column, label), axes in zip(labels.items(), figure.subplots(1, 2), strict=True):
        for noise, rows in table.groupby("noise_E"):
            axes.plot(rows["altitude_km"], rows[column], marker="o", label=f"{noise:g} E")
        axes.set(xlabel="Altitude (km)", ylabel=label)
        axes.legend(title="Noise at a point")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description="Resolution against height and noise.")
    parser.add_argument("model", nargs="?", type=Path, help="a .gfc or SHADR file, or any other model")
    parser.add_argument("--body", default="earth", help="default: earth")
    parser.add_argument("--altitudes", type=float, nargs="+", default=[250, 300, 400, 500], help="in km")
    parser.add_argument("--noises", type=float, nargs="+", default=[0.01, 0.03, 0.1], help="in E at a point")
    parser.add_argument("--lmax", type=int, help="where the model is cut (default: it is used whole)")
    parser.add_argument("--output", type=Path, default=ROOT / "output", help="the folder to write to")
    flags = parser.parse_args()
    flags.output.mkdir(parents=True, exist_ok=True)

    model = flags.model or shreg.invert(shreg.open_observations(ROOT / "data" / "truth.nc"), noise=0)
    field = {"model": model, "body": flags.body, "lmax": flags.lmax}
    truth = shreg.simulate(observable="sst", altitude=0, **field)
    missions = product(sorted(flags.altitudes), sorted(flags.noises))
    table = pd.DataFrame([fly(altitude, noise, field, truth) for altitude, noise in missions])

    lmax = truth.sizes["lat"] - 1
    print(f"Simulated missions on {truth.size:,} points. The field has {rms(truth):.1f} mGal RMS.\n")
    print(table.to_string(index=False))
    if (table["degree"] >= lmax).any():
        print(f"\nThe model ends at degree {lmax}, so a mission that reaches it may do better than shown.")

    stem = flags.output / "mission_study"
    table.to_csv(stem.with_suffix(".csv"), index=False)
    draw(table, stem.with_suffix(".png"))
    print(f"\nWrote {stem}.csv and .png")


if __name__ == "__main__":
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has the summary's Greek letters
    try:
        main()
    except (shreg.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
