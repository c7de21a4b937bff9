"""Processes from measured matrices, which are never quite physical."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from qiskit_ifloc import _checks
from qiskit_ifloc.model.devices import physical
from qiskit_ifloc.model.hypotheses import EMPTY, labelled, subject

Fit = tuple[np.ndarray, dict[str, float]]
"""A physical process, and by how much the data broke each rule."""

Processes = tuple[dict[Any, np.ndarray], np.ndarray | None]
"""The process of each hypothesis, and that of the empty device."""

MAX_SLOTS = 16

_GAIN = "is not trace-nonincreasing"
_NEGATIVE = "is not positive"


def from_kraus(operators: Mapping[Any, Any], empty: Any, tolerance: float, thing: str) -> Processes:
    """Return Kraus sets, from such sets or from single transfer matrices."""

    def fit(name: str, value: Any) -> Fit:
        if thing == "transfer matrix":
            _checks.array(name, value, 2)
        return _fit_kraus(physical.kraus_set(name, value))

    return _fitted(operators, empty, thing, fit, tolerance)


def from_choi(
    matrices: Mapping[Any, Any],
    empty: Any,
    tolerance: float,
    ordering: str,
    output_modes: int | None,
) -> Processes:
    """Return Kraus sets, from Choi matrices."""
    _checks.choice("ordering", ordering, ("paper", "qiskit"))

    def fit(name: str, value: Any) -> Fit:
        matrix = _checks.array(name, value, 2)
        outputs, inputs = _dimensions(name, matrix, 1, output_modes)
        vectors, negative = physical.positive_part(matrix)
        if ordering == "paper":
            operators, faults = _fit_kraus(vectors.T.reshape(-1, outputs, inputs))
        else:
            operators, faults = _fit_kraus(vectors.T.reshape(-1, inputs, outputs).swapaxes(1, 2))
        return operators, {_NEGATIVE: negative, **faults}

    return _fitted(matrices, empty, "Choi matrix", fit, tolerance)


def from_comb(
    combs: Mapping[Any, Any],
    slots: int,
    empty: Any,
    tolerance: float,
    output_modes: int | None,
) -> tuple[Processes, tuple[int, int]]:
    """Return combs, and the (outputs, inputs) of a slot."""
    slots = _checks.integer("slots", slots, 1, MAX_SLOTS)
    dimensions = []

    def fit(name: str, value: Any) -> Fit:
        comb = _checks.array(name, value, 2)
        dimensions.append(_dimensions(name, comb, slots, output_modes))
        vectors, negative = physical.positive_part(comb)
        positive = vectors @ vectors.conj().T
        most = physical.comb_survival(positive, *dimensions[-1], slots)
        faults = {_NEGATIVE: negative, "lets a photon survive more than surely": most - 1}
        return comb if max(faults.values()) <= _checks.TOLERANCE else positive / max(
            1, most
        ), faults

    return _fitted(combs, empty, "comb", fit, tolerance), dimensions[0]


def _fit_kraus(operators: np.ndarray) -> Fit:
    gain = physical.survival(operators) - 1
    return physical.without_gain(operators) if gain > _checks.TOLERANCE else operators, {
        _GAIN: gain
    }


def _dimensions(name: str, matrix: np.ndarray, slots: int, outputs: int | None) -> tuple[int, int]:
    entries = round(len(matrix) ** (1 / slots))
    inputs = math.isqrt(entries)
    if outputs is not None:
        inputs = entries // _checks.integer("output_modes", outputs)
    outputs = outputs or inputs
    if matrix.shape != ((outputs * inputs) ** slots,) * 2:
        raise ValueError(
            f"{name} has shape {matrix.shape}, but must be square, with side (outputs · inputs)"
            f"{f'^{slots}' * (slots > 1)}: give output_modes if the two differ."
        )
    return outputs, inputs


def _fitted(
    processes: Mapping[Any, Any],
    empty: Any,
    thing: str,
    fit: Callable[[str, Any], Fit],
    tolerance: float,
) -> Processes:
    """Project each process, refuse a large violation, and warn once of the small ones."""
    tolerance = _checks.real("tolerance", tolerance, 0)
    found, repairs = {}, []
    for label, value in labelled(processes, empty).items():
        found[label], faults = fit(subject(thing, label), value)
        fault, size = max(faults.items(), key=lambda item: item[1])
        if size > max(tolerance, _checks.TOLERANCE):
            raise ValueError(
                f"{subject(thing, label)} {fault}: it is off by {size:.3g}, more than the "
                f"tolerance of {tolerance:g}, so check its scale and ordering, or raise tolerance."
            )
        if size > _checks.TOLERANCE:
            repairs.append((size, f"{subject(thing, label)} {fault}, by {size:.2g}"))
    if repairs:
        others = f", as were {len(repairs) - 1} more, by no more than that" * (len(repairs) > 1)
        warnings.warn(f"{max(repairs)[1]}, and was made physical{others}.", stacklevel=4)
    return found, found.pop(EMPTY, None)
