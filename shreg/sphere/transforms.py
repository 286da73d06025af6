"""Transforms on one sphere.

These call ducc0 directly. pyshtools has no adjoints, no rings but those of its GLQ and DH grids, and no
fast transform at points. On those two grids it calls ducc0 too, and converting the coefficients makes it
1.6 to 2.9 times slower at degree 60 and 1.1 times at 300. Its import adds 0.8 s to a command.

ducc0's harmonics are orthonormal and carry the Condon–Shortley phase; that does not leave this file.
"""

from collections.abc import Callable
from typing import Any

import ducc0
import numpy as np
import scipy.fft

from shreg.running.threads import threads
from shreg.sphere.arrays import Array, Coefficients, Spectrum

POINT_ACCURACY = 3e-13
"""Relative accuracy of the transforms at scattered points: the best that ducc0 offers."""
ROUGH_ACCURACY = 1e-5
"""That of a transform in single precision, which takes a third of the time."""


def synthesise(
    coefficients: Coefficients, colatitude: Array, columns: int, first_longitude: float = 0.0
) -> Array:
    """Values on rings of equally spaced points, [ring, column]. Angles are in radians."""
    return from_fourier(to_fourier(coefficients, colatitude), columns, first_longitude)


def to_fourier(coefficients: Coefficients, colatitude: Array) -> Array:
    """F[ring, m], such that the field along a ring is F₀ + 2 Re Σ Fₘ exp(imλ)."""
    return spin_to_fourier(coefficients, 0, colatitude)[0]


def from_fourier(fourier: Array, columns: int, first_longitude: float = 0.0) -> Array:
    """The rings' values from `to_fourier`'s terms."""
    rings = _rings(len(fourier), columns, first_longitude)
    return ducc0.sht.leg2map(leg=fourier[None], nthreads=_threads_for(len(fourier)), **rings).reshape(
        -1, columns
    )


def filtered(coefficients: Coefficients, colatitude: Array, columns: int) -> Callable[[Spectrum], Array]:
    """`synthesise` for one field under many factors by degree. Each call overwrites the last one's values."""
    size, rings = len(coefficients), _rings(len(colatitude), columns, 0.0)
    field, values = _to_ducc(coefficients).view(float).reshape(size, -1), np.empty((len(colatitude), columns))
    scaled, fourier = np.empty_like(field), np.empty((1, len(colatitude), size), complex)
    options = _layout(size - 1) | {"theta": _angles(colatitude), "mval": np.arange(size, dtype=np.uint64)}

    def under(factor: Spectrum) -> Array:
        np.multiply(field, factor.repeat(2), out=scaled)
        ducc0.sht.alm2leg(alm=scaled.view(complex).reshape(1, -1), leg=fourier, **options)
        ducc0.sht.leg2map(leg=fourier, map=values.reshape(1, -1), nthreads=options["nthreads"], **rings)
        return values

    return under


def adjoint(values: Array, colatitude: Array, lmax: int, first_longitude: float = 0.0) -> Coefficients:
    """Σᵢ valuesᵢ Y(tᵢ) over rings. With cubature weights that sum to 1 in `values`, the analysis."""
    return adjoint_spin_rings(values[None], 0, colatitude, lmax, first_longitude)


def analyse(values: Array, geometry: str, lmax: int, first_longitude: float = 0.0) -> Coefficients:
    """The coefficients of values on one of ducc0's named grids, north to south."""
    alm = _zeros(lmax)
    grid = np.ascontiguousarray(values, float)[None]
    ducc0.sht.analysis_2d(map=grid, alm=alm, geometry=geometry, phi0=first_longitude, **_layout(lmax))
    return _from_ducc(alm, lmax, 1.0)


def synthesise_points(coefficients: Coefficients, colatitude: Array, longitude: Array) -> Array:
    """Values at scattered points."""
    return synthesise_spin(coefficients, 0, colatitude, longitude, POINT_ACCURACY)[0]


def adjoint_points(values: Array, colatitude: Array, longitude: Array, lmax: int) -> Coefficients:
    """Σᵢ valuesᵢ Y(tᵢ) over scattered points."""
    return adjoint_spin(values[None], 0, colatitude, longitude, lmax, POINT_ACCURACY)


def synthesise_spin(
    coefficients: Coefficients, spin: int, colatitude: Array, longitude: Array, accuracy: float
) -> Array:
    """[part, point]: the one part of spin 0 at scattered points, or the two of a higher spin."""
    options = _layout(len(coefficients) - 1, spin=spin) | _points(colatitude, longitude, accuracy)
    return ducc0.sht.synthesis_general(alm=_to_ducc(coefficients), **options)


def adjoint_spin(
    parts: Array, spin: int, colatitude: Array, longitude: Array, lmax: int, accuracy: float
) -> Coefficients:
    """The adjoint of `synthesise_spin`."""
    alm, options = _zeros(lmax), _layout(lmax, spin=spin) | _points(colatitude, longitude, accuracy)
    ducc0.sht.adjoint_synthesis_general(map=np.ascontiguousarray(parts, float), alm=alm, **options)
    return _from_ducc(alm, lmax, 4 * np.pi)


def spin_to_fourier(coefficients: Coefficients, spin: int, colatitude: Array) -> Array:
    """`to_fourier` for each part of a spin: [part, ring, m]."""
    orders = np.arange(len(coefficients), dtype=np.uint64)
    options = _layout(coefficients.shape[1] - 1, len(orders), spin)
    return ducc0.sht.alm2leg(alm=_to_ducc(coefficients), theta=_angles(colatitude), mval=orders, **options)


