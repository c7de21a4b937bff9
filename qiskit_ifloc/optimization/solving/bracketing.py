"""Solving a program until its bracket closes."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qiskit_ifloc.optimization.programs.chain import Chain, Nodes, Solution
from qiskit_ifloc.optimization.programs.goal import Prices
from qiskit_ifloc.optimization.solving.duality import REFUTED, is_refuted, upper_bound
from qiskit_ifloc.optimization.solving.feasibility import Realized, realize

Solve = Callable[[Chain, str, float], Solution]

_DIVERGED, _HUGE = 1e6, 1e4


class SolverFailure(Exception):
    """A solver gave no point at all."""


class Try(NamedTuple):
    """One line of a plan.

    Attributes:
        floor: Rescale by the best solution so far, with each of its norms raised by this much.
        last_resort: Skip this unless every solve before it failed.
        margin: The plan ends once the bracket is within this share of the tolerance.
    """

    solver: str
    accuracy: float
    floor: float | None = None
    last_resort: bool = False
    margin: float = 0.1


class Attempt(NamedTuple):
    """One solve of a rescaled program. Its bounds and multipliers are in the original units."""

    solver: str
    chain: Chain
    norms: list[Nodes]
    value: float
    realized: Realized
    upper: float
    multipliers: list[Nodes]

    @property
    def lower(self) -> float:
        """The score, less what it would cost at worst to give back any damage past the budget."""
        goal, found = self.chain.goal, self.realized
        owed = 2 * found.solution.prices.under(goal).absorbed * goal.over_budget(found.absorbed)
        return self.value * (goal.score(*found.rates) - owed)

    def refutes(self, other: "Attempt") -> bool:
        """Whether this strategy exceeds the other's bound, at that bound's price for damage."""
        goal, found = self.chain.goal, self.realized
        owed = other.realized.solution.prices.under(goal).absorbed * goal.over_budget(
            found.absorbed
        )
        value = self.value * (goal.score(*found.rates) - owed)
        return is_refuted(other.upper, value, len(self.chain.uses))

    def unscaled(self) -> Solution:
        """Return the feasible factors in the original coordinates."""
        inverses = [[1 / norm for norm in nodes] for nodes in self.norms]
        return self.chain.scaled(self.realized.solution, inverses)


def bracket(
    chain: Chain, norms: list[Nodes], value: float, solve: Solve, plan: list[Try], tolerance: float
) -> tuple[Attempt, Attempt, list[str]]:
    """Follow a plan until the bracket is narrow enough.

    Returns the attempt with the best lower bound, the one with the best upper bound, and a note on
    each solver that failed. A bound that any attempt exceeds is wrong, and counts as no bound.
    """
    attempts: list[Attempt] = []
    failures = []
    for solver, accuracy, floor, last_resort, margin in plan:
        if last_resort if attempts else floor is not None:
            continue
        scales = norms, value
        if floor is not None:
            scales = _measured_scales(max(attempts, key=_by_lower), floor)
        try:
            attempts.append(_attempt(chain, *scales, solve, solver, accuracy))
        except SolverFailure as failure:
            failures.append(f"{failure}.")
            continue
        sound = (each for each in attempts if not any(other.refutes(each) for other in attempts))
        primal, dual = max(attempts, key=_by_lower), min(sound, key=_by_upper, default=None)
        # A small optimum needs as many significant digits as a large one.
        if dual is not None and dual.upper - primal.lower <= tolerance * min(
            margin, max(10 * abs(dual.upper), value / 100)
        ):
            break
    if not attempts:
        raise RuntimeError(f"No solver gave an answer: {' '.join(failures)}")
    if dual is None:
        raise RuntimeError(REFUTED)
    return primal, dual, list(dict.fromkeys(failures))


def _by_lower(attempt: Attempt) -> float:
    return attempt.lower


def _by_upper(attempt: Attempt) -> float:
    return attempt.upper


def _attempt(
    chain: Chain, norms: list[Nodes], value: float, solve: Solve, solver: str, accuracy: float
) -> Attempt:
    scaled = chain.rescaled(norms, value)
    solution = solve(scaled, solver, accuracy)

    def bound(found: list[Nodes]) -> tuple[float, list[Nodes]]:
        unscaled = [
            [value * matrix / np.outer(norm, norm) for matrix, norm in zip(*stage, strict=True)]
            for stage in zip(found, norms, strict=True)
        ]
        upper, feasible = upper_bound(chain, unscaled, solution.prices)
        return upper + (
            _drift(chain, feasible, solution.prices, upper)
            if chain.metrics
            else _rounding(feasible, norms)
        ), feasible

    # Repairing in the rescaled program first spares small variables, but over many uses its
    # shifts can snowball, which in the original program they cannot.
    candidates = [solution.multipliers]
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        rough, repaired = upper_bound(scaled, solution.multipliers, solution.prices)
        if abs(rough) < _DIVERGED:
            candidates.append(repaired)
    upper, multipliers = min(map(bound, candidates), key=lambda pair: pair[0])
    return Attempt(solver, scaled, norms, value, realize(scaled, solution), upper, multipliers)


def _rounding(multipliers: list[Nodes], norms: list[Nodes]) -> float:
    """How far rounding can move a bound. Nearly dependent branches make the multipliers huge."""
    stages = zip(multipliers, norms, strict=True)
    nodes = (pair for stage in stages for pair in zip(*stage, strict=True))
    return 2e-15 * sum(float(np.linalg.norm(each, 2) * norm.max() ** 2) for each, norm in nodes)


def _drift(chain: Chain, multipliers: list[Nodes], prices: Prices, upper: float) -> float:
    """Likewise for the symmetric program. There a huge entry is usually harmless, so we measure."""
    if max(np.abs(each).max() for nodes in multipliers for each in nodes) < _HUGE:
        return 0.0
    return 2 * abs(upper_bound(chain, multipliers, prices)[0] - upper)


def _measured_scales(attempt: Attempt, floor: float) -> tuple[list[Nodes], float]:
    """Return scales at which each node and its multiplier are about equally large."""
    value = max(abs(attempt.lower), attempt.value * 1e-4)

    def balanced(node: np.ndarray, old: np.ndarray, multiplier: np.ndarray) -> np.ndarray:
        norm = old * np.hypot(np.linalg.norm(node, axis=0), floor)
        return norm / (np.abs(np.diag(multiplier)) * norm**2 / value + floor) ** 0.25

    stages = zip(attempt.realized.nodes, attempt.norms, attempt.multipliers, strict=True)
    return [list(map(balanced, *stage)) for stage in stages], value
