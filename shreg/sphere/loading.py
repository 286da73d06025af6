"""From Stokes coefficients to the layer of water that would cause them (Wahr, Molenaar and Bryan 1998)."""

import numpy as np

from shreg.sphere.arrays import Array, Spectrum

PREM = {
    2: -0.3025,
    3: -0.1941,
    4: -0.1323,
    5: -0.1037,
    6: -0.0895,
    7: -0.0814,
    8: -0.0759,
    10: -0.0686,
    12: -0.0635,
    15: -0.0578,
    20: -0.0507,
    30: -0.0404,
    40: -0.0329,
    50: -0.0275,
    70: -0.0203,
    100: -0.0143,
    150: -0.0095,
    200: -0.0073,
    300: -0.0052,
    500: -0.0038,
}
"""Load Love numbers k′ of Han and Wahr (1995). Between these, k′ times the degree is linear in log degree."""
DEGREE_1 = 0.021
"""In the frame of the Earth's figure, to which the technical note's geocentre refers."""
DENSITY_RATIO = 5.517
"""The Earth's mean density over that of water."""


def prem_love_numbers(lmax: int) -> Spectrum:
    return between_degrees(np.array([*PREM]), np.array([*PREM.values()]), lmax)


def between_degrees(listed: Array, values: Array, lmax: int) -> Spectrum:
    """k′ for every degree, from that of some degrees from 2."""
    degree = np.arange(lmax + 1).clip(1)
    love = np.interp(np.log(degree), np.log(listed), listed * values) / degree
    love[:2] = 0, DEGREE_1
    return love


def water_factor(love: Spectrum, radius: float) -> Spectrum:
    """By degree, the metres of water for a Stokes coefficient of 1."""
    return radius * DENSITY_RATIO / 3 * (2 * np.arange(len(love)) + 1) / (1 + love)
