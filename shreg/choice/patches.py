"""Neighbouring cells of a grid that share an offset.

A fit follows such a patch, so its residuals show little but the edge, and they cluster over mountains too.
The patch is sought in the values themselves: no field at a height has a step all round a group of cells.
"""

import numpy as np
from scipy import ndimage

from shreg.choice.outline import SIDE, outline
from shreg.running.threads import in_threads
from shreg.sphere.arrays import Array

REACH = 32
"""In cells, from a point of its edge: how far a patch is followed."""
SHARP = 2.7
"""An edge over the mean roughness about it. One of ten times the noise has 3 to 4."""
MISSES = 4
"""The search ends after so many edges that enclose nothing, the sharpest first."""
STRIP, HALO = 128, 13
"""Rings that are measured at once, so as to stay in the cache, and how far a measure reaches beyond them."""


def find_patches(values: Array) -> Array:
    """The places of their cells in the flattened [ring, column] values."""
    rows = np.flatnonzero(np.isfinite(values).any(axis=1))
    first, columns = rows[0], values.shape[1]
    values = values[first : rows[-1] + 1]
    if min(values.shape) < 4 * SIDE:
        return np.zeros(0, np.int64)
    sharpness, found, misses = _sharpness(values), np.zeros(values.shape, bool), 0
    reach = min(REACH, (columns - 1) // 2)
    while misses < MISSES and sharpness.flat[best := sharpness.argmax()] > SHARP:
        row, column = divmod(int(best), columns)
        near = np.arange(max(row - REACH, 0), min(row + REACH + 1, len(values)))
        window = np.ix_(near, np.arange(column - reach, column + reach + 1) % columns)
        seed = row - near[0], reach
        patch = outline(np.where(found[window], np.nan, values[window]), seed)
        misses += not patch.any()
        found[window] |= patch
        patch[seed] = True
        sharpness[window] *= ~ndimage.maximum_filter(patch, size=9)
    return np.flatnonzero(found) + first * columns


def _sharpness(values: Array) -> Array:
    def of_strip(start: int) -> Array:
        above = min(start, HALO)
        return _of_strip(values[start - above : start + STRIP + HALO])[above : above + STRIP]

    return np.vstack(in_threads(of_strip, range(0, len(values), STRIP)))


def _of_strip(values: Array) -> Array:
    """Of a step that runs along three cells, as that of a lone blunder does not."""
    padded = np.pad(values, ((0, 0), (3, 3)), "wrap")
    padded = np.pad(padded, ((3, 3), (0, 0)), constant_values=np.nan)
    sharpness = np.zeros(values.shape, np.float32)
    for grid, out in (padded, sharpness), (padded.T, sharpness.T):
        step = np.diff(grid[2:-2, 2:-1], 3).astype(np.float32)
        present = np.isfinite(step)
        step[~present] = 0
        rough = ndimage.uniform_filter(np.abs(step), size=21)
        if not present[1:-1, 2:-2].all():
            rough /= np.maximum(ndimage.uniform_filter(present.astype(np.float32), size=21), 0.01)
        a, b, c = step[:-2], step[1:-1], step[2:]
        edge = np.maximum(np.minimum(np.minimum(a, b), c), -np.maximum(np.maximum(a, b), c))
        np.maximum(out, edge / np.maximum(rough[1:-1], 1e-30), out=out)
    return sharpness
