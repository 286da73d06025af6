"""What a satellite would observe of a known model, with noise."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from shreg.api.simulation.grids import on_grid
from shreg.api.simulation.instruments import Flight, Instrument, find_quantities
from shreg.api.simulation.missions import (
    OBSERVABLE,
    Gradiometer,
    Pair,
    find_channels,
    find_difference,
    find_separation,
)
from shreg.api.simulation.orbits import ELEMENTS, MEASURED, Orbit, find_orbit
from shreg.errors import InputError, warn
from shreg.io.models import ModelSource, read_model
from shreg.io.models.gfc import Epoch
from shreg.io.models.stokes import require_room
from shreg.results.variables import LEVELS, VERSION
from shreg.sphere.bodies import BODIES, Body, body_of_mass, find_body, with_normal_field
from shreg.sphere.models import Model

INSTRUMENTS = {"gradiometer": "goce", "pair": "grace"}
"""Each with the orbit that it is known from."""


def simulate(
    model: ModelSource,
    *,
    observable: str | Sequence[str] | None = None,
    frame: str | None = None,
    altitude: float | None = None,
    radius: float | None = None,
    height: float | None = None,
    body: str = "earth",
    gm: float | None = None,
    reference_radius: float | None = None,
    epoch: Epoch | None = None,
    lmax: int | None = None,
    grid: str | None = None,
    step: float | None = None,
    orbit: str | None = None,
    inclination: float | None = None,
    eccentricity: float | None = None,
    duration: float | None = None,
    sampling: float | None = None,
    instrument: str | None = None,
    separation: float | None = None,
    noise: float = 0.0,
    seed: int = 0,
    full: bool = False,
) -> Any:
    """Observe a gravity model on a global grid or along an orbit, and add noise.

    Parameters
    ----------
    model
        The path of an ICGEM .gfc file, a PDS SHADR file or a table of `n m C S`, which may be gzipped;
        a shreg result or its .nc file; or coefficients from pyshtools or shxarray.
    observable
        "sgg" is +∂²V/∂r² in eötvös, "sst" is −∂V/∂r in mGal and "potential" is V in m²/s².
        The default is "sgg", or "sst" on the orbit "grace". Or a derivative of V along the axes of `frame`,
        such as "Vx" in mGal or "Vxz" in eötvös; or "deflection_north" or "deflection_east" in arcseconds.
        Several come as a list, or as "vector", "tensor" or "deflection".
    frame
        Where x, y and z point, such as "ned" or "enu". The default is "nwu": north, west and up.
    altitude, radius, height
        One of them, in metres: above the reference sphere or from the centre of mass, with
        geocentric latitudes; or above the ellipsoid, with geodetic latitudes. For an orbit,
        `altitude` or `radius` gives the semi-major axis.
    body
        "earth", "moon", "mars", "venus" or "mercury".
    gm, reference_radius
        The constants of a model that states none, in m³/s² and metres. By default the body's.
    epoch
        The date at which a time-variable .gfc file is evaluated, such as "2010-06-15".
    lmax
        The degree at which the model is cut. By default it is used whole.
    grid
        "gauss-legendre", "driscoll-healy", "cell-centres" or "cell-corners". The default is
        Gauss–Legendre, or cell centres if `step` is given.
    step
        The spacing of an equiangular grid in degrees. By default the largest that holds `lmax`.
    orbit
        "goce" or "grace": an orbit whose altitude and next four values are set, unless you give them.
    inclination, eccentricity
        Of an orbit. The inclination is in degrees, and the eccentricity is 0 by default.
    duration, sampling
        How long the orbit is flown, and the time between its points, in seconds.
    instrument
        What flies on the orbit. A "gradiometer" reads components of the tensor in its own axes, by default
        Vxx, Vyy, Vzz and Vxz. A "pair" of satellites reads the line-of-sight gravity difference in mGal.
        By default an ideal instrument reads in local axes, with white noise.
    separation
        How far the second satellite of a pair flies ahead, in metres. The default is GRACE's 220 km.
    noise
        The standard deviation at each point, in each observable's unit. Each has noise of its own.
        For an `instrument` it is the amplitude spectral density in its band, in that unit per √Hz, and
        brings biases and correlated noise of GOCE's or GRACE's kind. GOCE's is 0.01.
    seed
        The same seed gives the same noise.
    full
        Whether the body's normal field is included. By default it is left out.

    Returns
    -------
    xarray.DataArray, or xarray.Dataset for a list or a group
        With all the metadata that `invert` needs. A grid is over `lat` and `lon`. An orbit is over
        `point`, with the coordinates `lat`, `lon`, `radius` and `time`. A gradiometer adds the
        quaternions `qx`, `qy`, `qz` and `qw`, and a pair `lat_b`, `lon_b` and `radius_b`.

    Examples
    --------
    >>> data = simulate("EGM96.gfc", height=255e3, step=1, noise=0.01)  # doctest: +SKIP
    >>> result = data.shreg.invert()  # doctest: +SKIP
    >>> track = simulate("EGM96.gfc", orbit="goce", sampling=10, noise=0.01)  # doctest: +SKIP
    >>> goce = simulate("EGM96.gfc", orbit="goce", instrument="gradiometer", noise=0.01)  # doctest: +SKIP
    """
    observed = observe(**locals())
    data = observed.whole() if isinstance(observed, Flight) else observed
    alone = len(data) == 1 and (observable is None or isinstance(observable, str))
    return next(iter(data.values())) if alone else data


def observe(model: ModelSource, **keywords: Any) -> xr.Dataset | Flight:
    """A grid, or a flight that can be computed in parts. The keywords are those of `simulate`."""
    request = SimpleNamespace(**(simulate.__kwdefaults__ or {}) | keywords)
    planet, noise, seed, lmax = find_body(request.body), request.noise, request.seed, request.lmax
    orbit = _orbit(request, planet)
    build = _instrument(request, orbit)
    where = orbit or _one_level(_given(request, *LEVELS))
    if not (isinstance(noise, Real) and 0 <= float(noise) < np.inf):
        raise InputError(f"--noise must be zero or a positive number, not {noise!r}.")
    for flag, value, least in (("--seed", seed, 0), ("--lmax", lmax, 2)):
        if value is not None and not (isinstance(value, Integral) and int(value) >= least):
            raise InputError(f"{flag} must be a whole number of {least} or more, not {value!r}.")

    if lmax is not None:
        require_room(int(lmax), "--lmax")
    read = _read(model, planet, request.gm, request.reference_radius, request.epoch)
    field = _field(read, planet, request.full, lmax)
    source = f"shreg {VERSION}, from {field.name or 'a model'} to degree {field.lmax}"
    kind = f"the {request.instrument}'s noise of {noise:g} per root hertz" if request.instrument else ""
    kind = kind or f"white noise of {noise:g}"
    attrs = {
        **({"tide_system": read.tide_system} if read.tide_system else {}),
        "body": planet.name,
        "source": source + (f", with {kind} from seed {seed}" if noise else ""),
    }
    if isinstance(where, Orbit):
        attrs["orbit"] = where.description
    instrument = build(float(noise), seed, attrs, bool(request.full))
    if isinstance(where, Orbit):
        return Flight(where, field, instrument)
    return on_grid(request, field, instrument, planet, *where)


def _instrument(request: SimpleNamespace, orbit: Orbit | None) -> Callable[..., Instrument]:
    """It has its quantities, and waits for the rest."""
    name, observable = request.instrument and str(request.instrument).lower(), request.observable
    if name is not None and name not in INSTRUMENTS:
        raise InputError(f"--instrument must be one of {', '.join(INSTRUMENTS)}, not {request.instrument!r}.")
    if name != "pair" and (request.separation is not None or str(observable).lower() == OBSERVABLE):
        raise InputError(f"--separation and the observable {OBSERVABLE} need --instrument pair.")
    if name is None:
        usual = MEASURED.get(str(request.orbit).lower(), "sgg")
        observable = usual if observable is None else observable
        return partial(Instrument, find_quantities(observable, request.frame, request.full))
    if orbit is None:
        raise InputError(f"A {name} flies on an orbit. Add --orbit {INSTRUMENTS[name]}, or another orbit.")
    if request.frame is not None:
        raise InputError(f"A {name} has axes of its own. Leave --frame out.")
    if name == "pair":
        return partial(
            Pair, find_difference(observable), separation=find_separation(request.separation, orbit)
        )
    return partial(Gradiometer, find_channels(observable, request.full))


def _given(request: SimpleNamespace, *names: str) -> dict[str, float]:
    return {name: getattr(request, name) for name in names if getattr(request, name) is not None}


def _orbit(request: SimpleNamespace, body: Body) -> Orbit | None:
    if not (flown := _given(request, "orbit", *ELEMENTS)):
        return None
    if gridded := _given(request, "grid", "step"):
        raise InputError(
            f"--{next(iter(gridded))} is for a grid and --{next(iter(flown))} for an orbit. Leave one out."
        )
    return find_orbit(body, request.orbit, **_given(request, *LEVELS, *ELEMENTS))


def _one_level(given: dict[str, float]) -> tuple[str, float]:
    if len(given) != 1:
        found = " and ".join(f"--{name}" for name in given) or "none"
        raise InputError(
            f"Say where to observe with --orbit or one of --height, --altitude and --radius; got {found}."
        )
    ((name, value),) = given.items()
    if not (isinstance(value, Real) and np.isfinite(value)):
        raise InputError(f"--{name} must be a finite number of metres, not {value!r}.")
    return name, float(value)


def _read(
    source: ModelSource, body: Body, gm: float | None, radius: float | None, epoch: Epoch | None
) -> Model:
    """The constants that are given are the model's alone, so that the data's body stays the usual one."""
    given = {"gm": ("--gm", gm), "radius": ("--reference-radius", radius)}
    for key, (flag, value) in given.items():
        if value is not None and not (isinstance(value, Real) and body.has_constants(**{key: value})):
            raise InputError(
                f"{flag} is {value!r}, but {body.name}'s is {getattr(body, key):.7g}. Check --body."
            )
    model = read_model(source, replace(body, gm=gm or body.gm, radius=radius or body.radius), epoch)
    for key, (flag, value) in given.items():
        if value is not None and abs(getattr(model, key) / value - 1) > 1e-14:
            raise InputError(f"The model states its own {key}, {getattr(model, key):.10g}. Leave {flag} out.")
    return model


def _field(model: Model, body: Body, full: bool, lmax: int | None) -> Model:
    """The model with or without the normal field, whichever it came with, cut at a degree."""
    if not body.has_constants(model.gm):
        fits = body_of_mass(model.gm)
        remedy = f"Use --body {fits}." if fits else f"It fits no --body of {', '.join(BODIES)}."
        raise InputError(
            f"The model's GM is {model.gm:.6g} m³/s², but {body.name}'s is {body.gm:.6g}. {remedy}"
        )
    lmax = model.lmax if lmax is None else lmax
    if lmax > model.lmax:
        warn(f"The model ends at degree {model.lmax}, so it is taken to be zero from there to --lmax {lmax}.")
    return with_normal_field(model.to_degree(min(lmax, model.lmax)), body, bool(full)).to_degree(lmax)
