"""Neighbouring cells of a grid that share an offset, found by least squares on third differences.

These take out a smooth field and keep a step.

A fit follows such a patch, so its residuals show little but the edge, and they cluster over mountains too.
The patch is sought in the values themselves: no field at a height has a step all round a group of cells.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse

from shreg.running.threads import in_threads
from shreg.sphere.arrays import Array

SIDE = 3
"""In cells. A fit cannot follow a narrower patch, and a mountain may look like one."""
PROMISING, EXPLAINED = 0.45, 0.82
"""The share of the roughness along its edge that the offset must explain: of the first outline, and of the
last. An offset of ten times the noise explains 0.9."""
LEAST = 6.0
"""The offset over the noise about it, so that the steps of rounded values do not count."""
WIDEST = 24
"""In cells, of the first rectangle. The search costs its fourth power, and later moves may widen it."""
MOVES = 12
"""Each adds or removes a rectangle of up to 8 × 8 cells."""
_THIRD = (-1.0, 3.0, -3.0, 1.0)
_ACROSS = np.array([0, 20, 10, 12])
"""The sum of the squared differences across 0, 1, 2 and more cells that are offset by 1."""
REACH = 32
"""In cells, from a point of its edge: how far a patch is followed."""
SHARP = 2.7
"""An edge over the mean roughness about it. One of ten times the noise has 3 to 4."""
MISSES = 4
"""The search ends after so many edges that enclose nothing, the sharpest first."""
STRIP, HALO = 128, 13
"""Rings that are measured at once, so as to stay in the cache, and how far a measure reaches beyond them."""


def outline(values: Array, seed: tuple[int, int]) -> Array:
    """A mask of the patch that has an edge at the seed. It is empty if there is none."""
    present, shape = np.isfinite(values), values.shape
    filled = np.where(present, values, values[present].mean() if present.any() else 0)
    differences = _differences(*shape)
    differences = differences[abs(differences) @ (~present | _spikes(filled, present)).ravel() == 0]
    data = differences @ filled.ravel()

    def fitted(inside: Array) -> tuple[float, Array, float]:
        """The offset, what it leaves, and the share that it explains along the edge."""
        edge = differences @ inside.ravel()
        offset = edge @ data / max(edge @ edge, 1)
        share = offset**2 * (edge @ edge) / max(np.sum(data[edge != 0] ** 2), 1e-300)
        return offset, data - offset * edge, share

    starts = _first((differences.T @ data).reshape(shape), seed) & present, _enclosed(values, seed)
    inside = max(starts, key=lambda start: fitted(start)[2])
    offset, left, share = fitted(inside)
    for _ in range(MOVES if share > PROMISING else 0):
        pull = (differences.T @ left).reshape(shape) / offset
        trial = inside ^ _move(pull, inside) & present
        if not (trial.any() and np.sum((fit := fitted(trial))[1] ** 2) < np.sum(left**2)):
            break
        inside, (offset, left, share) = trial, fit
    noise = np.abs(left).sum() / max(left.size, 1) * np.sqrt(np.pi / 2 / _ACROSS[1])
    # One cell of the smallest patch may be lost in the noise.
    solid = ndimage.uniform_filter(inside * 1.0, size=SIDE, mode="constant").max() > 1 - 1.5 / SIDE**2
    return inside & (solid and share > EXPLAINED and abs(offset) > LEAST * noise)


def _spikes(values: Array, present: Array) -> Array:
    """Lone blunders, which lie far beyond all but one of their neighbours."""
    low, high = (ndimage.rank_filter(values, rank, size=3, mode="mirror") for rank in (2, 6))
    usual = np.median((high - low)[present]) if present.any() else 0
    return np.maximum(values - high, low - values) > 3 * usual


@lru_cache(4)
def _differences(rows: int, columns: int) -> sparse.csr_array:
    down, along = (
        sparse.diags_array(_THIRD, offsets=range(4), shape=(size - 3, size)) for size in (rows, columns)
    )
    both = (
        sparse.kron(down, sparse.eye_array(columns), format="csr"),
        sparse.kron(sparse.eye_array(rows), along, format="csr"),
    )
    return sparse.vstack(both, format="csr")


def _first(pull: Array, seed: tuple[int, int]) -> Array:
    """Of the rectangles that reach the seed, the one that explains most."""
    spans = []
    for size, at in zip(pull.shape, seed, strict=True):
        start, stop = span = np.array(np.triu_indices(size + 1, SIDE))
        spans.append(span[:, (start <= at + 2) & (stop >= at - 1) & (stop - start <= WIDEST)])
    return _best(_sums(pull, spans) ** 2 / _norms(spans), spans, pull.shape)


def _enclosed(values: Array, seed: tuple[int, int]) -> Array:
    """The second largest area by the seed that steps cut off. It has any shape, but needs a large offset."""
    near = tuple(slice(max(at - 2, 0), at + 3) for at in seed)
    steps = [np.abs(np.diff(values, axis=axis)) for axis in (0, 1)]
    half = max(np.nan_to_num(each[near]).max(initial=0) for each in steps) / 2
    # Cells are at the even places, and the links between them at the odd.
    links = np.zeros(2 * np.array(values.shape) - 1, bool)
    links[::2, ::2], links[1::2, ::2], links[::2, 1::2] = (
        np.isfinite(values),
        steps[0] < half,
        steps[1] < half,
    )
    labels = ndimage.label(links)[0][::2, ::2]
    areas = np.setdiff1d(labels[near], 0)
    areas = areas[np.argsort(np.bincount(labels.ravel())[areas])]
    return np.isin(labels, areas[-2:-1])


def _move(pull: Array, inside: Array) -> Array:
    """The rectangle that gains most by joining or leaving. `pull` is Dᵀ of what is left, over the offset."""
    spans = []
    for size, cells in zip(inside.shape, np.nonzero(inside), strict=True):
        start, stop = max(cells.min() - 8, 0), min(cells.max() + 9, size)
        span = start + np.array(np.triu_indices(stop - start + 1, 1))
        spans.append(span[:, span[1] - span[0] <= 8])
    barred = np.abs(pull).sum() + 1
    joining, leaving = (
        _sums(np.where(way, pull * sign, -barred), spans) for way, sign in ((~inside, 1), (inside, -1))
    )
    return _best(2 * np.maximum(joining, leaving) - _norms(spans), spans, pull.shape)


def _sums(values: Array, spans: list[Array]) -> Array:
    """Over each rectangle, as [span of rows, span of columns]."""
    (top, bottom), (west, east) = spans
    table = np.pad(values.cumsum(0).cumsum(1), ((1, 0), (1, 0)))
    bands = table[bottom] - table[top]
    sums = bands.take(east, axis=1)
    sums -= bands.take(west, axis=1)
    return sums


def _norms(spans: list[Array]) -> Array:
    height, width = (stop - start for start, stop in spans)
    return np.outer(height, _ACROSS[width.clip(max=3)]) + np.outer(_ACROSS[height.clip(max=3)], width)


def _best(score: Array, spans: list[Array], shape: tuple[int, ...]) -> Array:
    row, column = np.unravel_index(score.argmax(), score.shape)
    inside = np.zeros(shape, bool)
    inside[slice(*spans[0][:, row]), slice(*spans[1][:, column])] = True
    return inside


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
