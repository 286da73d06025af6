"""From an xarray object to a checked survey."""
