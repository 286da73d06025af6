"""From an xarray object to the one checked form in which all input reaches the solvers."""

from shreg.observations.checked import Axes, Observations, Points, Rings
from shreg.observations.preparation import prepare

__all__ = ["Axes", "Observations", "Points", "Rings", "prepare"]
