"""Saving and loading."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from qiskit_ifloc.io.disk import FilePath
from qiskit_ifloc.io.envelope import read_document, write_document
from qiskit_ifloc.io.npz import read_npz
from qiskit_ifloc.io.spreadsheet import read_spreadsheet
from qiskit_ifloc.model import Device

# Each kind, with its codec's module. They load on demand, since a device needs no Qiskit.
_KINDS = {
    "device": "model_codec",
    "strategy": "model_codec",
    "optimum": "optimum_codec",
    "result": "run_codec",
    "job": "run_codec",
}
_SPREADSHEETS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_DATA = (*_SPREADSHEETS, ".npz")


def save(thing: Any, path: FilePath) -> None:
    """Write a device, strategy, optimum, result or job as versioned JSON, all or nothing."""
    ours = (each for each in type(thing).__mro__ if each.__module__.startswith("qiskit_ifloc."))
    kind = next((each.__name__.lower() for each in ours if each.__name__.lower() in _KINDS), None)
    if kind is None:
        raise ValueError(f"A {type(thing).__name__} cannot be saved: give a {', '.join(_KINDS)}.")
    check_saved_name(path)
    write_document(path, kind, _codec("encode", kind)(thing))


def check_saved_name(path: FilePath) -> None:
    """Refuse a name that belongs to measured data, which saving would destroy."""
    if (suffix := Path(path).suffix.lower()) in _DATA:
        raise ValueError(f"Saved files are JSON, not {suffix}: end the name in .json.")


def load(path: FilePath) -> Any:
    """Read what :func:`save` wrote. A CSV or ``.npz`` file goes to :func:`read_device`."""
    if Path(path).suffix.lower() in _DATA:
        return read_device(path)
    kind, data = read_document(path)
    if kind not in _KINDS:
        raise ValueError(f"{path} holds a {kind!r}, which load does not read: see docs/files.md.")
    try:
        return _codec("decode", kind)(data)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"it lacks or misnames {error}" if isinstance(error, KeyError) else str(error)
        raise ValueError(
            f"{path} is a damaged {kind} ({cause.rstrip('.')}): restore it, or save it again."
        ) from None


def read_device(path: FilePath, *, absorbers: int = 1, tolerance: float | None = None) -> Device:
    """Read a device from a spreadsheet (CSV), from matrices (``.npz``) or from a saved file.

    Args:
        path: The file. A saved optimum or result gives the device that it holds.
        absorbers: For a spreadsheet, how many of its paths are occupied.
        tolerance: For matrices, how far from physical they may be; see ``Device.from_kraus``.
    """
    suffix = Path(path).suffix.lower()
    if suffix in _SPREADSHEETS:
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
    return getattr(import_module(f"qiskit_ifloc.io.{_KINDS[kind]}"), f"{verb}_{kind}")
