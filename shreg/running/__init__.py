"""Threads, Dask, progress and the limits of the machine."""
