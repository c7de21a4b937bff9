"""A device given by the Kraus operators of each hypothesis."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_ifloc import _checks
from qiskit_ifloc.model.device import Device
from qiskit_ifloc.model.hypotheses import EMPTY, Hypothesis, canonical, checked_priors


@dataclass(frozen=True, eq=False, repr=False)
class KrausDevice(Device):
    """See :meth:`Device.from_kraus`. Each set has the shape (count, output modes, modes)."""

    operators: Any
    empty: Any
    _weights: Any

    def __post_init__(self) -> None:
        if not isinstance(self.operators, Mapping) or not self.operators:
            raise ValueError("Give a mapping from each hypothesis to its list of Kraus operators.")
        sets = {canonical(label): value for label, value in self.operators.items()}
        if EMPTY in sets or len(sets) < len(self.operators):
            raise ValueError("Name each hypothesis once, and pass the empty device as empty=.")
        if self.empty is not None:
            sets[EMPTY] = self.empty
        sets = {label: _checked_set(label, value) for label, value in sets.items()}
        shape = next(iter(sets.values())).shape[1:]
        for label, operators in sets.items():
            if operators.shape[1:] != shape:
                raise ValueError(
                    f"{_subject(label)} have shape {operators.shape[1:]}, but the first "
                    f"hypothesis has {shape}: give every operator the same shape."
                )
        empty = sets.pop(EMPTY, None)
        paths, absorbers = _geometry(tuple(sets), shape[1])
        self._settle(operators=sets, empty=empty)
        self._settle(paths=paths, absorbers=absorbers, reference_rail=paths < shape[1])
        self._settle(_weights=checked_priors(self._weights, self))

    @property
    def output_modes(self) -> int:
        return int(next(iter(self.operators.values())).shape[1])

    @property
    def has_empty(self) -> bool:
        return self.empty is not None

    @property
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        return tuple(self.operators)

    def kraus(self, hypothesis: Hypothesis) -> np.ndarray:
        label = self.resolve(hypothesis)
        return self.empty if label == EMPTY else self.operators[label]

    def resolve(self, hypothesis: Any) -> Hypothesis:
        label = canonical(hypothesis)
        if label == EMPTY and not self.has_empty:
            raise ValueError("This device has no empty case: build it with empty= to have one.")
        if label != EMPTY and label not in self.operators:
            known = ", ".join(map(repr, self.hypotheses[:8]))
            raise ValueError(f"{hypothesis!r} is no hypothesis of this device: use one of {known}.")
        return label

    def _use(self, hypothesis: Hypothesis, states: np.ndarray) -> tuple[np.ndarray, float, float]:
        branches = np.einsum("koi,imb->ombk", self.kraus(hypothesis), states)
        survivors = branches.reshape(*branches.shape[:2], -1)
        # Kraus operators do not tell loss from absorption.
        return survivors, np.vdot(states, states).real - np.vdot(survivors, survivors).real, 0.0

    def _summary(self) -> str:
        return f"{self.num_hypotheses} processes on {self.modes} modes"


def _subject(label: Hypothesis) -> str:
    owner = "the empty device" if label == EMPTY else f"hypothesis {label!r}"
    return f"The Kraus operators of {owner}"


def _checked_set(label: Hypothesis, value: Any) -> np.ndarray:
    operators = _checks.array(_subject(label), value, 2, 3)
    operators = operators.reshape(-1, *operators.shape[-2:])
    survival = np.linalg.norm(operators.reshape(-1, operators.shape[2]), 2) ** 2
    if survival > 1 + _checks.TOLERANCE:
        raise ValueError(
            f"{_subject(label)} are not trace-nonincreasing: the sum of K†K has the eigenvalue "
            f"{survival:.9g}, so scale them until it is at most 1."
        )
    return operators


def _geometry(labels: tuple[Hypothesis, ...], modes: int) -> tuple[int, int | None]:
    """Return (paths, absorbers) if the labels are all the sets of k paths, else (modes, None)."""
    if isinstance(labels[0], tuple):
        absorbers = len(labels[0])
        for paths in (modes, modes - 1):
            subsets = itertools.combinations(range(paths), absorbers)
            if 1 < len(labels) == math.comb(paths, absorbers) and labels == tuple(subsets):
                return paths, absorbers
    return modes, None
