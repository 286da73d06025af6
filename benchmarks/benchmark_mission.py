"""Time `shreg invert` on a gradiometer's four series against one scalar ducc0 pass over their points."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import xarray as xr
from benchmark_orbit import LONGEST_PASS, SHORT_PASS, gravity_rms, one_pass
from measuring import kaula_earth, run_shreg

from shreg.io.models.gfc import write_gfc
from shreg.results.conversions import to_model
from shreg.running.threads import threads


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=61, help="61 are one cycle of GOCE")
    parser.add_argument("--step", type=float, default=10, help="seconds between samples; GOCE has 1")
    parser.add_argument("--lmax", type=int, default=200, help="of the model and of the inversion")
    parser.add_argument("--noise", type=float, default=0.01, help="of xx and yy, in E per root hertz")
    parser.add_argument("--folder", type=Path, help="for the series, which takes 96 bytes a sample")
    options = parser.parse_args()
    lmax, truth = options.lmax, kaula_earth(options.lmax)
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        model, track, result = (Path(folder) / name for name in ("model.gfc", "track.nc", "result.nc"))
        write_gfc(model, truth)
        flight = ("--orbit", "goce", "--duration", f"{options.days}d", "--sampling", f"{options.step}s")
        flags = ("--instrument", "gradiometer", "--noise", options.noise, "--seed", 1)
        simulation = run_shreg("simulate", model, "-o", track, *flight, *flags)
        seconds, peak = run_shreg("invert", track, "-o", result, "--lmax", lmax)
        with xr.open_dataset(track) as file:
            count = file.sizes["point"]
        timed = count if count <= LONGEST_PASS else SHORT_PASS
        transform = one_pass(track, timed, lmax, "Vzz") * count / timed
        error = gravity_rms(truth.plus(to_model(xr.load_dataset(result)), -1))
    scaled = f" (scaled from {timed:,} points)" if timed < count else ""
    print(f"\n{options.days:g} days every {options.step:g} s: {count:,} points of four components")
    print(f"degree {lmax}, {threads()} threads")
    print(f"shreg simulate: {simulation[0]:.1f} s, peak memory {simulation[1]:.2f} GB")
    print(f"shreg invert: {seconds:.1f} s, peak memory {peak:.2f} GB")
    print(f"one ducc0 pass: {transform:.3f} s{scaled}, ratio {seconds / transform:.0f}")
    print(f"error at the surface, polar gaps included: {error:.3g} mGal of {gravity_rms(truth):.3g} mGal RMS")


if __name__ == "__main__":
    main()
