"""From a satellite's positions, or a pair's ranges, to a geoid. Up to which degree do they see it?

    python workflows/orbit_geoid.py
    python workflows/orbit_geoid.py SW_OPER_SP3ACOM_2__*.sp3.gz --compare GOCO06s.gfc
    python workflows/orbit_geoid.py GNV1B_* KBR1B_* --reference EGM96.gfc --compare GOCO06s.gfc

With no file, an orbit is integrated about buried masses that mimic the sample's field, and gets a centimetre
of noise, as a kinematic one has. It feels no Sun, Moon or polar motion. The reduction removes them all the
same, which leaves it with errors as a real orbit's drag and ocean tides do.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from scipy.spatial.distance import cdist
from scipy.special import eval_legendre

import shreg

ROOT = Path(__file__).resolve().parents[1]
GM, RADIUS, J2, J4, SPIN = 3.986004418e14, 6378137.0, 1.08263e-3, -2.3709e-6, 7.292115e-5
HEIGHT, INCLINATION, STEP, NOISE = 450e3, np.radians(87.4), 10, 0.01


def on_sphere(lat: np.ndarray, lon: np.ndarray, radius: float) -> np.ndarray:
    lat, lon = np.radians(lat).ravel(), np.radians(lon).ravel()
    return radius * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


def buried_masses(count: int = 900) -> tuple[np.ndarray, np.ndarray]:
    """The places and GM of those that give the sample's potential, and the ellipsoid's J₄, at the orbit."""
    lat, lon = (
        np.degrees(np.arcsin((2 * np.arange(count) + 1) / count - 1)),
        137.50776 * np.arange(count) % 360,
    )
    sample = shreg.invert(shreg.open_observations(ROOT / "data" / "truth.nc"), noise=0)
    radius = RADIUS + HEIGHT
    rest = sample.shreg.evaluate("potential", lat, lon, radius=radius, points=True).values
    rest = rest - GM / radius * J4 * (RADIUS / radius) ** 4 * eval_legendre(4, np.sin(np.radians(lat)))
    places = on_sphere(lat, lon, 0.92 * RADIUS)
    return places, np.linalg.solve(1 / cdist(on_sphere(lat, lon, RADIUS + HEIGHT), places), rest)


def field_of(places: np.ndarray, masses: np.ndarray) -> xr.Dataset:
    lat, lon = shreg.gauss_legendre(90)
    potential = 1 / cdist(on_sphere(*np.meshgrid(lat, lon, indexing="ij"), RADIUS + HEIGHT), places) @ masses
    grid = xr.DataArray(potential.reshape(len(lat), -1), {"lat": lat, "lon": lon})
    return shreg.invert(grid, units="m2/s2", radius=RADIUS + HEIGHT, noise=0)


def flown(places: np.ndarray, masses: np.ndarray, days: float) -> xr.Dataset:
    """Earth-fixed positions, with their noise."""

    def slope(_: float, state: np.ndarray) -> np.ndarray:
        r, v, towards = state[:3], state[3:], places - state[:3]
        flattening = 1.5 * J2 * RADIUS**2 / (r @ r) * (np.array([1, 1, 3]) - 5 * r[2] ** 2 / (r @ r))
        gravitation = -GM * r / (r @ r) ** 1.5 * (1 + flattening)
        gravitation += masses * np.einsum("ij,ij->i", towards, towards) ** -1.5 @ towards
        return np.concatenate(
            [v, gravitation + SPIN * np.array([SPIN * r[0] + 2 * v[1], SPIN * r[1] - 2 * v[0], 0])]
        )

    radius, seconds = RADIUS + HEIGHT, np.arange(0, 86400 * days, STEP, dtype=int)
    speed = np.sqrt(GM / radius)
    start = [radius, 0, 0, 0, speed * np.cos(INCLINATION) - SPIN * radius, speed * np.sin(INCLINATION)]
    position = solve_ivp(slope, seconds[[0, -1]], start, "DOP853", seconds, rtol=1e-11, atol=1e-5).y[:3]
    position += np.random.default_rng(0).normal(0, NOISE, position.shape)
    axes = {name: ("time", each, {"units": "m"}) for name, each in zip("xyz", position, strict=True)}
    return xr.Dataset(
        axes, {"time": np.datetime64("2023-01-01", "ns") + seconds.astype("m8[s]")}, {"kind": "kinematic"}
    )


def by_degree(coefficients: xr.DataArray) -> xr.DataArray:
    """The RMS in the geoid, in cm. From degree 3, since the normal field and the tide system are in 2."""
    return 100 * RADIUS * (coefficients**2).sum(("part", "order"))[3:] ** 0.5


def draw(result: xr.Dataset, curves: dict[str, xr.DataArray], path: Path) -> None:
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    result.shreg.plot("geoid_height", ax=left)
    for (name, curve), style in zip(curves.items(), ("k", "C0:", "C1"), strict=False):
        right.semilogy(curve["degree"], curve, style, label=name)
    right.set(title="The geoid by degree", xlabel="degree", ylabel="RMS (cm)")
    right.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description="Invert orbits or ranges, and judge the geoid by degree.")
    parser.add_argument(
        "files", nargs="*", type=Path, help="SP3, or GNV1B with KBR1B (default: a simulation)"
    )
    parser.add_argument("--satellite", help="which of an SP3 file's several")
    parser.add_argument("--reference", type=Path, help="a model to remove and restore")
    parser.add_argument("--compare", type=Path, help="a better model, to judge by")
    parser.add_argument("--lmax", type=int, help="the last degree (default: what the data hold)")
    parser.add_argument("--days", type=float, default=4, help="of the simulation (default: 4)")
    parser.add_argument("--output", type=Path, default=ROOT / "output", help="the folder to write to")
    flags = parser.parse_args()
    flags.output.mkdir(parents=True, exist_ok=True)

    data, model = flags.files, flags.compare
    if not data:
        masses = buried_masses()
        data, model = flown(*masses, flags.days), field_of(*masses)
    result = shreg.invert(data, satellite=flags.satellite, reference=flags.reference, lmax=flags.lmax)
    print(result.shreg.summary())

    found = result["coefficients"]
    curves = {"signal": by_degree(found), "stated error": by_degree(result["coefficients_std"])}
    if model is not None:
        # As a result, so that its coefficients have the constants and the layout of those that are found.
        grid = shreg.simulate(model, observable="potential", altitude=0, full=bool(flags.files))
        truth = shreg.invert(grid, noise=0)["coefficients"]
        curves["difference from the model"] = by_degree(found - truth)
    print("\nThe geoid over degrees 3 to 20, RMS in cm")
    for name, curve in curves.items():
        print(f"  {name}: {np.linalg.norm(curve.sel(degree=slice(20))):.2f}")

    stem = flags.output / "orbit_geoid"
    result.shreg.save(stem.with_suffix(".nc"))
    draw(
        result,
        {name: curve[: int(result.attrs["lmax"]) - 2] for name, curve in curves.items()},
        stem.with_suffix(".png"),
    )
    print(f"\nWrote {stem}.nc and .png")


if __name__ == "__main__":
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has the summary's Greek letters
    try:
        main()
    except (shreg.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
