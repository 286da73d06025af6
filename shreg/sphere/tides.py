"""The permanent tide, which is in C20 alone (IERS Conventions 2010, section 6.2.2)."""

import numpy as np

from shreg.sphere.arrays import Array
from shreg.sphere.models import Model

DIRECT, LOVE_NUMBER = 4.4228e-8 * -0.31460, 0.30190
"""A₀H₀ and k₂₀."""
PERMANENT = {"tide_free": 0.0, "zero_tide": LOVE_NUMBER * DIRECT, "mean_tide": (1 + LOVE_NUMBER) * DIRECT}
"""What each system's C20 holds of it."""
TIDE_FREE_C20, RADIUS = -4.841653e-4, 6378136.3
WANDERING = 1.5e-9
"""The Earth's C20 has stayed within this since 2002, and the nearest systems are 4.2e-9 apart."""


def tide_system_of(model: Model) -> str:
    """The one that a model of the Earth states, or else that its C20 shows; empty if neither tells."""
    if model.tide_system or model.lmax < 2:
        return model.tide_system
    held = model.cilm[0, 2, 0] * (model.radius / RADIUS) ** 2 - TIDE_FREE_C20
    return next((name for name, tide in PERMANENT.items() if abs(held - tide) < WANDERING), "")


def c20_shift(old: str, new: str) -> float:
    """What to add to C20; nothing if either system is unknown."""
    return PERMANENT[new] - PERMANENT[old] if old and new else 0.0


def direct_tide(gm: float, radius: float, colatitude: Array, distance: Array) -> tuple[Array, Array, Array]:
    """The permanent potential of the Sun and the Moon, which grows as r², with its gradient and tensor.

    W = k r² P₂(cos θ) is a quadratic form. The derivatives' last axes are south, east and up.
    """
    pole = np.stack([-np.sin(colatitude), np.zeros_like(colatitude), np.cos(colatitude)], axis=-1)
    tensor = gm / radius**3 * np.sqrt(5) * DIRECT * (3 * pole[:, :, None] * pole[:, None] - np.eye(3))
    gradient = tensor[:, 2] * distance[:, None]
    return gradient[:, 2] * distance / 2, gradient, tensor


def spelled(system: str) -> str:
    return system.replace("_", "-")
