"""Places against a result's maps and data: values between the nodes, and distances beyond them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy  # it loads scipy.spatial, which is slow to import, on first use
import xarray as xr

from shreg.errors import warn
from shreg.results.maps import Surface
from shreg.results.places import Places
from shreg.sphere.arrays import Array, Spectrum
from shreg.sphere.bodies import Body
from shreg.sphere.coefficients import modes
from shreg.surveys.functionals import OBSERVABLES
from shreg.surveys.reading.units import parse_unit

TURN = 2 * np.pi
NEAR = np.radians(2)
"""About the height of a low orbit, and so how far data see beyond their edge."""


@dataclass(frozen=True)
class Budget:
    """Variances of a Stokes coefficient, by degree."""

    passed: Spectrum
    """The noise that the filters pass."""
    removed: Spectrum
    """The signal that they remove."""
    kept: Spectrum
    """The rest of the signal, which adds to the error where there are no data."""
    overall: Spectrum
    """The error's mean over the globe. For a region, that is nearly all the signal."""
    symbol: Spectrum
    """No variance: what the data see of each degree, but for a constant."""

    @staticmethod
    def is_in(result: xr.Dataset) -> bool:
        """Whether the user has kept all that it takes."""
        filters, spectra = ("collocation_filter", "smoothing_filter"), ("noise_spectrum", "signal_spectrum")
        return all(name in result for name in ("symbol", "coefficients_std", *filters, *spectra))

    @classmethod
    def of(cls, result: xr.Dataset, body: Body) -> Budget:
        """Of one slice."""
        symbol = result["symbol"].to_numpy()
        share = (result["collocation_filter"] * result["smoothing_filter"]).to_numpy()
        squares = (result["coefficients_std"] ** 2).sum(("part", "order")).to_numpy()
        overall = squares / modes(len(symbol) - 1)
        with np.errstate(all="ignore"):
            response = _response(result, body)
            noise, signal = (result[f"{name}_spectrum"].to_numpy() / response for name in ("noise", "signal"))
            parts = np.array(
                [(share * noise) ** 2, ((1 - share) * signal) ** 2, share * (2 - share) * signal**2]
            )
        # Where the symbol is zero or underflows, all the error is signal.
        blind = ~np.isfinite(parts).all(axis=0) | (overall == 0)
        parts[:, blind] = np.outer([0, 1, 0], overall[blind])
        parts[2, :2] = 0  # the mass and the origin follow no spectrum
        return cls(parts[0], parts[1], parts[2], overall, symbol)

    def within(self, share: float) -> Spectrum:
        """The error in a share of the globe, if all that exceeds the filters' error lies there."""
        excess = np.maximum(self.overall - self.passed - self.removed, 0)
        return self.overall + np.minimum(excess / max(share, 1e-6), np.maximum(self.kept, excess)) - excess

    @property
    def is_regional(self) -> bool:
        """Whether a fifth or more of the globe is unknown, going by the well resolved degrees."""
        clear = self.kept > 10 * (self.passed + self.removed)
        return bool(clear.any() and np.median(self.overall[clear] / self.kept[clear]) > 0.2)


def _response(result: xr.Dataset, body: Body) -> Spectrum:
    """What a coefficient of 1 gives in the spectra. Where the symbol lacks its scale, its slope gives it."""
    if "scale" in result["symbol"].attrs:
        return result["symbol"].to_numpy() * result["symbol"].attrs["scale"]
    functional, symbol = OBSERVABLES[result.attrs["observable"]], result["symbol"].to_numpy()
    factor, degree = np.maximum(functional.by_degree(len(symbol) - 1), 1), min(len(symbol) - 1, 2)
    decay = symbol / factor
    radius = body.radius * decay[max(degree - 1, 0)] / decay[degree]
    response = np.exp(functional.log_response(degree, body.gm, body.radius, radius)[degree])
    unit = parse_unit(result["noise_spectrum"].attrs["units"])
    return symbol / symbol[degree] * response / (unit.in_si if unit else 1)


