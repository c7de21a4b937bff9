"""The exact outcome probabilities of a strategy on a device."""

import math
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qiskit_ifloc._display import Displayed, Table, number
from qiskit_ifloc._progress import progress
from qiskit_ifloc.model.devices import CombDevice, symmetry_of
from qiskit_ifloc.model.devices.base import Device
from qiskit_ifloc.model.hypotheses import EMPTY, Hypothesis, HypothesisLike
from qiskit_ifloc.model.outcomes import RATES, RATIOS, Columns, NamedRates, Outcome
from qiskit_ifloc.model.steps import Encounter
from qiskit_ifloc.model.steps.covariance import is_covariant
from qiskit_ifloc.model.strategy import Strategy, check_fit

MAX_TABLE = 30_000_000
"""The most hypotheses × (modes or reports) that are evaluated."""

_MANY_MODES = 50_000
"""Past this, just checking the reports takes a while."""


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(NamedRates[float], Displayed):
    """The exact outcome table of a strategy on a device, and the rates that follow from it.

    Every rate but :attr:`false_report` is weighted by the priors.

    Attributes:
        table: The probability of each of :attr:`outcomes` (columns) under each of
            :attr:`hypotheses` (rows).
    """

    strategy: Strategy
    device: Device
    table: np.ndarray

    @cached_property
    def _columns(self) -> Columns:
        return Columns(self.strategy.reports, self.device)

    @cached_property
    def _shares(self) -> dict[str, np.ndarray]:
        return self._columns.shares(self.hypotheses, self.table)

    @cached_property
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        """The rows of the table: each hypothesis, each decoy, then ``()`` for the empty device."""
        return self.device._cases()

    @property
    def outcomes(self) -> tuple[Hypothesis | Outcome, ...]:
        """The columns of the table: each possible report, then each :class:`Outcome`."""
        return self._columns.outcomes

    def probabilities(self, hypothesis: HypothesisLike) -> dict[Hypothesis | Outcome, float]:
        """Return the row of one hypothesis, or of ``()``, by outcome.

        Raises:
            ValueError: If the device has no such case.
        """
        row = self._row(self.device.resolve(hypothesis))
        return dict(zip(self.outcomes, row.tolist(), strict=True))

    def _row(self, case: Hypothesis) -> np.ndarray:
        return self.table[self.hypotheses.index(case)]

    def _rate(self, name: str) -> float:
        if name == "false_report":
            negatives = self._shares["wrong"][self.device.num_hypotheses :]
            return float(negatives.sum()) if len(negatives) else math.nan
        priors = self.device.priors
        part, whole = (
            sum(float(priors @ self._shares[share][: len(priors)]) for share in shares)
            for shares in RATIOS[name]
        )
        return part / whole if whole > 1e-15 else math.nan

    @property
    def decoy_reports(self) -> dict[Hypothesis, float]:
        """The chance of a report on each decoy."""
        negatives = self._shares["wrong"][self.device.num_hypotheses :]
        return dict(zip(self.device.decoys, negatives.tolist(), strict=False))

    def _table(self) -> Table:
        names = [name for name in RATES if name != "invalid"]
        rows = [(name.replace("_", " "), number(self._rate(name))) for name in names]
        for decoy, rate in self.decoy_reports.items():
            rows.append((f"report on decoy {self.device.label(decoy)}", number(rate)))
        return Table(f"{self.strategy._heading}: {self.device._summary()}", ("rate", "exact"), rows)

    def __repr__(self) -> str:
        return f"<Evaluation: success {self.success:.9g}, false report {self.false_report:.3g}>"


class _ShiftedRows(Evaluation):
    """For one absorber among identical paths, under a strategy that treats them all alike.

    Each row is the first with its reports shifted, so the table is written out only on request.
    """

    def __init__(self, strategy: Strategy, device: Device) -> None:
        vars(self).update(strategy=strategy, device=device)
        self._first, self._empty = (
            _propagated(strategy, device, case, self._columns)
            for case in _with_progress([(0,), EMPTY], strategy)
        )

    def _row(self, case: Any) -> np.ndarray:
        if case == EMPTY:
            return self._empty
        reports, ends = np.split(self._first, [-len(Outcome)])
        return np.concatenate([np.roll(reports, case[0]), ends])

    @cached_property
    def table(self) -> np.ndarray:
        check_table(self.strategy, self.device)
        table = np.array([self._row(case) for case in self.hypotheses])
        table.flags.writeable = False
        return table

    @cached_property
    def _shares(self) -> dict[str, np.ndarray]:
        shares = self._columns.shares([(0,), EMPTY], np.array([self._first, self._empty]))
        return {name: np.repeat(pair, [self.device.paths, 1]) for name, pair in shares.items()}


