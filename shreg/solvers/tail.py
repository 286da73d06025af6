"""The spectrum of the degrees that the height has emptied of signal, without solving for them.

Signal falls with degree at least as fast as the height weakens it. Where the spectrum falls far more
slowly it is noise, white or not, and one transform that ignores the rings' radii measures it.
"""

from dataclasses import replace

import numpy as np

from shreg.solvers.channels import Channels
from shreg.solvers.spectra import DataSpectrum
from shreg.sphere.arrays import Array, Coefficients, Spectrum
from shreg.sphere.coefficients import degree_power, modes, resize
from shreg.surveys.operator import Operator
from shreg.surveys.samplings import Rings

SIGNAL_FALL = 5.0
"""A span is the number of degrees over which the height takes this off the log of the signal's power."""
NOISE_FALL = 2.0
"""The most that the log power of noise may fall in a span. Then a twentieth at most can be signal."""
SPANS = 2.5
"""An order sums the noise of many degrees, so its power levels off this long before the signal is gone."""
WORTHWHILE = 0.7
"""Of the last degree. Blocks that reach further save too little to risk solving them twice."""
OVERLAP = 16
"""The ellipsoid couples degrees half this far apart, so a fit takes noise from as far beyond its end."""
VISIBLE = 4.5
"""Spans after which the signal has lost five orders of magnitude, more than any instrument measures."""


def span_of(rings: Rings, surface: float | None) -> int | None:
    """At the lowest ring, over a body of radius `surface`. None if no height is known to weaken anything."""
    rise = np.log(rings.radius.min() / surface) if surface else 0.0
    # Rings whose radii differ by much of their height couple degrees further apart than `OVERLAP`.
    if rise <= 2 * np.ptp(np.log(rings.radius)):
        return None
    return max(int(np.ceil(SIGNAL_FALL / (2 * rise))), OVERLAP)


def proposed_head(by_order: Spectrum, span: int) -> int | None:
    """The last degree that seems to hold signal, going by the power of each order, if a tail is left."""
    most = int(WORTHWHILE * (len(by_order) - 1))
    if most < SPANS * span:
        return None
    last = np.flatnonzero(_falls(by_order[:most], span)).max(initial=0) + SPANS * span
    # Rounded up, so that the slices of a stack agree and share their work.
    head = OVERLAP * (int(last) // OVERLAP + 2)
    return head if head <= most else None


def visible_head(limit: int, span: int) -> int | None:
    """The same from the height alone, for rings in one zone, whose orders end before their degrees."""
    head = int(VISIBLE * span)
    return head if head <= WORTHWHILE * limit else None


def is_noise(spectrum: DataSpectrum, head: int, span: int) -> bool:
    """Whether that holds of every degree beyond the head, and of those where the two meet."""
    return not _falls((spectrum.power / spectrum.gain)[head - OVERLAP - span :], span).any()


def without_overlap(coefficients: Coefficients) -> Coefficients:
    """The part of the head that can be taken from the data and leave the tail's noise whole."""
    return resize(coefficients, len(coefficients) - 1 - OVERLAP)


def with_tail(
    head: DataSpectrum, residual: Array, channels: Channels, rings: Rings, weights: Array, limit: int
) -> DataSpectrum:
    """The head's spectrum, continued to `limit`. `residual` is [channel, ring, column], and `weights` are
    the rings' shares of the sphere.
    """
    cell, count = weights / rings.columns, modes(limit)
    level = Operator(channels.functionals, replace(rings, radius=np.ones_like(cell)), 1.0, limit)
    weighted = residual * (channels.precision[:, None] * cell)[..., None]
    found = level.adjoint(weighted) / channels.response(limit)
    white, tail = float(cell @ weights), slice(head.lmax + 1, None)
    # Blocks would refer the noise to one sphere, and so raise it. A step here would pass for an edge.
    logs = np.log(rings.radius / np.average(rings.radius, weights=weights))
    growth = np.exp(2 * np.outer(np.arange(head.lmax - OVERLAP, limit + 1), logs)) @ (cell * weights)
    gain = growth[OVERLAP + 1 :] * (head.white[-OVERLAP - 1] / growth[0] / white)
    return DataSpectrum(
        power=np.append(head.power, gain * (degree_power(found) / count)[tail]),
        modes=count,
        gain=np.append(head.gain, gain),
        white=np.append(head.white, gain * white),
        residual=max(float(np.vdot(residual, weighted) - degree_power(found).sum()), 0.0),
        white_residual=len(residual) - count.sum() * white,
        redundancy=residual.size - count.sum(),
    )


def with_white_tail(head: DataSpectrum, limit: int) -> DataSpectrum:
    """For data with gaps, which no transform separates: each degree beyond has the residual's mean power."""
    added = (0, limit - head.lmax)
    count = modes(limit)[head.lmax + 1 :] * head.modes.sum() / modes(head.lmax).sum()
    level = head.residual / head.white_residual * head.white[-1]
    return replace(
        head,
        power=np.pad(head.power, added, constant_values=level),
        modes=np.append(head.modes, count),
        gain=np.pad(head.gain, added, "edge"),
        white=np.pad(head.white, added, "edge"),
        redundancy=max(head.redundancy - count.sum(), 0.02 * head.redundancy),
    )


def _falls(power: Spectrum, span: int) -> Array:
    """For each degree, whether the power a span later is less than noise would keep."""
    smooth = np.convolve(np.pad(power, 4, "edge"), np.ones(9), "valid")
    return smooth[span:] < np.exp(-NOISE_FALL) * smooth[:-span]
