"""The `.shreg` accessor of xarray's DataArray and Dataset."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr
from numpy.typing import ArrayLike

from shreg.api.invert import invert
from shreg.errors import InputError
from shreg.io.atomic import FileName
from shreg.io.models import ModelSource, read_model
from shreg.io.outlines import read_outlines
from shreg.io.results import open_result, save_result
from shreg.io.topography import read_topography
from shreg.results.averages import average
from shreg.results.comparison import compare
from shreg.results.conversions import (
    as_full,
    body_of,
    checked,
    in_tide_system,
    is_result,
    to_pyshtools,
    to_shxarray,
)
from shreg.results.evaluation import Reductions, evaluate, evaluate_maps
from shreg.results.models import as_result
from shreg.results.summary import summarise
from shreg.results.topography import BOUGUER

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pyshtools import SHCoeffs, SHGravCoeffs


class _Unnamed(str):
    """The default picture's name, told from the same name given by the user."""


UNNAMED = _Unnamed("geoid_height")


@xr.register_dataarray_accessor("shreg")
class DataAccessor:
    """What can be done with observations, or with other values at places."""

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    def invert(self, **keywords: Any) -> xr.Dataset:
        """Bring these observations down to the surface. The keywords are those of `shreg.invert`."""
        return invert(self._data, **keywords)

    def plot(
        self,
        what: str = UNNAMED,
        ax: Axes | None = None,
        *,
        degrees: tuple[int | None, int | None] | None = None,
        tide_system: str | None = None,
        topography: FileName | xr.DataArray | None = None,
        rock_density: float | None = None,
        water_density: float | None = None,
        **options: Any,
    ) -> Axes:
        """Draw one picture of a result, or a map of evaluated values. Of a stack, select one slice first.

        Parameters
        ----------
        what
            A map, such as "gravity_anomaly", "geoid_height_std" or "local_resolution"; or "residual",
            "geoid_by_degree", "spectra", "filters", "shares", "noise_density" or "criterion". Left out, it
            is the water of destriped months, and without a geoid the first map.
        ax
            Plain matplotlib axes to draw on. By default, those of a new pyplot figure.
        degrees, tide_system, topography, rock_density, water_density
            For a map of a result, as in `evaluate`. With a topography the default is "bouguer_disturbance".
        **options
            For maps, `region` as "W/E/S/N" or four numbers in degrees, `central_longitude` to turn the globe
            or a polar cap, and `colorbar=False`. Others, such as `cmap` or `vmax`, go to matplotlib.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on. Maps are in an equal-area projection that suits their frame.

        Examples
        --------
        >>> result.shreg.plot("gravity_anomaly", vmax=100).figure.savefig("gravity.png")  # doctest: +SKIP
        """
        from shreg.pictures.catalogue import plot  # matplotlib is slow to import

        data = self._data
        if isinstance(data, xr.DataArray):
            data = data.to_dataset(name=str(data.name or "values"))
        if what is UNNAMED and "water_height" in data:
            what = "water_height"
        reductions = Reductions(
            degrees, tide_system, read_topography(topography), rock_density, water_density
        )
        if any(each is not None for each in vars(reductions).values()):
            if what is UNNAMED and topography is not None:
                what = BOUGUER
            data = evaluate_maps(data, [] if what is UNNAMED else [what], {}, reductions)
        return plot(data, what, ax, **options)


