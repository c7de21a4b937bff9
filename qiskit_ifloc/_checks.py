"""Checks on arguments. Each returns the clean value, or raises a ValueError that names it."""

import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np

TOLERANCE = 1e-8
"""How far a matrix may be from unitary, or a map from physical, through rounding alone."""

SINGLE = 2e-6
"""Likewise for input in single precision, which is accepted and then made exact."""


def is_whole(value: object) -> TypeGuard[int]:
    """Whether a value is an integer, and not a switch. The first test is only for speed."""
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def _unwrapped(value: object) -> object:
    """An array of no dimension stands for its one value."""
    return value[()] if type(value) is np.ndarray and not value.ndim else value


def by_label(value: Any) -> Any:
    """Return a labelled series, such as that of pandas, as a mapping, and anything else as it is.

    Labels that only count from 0 say no more than the order does.
    """
    if isinstance(value, Mapping) or not (hasattr(value, "items") and hasattr(value, "index")):
        return value
    if hasattr(value, "columns"):
        raise ValueError("A table with rows and columns is ambiguous here: give one column.")
    found = dict(value.items())
    if len(found) < len(value):
        raise ValueError("A series has the same label twice: give each once.")
    return list(found.values()) if list(found) == list(range(len(found))) else found


def _in_order(name: str, value: Any) -> Any:
    """Sort a series or a table whose labels are numbers, since they then name its places."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values: fill them in.")
    if not hasattr(value, "items") or not hasattr(value, "index"):
        return value
    values = np.asarray(value)
    for axis, labels in enumerate([value.index, getattr(value, "columns", ())][: values.ndim]):
        if all(map(is_whole, labels)):
            values = values.take(np.argsort(list(labels), kind="stable"), axis)
    return values


def listed(name: str, value: Any) -> list[Any]:
    """Return the items of any collection, or a single value, as a list."""
    value = _unwrapped(_in_order(name, value))
    return list(value) if isinstance(value, Iterable) else [value]


def beside(name: str, values: Any, places: Any) -> Any:
    """Return a series in the order of some places: by their labels, or else by their numbers."""
    if not hasattr(values, "items") or not isinstance(labelled := by_label(values), dict):
        return values
    keys = list(places)
    if hasattr(places, "items"):
        keys = sorted(places.index) if all(map(is_whole, places.index)) else list(places.index)
    if set(keys) != set(labelled):
        raise ValueError(f"The labels of {name} are not those of its paths: make them the same.")
    return [labelled[key] for key in keys]


def integer(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Check a whole number in a closed range."""
    value = _unwrapped(value)
    if not is_whole(value) or value < least or (most is not None and value > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def real(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    """Check a finite real number in a closed range."""
    value = _unwrapped(value)
    if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite real number, not {value!r}.")
    if not least <= float(value) <= most:
        span = f"at least {least:g}" if most == math.inf else f"between {least:g} and {most:g}"
        raise ValueError(f"{name} must be {span}, not {value}.")
    return float(value)


def probability(name: str, value: object) -> float:
    """Check a number between 0 and 1."""
    return real(name, value, 0, 1)


def boolean(name: str, value: object) -> bool:
    """Check a switch, so that a string such as "no" is not taken as true."""
    value = _unwrapped(value)
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    """Check a word from a fixed list."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def array(name: str, value: object, *ranks: int, dtype: type = complex) -> np.ndarray:
    """Check a non-empty array of finite numbers with one of the given ranks; freeze a copy."""
    value = _in_order(name, value)
    try:
        raw = np.asarray(value)
        if raw.dtype.kind not in "iufcO" or (raw.dtype.kind == "c" and dtype is float):
            raise TypeError
        checked: np.ndarray = raw.astype(dtype)
    except (TypeError, ValueError, OverflowError):
        kind = "real numbers" if dtype is float else "numbers"
        raise ValueError(f"{name} must hold only {kind}, in rows of equal length.") from None
    if checked.ndim not in ranks or checked.size == 0:
        words = ("a number", "a list of numbers", "a matrix", "a list of matrices")
        wanted = " or ".join(words[rank] for rank in ranks)
        raise ValueError(f"{name} must be {wanted}, not an array of shape {checked.shape}.")
    if not np.isfinite(checked).all():
        raise ValueError(f"{name} must be finite: replace every NaN and infinity.")
    checked.flags.writeable = False
    return checked


def amplitudes(name: str, value: object, *ranks: int) -> np.ndarray:
    """Check complex amplitudes of modulus at most 1."""
    checked = array(name, value, *ranks)
    largest = np.abs(checked).max()
    if largest > 1 + SINGLE:
        raise ValueError(f"{name} must have a modulus of at most 1, not {largest:.12g}.")
    exact = checked if largest <= 1 + 1e-12 else checked / np.maximum(1, np.abs(checked))
    return array(name, exact, *ranks)


def orthonormal(columns: np.ndarray) -> np.ndarray:
    """Return nearly orthonormal columns made exact. The first keeps its direction."""
    basis, triangle = np.linalg.qr(columns)
    return array("The matrix", basis * np.sign(np.diag(triangle)), 2)


def hadamard(value: object, paths: int) -> np.ndarray:
    """Check a dephased complex Hadamard matrix, given as u or as U = u/√d; return U."""
    matrix = array("The multiport's matrix", value, 2)
    if matrix.shape != (paths, paths):
        raise ValueError(f"The multiport's matrix must be {paths} × {paths}, not {matrix.shape}.")
    root = np.sqrt(paths)
    if abs(abs(matrix[0, 0]) - 1) < SINGLE:
        matrix = array("The multiport's matrix", matrix / root, 2)
    faults = {
        "its entries must all have modulus 1 (or all 1/√d)": np.abs(matrix) * root - 1,
        "its rows must be orthogonal": matrix @ matrix.conj().T - np.eye(paths),
        "it must be dephased, so divide each row and then each column by its first entry's phase": (
            np.concatenate([matrix[0], matrix[:, 0]]) * root - 1
        ),
    }
    for rule, error in faults.items():
        if np.abs(error).max() > SINGLE:
            raise ValueError(f"The matrix is no dephased complex Hadamard matrix: {rule}.")
    is_exact = np.abs(matrix.conj().T @ matrix - np.eye(paths)).max() <= TOLERANCE
    return matrix if is_exact else orthonormal(matrix)
