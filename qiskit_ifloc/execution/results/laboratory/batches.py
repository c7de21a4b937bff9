"""A laboratory's counts, batch by batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_ifloc._values import Value
from qiskit_ifloc.model import Device, Outcome
from qiskit_ifloc.model.hypotheses import Hypothesis

OPTIONAL = (Outcome.BRIGHT, Outcome.ABSORBED)
"""The ends of a run that a laboratory may or may not watch."""


@dataclass(frozen=True, eq=False)
class Batches(Value):
    """What a sheet of counts holds.

    Attributes:
        cases: What the device held in each batch.
        table: A row of an outcome table for each batch. A photon that made no click is lost.
        watched: Those of :data:`OPTIONAL` that have a detector.
    """

    cases: tuple[Hypothesis, ...]
    table: np.ndarray
    watched: tuple[Outcome, ...]

    def by_case(self) -> dict[Hypothesis, np.ndarray]:
        rows: dict[Hypothesis, list[int]] = {}
        for row, case in enumerate(self.cases):
            rows.setdefault(case, []).append(row)
        return {case: self.table[own] for case, own in rows.items()}


def column_name(outcome: Any, device: Device) -> str:
    """Return the heading under which a sheet counts a report, or an end without one."""
    if outcome is None or isinstance(outcome, Outcome):
        return (outcome or Outcome.BRIGHT).value
    return f"report {device.label(device.resolve(outcome))}"
