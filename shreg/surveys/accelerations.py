"""The acceleration approach: from orbits and ranges to series of the Earth's gravitation.

With r body-fixed and ω the Earth's rotation,

    ∇V = r̈ + 2ω×ṙ + ω×(ω×r) + ω̇×r − Sun − Moon − solid tide

and for a pair, with e the line of sight, ρ the range and Δv the difference of the inertial velocities,

    Δ∇V · e = ρ̈ − |Δv × e|²/ρ − the same tides, differenced.

Drag, radiation pressure and ocean tides stay in, and are learned as noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import scipy  # it loads scipy.interpolate, which is slow to import, on first use
import xarray as xr
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from shreg.errors import InputError, warn
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import find_body
from shreg.sphere.spin import local_axes
from shreg.surveys.arcs import BRIDGED, JUMP, robust_spread
from shreg.surveys.astronomy import Sky, seconds_of
from shreg.surveys.differences import Stencil, even_runs, thinned
from shreg.surveys.tracking import Orbit, Ranges

EARTH = find_body("earth")
REMOVED = "the Earth's rotation with polar motion, the Sun, the Moon and the solid tide"
SEEN, VISIBLE = 7.0, 11.0
"""E-foldings with height: to which an orbit shows a degree, and to which any instrument does."""
COARSE = 0.8
"""The share of the degrees that are seen which the sampling must hold. The rest are mostly noise."""
LOWEST_BAND = 10
"""Cycles a revolution that even a high orbit must keep, for the flattening and its own eccentricity."""
ROUGHEST = 2e-5
"""Of gravity. The field's second differences stay below it, at any step that holds the field."""
STRONGEST = 1.5e-4
"""Of gravity. What the mass and the flattening leave of it stays below this, even at 200 km."""
BURN = 40.0
"""Seconds over which a thrust is averaged, as a Gaussian's width: a centimetre's noise falls to 10⁻⁶ m/s²."""
ONE_EVENT = 900.0
"""Seconds. Faults closer than this may be the two ends of a burn, and what lies between goes too."""
WRONG_RATE = 0.01
"""Metres a second by which ranges may differ from their orbits, which are a hundred times better."""
UNSTEADY = 0.02
"""Metres of geoid, times the degree, that ocean tides and the air leave in a day's field. They average out
as the root of the days. A decimetre of water in degree n raises the geoid by 0.056 m / (2n + 1)."""
LEAST_NOISE = 1e-6
"""In m/s²/√Hz: ocean tides of 6·10⁻⁸ m/s² over 20 cycles a revolution. To trust an orbit further gains
nothing, and takes thousands of steps."""
BLOCK = 100_000
"""Epochs that are reduced at a time, so that a year needs little more memory than its result."""
SPLINE = 7
"""The degree that interpolates an orbit at 30 s to well under a millimetre."""


@dataclass(frozen=True, eq=False)
class _Flight:
    """A run of an orbit in free fall."""

    rows: Array
    disturbance: Array
    """∇V less that of the mass and the flattening, at those rows."""
    step: float


