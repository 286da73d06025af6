"""A small stack of five months, each with its own field and noise."""

import known
import numpy as np
import xarray as xr

LMAX, ORBIT = 15, known.RADIUS + 400e3
LAT, LON = known.centres(16)
TIME = np.arange("2008-01", "2008-06", dtype="M8[M]").astype("M8[ns]")
FIELDS = [known.grid(known.kaula(LMAX, seed), "sgg", LAT, LON, ORBIT) for seed in range(5)]
STACK = xr.concat([known.noisy(each, 0.03 * (1 + i), i) for i, each in enumerate(FIELDS)], "time")
STACK = STACK.assign_coords(time=TIME, orbit=("time", [7, 8, 9, 10, 11]))
