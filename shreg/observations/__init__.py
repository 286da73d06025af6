"""From an xarray object to the one checked form in which all input reaches the solvers."""

from shreg.observations.checked import Axes, Observations, Points, Rings
from shreg.observations.preparation import Reading, observed, prepare

__all__ = ["Axes", "Observations", "Points", "Reading", "Rings", "observed", "prepare"]