def of_orbit(orbit: Orbit) -> xr.Dataset:
    """∇V along the orbit, as a series in north, east and up."""
    flights, _ = _flights(orbit)
    motion, times, parts = _motion(orbit), [], []
    _check_rate(orbit.name, flights, motion)
    for flight in flights:
        kept, disturbance = thinned(flight.disturbance, _band(motion, VISIBLE, flight.step))
        position = orbit.position[flight.rows[kept]]
        x, y, z = position.T
        axes = local_axes(np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
        times.append(orbit.time[flight.rows[kept]])
        parts.append(np.c_[np.einsum("ijp,pj->pi", axes, disturbance + _normal(position)), position])
    time, values = _joined(times, parts, orbit.name)
    south, east, up = values[:, :3].T
    components = {"gravity_north": -south, "gravity_east": east, "gravity_up": up}
    return xr.Dataset(
        {name: ("time", each, {"units": "m s-2"}) for name, each in components.items()},
        {"time": time} | _coordinates(values[:, 3:], ""),
        _attributes(time, "positions", [orbit]) | {"least_noise_density": LEAST_NOISE},
    )


def of_ranges(ranges: Ranges, first: Orbit, second: Orbit) -> xr.DataArray:
    """The difference of ∇V along the line of sight. The range is biased, so the orbits give the distance."""
    seconds = seconds_of(ranges.time)
    (here, velocity, sky), (there, other_velocity, _) = (_state(each, seconds) for each in (first, second))
    known = np.isfinite(ranges.rate + ranges.acceleration)
    usable = known & np.isfinite(here + there).all(axis=1)
    _require_overlap(ranges, known, usable, (first, second))
    motion, times, parts = _motion(first), [], []
    for rows in even_runs(ranges.time, usable):
        at, ends = seconds[rows], (here[rows], there[rows])
        apart = ends[1] - ends[0]
        distance = np.linalg.norm(apart, axis=1)
        if not distance.all():
            raise InputError(f"{first.name} and {second.name} are one orbit. Give those of both satellites.")
        line = apart / distance[:, None]
        relative = other_velocity[rows] - velocity[rows] + np.cross(sky.spin(at), apart)
        _require_same_pair(ranges, ranges.rate[rows] - _dot(relative, line))
        across = np.cross(relative, line)
        tides = _dot(sky.tides(at, ends[1]) - sky.tides(at, ends[0]), line)
        normal = _dot(_normal(ends[1]) - _normal(ends[0]), line)
        disturbance = ranges.acceleration[rows] - _dot(across, across) / distance - tides - normal
        kept, smooth = thinned(disturbance[:, None], _band(motion, VISIBLE, _step(ranges.time[rows])))
        times.append(ranges.time[rows[kept]])
        parts.append(np.c_[smooth[:, 0] + normal[kept], ends[0][kept], ends[1][kept]])
    time, values = _joined(times, parts, ranges.name)
    coords = {"time": time} | _coordinates(values[:, 1:4], "") | _coordinates(values[:, 4:], "_b")
    attrs = {"units": "m s-2", "observable": "line-of-sight"} | _attributes(time, "ranges", [first, second])
    return xr.DataArray(values[:, 0], coords, "time", "gravity_difference", attrs)


def _flights(orbit: Orbit) -> tuple[list[_Flight], Sky]:
    """Between the joins, gaps, jumps and manoeuvres, the last two of which are reported."""
    seconds, flights, faults = seconds_of(orbit.time), [], []
    runs = even_runs(orbit.time, np.isfinite(orbit.position.sum(axis=1)), orbit.piece)
    if not runs:
        raise _too_short(orbit.name)
    sky, motion = Sky(seconds[np.concatenate(runs)]), _motion(orbit)
    for run in runs:
        step = _step(orbit.time[run])
        stencil = Stencil.for_band(_band(motion, SEEN, step))
        if len(run) < 2 * stencil.half + 3:
            continue
        rows, starts = run[stencil.half : -stencil.half], range(0, len(run) - 2 * stencil.half, BLOCK)
        blocks = (run[start : start + BLOCK + 2 * stencil.half] for start in starts)
        disturbance = np.concatenate([_disturbance(orbit, each, stencil, step, sky) for each in blocks])
        bad = _faults(disturbance, EARTH.gm / motion[0] ** 2, step, stencil.half)
        for part in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(bad)) + 1):
            if bad[part[0]]:
                faults.append(orbit.time[rows[part[[0, -1]]]])
            else:
                flights.append(_Flight(rows[part], disturbance[part], step))
    if faults:
        spans = [" to ".join(np.datetime_as_string(each, "s")) for each in faults[:3]]
        more = f" and {len(faults) - 3:,} more times" if len(faults) > 3 else ""
        warn(f"{orbit.name} jumps or manoeuvres, and is left out, from {', '.join(spans)} TAI{more}.")
    return flights, sky


def _disturbance(orbit: Orbit, run: Array, stencil: Stencil, step: float, sky: Sky) -> Array:
    # The velocities of real files agree with their positions too loosely to help.
    velocity, acceleration = stencil.derivatives(orbit.position[run], step)
    rows = run[stencil.half : -stencil.half]
    seconds, position = seconds_of(orbit.time[rows]), orbit.position[rows]
    frame, normal = sky.frame(seconds, position, velocity), _normal(position)
    if len(rows) * step > 2 * ONE_EVENT:  # a shorter run may be all burn
        _require_free_fall(orbit.name, acceleration, frame, normal)
    return np.asarray(acceleration + frame - sky.tides(seconds, position) - normal)


