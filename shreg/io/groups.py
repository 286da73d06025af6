"""Which group of a NetCDF file or a Zarr store holds the observations."""

from collections.abc import Hashable, Mapping
from pathlib import PurePosixPath

import xarray as xr

from shreg.errors import InputError, MissingError
from shreg.surveys.reading.coordinates import horizontal_names
from shreg.surveys.reading.naming import listed
from shreg.surveys.reading.surface import surface_kind
from shreg.surveys.reading.variables import candidates

ROOT = "/"
Groups = Mapping[str, xr.Dataset]
"""By their paths, such as '/' and '/grids/low'."""


def choose_group(groups: Groups, variable: str | None) -> xr.Dataset:
    """One group, with what it inherits. `variable` is a name, or a path such as 'grids/low/gzz'."""
    if len(groups) == 1:
        return groups[ROOT]
    whole = {path: _completed(path, groups) for path in groups}
    found = [
        PurePosixPath(path, str(name))
        for path, dataset in whole.items()
        if None not in horizontal_names(dataset.variables)
        for name in candidates(dataset)
        if name in groups[path].variables
    ]
    if variable is not None:
        every = [PurePosixPath(path, str(name)) for path, group in groups.items() for name in group.variables]
        named = [each for each in every if each == PurePosixPath(ROOT, variable)]
        if not (named := named or [each for each in every if each.name == variable]):
            raise InputError(f"--variable is {variable!r}, but the variables are {listed(found or every)}.")
        found = named
    holders = list(dict.fromkeys(str(each.parent) for each in found)) or [ROOT]
    if len(holders) > 1 and ROOT not in holders:
        raise MissingError(
            f"Any of {listed(found)} could hold the observations. Choose one with --variable.", "variable"
        )
    chosen = whole[holders[0]]
    if len(holders) > 1:
        chosen.attrs["reading"] = f"read from the root group, not from {listed(holders[1:])}"
    return chosen


def _completed(path: str, groups: Groups) -> xr.Dataset:
    """As in CF, the nearest group above gives what one lacks, and then a group beside it the positions."""
    dataset = groups[path].copy()
    for parent in map(str, PurePosixPath(path).parents):
        above = groups[parent]
        observed = candidates(above) if None not in horizontal_names(above.variables) else []
        dataset = _with(dataset, above, [name for name in above.variables if name not in observed])
        dataset.attrs = above.attrs | dataset.attrs
    if horizontal_names(dataset.variables) != (None, None):
        return dataset
    placed = [_with(dataset, other, _positions(other)) for other in groups.values()]
    placed = [each for each in placed if None not in horizontal_names(each.variables)]
    return placed[0] if len(placed) == 1 else dataset


def _positions(group: xr.Dataset) -> list[Hashable]:
    horizontal = horizontal_names(group.variables)
    if None in horizontal:
        return []
    return [name for name, each in group.variables.items() if name in horizontal or surface_kind(name, each)]


def _with(dataset: xr.Dataset, other: xr.Dataset, names: list[Hashable]) -> xr.Dataset:
    """With those variables of another group that are new to it and fit its dimensions."""
    levels = any(surface_kind(name, each) for name, each in dataset.variables.items())
    return dataset.assign_coords(
        {
            name: each
            for name in names
            if name not in dataset.variables
            and (each := other.variables[name]).sizes.items() <= dataset.sizes.items()
            and not (levels and surface_kind(name, each))
        }
    )
