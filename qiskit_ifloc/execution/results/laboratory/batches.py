"""A laboratory's counts, batch by batch."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, pdtrc, xlogy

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

    def short(self, lost: int) -> list[int]:
        """Return the batches with under half the clicks that their like lead one to expect."""
        usual = {
            case: np.quantile(1 - rows[:, lost] / rows.sum(axis=1), 0.75)
            for case, rows in self.by_case().items()
        }
        trials = self.table.sum(axis=1)
        due = np.array([usual[case] for case in self.cases]) * trials
        clicks = trials - self.table[:, lost]
        return np.flatnonzero((clicks < due / 2) & (due - clicks > 5 * np.sqrt(due))).tolist()

    def copied(self) -> list[int]:
        """Return the batches that equal an earlier one, if chance cannot explain so many."""
        trials = self.table.sum(axis=1)
        terms = xlogy(self.table, self.table / trials[:, np.newaxis]) - gammaln(self.table + 1)
        chances = np.exp(gammaln(trials + 1) + terms.sum(axis=1))
        first: dict[tuple[Hypothesis, bytes], int] = {}
        earlier, repeats, expected = Counter[Hypothesis](), [], 0.0
        # Rows of a few clicks repeat all the time, and would hide a copy among the others.
        for row in np.flatnonzero(chances < 0.05).tolist():
            case = self.cases[row]
            if first.setdefault((case, self.table[row].tobytes()), row) != row:
                repeats.append(row)
            expected += chances[row] * earlier[case]
            earlier[case] += 1
        return repeats if repeats and pdtrc(len(repeats) - 1, expected) < 1e-4 else []


def column_name(outcome: Hypothesis | Outcome | None, device: Device) -> str:
    """Return the heading under which a sheet counts a report, or an end without one."""
    if outcome is None or isinstance(outcome, Outcome):
        return (outcome or Outcome.BRIGHT).value
    return f"report {device.label(device.resolve(outcome))}"
