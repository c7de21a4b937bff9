"""A device given by the Kraus operators of each hypothesis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_ifloc import _checks
from qiskit_ifloc.model.devices.labelled import LabelledDevice
from qiskit_ifloc.model.devices.physical import kraus_set, survival
from qiskit_ifloc.model.hypotheses import Hypothesis, labelled, subject


@dataclass(frozen=True, eq=False, repr=False)
class KrausDevice(LabelledDevice, kind="kraus"):
    """See :meth:`Device.from_kraus`. Each process has the shape (count, output modes, modes)."""

    def _checked(self, label: Hypothesis, value: Any) -> np.ndarray:
        operators = kraus_set(subject("Kraus set", label), value)
        if (most := survival(operators)) > 1 + _checks.TOLERANCE:
            raise ValueError(
                f"{subject('Kraus set', label)} is not trace-nonincreasing: the sum of K†K has the "
                f"eigenvalue {most:.9g}, so scale it down."
            )
        return operators

    def __post_init__(self) -> None:
        shapes = {
            label: kraus_set(subject("Kraus set", label), value).shape[1:]
            for label, value in labelled(self.processes, self.empty).items()
        }
        first = next(iter(shapes.values()))
        for label, shape in shapes.items():
            if shape != first:
                raise ValueError(
                    f"{subject('Kraus set', label)} has matrices of shape {shape}, but the first "
                    f"hypothesis has {first}: give every operator the same shape."
                )
        super().__post_init__()

    def _dimensions(self) -> tuple[int, int]:
        return next(iter(self.processes.values())).shape[1:]

    def kraus(self, hypothesis: Hypothesis) -> np.ndarray:
        return self._process(hypothesis)

    def _summary(self) -> str:
        return f"{self.num_hypotheses} processes on {self.modes} modes"