def _rows_are_shifts(strategy: Strategy, device: Device) -> bool:
    is_symmetric = device.absorbers == 1 and symmetry_of(device) is not None
    return is_symmetric and is_covariant(strategy.steps, device.paths)


def check_size(strategy: Strategy, device: Device) -> None:
    """Refuse an evaluation that is too large, before any of it is built."""
    if not (device.hypotheses and _rows_are_shifts(strategy, device)):
        check_table(strategy, device)


def table_fits(strategy: Strategy, device: Device) -> bool:
    """Whether the whole outcome table is within the limit."""
    cases = len(device.hypotheses) + len(device.decoys)
    return cases * max(len(strategy.reports), device.modes) <= MAX_TABLE


def check_table(strategy: Strategy, device: Device) -> None:
    """Refuse an outcome table that is too large."""
    if not table_fits(strategy, device):
        raise ValueError(
            f"{device._summary()} is too large to evaluate or simulate: hypotheses × modes, and "
            f"hypotheses × reports, must stay under {MAX_TABLE:,}, so use fewer paths or absorbers."
        )


def evaluate(strategy: Strategy, device: Device) -> Evaluation:
    """Compute the exact probability of every outcome, under every hypothesis.

    Args:
        strategy: The apparatus.
        device: The object under test.

    Returns:
        The table of outcomes, with rates such as ``success`` and ``false_report``.

    Raises:
        ValueError: If the strategy was built for another device, or the table would be too large.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> device = ifl.Device.multipath(paths=2)
        >>> exact = ifl.evaluate(ifl.protocols.multiport(device), device)
        >>> print(f"{exact.success:.3f} {exact.absorbed:.3f} {exact.false_report:.3f}")
        0.125 0.500 0.000
    """
    large = isinstance(strategy, Strategy) and strategy.modes > _MANY_MODES
    with progress("Evaluating") if large else nullcontext():
        check_fit(strategy, device)
        check_size(strategy, device)
        build = _ShiftedRows if _rows_are_shifts(strategy, device) else _row_by_row
        return build(strategy, device)


def _row_by_row(strategy: Strategy, device: Device) -> Evaluation:
    columns = Columns(strategy.reports, device)
    if isinstance(device, CombDevice):
        table = _paired_with_combs(strategy, device, columns)
    else:
        table = np.array(
            [
                _propagated(strategy, device, case, columns)
                for case in _with_progress(device._cases(), strategy)
            ]
        )
    table.flags.writeable = False
    return Evaluation(strategy, device, table)


def destroyed_by_use(strategy: Strategy, device: Device) -> np.ndarray:
    """Return the chances to be absorbed and lost, indexed (which, use, hypothesis).

    One hypothesis stands for all where they are alike.
    """
    cases = device.hypotheses[: 1 if _rows_are_shifts(strategy, device) else None]
    columns = Columns(strategy.reports, device)
    ends = [columns[Outcome.ABSORBED], columns[Outcome.LOST]]
    so_far = np.zeros((2, max(1, strategy.uses), len(cases)))
    for index, case in enumerate(_with_progress(cases, strategy)):
        photon, use = strategy._photon(device, case, columns), 0
        for step in strategy.steps:
            photon.advance(step)
            so_far[:, min(use, strategy.uses - 1), index] = photon.ended[ends]
            use += isinstance(step, Encounter)
    return np.diff(so_far, axis=1, prepend=0)


def _with_progress(cases: Sequence[Hypothesis], strategy: Strategy) -> Iterator[Hypothesis]:
    """Yield the cases, with a progress bar if they may take seconds."""
    if len(cases) * len(strategy.steps) * (1000 + max(strategy._shapes).size) < 2e7:
        yield from cases
        return
    with progress("Evaluating", len(cases)) as advance:
        for case in cases:
            yield case
            advance()


def _propagated(
    strategy: Strategy, device: Device, case: Hypothesis, columns: Columns
) -> np.ndarray:
    photon = strategy._photon(device, case, columns)
    for step in strategy.steps:
        photon.advance(step)
    return photon.finish()


def _paired_with_combs(strategy: Strategy, device: CombDevice, columns: Columns) -> np.ndarray:
    if strategy.stops_early:
        raise ValueError(
            "A comb does not say what happens when a slot is skipped: use a strategy that detects "
            "only after the last use."
        )
    combs = [device._comb(case, strategy.uses) for case in device._cases()]
    table = np.zeros((len(combs), len(columns)))
    for report, element in strategy.tester().items():
        table[:, columns[report]] += [np.vdot(element, comb).real for comb in combs]
    table[:, columns[Outcome.ABSORBED]] = 1 - table.sum(axis=1)
    if table.min() < -1e-6:
        raise ValueError(
            "A comb gives this strategy a probability above 1: check its causal order."
        )
    return table.clip(0, 1)
