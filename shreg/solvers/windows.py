"""The blocks of a series, and the share of its noise that the field absorbs."""

import numpy as np
import scipy.fft
from scipy.linalg import lapack

from shreg.running.threads import in_threads
from shreg.solvers.averaged import StoredSystem
from shreg.solvers.blocks import order_shares
from shreg.solvers.sampled import designs, normal_of
from shreg.solvers.series import Key, Noises, Series
from shreg.sphere.arrays import Array, Spectrum
from shreg.surveys.arcs import stretches
from shreg.surveys.samplings import Points
from shreg.surveys.survey import Survey


class Revolutions:
    """A few revolutions, whose whitened design stands for the whole series."""

    def __init__(
        self, series: Series, windows: list[list[Survey]], noises: Noises, counts: dict[Key, int]
    ) -> None:
        self.series, self.noises = series, noises
        self.windows = []
        sizes: dict[Key, int] = {}
        for window in windows:
            points = window[0].sampling
            assert isinstance(points, Points) and points.time is not None
            step = max(stretches(points.time, np.arange(len(points.time))), key=lambda each: each.size).step
            keys = [key for number in range(len(window)) if (key := (number, step)) in noises]
            if keys and not any(
                noises[key].order for key in keys
            ):  # whole revolutions, with no memory to fill
                window = [
                    each.subset(np.arange(min(round(2 * series.period / step) + 1, len(points.time))))
                    for each in window
                ]
            self.windows.append((window, keys))
            for key in keys:
                sizes[key] = sizes.get(key, 0) + len(self._whitened(key, window[0].values))
        # A rate that no window has is stood for by the others.
        self.scales = {key: counts.get(key, 0) / size for key, size in sizes.items()}
        unsampled = sum(counts.values()) / max(sum(counts.get(key, 0) for key in sizes), 1)
        self.scales = {key: each * unsampled for key, each in self.scales.items()}

    def normals(self, orders: Array) -> list[Array]:
        totals = [np.zeros((self.series.lmax + 1 - order,) * 2) for order in orders]
        for window, keys in self.windows:
            for total, design in zip(
                totals, designs(window, self.series.radius, orders, self.series.lmax), strict=True
            ):
                for key in keys:
                    total += self.scales[key] * normal_of(self._whitened(key, design[:, key[0]]))
        return totals

    def absorbed(self, system: StoredSystem, damping: Spectrum) -> dict[Key, tuple[Array, Array]]:
        """The share of the noise that the field takes, against the frequency over the Nyquist frequency."""
        lmax = self.series.lmax
        orders = np.unique(np.round(lmax * np.linspace(0, 1, 12) ** 1.5).astype(int))
        shares, places = order_shares(orders), np.linspace(0, 1, 65)

        def of_order(order: int) -> dict[Key, Array]:
            block = system.blocks[order]
            found: dict[Key, list[Array]] = {}
            whitener = lapack.dtrtri(block.factor(damping), lower=True)[0].T
            for window, keys in self.windows:
                design = next(designs(window, self.series.radius, np.array([order]), lmax))
                for key in keys:
                    rows = self._whitened(key, design[:, key[0]])
                    rows = (rows.reshape(-1, len(whitener)) @ whitener).astype(np.float32).reshape(rows.shape)
                    power = np.sum(np.abs(scipy.fft.rfft(rows, axis=0)) ** 2, axis=(1, 2)) / len(rows)
                    bins = np.round(np.linspace(0, len(places) - 1, len(power))).astype(int)
                    number = np.bincount(bins, minlength=len(places))
                    mean = np.interp(
                        places,
                        places[number > 0],
                        np.bincount(bins, power, len(places))[number > 0] / number[number > 0],
                    )
                    found.setdefault(key, []).append(mean)
            return {key: shares[order] * block.copies * np.mean(each, axis=0) for key, each in found.items()}

        parts = in_threads(of_order, orders)
        return {key: (places, np.sum([each[key] for each in parts], axis=0)) for key in parts[0]}

    def _whitened(self, key: Key, design: Array) -> Array:
        """Without the start of the window, if that is long: it would count for too much."""
        noise = self.noises[key]
        whiten = noise.whitened if len(design) <= 2 * noise.order else noise.settled
        return whiten(np.diff(design, axis=0))
