"""Bring satellite gravity data down to the surface."""
