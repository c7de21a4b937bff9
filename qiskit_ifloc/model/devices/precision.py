"""How finely measured numbers were written down, as far as the numbers themselves tell."""

import math
from collections.abc import Iterable

import numpy as np

_FEWEST_DIGITS, _MOST_DIGITS = 3, 13
"""Fewer digits, as in 0.95, are taken to be meant exactly. More are as good as exact."""


def last_place(arrays: Iterable[np.ndarray]) -> float:
    """Return the unit of the last digit, or 0 if the numbers show no rounding."""
    parts = [np.abs(part).ravel() for each in arrays for part in (each.real, each.imag)]
    numbers = np.unique(np.concatenate(parts))
    numbers = numbers[numbers > 1e-14 * numbers[-1]]
    if not numbers.size:
        return 0.0
    is_single = numbers[-1] < 1e30 and (numbers.astype(np.float32) == numbers).all()
    slack, top = (2e-7 if is_single else 1e-15), math.ceil(math.log10(numbers[-1]) - 1e-6)
    digits = range(6 + 1 if is_single else _MOST_DIGITS + 1)
    # Numbers are printed either to so many decimals, or to so many significant digits.
    for scaled, unit in ((numbers, 1.0), (numbers / 10 ** np.ceil(np.log10(numbers)), 10.0**top)):
        count = next((n for n in digits if _is_whole(scaled * 10**n, slack)), None)
        if count is not None:
            return unit / 10**count if count >= _FEWEST_DIGITS else _single(numbers, is_single)
    return _single(numbers, is_single)


def _is_whole(numbers: np.ndarray, slack: float) -> bool:
    return bool((np.abs(numbers - numbers.round()) <= slack * numbers).all())


def _single(numbers: np.ndarray, is_single: bool) -> float:
    """A few roundings pile up in whatever was computed in single precision."""
    return 4 * float(np.spacing(np.float32(numbers[-1]))) if is_single else 0.0
