"""Transforms, grids, bodies and normal fields. No other package imports ducc0."""
