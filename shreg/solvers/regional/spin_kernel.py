"""The reproducing kernel between components, of one data set or several.

In axes along and across the great circle through two places, the parts along it are independent of those
across it, and each pair of spins has one function of the angle for either.
"""

from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from shreg.solvers.regional.sites import Sites
from shreg.solvers.regional.table import Table
from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import modes

CHUNK = 60_000
"""Pairs of places times spectra at a time: few enough to stay in the cache."""


class SpinKernel:
    """The methods are those of `Kernel`. A channel is one spin of one data set."""

    def __init__(self, sites: Sites, variances: Array, tolerance: float, reach: float) -> None:
        assert sites.mixture
        self.sites, self.mixture, self.count = sites, sites.mixture, len(variances)
        degree = np.arange(variances.shape[1])
        self.weights = sites.mixture.weights * np.exp(-sites.log_ratio * (sites.mixture.derivative + 1))
        self.spins = [
            np.flatnonzero(self.weights[:, self.mixture.data_set == number].any(axis=1)).tolist()
            for number in range(len(self.mixture.responses))
        ]
        channels = sorted((spin, number) for number, spins in enumerate(self.spins) for spin in spins)
        self.tables = {}
        for pair in combinations_with_replacement(channels, 2):
            one, other = (self.mixture.responses[number, spin, degree] for spin, number in pair)
            series, summed = (
                variances * modes(degree[-1]) * one * other,
                partial(_sums, pair[0][0], pair[1][0]),
            )
            self.tables[pair] = Table(series, degree, sites.log_ratio, summed, tolerance / 3, reach)

    def between(self, rows: Array, columns: Array) -> Array:
        found, sets = np.empty((self.count, len(rows), len(columns))), self.mixture.data_set
        for other in np.unique(sets[columns]):
            across = np.flatnonzero(sets[columns] == other)
            step = CHUNK // (self.count * len(np.unique(self.mixture.place[columns[across]]))) + 1
            for one in np.unique(sets[rows]):
                own = np.flatnonzero(sets[rows] == one)
                batch = np.unique(self.mixture.place[rows[own]], return_inverse=True)[1] // step
                for some in (own[batch == each] for each in range(batch.max() + 1)):
                    where = (some,) if len(across) == len(columns) else np.ix_(some, across)
                    found[:, *where] = self._block(rows[some], columns[across])
        return found

    def diagonal(self, index: Array) -> Array:
        found = np.zeros((self.count, len(index)))
        for (one, other), table in self.tables.items():
            if one == other:
                along = table(-np.ones(len(index)), 2 * self.sites.log_ratio[index])[:: 2 if one[0] else 1]
                found += (
                    along * abs(self.weights[one[0], index]) ** 2 * (self.mixture.data_set[index] == one[1])
                )
        return found

    def _block(self, rows: Array, columns: Array) -> Array:
        """Of one data set each."""
        (here, row), (there, column) = self._places(rows), self._places(columns)
        one, other = self.mixture.data_set[[rows[0], columns[0]]].tolist()
        apart, leaving, arriving = _great_circles(self.sites.axes[..., here], self.sites.axes[..., there])
        log = self.sites.log_ratio[here, None] + self.sites.log_ratio[there]
        turned = {s: self.weights[s, rows, None] * (leaving.conj() ** s)[row] for s in self.spins[one]}
        sums: dict[object, Array] = {}
        # [column's place, spectrum, row, part]: the row's covariance with each part there.
        parts = np.zeros((len(there), self.count, len(rows), len(self.spins[other])), complex)
        for number, t in enumerate(self.spins[other]):
            total = np.zeros((2, self.count, len(rows), len(there)))
            for s, weight in turned.items():
                low, high = sorted([(s, one), (t, other)])
                if (low, high) not in sums:
                    sums[low, high] = self.tables[low, high](apart, log).reshape(self.count, -1, *log.shape)
                sign = 1 if low == (s, one) else (-1) ** (s + t)  # seen from the other end
                total[0] += sums[low, high][:, 0, row] * (sign * weight.real)
                if s and t:
                    total[1] += sums[low, high][:, 1, row] * (sign * weight.imag)
            parts[..., number] = np.moveaxis((total[0] + 1j * total[1]) * (arriving**t)[row], 2, 0)
        # One product for each place serves all of its components.
        order = np.argsort(column, kind="stable")
        slot = np.empty_like(column)
        slot[order] = np.arange(len(column)) - np.searchsorted(column[order], column[order])
        weights = np.zeros((len(there), slot.max() + 1, parts.shape[-1]), complex)
        weights[column, slot] = self.weights[np.ix_(self.spins[other], columns)].T
        found = weights.view(float) @ parts.view(float).reshape(
            len(there), self.count * len(rows), -1
        ).transpose(0, 2, 1)
        return found[column, slot].T.reshape(self.count, len(rows), len(columns))

    def _places(self, index: Array) -> tuple[Array, Array]:
        """A site for each place among these, and each one's number among the places."""
        _, first, number = np.unique(self.mixture.place[index], return_index=True, return_inverse=True)
        return index[first], number


def _great_circles(here: Array, there: Array) -> tuple[Array, Array, Array]:
    """From `spin.local_axes`: sin ψ/2 − cos ψ/2, and the heading at either end as south + i east."""
    (south_south, south_east, south), (east_south, east_east, east) = (
        here[:2].transpose(0, 2, 1)[:, None] @ there
    )
    heading = np.arctan2(east, south)  # any will do between a place and itself or its antipode
    cosine, sine = np.cos(heading), np.sin(heading)
    angle = np.arctan2(south * cosine + east * sine, here[2].T @ there[2])
    # The axis across the circle is the same vector at both ends.
    arriving = cosine * east_east - sine * south_east + 1j * (sine * south_south - cosine * east_south)
    return np.sqrt(2) * np.sin(angle / 2 - np.pi / 4), cosine + 1j * sine, arriving


def _sums(low: int, high: int, series: Spectrum, angles: Array) -> Array:
    """[along and any across, angle], between a spin at the pole, which sees only that order, and a higher."""
    size = max(np.flatnonzero(series).max(initial=0), 2) + 1
    coefficients, folded = np.zeros((low + 1, size), complex), np.abs(angles)
    coefficients[low, high:] = (series[:size] / np.sqrt(modes(size - 1)))[high:]
    coefficients *= (1, np.sqrt(2), -np.sqrt(2))[low]
    fourier = transforms.spin_to_fourier(coefficients, high, np.minimum(folded, 2 * np.pi - folded))[..., low]
    sums = np.array([fourier[0].real, fourier[-1].imag][: 2 if low else 1])
    return np.where(np.sin(angles) < 0, (-1) ** (low + high) * sums, sums)
