"""How a run can end, and how those ends add up to rates."""

from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any

import numpy as np

from qiskit_ifloc.model.devices.base import Device
from qiskit_ifloc.model.hypotheses import Hypothesis


class Outcome(Enum):
    """The ways for a run to end without a report."""

    BRIGHT = "bright"
    """The photon survived and said nothing: the bright port, or any inconclusive result."""
    ABSORBED = "absorbed"
    LOST = "lost"
    INVALID = "invalid"
    """The qubits ended in a value that encodes no path. Only noise leads here."""


SHARES = ("success", "wrong", *(outcome.value for outcome in Outcome))
"""The rates that add up to 1 when an absorber is present."""

Ratio = tuple[tuple[str, ...], tuple[str, ...]]
RATIOS: dict[str, Ratio] = {
    **{share: ((share,), SHARES) for share in SHARES},
    "detection_efficiency": (("success", "wrong"), ("success", "wrong", "absorbed")),
    "localization_efficiency": (("success",), ("success", "wrong", "absorbed")),
}
"""Each prior-weighted rate, as the shares in its numerator and in its denominator."""

RATES = ("success", "false_report", *list(RATIOS)[1:])
"""Every rate, in the order that tables show them."""


class Columns:
    """The columns of an outcome table: the strategy's reports, then each :class:`Outcome`."""

    def __init__(self, reports: Sequence[Hypothesis], device: Device) -> None:
        resolved = {report: device.resolve(report) for report in reports}
        self._decoys = set(device.decoys)
        self.reports = sorted(set(resolved.values()), key=_order(device))
        self.outcomes: tuple[Hypothesis | Outcome, ...] = (*self.reports, *Outcome)
        place: dict[Any, int] = {outcome: index for index, outcome in enumerate(self.outcomes)}
        aliases: dict[Any, int] = {report: place[name] for report, name in resolved.items()}
        self._index: dict[Any, int] = {**place, **aliases, None: place[Outcome.BRIGHT]}

    def __len__(self) -> int:
        return len(self.outcomes)

    def __getitem__(self, outcome: Hypothesis | Outcome | None) -> int:
        return self._index[outcome]

    def shares(self, cases: Sequence[Hypothesis], table: np.ndarray) -> dict[str, np.ndarray]:
        """Split each row of a table into :data:`SHARES`. On a negative case, a report is wrong."""
        reports = table[:, : -len(Outcome)].copy()
        success = np.zeros(len(cases), dtype=table.dtype)
        for row, case in enumerate(cases):
            if case in self._index and case not in self._decoys:
                success[row], reports[row, self[case]] = reports[row, self[case]], 0
        ends = {outcome.value: table[:, self[outcome]] for outcome in Outcome}
        return {"success": success, "wrong": reports.sum(axis=1), **ends}


def _order(device: Device) -> Callable[[Any], Any]:
    """A sort key for the device's own order, which lists no sets of paths."""
    if device.absorbers is not None:
        return lambda hypothesis: hypothesis
    return {hypothesis: index for index, hypothesis in enumerate(device._cases())}.get
