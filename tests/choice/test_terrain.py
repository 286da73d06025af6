"""Smoothing that follows the terrain, with the true spectra given, so that only the local step is tested."""

from dataclasses import dataclass
from types import SimpleNamespace

import known
import numpy as np
import pytest

import shreg
from shreg.choice.roughness import Grain, slope
from shreg.choice.terrain import find_terrain, signal_in
from shreg.io.models import read_model
from shreg.solvers.equations import Spectra
from shreg.sphere import transforms
from shreg.sphere.coefficients import degree_power, draw, from_cilm, modes, resize, to_cilm
from shreg.sphere.grids import Grid


def longitudes(grid):
    return np.arange(grid.columns) * 2 * np.pi / grid.columns


def white(lmax, seed):
    return draw(np.ones(lmax + 1), np.random.default_rng(seed))


def patchy(lmax, seed=0):
    """White, but 36 times as strong in variance within 40° of the equator at 90° E."""
    grid = Grid(lmax)
    cosine = np.sin(grid.colatitude)[:, None] * np.sin(longitudes(grid))
    size = np.where(cosine > np.cos(np.radians(40)), 6.0, 1.0)
    return grid.multiply(size / np.sqrt(grid.mean(size**2)), white(lmax, seed))


@dataclass
class Case:
    """A whitened field, seen through noise that equals it at degree `crossing`."""

    truth: np.ndarray
    crossing: float
    seen: np.ndarray | None = None
    """Where there are observations, on the grid."""
    steepness: float = 12

    def __post_init__(self):
        self.lmax = len(self.truth) - 1
        self.grid = Grid(self.lmax)
        self.log_response = self.steepness * (self.crossing - np.arange(self.lmax + 1)) / self.lmax / 2
        self.response = np.exp(self.log_response)
        self.data = self.truth * self.response + white(self.lmax, 99)
        self.damping = self.response**-2
        self.density = None if self.seen is None else self.grid.analyse(self.seen)

    def solve(self, damping):
        kept = 1 / (1 + damping)
        solution = self.data * kept
        if self.seen is not None:
            # Filling the gap with the solution converges to least squares without it.
            for _ in range(300):
                solution = (solution + self.grid.multiply(self.seen, self.data - solution)) * kept
        return solution

    def local(self):
        ones = np.ones(self.lmax + 1)
        spectra = Spectra(log_signal=2 * self.log_response, noise=ones, white=0.0, coloured=ones)
        problem = SimpleNamespace(equations=self, spectra=spectra, lmax=self.lmax)
        return find_terrain(
            SimpleNamespace(problem=problem, damping=self.damping), self.solve(self.damping), True
        )

    def error(self, coefficients):
        return self.grid.synthesise(coefficients / self.response - self.truth)

    def against_oracle(self):
        best = (self.data.conj() * self.truth).real.sum(axis=0) / degree_power(self.data) * self.response
        ours, theirs = self.error(self.local().coefficients), self.error(self.data * best)
        rms = np.sqrt(self.grid.mean(ours**2) / self.grid.mean(theirs**2))
        return rms, np.abs(ours).max() / np.abs(theirs).max()


def test_the_slope_keeps_all_the_power_of_a_field():
    field = white(20, 0)
    total = sum(degree_power(slope(field, axis)) for axis in range(3))
    np.testing.assert_allclose(total[1:], degree_power(field)[1:])


def test_the_slope_is_horizontal():
    grid = Grid(12)
    x, y, z = (grid.synthesise(slope(white(12, 0), axis)) for axis in range(3))
    sine, lon = np.sin(grid.colatitude)[:, None], longitudes(grid)
    up = x * sine * np.cos(lon), y * sine * np.sin(lon), z * np.cos(grid.colatitude)[:, None]
    assert min(np.abs(up[0] + a * up[1] + b * up[2]).max() for a in (1, -1) for b in (1, -1)) < 1e-11


def test_a_zonal_grain_holds_zonal_fields_likelier_than_sectoral_ones():
    grid, (zonal, sectoral) = Grid(24), np.zeros((2, 25, 25), complex)
    zonal[0, 16] = sectoral[16, 16] = 1
    ones = np.ones((25, grid.columns))
    grain = Grain.of(zonal, ones, 0.95 * ones, 0.1, grid)
    assert np.vdot(zonal, grain(zonal)).real > 1.5
    assert 0 < np.vdot(sectoral, grain(sectoral)).real < 0.5


def test_the_estimate_is_that_of_dense_algebra(monkeypatch):
    monkeypatch.setattr("shreg.choice.terrain.TOLERANCE", 1e-10)
    grid, kept, data = Grid(6), np.linspace(0.99, 0.05, 7), white(6, 1)
    rough, noise = np.random.default_rng(0).uniform(0.3, 3, (2, 7, grid.columns))
    mask = to_cilm(data) != 0
    basis = []
    for index in np.argwhere(mask):
        unit = np.zeros(mask.shape)
        unit[tuple(index)] = 1
        basis.append(grid.synthesise(from_cilm(unit)))
    share = kept[np.nonzero(mask)[1]]

    def covariance(part, variance):
        weighted = variance * grid.weights[:, None] / grid.columns
        return np.sqrt(np.outer(part, part)) * np.einsum("aij,ij,bij->ab", basis, weighted, basis)

    signal = covariance(share, rough)
    expected = signal @ np.linalg.solve(signal + covariance(1 - share, noise), to_cilm(data)[mask])
    found = signal_in(data, kept, lambda c: grid.multiply(rough, c), lambda c: grid.multiply(noise, c))
    np.testing.assert_allclose(to_cilm(found)[mask], expected, atol=1e-8)