def _require_free_fall(name: str, acceleration: Array, frame: Array, normal: Array) -> None:
    """Round the Earth, and seen from it."""
    fixed, inertial = (
        float(np.median(_dot(each, normal) / _dot(normal, normal)))
        for each in (acceleration + frame, acceleration)
    )
    turning = np.median(_dot(normal - acceleration, frame) / _dot(frame, frame))
    if abs(turning) < 0.2 and abs(inertial - 1) < 0.02:
        raise InputError(
            f"Going by its motion, {name} is in an inertial frame: it shows no Coriolis acceleration. "
            "Give the orbit in a body-fixed frame, such as the ITRF."
        )
    if abs(fixed - 1) > 0.02:
        raise InputError(
            f"{name} falls {fixed:.4g} times as fast as a satellite of the Earth would there. Check the "
            "units of its positions and times. For another body, give accelerations."
        )


def _faults(disturbance: Array, gravity: float, step: float, half: int) -> Array:
    """The rows that a jump or a manoeuvre reaches, and so many that the series starts afresh after them."""
    kinks = np.pad(np.linalg.norm(np.diff(disturbance, 2, axis=0), axis=1), 1, "edge")
    bad = kinks > np.maximum(JUMP / 2 * robust_spread(kinks), ROUGHEST * gravity)
    steady = gaussian_filter1d(disturbance, BURN / step, axis=0, mode="constant", truncate=6)
    sizes = np.linalg.norm(steady, axis=1)
    bad |= sizes > max(STRONGEST * gravity, min(5 * np.median(sizes), 10 * STRONGEST * gravity))
    for start, stop in pairwise(np.flatnonzero(bad)):
        if (stop - start) * step < ONE_EVENT:
            bad[start:stop] = True
    return np.asarray(maximum_filter1d(bad, 2 * max(half, BRIDGED // 2) + 1))


def _state(orbit: Orbit, seconds: Array) -> tuple[Array, Array, Sky]:
    """The position and the velocity at other epochs, and NaN at those that no flight covers."""
    (position, velocity), order = np.full((2, len(seconds), 3), np.nan), np.argsort(seconds)
    (flights, sky), ordered = _flights(orbit), seconds[order]
    for rows in (each.rows for each in flights if len(each.rows) > SPLINE):
        own = seconds_of(orbit.time[rows])
        inside = order[np.searchsorted(ordered, own[0]) : np.searchsorted(ordered, own[-1], "right")]
        curve = scipy.interpolate.make_interp_spline(own, orbit.position[rows], SPLINE)
        position[inside], velocity[inside] = curve(seconds[inside]), curve(seconds[inside], 1)
        if orbit.velocity is not None and np.isfinite(given := orbit.velocity[rows]).all():
            velocity[inside] = scipy.interpolate.make_interp_spline(own, given, SPLINE)(seconds[inside])
    return position, velocity, sky


def _check_rate(name: str, flights: Sequence[_Flight], motion: tuple[float, float]) -> None:
    """No derivative holds the degrees whose waves are shorter than two steps."""
    if not flights:
        raise _too_short(name)
    step = max(flights, key=lambda each: len(each.rows) * each.step).step
    if _band(motion, SEEN, step) * COARSE > np.pi:
        warn(
            f"The positions of {name} are {step:g} s apart, which holds the field to degree "
            f"{int(COARSE * np.pi / motion[1] / step)} only. Higher degrees come out too weak, and "
            "their errors too small. Give that --lmax, or positions at a higher rate."
        )


def _require_overlap(ranges: Ranges, known: Array, usable: Array, orbits: Sequence[Orbit]) -> None:
    if not known.any():
        raise InputError(f"Every record of {ranges.name} is flagged or missing. Give those of other days.")
    dates = ranges.time.astype("datetime64[D]")
    days, counts = np.unique(dates[known], return_counts=True)
    # TAI is ahead of the files' own time, so a few records of each day fall on the next.
    shares = np.bincount(np.searchsorted(days, dates[usable]), minlength=len(days)) / counts
    lacking = days[(shares < 0.05) & (counts > 0.05 * counts.max())].astype(str).tolist()
    named = ", ".join(lacking[:3]) + (f" and {len(lacking) - 3} more days" if len(lacking) > 3 else "")
    if usable.sum() < 0.01 * known.sum():
        raise InputError(
            f"{ranges.name} is of {named}, which {' and '.join(each.name for each in orbits)} do not both "
            "cover. Give both satellites' orbits (GNV1B) of the same days."
        )
    if lacking:
        warn(f"The ranges of {named} lack an orbit of one satellite or both, and are left out.")


def _require_same_pair(ranges: Ranges, misfit: Array) -> None:
    if (size := float(np.median(np.abs(misfit)))) > WRONG_RATE:
        raise InputError(
            f"The range rates of {ranges.name} differ from those of the orbits by {size:.2g} m/s. "
            "Give the orbits of the two satellites that measured them."
        )


def _motion(orbit: Orbit) -> tuple[float, float]:
    """A low radius of the orbit, and the angular rate of a circle there."""
    radius = float(np.nanquantile(np.linalg.norm(orbit.position, axis=1), 0.25))
    if radius < EARTH.radius:
        raise InputError(
            f"{orbit.name} lies {radius / 1e3:.4g} km from the centre, inside the Earth. Check the unit of "
            "its positions. For another body, give accelerations."
        )
    return radius, float(np.sqrt(EARTH.gm / radius**3))


def _band(motion: tuple[float, float], e_foldings: float, step: float) -> float:
    """Radians a sample of the degree that the height weakens by so much."""
    radius, rate = motion
    return max(e_foldings / np.log(radius / EARTH.radius), LOWEST_BAND) * rate * step


def _step(time: Array) -> float:
    return float((time[-1] - time[0]) / np.timedelta64(1, "s") / (len(time) - 1))


def _normal(position: Array) -> Array:
    """The gravitation of the mass and the flattening."""
    squared = _dot(position, position)[:, None]
    flattening = -1.5 * np.sqrt(5) * EARTH.normal_field().cilm[0, 2, 0] * EARTH.radius**2 / squared
    shape = np.array([1, 1, 3]) - 5 * position[:, 2:] ** 2 / squared
    return np.asarray(-EARTH.gm * position / squared**1.5 * (1 + flattening * shape))


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("pi,pi->p", first, second))


def _too_short(name: str) -> InputError:
    return InputError(
        f"{name} has no run of equal steps in free fall that is long enough to differentiate. "
        "Give it at even times, with fewer gaps."
    )


def _joined(times: list[Array], parts: list[Array], name: str) -> tuple[Array, Array]:
    """Where runs overlap, the earlier counts."""
    if not sum(map(len, times)):
        raise _too_short(name)
    time = np.concatenate(times)
    kept = np.append(True, time[1:] > np.maximum.accumulate(time)[:-1])
    return time[kept], np.concatenate(parts)[kept]


def _coordinates(position: Array, suffix: str) -> dict[str, Any]:
    return {
        axis + suffix: ("time", each, {"units": "m"}) for axis, each in zip("xyz", position.T, strict=True)
    }


def _attributes(time: Array, source: str, orbits: Sequence[Orbit]) -> dict[str, Any]:
    kind = " and ".join(sorted({each.kind or "unknown" for each in orbits}))
    remark = f"from the {source} of {'an orbit of unknown kind' if 'unknown' in kind else f'a {kind} orbit'}"
    if source == "ranges":
        remark = f"from ranges, with {kind} orbits" if "unknown" not in kind else "from ranges"
    elif kind != "kinematic":
        remark += (
            f", which {'may return' if kind == 'unknown' else 'partly returns'} the model it was made with"
        )
    seconds = seconds_of(time)
    middle = time[0] + np.timedelta64(round(seconds.mean() - seconds[0]), "s")
    days = np.minimum(np.diff(seconds), ONE_EVENT).sum() / 86400
    return {
        "body": "earth",
        "spin": 0.0,
        "tide_system": "tide_free",
        "mean_epoch": np.datetime_as_string(middle, "s"),
        "unsteady_geoid": UNSTEADY / np.sqrt(max(days, 1)),
        "orbit_kind": kind,
        "forces_removed": REMOVED,
        "reading": f"{remark}; less {REMOVED}; drag, radiation pressure and ocean tides count as noise",
    }