@xr.register_dataset_accessor("shreg")
class DatasetAccessor(DataAccessor):
    """What can be done with observations in a Dataset, and with a result."""

    _data: xr.Dataset

    def summary(self) -> str:
        """The lines that the command prints: the input, the noise, the parameters and the resolution."""
        return summarise(self._data)

    def to_pyshtools(self, *, full: bool = False) -> SHGravCoeffs | SHCoeffs:
        """The coefficients as `SHGravCoeffs`, or as `SHCoeffs` for a result made with `symbol=`.

        Parameters
        ----------
        full
            Add what the coefficients lack of the body's mass and flattening. The default is False.
            pyshtools' `geoid()` needs it.

        Returns
        -------
        pyshtools.SHGravCoeffs or pyshtools.SHCoeffs
            4π-normalised, without the Condon–Shortley phase.
        """
        return to_pyshtools(as_full(self._data) if full else self._data)

    def to_shxarray(self, *, full: bool = False) -> xr.Dataset:
        """The coefficients as shxarray holds them: `cnm` and `sigcnm` over `nm`, with m < 0 for sines.

        Parameters
        ----------
        full
            Add what the coefficients lack of the body's mass and flattening. The default is False.

        Returns
        -------
        xarray.Dataset
            Making it needs no shxarray. The extra `shreg[shxarray]` builds that with a C++ compiler.
        """
        return to_shxarray(as_full(self._data) if full else self._data)

    def evaluate(
        self,
        quantity: str | Sequence[str],
        lat: ArrayLike | None = None,
        lon: ArrayLike | None = None,
        *,
        height: ArrayLike | None = None,
        altitude: ArrayLike | None = None,
        radius: ArrayLike | None = None,
        points: bool = False,
        full: bool = False,
        frame: str | None = None,
        degrees: tuple[int | None, int | None] | None = None,
        tide_system: str | None = None,
        topography: FileName | xr.DataArray | None = None,
        rock_density: float | None = None,
        water_density: float | None = None,
    ) -> xr.DataArray | xr.Dataset:
        """A quantity of the result's field or its standard error, on any grid or points and at any height.

        Parameters
        ----------
        quantity
            A map ("potential", "geoid_height", "gravity_disturbance", "gravity_anomaly") or an
            observable such as "sst" or "sgg". A derivative along the axes of `frame`, such as "Vx" in mGal
            or "Txz" in eötvös; "deflection_north" or "deflection_east" in arcseconds; or all of a
            "vector", "tensor" or "deflection". For destriped months, also "water_height", and the
            ground's elastic "displacement" in metres, or its "displacement_up", "_north" or "_east".
            For a result made with `symbol=`, "solution". With
            "_std" after it, as in "geoid_height_std", its standard error. Or a list of these.
        lat, lon
            In degrees; by default the result's own. Plain 1-D arrays span a grid. DataArrays that
            share a dimension are points, as in xarray's indexing. `lat` may also be a DataFrame or Dataset
            of stations, whose index becomes `point`.
        height, altitude, radius
            At most one, in metres: above the ellipsoid, with geodetic latitudes; or above the reference
            sphere or from the centre of mass, with geocentric latitudes. By default the surface of
            the result's maps. An array combines with `lat` and `lon` as they do with each other.
        points
            Take the 1-D arrays together, as points along the dimension `point`.
        full
            For an observable, add back the part of the normal field that came in with the data. This
            turns "potential" from T into V. It adds nothing if the data were anomalous.
        frame
            Where x, y and z point, such as "ned" or "enu". The default is "nwu": north, west and up.
        degrees
            The first and last degree of the disturbing field and its errors, such as (11, 150) or (11, None).
        tide_system
            "tide-free", "zero-tide" or "mean-tide". The result must state its own.
        topography
            For "bouguer_disturbance": a global grid of heights with a unit, as a file or a DataArray.
        rock_density, water_density
            In kg/m³; by default 2670 and 1030. Only the Earth has a sea, wherever the height is below zero.

        Returns
        -------
        xarray.DataArray, or xarray.Dataset for a list or a group
            With units and coordinates. Any further dimensions of `coefficients` come first.

        Examples
        --------
        >>> result.shreg.evaluate("sgg", height=255e3)  # doctest: +SKIP
        >>> result.shreg.evaluate("geoid_height", [48.3, -33.9], [14.3, 151.2], points=True)  # doctest: +SKIP
        """
        levels = {"height": height, "altitude": altitude, "radius": radius}
        reductions = Reductions(
            degrees, tide_system, read_topography(topography), rock_density, water_density
        )
        if isinstance(quantity, str) or not isinstance(quantity, Iterable):
            values = evaluate(self._data, [quantity], lat, lon, levels, points, full, frame, reductions)
            return values.get(quantity, values)
        return evaluate(self._data, list(quantity), lat, lon, levels, points, full, frame, reductions)

    def average(self, quantity: str, mask: Any, *, by: str | None = None) -> xr.Dataset:
        """A quantity's mean over basins, on the surface of the result's maps, with its standard error.

        Parameters
        ----------
        quantity
            One that `evaluate` knows and that has no axes, such as "water_height" or "geoid_height".
        mask
            A file of outlines: GeoJSON, a shapefile, a GeoPackage, a .bln or a NetCDF mask. Or a GeoJSON
            object or anything with `__geo_interface__`, whose edges are straight in longitude and latitude.
            Or (lon, lat) vertices in degrees, whose edges go the short way round. Or a DataArray over any
            grid of `lat` and `lon`, or an array on the result's grid: True in the basin, each cell's share
            from 0 to 1, or the basins' numbers.
        by
            The attribute that labels an outline. In a file the default is "name", or else the outline's
            number. Without it, the features of an object are one basin.

        Returns
        -------
        xarray.Dataset
            The quantity over the stack's dimensions, and the `area` in m² on the ellipsoid. A file, `by` or
            a mask of several basins adds the dimension `basin`. Water comes as `mass` too, in Gt. Over
            enough `time` there are the `_trend` a year, the annual `_amplitude`, and its `_phase` in days
            from 1 January. Each has a `_std`, which counts the correlations and the signal that leaks.

        Examples
        --------
        >>> result.shreg.average("water_height", [(-75, -15), (-50, -5), (-70, 3)])  # doctest: +SKIP
        >>> result.shreg.average("water_height", "rivers.geojson", by="name")["mass_trend"]  # doctest: +SKIP
        """
        if not isinstance(mask, str | os.PathLike):
            return average(self._data, quantity, mask, by)
        path = Path(mask).expanduser()
        try:
            outlines = read_outlines(path)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return average(self._data, quantity, outlines, by, path.stem)

    def compare(
        self,
        other: ModelSource,
        *,
        degrees: tuple[int | None, int | None] | None = None,
        region: str | Sequence[float] | None = None,
    ) -> xr.Dataset:
        """This field, A, against another, B, which is taken to A's constants and tide system.

        Parameters
        ----------
        other
            A result or a model: a file, a Dataset, or coefficients from pyshtools or shxarray.
        degrees
            The first and the last. By default from 2 to the last that both have.
        region
            Of the maps, as "W/E/S/N" or four numbers in degrees. By default a result's own, or the globe.

        Returns
        -------
        xarray.Dataset
            Over `degree`, in metres of geoid: `amplitude_a`, `amplitude_b`, `difference` and the stated
            `error_a` and `error_b`, the last three also as `cumulative_`; and `correlation`. The maps
            `geoid_height_difference` and `gravity_anomaly_difference` are A less B. Each has its `_mean`,
            `_rms`, `_min` and `_max` by area, its stated error `_std`, and the RMS of that, `_stated`.

        Examples
        --------
        >>> result.shreg.compare("EGM96.gfc", degrees=(11, 150))["correlation"]  # doctest: +SKIP
        """
        if isinstance(other, str | os.PathLike):
            with open_result(Path(other).expanduser()) as opened:
                return compare(self._data, opened, degrees, region)
        if not (isinstance(other, xr.Dataset) and is_result(other)):
            other = as_result(read_model(other, body_of(checked(self._data))), with_maps=False)
        return compare(self._data, other, degrees, region)

    def save(self, path: FileName, *, full: bool = False, tide_system: str | None = None) -> None:
        """Write the result (.nc or .zarr) or its coefficients (.gfc), whole or not at all.

        Parameters
        ----------
        path
            Its suffix sets the format. A stack gives a .gfc file for each slice.
        full
            Add what the coefficients lack of the body's mass and flattening. The default is False.
        tide_system
            Convert C20 to "tide-free", "zero-tide" or "mean-tide". The result must state its own.
        """
        save_result(in_tide_system(as_full(self._data) if full else self._data, tide_system), path)
