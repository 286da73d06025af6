"""Spherical harmonic transforms and grids: the only package that imports ducc0."""
