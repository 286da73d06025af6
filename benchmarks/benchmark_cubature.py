"""Time the default inversion of a Gauss–Legendre grid against the transforms that it cannot avoid."""

from __future__ import annotations

import argparse

import ducc0
from measuring import best_seconds, kaula_earth, peak_gigabytes

import shreg


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lmax", type=int, default=1079)
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    lmax = options.lmax
    data = shreg.simulate(kaula_earth(lmax), altitude=60e3, noise=0.1, seed=1)
    rows, columns = data.shape
    grid = {"spin": 0, "lmax": lmax, "geometry": "GL", "nthreads": 0}

    def transforms() -> None:
        alm = ducc0.sht.analysis_2d(map=data.values[None], **grid)
        for _ in range(4):
            ducc0.sht.synthesis_2d(alm=alm, ntheta=rows, nphi=columns, **grid)

    baseline = best_seconds(transforms, options.repeats)
    inversion = best_seconds(lambda: shreg.invert(data, surface="sphere"), options.repeats)
    print(f"M = {lmax}: inversion {inversion:.3f} s, an analysis and four syntheses {baseline:.3f} s")
    print(f"ratio {inversion / baseline:.2f}, peak memory {peak_gigabytes():.2f} GB")


if __name__ == "__main__":
    main()
