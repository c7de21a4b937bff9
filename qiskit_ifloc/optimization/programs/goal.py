"""What a program maximizes, within which limits, and the prices of those limits."""

from typing import NamedTuple

import numpy as np

from qiskit_ifloc.model import Device


class Goal(NamedTuple):
    """Maximize success − cost · false reports − absorption cost · damage, within two limits.

    Attributes:
        epsilon: The most false reports; None for no limit.
        budget: The most damage; None for no limit.
        relevance: What a success counts for under each hypothesis; None for 1.
    """

    epsilon: float | None = 0.0
    cost: float = 0.0
    budget: float | None = None
    absorption_cost: float = 0.0
    relevance: tuple[float, ...] | None = None

    @property
    def minds_damage(self) -> bool:
        return self.budget is not None or self.absorption_cost > 0

    def score(self, success: float, false_report: float, absorbed: float) -> float:
        """Return the objective, for a success that is already weighted by relevance."""
        charged = self.cost * false_report if self.cost else 0.0
        return success - charged - self.absorption_cost * absorbed

    def weights(self, priors: np.ndarray) -> np.ndarray:
        """Return what each hypothesis weighs in the success."""
        return priors if self.relevance is None else priors * self.relevance

    def most(self, device: Device) -> float:
        """Return the score of a strategy that always succeeds."""
        return 1.0 if self.relevance is None else float(self.weights(device.priors).sum())

    def overspent(self, absorbed: float) -> float:
        """Return the damage past the budget, apart from rounding."""
        return (
            0.0 if self.budget is None else max(0.0, absorbed - self.budget * (1 + 1e-13) - 1e-15)
        )


class Prices(NamedTuple):
    """The dual variables of the limits on false reports and on damage."""

    false_report: float = 0.0
    damage: float = 0.0

    def under(self, goal: Goal) -> "Prices":
        """Return them as a bound may use them: never negative, and zero where there is no limit."""
        return Prices(
            max(self.false_report, 0.0) if goal.epsilon else 0.0,
            max(self.damage, 0.0) if goal.budget is not None else 0.0,
        )

    def of(self, goal: Goal) -> float:
        """Return what the limits of a goal are worth at these prices."""
        return self.false_report * (goal.epsilon or 0) + self.damage * (goal.budget or 0)
