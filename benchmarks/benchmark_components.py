"""Time the command on all six components of a complete grid, against the radial one alone."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from measuring import best_seconds, kaula_earth

import shreg
from shreg.sphere.bodies import find_body
from shreg.surveys.functionals import Component
from shreg.surveys.reading.preparation import prepare


def tensor(step: float, level: str) -> xr.Dataset:
    model, random = kaula_earth(min(round(180 / step) - 1, 360)), np.random.default_rng(1)
    radial = shreg.simulate(model, step=step, **{level: 225e3}).sortby("lat", ascending=False)  # type: ignore[arg-type]
    rings = prepare(radial, find_body()).sampling
    grids = {
        f"V{axes}": 1e9 * Component.in_frame(axes, "nwu").of(model, rings)
        + random.normal(0, 0.01, radial.shape)
        for axes in ("xx", "xy", "xz", "yy", "yz", "zz")
    }
    return xr.Dataset(
        {name: (radial.dims, each, {"units": "E"}) for name, each in grids.items()}, radial.coords
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=float, nargs="+", default=[1.0, 0.2], help="in degrees")
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "tensor.nc"
        command = [sys.executable, "-m", "shreg", "invert", source, "-o", source.with_stem("result")]

        def seconds(*flags: str) -> float:
            return best_seconds(
                lambda: subprocess.run([*map(str, command), *flags], check=True, capture_output=True),
                repeats=1,
            )

        for step in parser.parse_args().steps:
            for level, shape in (("height", "ellipsoid"), ("altitude", "sphere")):
                tensor(step, level).to_netcdf(source)
                one, six = seconds("--variable", "Vzz"), seconds("--frame", "nwu")
                print(f"{step}° on the {shape}: one {one:.1f} s, six {six:.1f} s, ratio {six / one:.1f}")


if __name__ == "__main__":
    main()
