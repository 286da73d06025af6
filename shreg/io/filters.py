"""A fixed filter of monthly models, by its name or from a file of its matrix.

A matrix is [cosine or sine, order, degree out, degree in]. DDK's are published in Rietbroek's binary format,
whose other readers come with packages that download the files as they run.
"""

import io
import os
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shreg.errors import InputError, warn
from shreg.io.atomic import FileName
from shreg.running.limits import require_memory
from shreg.sphere.arrays import Array
from shreg.sphere.smoothing import DDK_WEIGHTS, gaussian_weights, rebuilt_ddk

MEAN_RADIUS = 6371e3
GAUSSIAN_RADII = (1e3, 1e7)
"""Metres. Less changes nothing, and is a slip of the unit."""
_CHOICES = "Give ddk1 to ddk8, a Gaussian's radius as in gauss:300km, or the file of a DDK matrix."
_LAYOUT = "W[cosine or sine, order, degree out, degree in], each from 0"


@dataclass(frozen=True, eq=False)
class FixedFilter:
    name: str
    """For the result's record."""
    weights: Array
    """A matrix, or one weight for each degree."""

    def __call__(self, fields: Array) -> Array:
        """Of C − iS, as [order, degree, field]."""
        if self.weights.ndim == 1:
            return np.asarray(self.weights[:, None] * fields)
        cosine, sine = map(np.ascontiguousarray, (fields.real, fields.imag))
        return np.asarray(self.weights[0] @ cosine + 1j * (self.weights[1] @ sine))


def read_filter(spec: FileName, lmax: int) -> FixedFilter:
    """`ddk3`, `gauss:300km` or a file. A matrix passes degrees 0 and 1 if it has nothing for them."""
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"--filter is {spec!r}. {_CHOICES}")
    text, path = str(spec).strip().lower(), Path(spec).expanduser()
    if found := re.fullmatch(r"gauss(?:ian)?: ?(\d+\.?\d*) ?(km|m)", text):
        radius = float(found[1]) * (1e3 if found[2] == "km" else 1)
        if not GAUSSIAN_RADII[0] <= radius <= GAUSSIAN_RADII[1]:
            raise InputError(f"--filter is {spec}. Give a radius of 1 to 10,000 km, as in gauss:300km.")
        return FixedFilter(f"Gaussian of {radius / 1e3:g} km", gaussian_weights(radius / MEAN_RADIUS, lmax))
    if found := re.fullmatch(r"ddk([1-8])", text):
        name, matrix = f"a likeness of DDK{found[1]}", rebuilt_ddk(int(found[1]))[None]
        published = f"{DDK_WEIGHTS[int(found[1]) - 1]:.0e}".replace("e+", "d").replace("d0", "d")
        warn(
            f"The filter is {name}, rebuilt from GRACE's orbit. Its maps differ from the published filter's "
            f"by 2% (DDK1) to 11% (DDK8). For that itself, give --filter the file Wbd_2-120.a_{published}p_4 "
            "of github.com/strawpants/GRACE-filter."
        )
    elif path.is_file():
        name, matrix = path.name, _read_matrix(path)
    else:
        raise InputError(f"--filter is {str(spec)!r}, which is neither a filter nor a file. {_CHOICES}")
    if (size := min(matrix.shape[1], lmax + 1)) <= lmax:
        warn(f"The filter, {name}, ends at degree {size - 1}, so the months are zero above it.")
    weights = np.zeros((2, lmax + 1, lmax + 1, lmax + 1))
    weights[:, :size, :size, :size] = matrix[:, :size, :size, :size]
    for degree in (0, 1):
        if not weights[:, :, degree].any():
            weights[:, : degree + 1, degree, degree] = 1
    return FixedFilter(name, weights)


def _read_matrix(path: Path) -> Array:
    require_memory(3 * path.stat().st_size, f"Reading {path.name}", "Is it a filter's matrix?")
    content = path.read_bytes()
    if not content.startswith((b"PK", b"BINV", b"IBNV")):
        raise InputError(f"{path.name} is no filter. Give a file such as Wbd_2-120.a_1d12p_4, or .npz.")
    try:
        matrix = (_from_npz if content.startswith(b"PK") else _from_binary)(content, path.name)
    except InputError:
        raise
    except (ValueError, IndexError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path.name} is damaged, or no filter's matrix. Was it cut off?") from None
    if not (np.isfinite(matrix).all() and 0.5 < np.einsum("kmii->kmi", matrix).max() < 2):
        raise InputError(f"{path.name} is no filter: its weights must be finite, and near 1 at low degrees.")
    return matrix


def _from_npz(content: bytes, name: str) -> Array:
    with np.load(io.BytesIO(content)) as arrays:
        size = sum(each.file_size for each in arrays.zip.infolist())
        require_memory(3 * size, f"Reading {name}", "Cut the matrix at a lower degree.")
        matrix = np.asarray(arrays["W" if "W" in arrays else arrays.files[0]])
    if matrix.dtype.kind != "f" or matrix.shape != (2, *matrix.shape[-1:] * 3):
        raise InputError(f"{name} has {matrix.dtype} of shape {matrix.shape}. Give real numbers, {_LAYOUT}.")
    return matrix


def _from_binary(content: bytes, name: str) -> Array:
    """A header, a label for each row, the ends of the blocks, and the blocks by column."""
    file, endian = io.BytesIO(content), "<" if content.startswith(b"BI") else ">"

    def take(kind: str, count: int) -> Array:
        dtype = np.dtype(endian + kind)
        return np.frombuffer(file.read(dtype.itemsize * count), dtype, count)

    version, kind = float(file.read(8)[4:]), file.read(88)[:8].decode("latin-1")
    if kind not in ("BDFULLV0", "BDFULLVN"):
        raise InputError(f"{name} is a matrix of type {kind!r}. Give a block-diagonal one, of type BDFULLV0.")
    integers, doubles, rows, columns = take("u4", 4).tolist()
    take("u4" if version < 2.4 else "u8", 2)
    vectors, remarks = take("u4", 2).tolist() if version > 2.1 else (0, 0)
    blocks = take("u4", 1).item()
    file.read(80 * remarks + integers * (28 if version <= 2.4 else 32) + 32 * doubles)
    labels, ends = take("S24", rows), take("u4", blocks).tolist()
    if version > 2.2 and [each[:10] for each in take("S24", columns)] != [each[:10] for each in labels]:
        raise InputError(f"{name} has other coefficients in its rows than in its columns. Give a DDK matrix.")
    take("f8", vectors * rows)
    places = [(b"CS".index(each[1]), int(each[7:10]), int(each[3:7])) for each in labels]
    part, order, degree = np.array(places).reshape(-1, 3).T
    if ends[-1] != rows or not np.all((order >= 0) & (order <= degree)):
        raise ValueError
    size = int(degree.max()) + 1
    require_memory(16 * size**3, f"Reading {name}", "Cut the matrix at a lower degree.")
    matrix = np.zeros((2, size, size, size))
    for own in np.split(np.arange(rows), ends[:-1]):
        if np.ptp(part[own]) or np.ptp(order[own]):
            raise InputError(f"{name} couples orders, or cosines with sines. Give a DDK matrix, by order.")
        block = take("f8", len(own) ** 2).reshape(len(own), -1, order="F")
        matrix[part[own[0]], order[own[0]], *np.ix_(degree[own], degree[own])] = block
    return matrix
