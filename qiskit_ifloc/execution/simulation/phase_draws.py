"""Static phases for a run. Each shot should have its own, but each draw takes a circuit."""

import math
from collections.abc import Iterator

import numpy as np

from qiskit_ifloc.execution.results.experiment import circuit_seeds
from qiskit_ifloc.model import Outcome
from qiskit_ifloc.model.static_phases import STANDARD_ERRORS, grid, scattered

_SHOTS_A_DRAW = 32
_FEWEST, _MOST = 256, 4096


class PhaseDraws:
    """The draws of one run: a grid if a small one errs far less than the shots do, else random.

    Attributes:
        count: The most circuits that a case takes.
        error: How far the draws may move a rate: a proved bound for a grid, and otherwise four
            standard errors, from the scatter between the draws.
    """

    def __init__(self, modes: int, uses: int, deviation: float, shots: int) -> None:
        self._modes, self._deviation, self._shots = modes, deviation, shots
        wanted = np.clip(shots / _SHOTS_A_DRAW, min(shots or _FEWEST, _FEWEST), _MOST)
        self.count = 2 ** round(math.log2(wanted))
        accuracy = 0.01 / math.sqrt(shots) if shots else 1e-7
        self._grid = grid(modes, uses, deviation, accuracy, 4 * self.count)
        if self._grid is not None:
            self.count = len(self._grid.weights)
        self.error = (self._grid and self._grid.bound) or 0.0

    def shared_out(self, seed: int) -> Iterator[tuple[np.ndarray, float, int, int]]:
        """Yield the phases of each draw of one case, its weight, its shots and its seed."""
        phases, weights, _ = self._grid or scattered(self._modes, self._deviation, self.count, seed)
        shots = np.random.default_rng([seed, 2]).multinomial(self._shots, weights)
        yield from zip(
            phases, weights, shots.tolist(), circuit_seeds(seed, len(shots)), strict=True
        )

    def record(self, table: np.ndarray) -> None:
        """Take in the outcomes of one case, with a row of counts or probabilities for each draw."""
        if self._grid is not None or len(table) < 2:
            return
        totals = table.sum(axis=1, keepdims=True)
        shares = np.column_stack([table, table[:, : -len(Outcome)].sum(axis=1)]) / totals
        mean = shares.mean(axis=0)
        shot_noise = mean * (1 - mean) * np.mean(1 / totals) if self._shots else 0
        variance = (shares.var(axis=0, ddof=1) - shot_noise).clip(0).max() / len(table)
        self.error = max(self.error, STANDARD_ERRORS * math.sqrt(variance))

    @property
    def note(self) -> str:
        """Say how well the draws stand for all phases."""
        return (
            f"Each shot took one of {self.count:,} settings of the static phases. That may move a "
            f"rate by {self.error:.0e}, which the intervals leave out."
        )
