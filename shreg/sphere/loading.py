"""From Stokes coefficients to the layer of water that would cause them (Wahr, Molenaar and Bryan 1998), and
to the ground's elastic displacement under it (Farrell 1972).
"""

import numpy as np

from shreg.sphere.arrays import Array, Spectrum

PREM = {
    2: (-0.990, 0.02388, -0.3025),
    3: (-1.050, 0.06984, -0.1941),
    4: (-1.053, 0.05841, -0.1323),
    5: (-1.086, 0.04588, -0.1037),
    6: (-1.144, 0.03832, -0.0895),
    7: (-1.212, 0.03396, -0.0814),
    8: (-1.284, 0.03126, -0.0759),
    10: (-1.422, 0.02809, -0.0686),
    12: (-1.551, 0.02627, -0.0635),
    15: (-1.722, 0.02466, -0.0578),
    20: (-1.958, 0.02308, -0.0507),
    30: (-2.281, 0.02041, -0.0404),
    40: (-2.476, 0.01776, -0.0329),
    50: (-2.603, 0.01543, -0.0275),
    70: (-2.767, 0.01192, -0.0203),
    100: (-2.935, 0.00859, -0.0143),
    150: (-3.167, 0.00560, -0.0095),
    200: (-3.392, 0.00405, -0.0073),
    300: (-3.830, 0.00263, -0.0052),
    500: (-4.609, 0.00186, -0.0038),
}
"""Load Love numbers h′, l′ and k′ of Han and Wahr (1995). Between these, h′ is linear in log degree, as are
l′ and k′ times the degree.
"""
H_LESS_L = -0.3908
"""PREM's h′₁ − l′₁, which is the same in every frame (Blewitt 2003)."""
DEGREE_1 = 0.021
"""In the frame of the Earth's figure, to which the technical note's geocentre refers."""
DENSITY_RATIO = 5.517
"""The Earth's mean density over that of water."""


def prem_love_numbers(lmax: int) -> Spectrum:
    return between_degrees(np.array([*PREM]), np.array([*PREM.values()])[:, 2], lmax)


def prem_displacement_numbers(lmax: int) -> Array:
    vertical, horizontal, _ = np.transpose([*PREM.values()])
    return displacement_numbers(np.array([*PREM]), vertical, horizontal, H_LESS_L, lmax)


def displacement_numbers(
    listed: Array, vertical: Array, horizontal: Array, h_less_l: float, lmax: int
) -> Array:
    """[h′ or l′, degree], from those of some degrees from 2.

    Degree 1 is in the centre of figure, where the surface does not move on average: h′₁ + 2l′₁ = 0.
    """
    log_degree = np.log(np.arange(lmax + 1).clip(1))
    numbers = np.array(
        [np.interp(log_degree, np.log(listed), vertical), between_degrees(listed, horizontal, lmax)]
    )
    numbers[:, :2] = np.outer([2 / 3, -1 / 3], [0, h_less_l])
    return numbers


def between_degrees(listed: Array, values: Array, lmax: int) -> Spectrum:
    """k′ for every degree, from that of some degrees from 2."""
    degree = np.arange(lmax + 1).clip(1)
    love = np.interp(np.log(degree), np.log(listed), listed * values) / degree
    love[:2] = 0, DEGREE_1
    return love


def water_factor(love: Spectrum, radius: float) -> Spectrum:
    """By degree, the metres of water for a Stokes coefficient of 1."""
    return radius * DENSITY_RATIO / 3 * (2 * np.arange(len(love)) + 1) / (1 + love)


def displacement_factor(number: Spectrum, love: Spectrum, radius: float) -> Spectrum:
    """By degree, the metres for a Stokes coefficient of 1.

    With h′ the ground rises by this times the harmonic. With l′ it moves by this times the harmonic's
    gradient on the unit sphere.
    """
    return radius * number / (1 + love)
