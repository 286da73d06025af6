"""Data with dimensions beyond the spatial ones, such as time, inverted slice by slice."""

from shreg.api.stacks.inversion import invert_any
from shreg.api.stacks.slicing import Stack, extra_dims

__all__ = ["Stack", "extra_dims", "invert_any"]
