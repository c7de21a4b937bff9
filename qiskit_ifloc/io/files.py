"""Saving and loading."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from qiskit_ifloc.io.npz import read_npz
from qiskit_ifloc.io.spreadsheet import read_spreadsheet
from qiskit_ifloc.model import Device
from qiskit_ifloc.storage.disk import FilePath
from qiskit_ifloc.storage.envelope import (
    DATA_SUFFIXES,
    SHEET_SUFFIXES,
    decoded,
    read_document,
    write_document,
)

# Each kind, with its codec's module. They load on demand, since a device needs no Qiskit.
_KINDS = {
    "device": "storage.model_codec",
    "strategy": "storage.model_codec",
    "optimum": "optimization.codec",
    "result": "execution.results.codec",
    "job": "execution.hardware.jobs.job_file",
}


def save(thing: Any, path: FilePath) -> None:
    """Write a device, strategy, optimum, result or job as versioned JSON, all or nothing.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> ifl.save(ifl.Device.multipath(paths=3), "device.json")
        >>> ifl.load("device.json")
        <Device: 1 absorber in 3 paths>
    """
    ours = (each for each in type(thing).__mro__ if each.__module__.startswith("qiskit_ifloc."))
    kind = next((each.__name__.lower() for each in ours if each.__name__.lower() in _KINDS), None)
    if kind is None:
        raise ValueError(f"A {type(thing).__name__} cannot be saved: give a {', '.join(_KINDS)}.")
    write_document(path, kind, _codec("encode", kind)(thing))


def load(path: FilePath) -> Any:
    r"""Read what :func:`save` wrote. A CSV or ``.npz`` file goes to :func:`read_device`.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> from pathlib import Path
        >>> _ = Path("lab.csv").write_text("path,transmission\n0,0.9\n1,0.8")
        >>> ifl.load("lab.csv")
        <Device: 1 absorber in 2 paths, unequal loss>
    """
    if Path(path).suffix.lower() in DATA_SUFFIXES:
        return read_device(path)
    kind, data = read_document(path)
    if kind not in _KINDS:
        raise ValueError(f"{path} holds a {kind!r}, which load does not read: see docs/files.md.")
    return decoded(path, kind, data, _codec("decode", kind))


def read_device(path: FilePath, *, absorbers: int = 1, tolerance: float | None = None) -> Device:
    """Read a device from a spreadsheet (CSV), from matrices (``.npz``) or from a saved file.

    Args:
        path: The file. A saved optimum or result gives the device that it holds.
        absorbers: For a spreadsheet, how many of its paths are occupied.
        tolerance: For matrices, how far from physical they may be; see ``Device.from_kraus``.
    """
    suffix = Path(path).suffix.lower()
    if suffix in SHEET_SUFFIXES:
        return read_spreadsheet(path, absorbers)
    if absorbers != 1:
        raise ValueError(f"{path} fixes its own hypotheses: leave out absorbers.")
    if suffix == ".npz":
        return read_npz(path, tolerance)
    thing = load(path)
    device = getattr(thing, "device", thing)
    if not isinstance(device, Device):
        raise ValueError(f"{path} holds no device: give a CSV, .npz or saved device file.")
    return device


def _codec(verb: str, kind: str) -> Callable[[Any], Any]:
    return getattr(import_module(f"qiskit_ifloc.{_KINDS[kind]}"), f"{verb}_{kind}")
