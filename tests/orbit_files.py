"""Orbits about a flattened Earth, written as the missions write them."""

import struct
from functools import cache

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

GM, RADIUS, J2, SPIN = 3.986004418e14, 6378137.0, 1.08263e-3, np.array([0, 0, 7.292115e-5])
START = pd.Timestamp("2014-01-15")
TAG = 443_016_000
"""That midnight in Level-1B, as a real file's header gives it."""


def gravitation(r):
    squared = np.sum(r * r, axis=-1, keepdims=True)
    shape = np.array([1, 1, 3]) - 5 * r[..., 2:] ** 2 / squared
    return -GM * r / squared**1.5 * (1 + 1.5 * J2 * RADIUS**2 / squared * shape)


def acceleration(r, v):
    w = SPIN[2]
    return gravitation(r) + 2 * w * v[..., [1, 0, 2]] * [1, -1, 0] + w * w * r * [1, 1, 0]


@cache
def _flight(ahead):
    radial, along = np.array([[np.cos(ahead), np.sin(ahead)], [-np.sin(ahead), np.cos(ahead)]]) @ [
        [1, 0, 0],
        [0, np.cos(1.55), np.sin(1.55)],
    ]
    r = 6.85e6 * radial
    start = np.r_[r, np.sqrt(GM / 6.85e6) * along - np.cross(SPIN, r)]
    slope = lambda _, state: np.r_[state[3:], acceleration(state[:3], state[3:])]  # noqa: E731
    return solve_ivp(slope, (0, 86400), start, "DOP853", dense_output=True, rtol=1e-13, atol=1e-7).sol


def flown(seconds, ahead=0.0):
    """Earth-fixed positions and velocities within a day, so many radians further along."""
    return np.hsplit(_flight(ahead)(seconds).T, 2)


def sp3(seconds, ahead=None, version="d", system="GPS", velocities=True, start=START, label="ITRF  FIT"):
    """`ahead` has an entry for each satellite."""
    states = {name: flown(seconds, each) for name, each in (ahead or {"L47": 0.0}).items()}
    times = start + pd.to_timedelta(seconds, "s")
    dates = [f"{t.year:4} {t.month:2} {t.day:2} {t.hour:2} {t.minute:2} {t.second:11.8f}" for t in times]
    lines = [
        f"#{version}{'PV'[velocities]}{dates[0]} {len(dates):7} ORBIT {label} TEST",
        "## 1775 259200.00000000    30.00000000 56672 0.0000000000000",
        f"+  {len(states):3}   {''.join(states)}",
        f"%c L  cc {system} ccc cccc",
        "/* made up",
    ]
    for row, date in enumerate(dates):
        lines.append(f"*  {date}")
        for name, (r, v) in states.items():
            vectors = {"P": r[row] / 1e3, "V": v[row] * 10} if velocities else {"P": r[row] / 1e3}
            for letter, vector in vectors.items():
                lines.append(letter + name + "".join(f"{each:14.6f}" for each in (*vector, 999999.999999)))
    return "\n".join([*lines, "EOF", ""])


def _level1b(product, layout, rows, form):
    """`form` is 'binary', 'ascii' or 'yaml'."""
    if form == "yaml":
        names = "coord_ref xpos" if product == "GNV1B" else "biased_range range_rate"
        header = f"header:\n  dimensions:\n    num_records: {len(rows)}\n  global_attributes:\n"
        header += (
            f"    summary: {'words ' * 900}\n    title: GRACE-FO Level-1B {product[:3]} Data\n  variables:\n"
        )
        header += (
            "".join(f"    - {each}:\n" for each in ["gps_time", *names.split()]) + "# End of YAML header\n"
        )
    else:
        fields = {
            "PRODUCER AGENCY": "NONE",
            f"FILE TYPE ip{product}F": 5,
            "FILE FORMAT 0=BINARY 1=ASCII": int(form == "ascii"),
            "NUMBER OF DATA RECORDS": len(rows),
        }
        header = "".join(f"{key:30}: {value}\n" for key, value in fields.items()) + f"{'END OF HEADER':80}\n"
    if form == "binary":
        return header.encode() + b"".join(struct.pack(layout, *row) for row in rows)
    cells = ([each.decode() if isinstance(each, bytes) else str(each) for each in row[:-1]] for row in rows)
    lines = (f"{' '.join(each)}  {row[-1]:08b}\n" for each, row in zip(cells, rows, strict=True))
    return (header + "".join(lines)).encode()


def gnv1b(seconds, letter, form="binary", frame=b"E", flags=None, tag=TAG):
    r, v = flown(seconds, 0.03 * (letter in "BD"))
    rows = [
        (tag + int(t), letter.encode(), frame, *r[i], 1, 2, 3, *v[i], 4, 5, 6, (flags or {}).get(i, 0))
        for i, t in enumerate(seconds)
    ]
    return _level1b("GNV1B", ">icc12dB", rows, form)


def ranging(seconds):
    """The range and its two derivatives, as [n, 3]."""
    (r, v), (other, other_v) = flown(seconds), flown(seconds, 0.03)
    apart, relative, pull = other - r, other_v - v, acceleration(other, other_v) - acceleration(r, v)
    distance = np.linalg.norm(apart, axis=1)
    rate = np.sum(apart * relative, axis=1) / distance
    return np.c_[distance, rate, (np.sum(apart * pull + relative**2, axis=1) - rate**2) / distance]


def kbr1b(seconds, form="binary", flags=None, product="KBR1B", tag=TAG):
    light, antenna = np.array([1e-4, 2e-5, 3e-6]), np.array([2.9, 5e-5, 7e-6])
    measured = ranging(seconds) - light - antenna
    rows = [
        (tag + int(t), *measured[i], 0.5, *light, *antenna, 700, 650, 700, 650, (flags or {}).get(i, 0))
        for i, t in enumerate(seconds)
    ]
    return _level1b(product, ">i10d4HB", rows, form)


def write_day(folder, step=30):
    seconds = np.arange(0, 86400, step)
    (folder / "SW_OPER_SP3ACOM.sp3").write_text(sp3(seconds))
    (folder / "KBR1B_2014-01-15_X_02.dat").write_bytes(kbr1b(seconds))
    for letter in "AB":
        (folder / f"GNV1B_2014-01-15_{letter}_02.dat").write_bytes(gnv1b(seconds, letter))
