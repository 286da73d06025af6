"""The reproducing kernel between sites, radial or of components, from a table against the angle.

In axes along and across the great circle through two places, the parts along it are independent of those
across it, and each pair of spins has one function of the angle for either.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.chebyshev import chebval
from scipy.special import ive

from shreg.solvers.kernel.sites import Sites
from shreg.sphere import transforms
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.coefficients import modes

CUBIC = np.linalg.inv(np.vander(np.arange(-1.0, 3)))
"""From the values at −1, 0, 1 and 2 to the coefficients of the cubic through them."""
SPIN_CHUNK = 60_000
"""Pairs of places times spectra at a time: few enough to stay in the cache."""
REMEMBERED_BYTES = 2e9
"""Of address space. Only the pages for sites near each other are ever touched."""
CHUNK = 120_000
"""Entries that are looked up at a time: few enough to stay in the cache."""


class Table:
    """Σₖ seriesₖ exp(−powerₖ L) fₖ(ψ), for several series at once, where L is log r r′ and |fₖ| ≤ 1.

    It is a Chebyshev series in L. Each term is piecewise cubic in sin ψ/2 − cos ψ/2, which is nearly
    linear in ψ and takes no arc cosine.
    """

    def __init__(
        self,
        series: Array,
        power: Array,
        log_ratio: Array,
        summed: Callable[[Array, Array], Array],
        tolerance: float,
        reach: float,
    ) -> None:
        """`summed` gives one or more Σₖ seriesₖ fₖ at angles from a little below 0 to a little past `reach`.

        `series` is [spectrum, degree], and `tolerance` is relative to the sum of them all.
        """
        low, high = log_ratio.min(), log_ratio.max()
        self.centre, self.half = low + high, high - low
        series = series * np.exp(-power * 2 * low)
        allowed = tolerance * np.abs(series).sum() + 1e-300
        terms = [series * ive(0, power * self.half)]
        while (np.abs(term := 2 * series * ive(len(terms), power * self.half)).sum(axis=1) > allowed).any():
            terms.append(term * (-1) ** len(terms))
        # A cubic through four nodes misses a wave by (k h)⁴ / 43, and h in ψ is at most twice the step.
        fourth = np.abs(series) @ (np.arange(len(power)) + 1.0) ** 4
        self.steps = int(2 * (fourth.max() / (43 * allowed)) ** 0.25) + 8
        last = int(self.steps * (np.sin(reach / 2) - np.cos(reach / 2)))
        places = np.arange(-self.steps - 1, last + 4) / self.steps
        angles = 2 * np.arcsin(places / np.sqrt(2)) + np.pi / 2
        table = np.vstack([summed(each, angles) for each in np.vstack(terms)])
        self.count = len(table) // len(terms)
        cubics = np.einsum("pn,tsn->pts", CUBIC, sliding_window_view(table, 4, axis=1), order="C")
        # The later terms are so small that they need only the lower powers.
        needed = np.abs(cubics).max(axis=2) > allowed / 10
        needed[-1, -1] = True
        self.cubics = [
            each[: np.flatnonzero(needed[: at + 1].any(axis=0)).max(initial=0) + 1]
            for at, each in enumerate(cubics)
        ]

    def __call__(self, apart: Array, log: Array) -> Array:
        """[sum, pair], where `apart` is sin ψ/2 − cos ψ/2."""
        place = apart.ravel() * self.steps + self.steps
        node = place.astype(np.intp)
        place -= node
        terms = self.cubics[-1].take(node, axis=1, mode="clip")
        higher = self.cubics[0].take(node, axis=1, mode="clip")
        for coefficients in self.cubics[1:-1]:
            higher *= place
            lower = coefficients.take(node, axis=1, mode="clip")
            lower[: len(higher)] += higher
            higher = lower
        terms[: len(higher)] += higher * place
        terms = terms.reshape(-1, self.count, len(place))
        if len(terms) == 1:
            return terms[0]
        return chebval((log.ravel() - self.centre) / self.half, terms, tensor=False)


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
            step = SPIN_CHUNK // (self.count * len(np.unique(self.mixture.place[columns[across]]))) + 1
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


def kernel_of(sites: Sites, variances: Array, tolerance: float, reach: float) -> "Kernel | SpinKernel":
    """`variances` is [spectrum, degree], and `tolerance` is relative to the kernel at ψ = 0.

    No two sites that it is asked about may be further apart than the angle `reach`.
    """
    return (SpinKernel if sites.mixture else Kernel)(sites, variances, tolerance, reach)


class Kernel:
    """Σₖ varianceₖ (2k + 1) (ρ² / r r′)ᵏ⁺ⁿ⁺¹ Pₖ(cos ψ), for each of several spectra at once."""

    def __init__(self, sites: Sites, variances: Array, tolerance: float, reach: float) -> None:
        self.sites, self.count, degree = sites, len(variances), np.arange(variances.shape[1])
        series, power = variances * modes(degree[-1]), degree + sites.derivative + 1
        self.table = Table(series, power, sites.log_ratio, _zonal, tolerance, reach)
        self._known: Array | None = None
        if sites.rings and self.count == 1:
            self._first_of_ring = np.unique(sites.cells[0], return_index=True)[1]
            rings = len(self._first_of_ring)
            if 4 * sites.rings.columns * rings**2 < REMEMBERED_BYTES:
                self._known = np.zeros((sites.rings.columns // 2 + 1, rings, rings))

    def between(self, rows: Array, columns: Array) -> Array:
        """[spectrum, row, column], for the sites of these indices."""
        if self._known is not None:
            return self._remembered(rows, columns)[None]
        sites, found = self.sites, np.empty((self.count, len(rows), len(columns)))
        others, other_logs = sites.direction[columns].T, sites.log_ratio[columns]
        for start in range(0, len(rows), step := CHUNK // (len(columns) * len(self.table.cubics[-1])) + 1):
            some = rows[start : start + step]
            values = self._looked_up(sites.direction[some] @ others, sites.log_ratio[some, None] + other_logs)
            found[:, start : start + step] = values.reshape(self.count, len(some), -1)
        return found

    def _remembered(self, rows: Array, columns: Array) -> Array:
        """On a grid it depends only on the two rings, and on how many columns lie between."""
        sites, known = self.sites, self._known
        assert known is not None and sites.rings
        ring, column = sites.cells
        apart = np.abs(column[rows, None] - column[columns])
        keys = np.minimum(apart, sites.rings.columns - apart, out=apart)
        keys *= known[0].size
        keys += ring[rows, None] * len(known[0])
        keys += ring[columns]
        found = known.take(keys)
        if (new := np.flatnonzero(found == 0)).size:
            # From the key alone, so that the rounding does not depend on which thread comes first.
            fresh = np.sort(keys.take(new))  # np.unique hashes, which is several times slower
            fresh = fresh[np.diff(fresh, prepend=-1) > 0]
            steps, *rings = np.unravel_index(fresh, known.shape)
            ends = self._first_of_ring[np.array(rings)]
            angles = sites.colatitude[ends]
            cosine = np.sin(angles).prod(axis=0) * np.cos(2 * np.pi * steps / sites.rings.columns)
            cosine += np.cos(angles).prod(axis=0)
            known.put(fresh, self._looked_up(cosine, sites.log_ratio[ends].sum(axis=0)))
            found = known.take(keys)
        return found

    def diagonal(self, index: Array) -> Array:
        """[spectrum, site]."""
        return self._looked_up(np.ones(len(index)), 2 * self.sites.log_ratio[index])

    def _looked_up(self, cosine: Array, log: Array) -> Array:
        cosine = cosine.ravel().clip(-1, 1)
        return self.table((np.sqrt(1 - cosine) - np.sqrt(1 + cosine)) / np.sqrt(2), log)


def _zonal(series: Array, angles: Array) -> Array:
    return transforms.zonal_sum(series, np.arccos(np.cos(angles)))