class Nodes:
    """The grid of one slice's maps. Angles are geocentric and in radians; values are [ring, longitude]."""

    def __init__(self, result: xr.Dataset, body: Body | None) -> None:
        self.result = result
        lat, lon = (
            np.atleast_1d(result.get(f"exact_{name}", result[name])).astype(float) for name in ("lat", "lon")
        )
        colatitude = (
            Surface.of(body, result.attrs["surface"], lat).colatitude if body else np.radians(90 - lat)
        )
        self.colatitude, self.rows = np.unique(colatitude, return_index=True)
        longitude, columns = np.unique(np.radians(lon % 360), return_index=True)
        # The grid starts after its widest gap, and closes on itself if that is no wider than a step.
        gaps = np.diff(longitude, prepend=longitude[-1] - TURN)
        order = np.roll(np.arange(len(gaps)), -gaps.argmax())
        self.longitude = longitude[order[0]] + (longitude[order] - longitude[order[0]]) % TURN
        if len(gaps) > 2 and gaps.max() < 1.5 * np.median(gaps):
            order, self.longitude = (
                np.append(order, order[0]),
                np.append(self.longitude, self.longitude[0] + TURN),
            )
        self.columns = columns[order]
        self.step = max(np.diff(axis).max(initial=0) for axis in (self.colatitude, self.longitude))
        # Rows that stop within a step of a pole hold it too.
        north, south = self.colatitude[[0, -1]]
        reach = 0.99 * np.diff(self.colatitude).max(initial=0)
        self.north, self.south = north if north > reach else 0, south if south < np.pi - reach else np.pi

    @property
    def outside(self) -> float:
        """The share of the globe that the maps leave out."""
        return float(1 - (np.cos(self.north) - np.cos(self.south)) / 2 * np.ptp(self.longitude) / TURN)

    @staticmethod
    def exist(result: xr.Dataset) -> bool:
        """Not if the user has dropped the maps, or picked points from them."""
        return all(
            name in result.coords and result[name].size and result[name].dims in ((), (name,))
            for name in ("lat", "lon")
        )

    def values(self, name: str) -> Array:
        sizes = {axis: self.result[axis].size for axis in ("lat", "lon")}
        return self.result[name].variable.set_dims(sizes).to_numpy()[np.ix_(self.rows, self.columns)]

    def sample(self, name: str, places: Places) -> Array:
        """Bilinear between the nodes, and the edge's value beyond them."""
        values, found = self.values(name), np.zeros(())
        rows, columns = map(_neighbours, (self.colatitude, self.longitude), self._angles(places))
        for row, down in rows:
            for column, across in columns:
                found = found + down * across * values[row, column]
        return found

    def beyond(self, places: Places) -> Array:
        """How far each place lies outside the maps, but for rounding."""
        colatitude, longitude = self._angles(places)
        edge = colatitude.clip(self.north, self.south)
        across = np.cos(longitude - longitude.clip(*self.longitude[[0, -1]]))
        cosine = np.cos(colatitude) * np.cos(edge) + np.sin(colatitude) * np.sin(edge) * across
        return np.maximum(np.arccos(cosine.clip(-1, 1)) - 1e-6, 0)

    def _angles(self, places: Places) -> tuple[Array, Array]:
        west = self.longitude[[0, -1]].mean() - np.pi
        longitude = west + (places.longitude - west) % TURN
        return places.colatitude[:, None], longitude[None] if places.on_rings else longitude[:, None]

    def far_from_data(self, places: Places, reach: float) -> Array:
        """Whether each place lies more than `reach` from all the cells that are `covered`."""
        inside = (self.sample("covered", places) > 0) & (self.beyond(places) == 0)
        rows, columns = np.nonzero(self.values("covered") > 0)
        far = ~inside
        if far.any():
            tree = scipy.spatial.KDTree(_vectors(self.colatitude[rows], self.longitude[columns]))
            asked = _vectors(*(each[far] for each in np.broadcast_arrays(*self._angles(places))))
            far[~inside] = np.isinf(tree.query(asked, distance_upper_bound=reach + self.step / 2)[0])
        return far


def warn_if_far(result: xr.Dataset, body: Body | None, places: Places) -> None:
    """`result` is one slice. Without `covered`, its spectra tell a region from a piece of a global result."""
    if not Nodes.exist(result):
        return
    nodes = Nodes(result, body)
    if "covered" in result:
        far = nodes.far_from_data(places, NEAR)
    else:
        far = nodes.beyond(places) > NEAR + nodes.step / 2
        if not (far.any() and body and Budget.is_in(result) and Budget.of(result, body).is_regional):
            return
    if far.any():
        where = f" (within {result.attrs['region']})" if "region" in result.attrs else ""
        which = f"{far.sum():,} of the {far.size:,} places lie" if far.size > 1 else "The place lies"
        fallback = "the reference model" if "reference" in result.attrs else "zero"
        warn(
            f"{which} more than {np.degrees(NEAR):g}° outside the data{where}. The field there is not "
            f"measured and falls back to {fallback}: see its standard errors, or invert a wider region."
        )


def _neighbours(axis: Array, wanted: Array) -> list[tuple[Array, Array]]:
    """The index on either side, with its share."""
    position = np.interp(wanted, axis, np.arange(len(axis)))
    before = position.astype(int)
    return [(before, 1 - (position - before)), (np.minimum(before + 1, len(axis) - 1), position - before)]


def _vectors(colatitude: Array, longitude: Array) -> Array:
    sine = np.sin(colatitude)
    return np.column_stack([sine * np.cos(longitude), sine * np.sin(longitude), np.cos(colatitude)])
