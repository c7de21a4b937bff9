"""Devices from NumPy archives of measured matrices. docs/calibration.md lists the keys."""

import io
import re
import zipfile
import zlib
from typing import Any

import numpy as np

from qiskit_ifloc import _checks
from qiskit_ifloc.model import Device
from qiskit_ifloc.model.hypotheses import Hypothesis
from qiskit_ifloc.storage.disk import FilePath, read_bytes
from qiskit_ifloc.storage.envelope import MAX_BYTES

_SETTINGS = {
    "kraus": (),
    "transfer": (),
    "choi": ("ordering", "output_modes"),
    "comb": ("slots", "output_modes"),
}


def read_npz(path: FilePath, tolerance: float | None) -> Device:
    """Read one array for each hypothesis, and the few keys that say what they are."""
    arrays = _arrays(path)
    try:
        return _device(arrays, {} if tolerance is None else {"tolerance": tolerance})
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _arrays(path: FilePath) -> dict[str, np.ndarray]:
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


def _device(arrays: dict[str, np.ndarray], options: dict[str, Any]) -> Device:
    stated = _scalar(arrays, "kind")
    options |= {"empty": arrays.pop("empty", None), "priors": arrays.pop("priors", None)}
    if stated is None and any(array.ndim != 3 for array in arrays.values()):
        raise ValueError(
            "a matrix may be a transfer matrix, a Choi matrix or a comb, so add kind='transfer', "
            "'choi' or 'comb' to the archive."
        )
    kind = _checks.choice("kind", stated or "kraus", _SETTINGS)
    options |= {name: _scalar(arrays, name) for name in _SETTINGS[kind] if name in arrays}
    processes = {_label(name): array for name, array in arrays.items()}
    if len(processes) < len(arrays):
        raise ValueError("two keys name the same paths, so keep one.")
    if kind == "comb" and "slots" not in options:
        raise ValueError("a comb needs its number of uses, so add slots= to the archive.")
    if kind == "choi" and "ordering" not in options:
        raise ValueError(
            "say ordering='paper' (output ⊗ input) or 'qiskit' (input ⊗ output) in it."
        )
    if kind == "comb":
        return Device.from_comb(processes, **options)
    if kind == "choi":
        return Device.from_choi(processes, **options)
    return (Device.from_kraus if kind == "kraus" else Device.from_transfer_matrices)(
        processes, **options
    )


def _scalar(arrays: dict[str, np.ndarray], name: str) -> Any:
    if name in arrays and arrays[name].size != 1:
        raise ValueError(f"{name} must be a single value.")
    return arrays.pop(name).item() if name in arrays else None


def _label(name: str) -> Hypothesis:
    """Keys such as "2" and "0+3" are sets of paths, and any other is a label."""
    if name.strip().casefold() in ("empty", "priors", "kind"):
        raise ValueError(f"the key {name!r} would be a hypothesis, so write it in lower case.")
    is_paths = re.fullmatch(r"[0-9]+(\+[0-9]+)*", name)
    return tuple(sorted(map(int, name.split("+")))) if is_paths else name