def test_a_patchy_field_beats_every_filter_by_degree():
    case = Case(patchy(80), 55)
    rms, largest = case.against_oracle()
    assert rms < 0.92
    assert largest < 1


@pytest.mark.parametrize(("lmax", "limit"), [(20, 1.06), (80, 1.015)])
@pytest.mark.parametrize("seed", range(3))
def test_an_even_field_loses_next_to_nothing(lmax, limit, seed):
    assert Case(white(lmax, seed), 0.6 * lmax).against_oracle()[0] < limit


def test_the_resolution_is_where_the_local_signal_meets_the_noise():
    """The patch has 7.1 times the mean variance and the rest 0.2, and the ratio falls by e in 6.7 degrees."""
    found = Case(patchy(80), 50).local().resolved_degree(np.array([np.pi / 2]), np.radians([90, -90]))
    np.testing.assert_allclose(found, [[63, 39]], atol=4)


@pytest.mark.parametrize("field", [patchy(80), white(80, 0)], ids=["patchy", "even"])
def test_the_interval_covers_95_percent(field):
    case = Case(field, 50)
    local, terms = case.local(), modes(80) / case.response**2
    ratio = local.variance_ratios([np.log(terms)], case.grid.colatitude, longitudes(case.grid))[0]
    variance = terms @ (1 / (1 + case.damping)) * ratio
    assert 0.92 < case.grid.mean(case.error(local.coefficients) ** 2 < 1.96**2 * variance) < 0.98


def test_noise_that_is_weaker_at_the_poles_raises_their_resolution():
    case = Case(white(80, 0), 40)
    noise = np.random.default_rng(1).normal(size=(81, case.grid.columns))
    case.data = case.truth * case.response + case.grid.analyse(noise) * np.sqrt(noise.size)
    pole, equator = case.local().resolved_degree(np.radians([10, 90]), longitudes(case.grid)).mean(axis=1)
    assert pole > equator + 5


def test_a_gap_is_not_taken_for_smooth_terrain():
    grid = Grid(60)
    seen = np.ones((61, grid.columns)) * (grid.colatitude > np.radians(35))[:, None]
    case = Case(white(60, 0), 36, seen, steepness=6)
    local = case.local()
    edge = np.abs(np.degrees(grid.colatitude) - 40) < 8
    ours, plain = (case.error(each)[edge].std() for each in (local.coefficients, case.solve(case.damping)))
    assert ours < 1.02 * plain
    assert np.abs(local.resolved_degree(np.radians([10]), longitudes(grid)) - 36).max() < 1


@pytest.mark.parametrize("crossing", [300, 2, -100], ids=["no noise", "little signal", "no signal"])
def test_with_nothing_to_vary_the_solution_is_the_global_one(crossing):
    case = Case(patchy(30), crossing)
    local, where = case.local(), (np.linspace(0, np.pi, 3), np.linspace(-7, 7, 4))
    np.testing.assert_array_equal(local.coefficients, case.solve(case.damping))
    np.testing.assert_allclose(local.variance_ratios(np.zeros((1, 31)), *where)[0], np.ones((3, 4)))
    np.testing.assert_allclose(local.resolved_degree(*where), np.clip(crossing, 0, 30))


def test_the_mass_and_degrees_that_are_cut_stay_as_they_are():
    case = Case(patchy(60), 40)
    case.data[0, 0], case.damping[1], case.damping[50:] = 1e12, 1e299, np.inf
    found, plain = case.local().coefficients, case.solve(case.damping)
    assert np.isfinite(found).all()
    np.testing.assert_array_equal(found[:, np.r_[:2, 50:61]], plain[:, np.r_[:2, 50:61]])


@pytest.mark.parametrize(("name", "lmax"), [("EGM96.gfc.gz", 150), ("gmm3_120_sha.tab.gz", 80)])
def test_real_planets_beat_the_oracle(shared_data, name, lmax):
    truth = resize(from_cilm(read_model(shared_data / "models" / name).cilm), lmax).copy()
    truth[:, :3] = 0
    truth[:, 3:] /= np.sqrt(degree_power(truth) / modes(lmax))[3:]
    rms, largest = Case(truth, 0.7 * lmax).against_oracle()
    assert rms < 0.92
    assert largest < 0.9


def test_by_default_the_errors_hold_in_the_mountains():
    """A belt and a massif, four times as rough as the plains."""
    lmax, (lat, lon) = 120, known.gauss(120)
    east, north = np.meshgrid(lon, lat)
    mountains = (np.abs(north - 20 * np.sin(np.radians(east))) < 5) | (np.hypot(north - 50, east - 90) < 14)
    grid, white = Grid(lmax), draw(np.ones(lmax + 1), np.random.default_rng(3))
    rough = transforms.synthesise(white, grid.colatitude, lon.size) * np.where(mountains, 4, 1)
    truth = to_cilm(grid.analyse(rough)) * (5e-6 / np.maximum(np.arange(lmax + 1), 2) ** 2)[:, None]
    truth[:, :3] = 0
    data = known.noisy(known.grid(truth, "sgg", lat, lon, known.RADIUS + 400e3), 0.007)
    result = shreg.invert(data, surface="sphere")
    error = result.gravity_disturbance.values - known.values(truth, "sst", lat, lon, known.RADIUS)
    inside = np.abs(error) < 1.96 * result.gravity_disturbance_std.values
    assert 60 < result.resolved_degree < 110
    assert inside[mountains].mean() > 0.8  # even errors cover 0.6
    assert 0.93 < inside[~mountains].mean() < 0.995
