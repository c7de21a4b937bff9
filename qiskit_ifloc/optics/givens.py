"""Isometries as networks of two-mode rotations.

Only the columns that light reaches are decomposed. The libraries that we know take whole unitaries,
which costs up to three times as many splitters.
"""

import cmath
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qiskit_ifloc.model import Multiport

ZERO = 1e-12
"""An amplitude or an angle below this is rounding."""

_NO_MODE = 5e-10
"""An effect below this is a solver's rounding, and gets no mode."""


class Network(NamedTuple):
    """Column j enters in row ``pivots[j]``, gains ``phases[j]``, and then meets the turns.

    Attributes:
        turns: Two rows, the angle of their splitter, and the phase that the second gains after it.
        rows: All rows that light reaches.
    """

    pivots: list[int]
    phases: list[float]
    turns: list[tuple[int, int, float, float]]
    rows: list[int]


def decomposed(isometry: np.ndarray, neighbours: bool = False) -> Network:
    """Turn each column into one row. That row is j if only neighbouring rows may be mixed.

    Otherwise it is any, so that a permutation takes no splitter at all.
    """
    work, free = isometry.astype(complex), np.ones(len(isometry), dtype=bool)
    pivots, phases, turns = [], [], []
    for column in range(work.shape[1]):
        lit = np.flatnonzero(free & (np.abs(work[:, column]) > ZERO)).tolist()
        chain = list(range(column, lit[-1] + 1)) if neighbours else lit
        for second, first in pairwise(reversed(chain)):
            turns.append((first, second, *_zeroed(work[first, column:], work[second, column:])))
        pivots.append(chain[0])
        phases.append(cmath.phase(work[chain[0], column]))
        free[chain[0]] = False
    rows = sorted({*pivots, *(row for turn in turns for row in turn[:2])})
    return Network(pivots, phases, turns[::-1], rows)


def _zeroed(upper: np.ndarray, lower: np.ndarray) -> tuple[float, float]:
    """Turn the first entry of a row into the row above, in place; return the angle and phase."""
    kept, gone = complex(upper[0]), complex(lower[0])
    phase = cmath.phase(gone / kept) if abs(kept) > ZERO else 0.0
    angle = math.atan2(abs(gone), abs(kept))
    cos, sin, aligned = math.cos(angle), math.sin(angle), lower * cmath.exp(-1j * phase)
    lower[:] = cos * aligned - sin * upper
    upper[:] = cos * upper + sin * aligned
    return angle, phase


def factors(multiport: Multiport) -> Iterator[np.ndarray]:
    """Yield a multiport's factors, first to last. For 2ⁿ paths they are the n stages of an FFT."""
    paths = multiport.paths
    if multiport.kind == "custom" or paths.bit_count() > 1:
        yield multiport.unitary()
        return
    bits, is_fourier = paths.bit_length() - 1, multiport.kind == "fourier"
    order = np.arange(paths).reshape((2,) * bits).T.ravel() if is_fourier else np.arange(paths)
    for half in (2**bit for bit in range(bits)):
        turns = np.arange(half) / half * is_fourier * (-1 if multiport.inverted else 1)
        twiddle, one = np.diag(np.exp(1j * np.pi * turns)), np.eye(half)
        butterfly = np.block([[one, twiddle], [one, -twiddle]]) / math.sqrt(2)
        stage = np.kron(np.eye(paths // half // 2), butterfly)
        yield stage[:, order] if half == 1 else stage


def dilated(bras: list[np.ndarray]) -> tuple[np.ndarray, list[int]]:
    """Return an isometry for a POVM, and the effect that each of its first rows belongs to.

    The other rows are inconclusive. They form a triangle, which spares splitters.
    """
    rows = [_root(each.conj().T @ each) if len(each) > 1 else each for each in bras]
    rows = [each[np.linalg.norm(each, axis=1) ** 2 > _NO_MODE] for each in rows]
    reports = np.vstack([np.zeros((0, bras[0].shape[1])), *rows])
    rest = _root(np.eye(reports.shape[1]) - reports.conj().T @ reports)
    left, _, right = np.linalg.svd(np.vstack([reports, rest]), full_matrices=False)
    reports, rest = np.split(left @ right, [len(reports)])
    owners = [index for index, each in enumerate(rows) for _ in each]
    return np.vstack([reports, np.linalg.qr(rest).R if len(rest) else rest]), owners


def _root(effect: np.ndarray) -> np.ndarray:
    weights, basis = np.linalg.eigh(effect if effect.imag.any() else effect.real)
    return (basis * np.sqrt(weights.clip(0))).conj().T[weights > _NO_MODE]