def adjoint_spin_rings(
    parts: Array, spin: int, colatitude: Array, lmax: int, first_longitude: float
) -> Coefficients:
    """`adjoint` for the parts of a spin, [part, ring, column]."""
    alm, rings = _zeros(lmax), _rings(parts.shape[1], parts.shape[2], first_longitude)
    flat = np.ascontiguousarray(parts, float).reshape(len(parts), -1)
    ducc0.sht.adjoint_synthesis(
        map=flat, alm=alm, theta=_angles(colatitude), **rings, **_layout(lmax, spin=spin)
    )
    return _from_ducc(alm, lmax, 4 * np.pi)


class PairedAdjoint:
    """`adjoint_points` for many pairs of values at the same points, at a third of the cost.

    The points are sorted once, and a pair shares one complex transform. A harmonic is a trigonometric
    polynomial on the torus that covers the sphere twice, so a grid with the points' Fourier sums stands in
    for them exactly.
    """

    def __init__(
        self, colatitude: Array, longitude: Array, lmax: int, accuracy: float = POINT_ACCURACY
    ) -> None:
        self.half, self.accuracy = int(scipy.fft.next_fast_len(lmax + 1)), max(accuracy, POINT_ACCURACY)
        self.places = _points(colatitude, longitude)["loc"]
        self._plans: dict[bool, Any] = {}

    def _plan(self, rough: bool) -> Any:
        if rough not in self._plans:
            self._plans[rough] = ducc0.nufft.plan(
                nu2u=True,
                coord=self.places.astype(np.float32) if rough else self.places,
                grid_shape=(2 * self.half,) * 2,
                epsilon=ROUGH_ACCURACY if rough else self.accuracy,
                nthreads=threads(),
                fft_order=True,
            )
        return self._plans[rough]

    def __call__(
        self, first: Array, second: Array, degrees: tuple[int, int], rough: bool = False
    ) -> tuple[Coefficients, Coefficients]:
        """The two should be of like size, since each leaves its rounding in the other."""
        pair, half = np.empty(len(first), np.complex64 if rough else complex), self.half
        pair.real, pair.imag = first, second
        torus = scipy.fft.ifft2(
            self._plan(rough).nu2u(forward=True, points=pair), overwrite_x=True, workers=threads()
        )
        sphere, colatitude = torus[: half + 1], np.linspace(0, np.pi, half + 1)
        sphere[1:half] += np.roll(torus[:half:-1], half, axis=1)
        return adjoint(sphere.real, colatitude, degrees[0]), adjoint(sphere.imag, colatitude, degrees[1])


def zonal_sum(series: Spectrum, colatitude: Array) -> Array:
    """Σₖ seriesₖ Pₖ(cos θ), with the Legendre polynomials that are 1 at the pole."""
    normalised = series / np.sqrt(2 * np.arange(len(series)) + 1)
    return to_fourier(normalised[None].astype(complex), colatitude)[:, 0].real


def zonal_moments(masses: Array, colatitude: Array, lmax: int) -> Spectrum:
    """Σᵢ massesᵢ Pₖ(cos θᵢ) for each degree k: the adjoint of `zonal_sum`."""
    leg = masses.astype(complex)[None, :, None]
    order = np.zeros(1, np.uint64)
    alm = ducc0.sht.leg2alm(leg=leg, theta=_angles(colatitude), mval=order, **_layout(lmax, 1))
    return alm[0].real * np.sqrt(4 * np.pi / (2 * np.arange(lmax + 1) + 1))


def _threads_for(size: int) -> int:
    """Waking a second thread costs more than a small transform."""
    return threads() if size > 100 else 1


def _layout(lmax: int, orders: int | None = None, spin: int = 0) -> dict[str, Any]:
    starts = np.arange(orders or lmax + 1, dtype=np.uint64) * np.uint64(lmax + 1)
    mode = {"mode": "GRAD_ONLY"} if spin else {}  # a potential has no curl
    return {"lmax": lmax, "mstart": starts, "spin": spin, "nthreads": _threads_for(lmax)} | mode


def _rings(rings: int, columns: int, first_longitude: float) -> dict[str, Array]:
    return {
        "nphi": np.full(rings, columns, np.uint64),
        "phi0": np.full(rings, float(first_longitude)),
        "ringstart": np.arange(rings, dtype=np.uint64) * np.uint64(columns),
    }


def _points(colatitude: Array, longitude: Array, accuracy: float = POINT_ACCURACY) -> dict[str, Any]:
    if longitude.min(initial=0) < 0 or longitude.max(initial=0) > 2 * np.pi:  # the remainder is slow
        longitude = longitude % (2 * np.pi)
    return {
        "loc": np.column_stack([_angles(colatitude), longitude]),
        "epsilon": accuracy,
        "nthreads": threads(),
    }


def _angles(colatitude: Array) -> Array:
    return np.clip(colatitude, 0.0, np.pi)


def _zeros(lmax: int) -> Array:
    return np.zeros((1, (lmax + 1) ** 2), complex)


def _scale(orders: int) -> Array:
    scale = np.sqrt(2 * np.pi) * (-1.0) ** np.arange(orders)
    scale[0] = np.sqrt(4 * np.pi)
    return scale[:, None]


def _to_ducc(coefficients: Coefficients) -> Array:
    return np.multiply(coefficients, _scale(len(coefficients)), order="C").reshape(1, -1)


def _from_ducc(alm: Array, lmax: int, factor: float) -> Coefficients:
    coefficients = alm.reshape(lmax + 1, lmax + 1)
    coefficients *= factor / _scale(lmax + 1)
    coefficients[0].imag = 0
    return coefficients
