"""Small months and technical notes, laid out as the missions deliver them."""

import gzip
from datetime import date, timedelta

import numpy as np

GM, RADIUS, LMAX = 3.986004415e14, 6378136.3, 16
ZERO_TIDE, TIDE_FREE = -4.841695e-4, -4.841653e-4
SPANS = [(date(2008, month, 1), date(2008, month + 1, 1)) for month in (1, 2, 3, 4)]
YAML = """header:
  dimensions:
    degree : {lmax}
    order : {lmax}
  non-standard_attributes:
    product_id : {product}-2
    normalization : fully normalized
    permanent_tide_flag : {tide}
    earth_gravity_param :
      units : m3/s2
      value : {gm:.10E}
    mean_equator_radius :
      units : meters
      value : {radius:.10E}
  global_attributes:
    summary : Add GAC: it restores the atmosphere. These should be filtered with DDK3.
    time_coverage_start : {start}T00:00:00.00
    time_coverage_end : {end}T00:00:00.00
    date_created : 2018-05-01T13:16:38
# End of YAML header
"""
RECORDS = """FIRST {product}-2 SHM GFZ POTSDAM 20130213
EARTH {gm:.10E} {radius:.10E}
SHM {lmax:7}{lmax:5} 1.00 fully normalized {tide} permanent tide
"""


def random_field(seed, lmax, size):
    cilm = np.tril(np.random.default_rng(seed).normal(size=(2, lmax + 1, lmax + 1))) * size
    cilm[1, :, 0] = cilm[:, :2] = 0
    return cilm


def month(seed, lmax=LMAX, c20=ZERO_TIDE):
    """The same static field, with water and noise of its own."""
    degree = np.arange(lmax + 1).clip(1)[:, None]
    cilm = random_field(999, 60, 1e-5)[:, : lmax + 1, : lmax + 1] / degree**2
    cilm[0, 0, 0], cilm[0, 2, 0] = 1, c20
    return cilm + random_field(seed, lmax, 2e-10) / degree**1.5 + random_field(seed + 500, lmax, 1e-12)


def write_gsm(folder, cilm, span, *, layout=YAML, first=0, sigma=1e-12, name=None, **stated):
    (start, end), lmax = span, cilm.shape[1] - 1
    stated = {"product": "GSM", "tide": "inclusive", "gm": GM, "radius": RADIUS} | stated
    rows = (
        f"GRCOF2 {n:4} {m:4} {cilm[0, n, m]:.16E} {cilm[1, n, m]:.16E} {sigma:.4E} {sigma * (m > 0):.4E} "
        f"{start:%Y%m%d}.0000 {end:%Y%m%d}.0000 yynn\n"
        for m in range(lmax + 1)
        for n in range(max(m, first), lmax + 1)
    )
    name = name or f"{stated['product']}-2_{start:%Y%j}-{end - timedelta(1):%Y%j}_GRAC_UTCSR_BA01_0600.gz"
    text = layout.format(lmax=lmax, start=start, end=end, **stated) + "".join(rows)
    (folder / name).write_bytes(gzip.compress(text.encode(), 1))
    return folder / name


def write_notes(folder, spans=SPANS):
    """Row i has C10 = i·1e-10, C11 twice and S11 thrice that, C20 = zero tide + i·1e-11, and no C30."""
    geocentre, ranging = ["GRACE Technical Note 13", "  key_name : GRCOF2", "end of header ==="], ["Product:"]
    for i, (start, end) in enumerate(spans, 1):
        days = f"{start:%Y%m%d}.0000 {end:%Y%m%d}.0000"
        geocentre += [
            f"GRCOF2 1 0 {i}e-10 0 4e-11 0 {days}",
            f"GRCOF2 1 1 {2 * i}e-10 {3 * i}e-10 5e-11 6e-11 {days}",
        ]
        first, last = (f"{(each - date(1858, 11, 17)).days}.0 {each.year}.5" for each in (start, end))
        ranging.append(f"{first} {ZERO_TIDE + i * 1e-11:.13E} 0.1 0.15 NaN NaN NaN {last}")
    for name, lines in (("TN-13.txt", geocentre), ("TN-14.txt", ranging)):
        (folder / name).write_text("\n".join(lines) + "\n")
    return [folder / "TN-13.txt", folder / "TN-14.txt"]


def write_year(folder):
    """Four months of 2008, and both notes."""
    return [write_gsm(folder, month(i), span) for i, span in enumerate(SPANS)], write_notes(folder)
