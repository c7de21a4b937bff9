"""Named arrays, from NumPy's and MATLAB's files."""

import io
import re
import warnings
import zipfile
import zlib
from typing import Any

import numpy as np

from qiskit_ifloc import _checks
from qiskit_ifloc._disk import FilePath, read_bytes
from qiskit_ifloc.io.tables.grids import MAX_ROWS, Grid, Line, refuse
from qiskit_ifloc.storage.envelope import MAX_BYTES
from qiskit_ifloc.storage.file_types import file_type

Arrays = dict[str, np.ndarray]


def read_npz(path: FilePath) -> Arrays:
    """Read an archive of ``numpy.savez``."""
    content = io.BytesIO(read_bytes(path, MAX_BYTES))
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES // 2**20} MB")
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
                for name in archive.namelist()
            }
    except (
        ValueError,
        EOFError,
        MemoryError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise ValueError(
            f"{path} is no readable .npz archive ({error}): write it with numpy.savez, from plain "
            "arrays of numbers."
        ) from None


def read_mat(path: FilePath) -> Arrays:
    """Read MATLAB's variables, and give them the keys and the shapes of an ``.npz`` archive."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"MATLAB 7.3"):
        raise ValueError(f"{path} is of MATLAB's version 7.3: save it again with the option -v7.")
    variables = _variables(path, content)
    axis = str(np.ravel(variables.pop("kraus_axis", ""))[0])
    # SciPy keeps the order of axes that NumPy users expect, and signs its files.
    guess = "first" if re.match(rb"[^,]*Platform: (posix|nt)\b", content) else "last"
    return {_key(name): _plain(path, name, value, axis, guess) for name, value in variables.items()}


def as_grids(arrays: Arrays) -> list[Grid]:
    """Return arrays that are all lists of one length as the columns of a sheet, or else nothing."""
    lengths = {
        each.size if each.size == max(each.shape, default=0) else 0 for each in arrays.values()
    }
    if len(lengths) != 1 or not 1 < min(lengths) <= MAX_ROWS:
        return []
    rows = zip(*(each.ravel().tolist() for each in arrays.values()), strict=True)
    lines = (
        Line(number, [str(cell).strip() for cell in row]) for number, row in enumerate(rows, 1)
    )
    return [Grid(iter([Line(0, list(arrays)), *lines]), "entry")]


def _variables(path: FilePath, content: bytes) -> Arrays:
    from scipy.io import loadmat, whosmat

    try:
        if (
            sum(np.prod(shape, dtype=float) for _, shape, _ in whosmat(io.BytesIO(content)))
            > MAX_BYTES / 8
        ):
            raise MemoryError
        found = loadmat(io.BytesIO(content))
    except Exception:  # a damaged file fails in many ways
        kind = file_type(content)
        refuse(
            path,
            kind
            if kind and "MATLAB" not in kind
            else "a MATLAB file that is damaged or huge, or a text",
        )
    dense = {
        name: each.toarray() if hasattr(each, "toarray") else each for name, each in found.items()
    }
    return {name: each for name, each in dense.items() if not name.startswith("__")}


def _key(name: str) -> str:
    """MATLAB's names cannot begin with a digit, so path0_2 stands for 0+2."""
    return (
        name[4:].strip("_").replace("_", "+") if re.fullmatch(r"path_?\d+(_\d+)*", name) else name
    )


def _plain(path: FilePath, name: str, value: Any, axis: str, guess: str) -> np.ndarray:
    if value.dtype.names:
        raise ValueError(
            f"{path}: {name!r} is a struct, so save its fields, with the option -struct."
        )
    if value.dtype == object:  # a cell array
        parts = [np.squeeze(each) if each.dtype.kind == "U" else each for each in value.ravel()]
        if len({each.shape for each in parts}) > 1:
            raise ValueError(f"{path}: the cells of {name!r} differ in size, so give them all one.")
        return np.array(parts)
    if (
        name in ("slots", "output_modes")
        and value.size == 1
        and value.item() == round(value.item())
    ):
        return value.astype(int)
    if value.ndim != 3:
        return value.ravel() if name == "priors" else value
    first, middle, last = value.shape
    if not axis and (first == middle) == (middle == last):
        warnings.warn(
            f"{path}: the {guess} index of {name!r} was taken to count its Kraus operators. To be "
            "sure, save kraus_axis = 'first' or 'last' with it.",
            stacklevel=2,
        )
    elif not axis:
        guess = "last" if first == middle else "first"
    return (
        np.moveaxis(value, 2, 0)
        if _checks.choice("kraus_axis", axis or guess, ("first", "last")) == "last"
        else value
    )
