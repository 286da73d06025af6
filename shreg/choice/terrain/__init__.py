"""Smoothing that follows the terrain: light where the field is rough, heavy where it is smooth."""

from shreg.choice.terrain.adaptation import Local, adapt

__all__ = ["Local", "adapt"]
