"""The level of a series' noise from one time to the next: it changes only where chance cannot explain it."""

import numpy as np

from shreg.sphere.arrays import Array

BLOCK = 32
"""Samples whose mean square is one estimate of the level."""
BEYOND_CHANCE = 40
"""Twice the log of the likelihood ratio of two levels to one. Steady noise seldom reaches 20."""
LEAST_RATIO = 1.5
"""Of two variances. Below it, one weight for both costs under 2% of the error."""
WIDEST = 1e8
"""The variance of a stretch over the usual one, or under it. Stuck values must not weigh without end."""


def changes(squares: Array, shortest: int) -> list[int]:
    """Where the variance of whitened residuals changes, by binary segmentation, at least `shortest` apart."""
    count, least = len(squares) // BLOCK, max(-(-shortest // BLOCK), 2)
    if count < 2 * least or not squares.any():
        return []
    blocks = squares[: count * BLOCK].reshape(count, BLOCK).mean(axis=1) + squares.mean() / WIDEST**2
    # The residuals are not quite white or Gaussian, so neighbours tell how much a block scatters.
    scatter = max((np.median(np.abs(np.diff(np.log(blocks)))) / 0.6745) ** 2 / 2, 2 / BLOCK)
    found, open_ = [], [(0, count)]
    while open_:
        start, stop = open_.pop()
        own, sizes = blocks[start:stop], np.arange(least, stop - start - least + 1)
        if not len(sizes):
            continue
        before, after = np.cumsum(own)[sizes - 1] / sizes, np.cumsum(own[::-1])[sizes[::-1] - 1] / sizes[::-1]
        gain = sizes * np.log(own.mean() / before) + sizes[::-1] * np.log(own.mean() / after)
        best = int(np.argmax(gain))
        if 2 * gain[best] / scatter > BEYOND_CHANCE and abs(np.log(before[best] / after[best])) > np.log(
            LEAST_RATIO
        ):
            found.append(cut := start + int(sizes[best]))
            open_ += [(start, cut), (cut, stop)]
    return sorted(each * BLOCK for each in found)


def pooled(variances: Array, counts: Array) -> Array:
    """With one value for all that are within chance of the usual one. Each rests on `counts` samples."""
    order = np.argsort(variances)
    usual = variances[order[np.searchsorted(np.cumsum(counts[order]), counts.sum() / 2)]]
    apart = np.abs(np.log(variances / usual))
    alike = (apart < np.log(LEAST_RATIO) / 2) | (apart**2 * counts / 2 < BEYOND_CHANCE / 2)
    common = np.average(variances[alike], weights=counts[alike])
    return np.where(alike, common, variances.clip(usual / WIDEST, usual * WIDEST))
