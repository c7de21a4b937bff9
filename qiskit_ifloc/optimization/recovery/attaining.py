"""Choosing the strategy that attains an optimum: layered, dense, or left for later."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qiskit_ifloc.model import Angles, Device, Evaluation, Strategy, evaluate
from qiskit_ifloc.optimization.programs.chain import Solution
from qiskit_ifloc.optimization.programs.formulation import Formulation, formulate
from qiskit_ifloc.optimization.programs.goal import Goal
from qiskit_ifloc.optimization.recovery.dense import dense_qubits, merit, recover, score
from qiskit_ifloc.optimization.recovery.from_symmetric import strategy_entries, symmetric_strategy
from qiskit_ifloc.optimization.recovery.layered import (
    layered_angles,
    layered_rates,
    one_absorber_symmetry,
)
from qiskit_ifloc.optimization.solving.bracketing import Attempt
from qiskit_ifloc.optimization.solving.dispatch import solve_program
from qiskit_ifloc.optimization.solving.feasibility import realize

_EAGER_ENTRIES = 20_000
"""A symmetric strategy this small is built at once; a larger one when it is asked for."""

_MEMORY_DISCOUNT = 5e-10
"""The share of its value that a dense strategy may give up to need less memory."""


class Attained(NamedTuple):
    """Exact rates, with their strategy, or else the angles or the factors to build it from."""

    score: float
    success: float
    false_report: float
    absorbed: float | None
    strategy: Strategy | None = None
    factors: Sequence[Sequence[np.ndarray]] = ()
    angles: Angles | None = None


def attain(
    device: Device,
    program: Formulation,
    primal: Attempt,
    upper: float,
    goal: Goal,
    solver: str | None,
    tolerance: float,
) -> Attained:
    """Recover a strategy from the best attempt at a program."""
    if program.method == "symmetric" and device.absorbers == 1:
        # A small optimum needs as many significant digits as a large one.
        least = min(_least_acceptable(primal), upper - tolerance * min(0.9, 10 * abs(upper)))
        shorter = partial(_shorter, device, solver, tolerance)
        angles = layered_angles(
            device, primal.unscaled(), goal, (least, _least_acceptable(primal)), shorter
        )
        most = _qubits_where_dense_is_shorter(device, angles)
        dense = _exact(device, program, primal, goal) if device.modes <= 2**most else None
        if dense is None or dense_qubits(dense.strategy) > most or merit(dense, goal) < (0, least):
            return _layered(device, angles, goal)
        return attained(dense, goal)._replace(angles=angles)
    exact = _exact(device, program, primal, goal)
    if exact is None:
        solution = primal.unscaled()
        rates = symmetric_rates(device, solution, goal)
        return Attained(goal.score(*rates), *rates, factors=[*solution.cones, solution.reports])
    if program.neglected and program.chain.goal.epsilon:
        exact = _with_margin(device, program, exact, solver, tolerance)
    return attained(exact, goal)


def attained(exact: Evaluation, goal: Goal) -> Attained:
    """Return the rates of an evaluation, with its strategy."""
    rates = exact.success, exact.false_report, exact.absorbed
    return Attained(score(exact, goal), *rates, exact.strategy)


def symmetric_rates(device: Device, solution: Solution, goal: Goal) -> tuple[float, float, float]:
    """Return the exact success, false reports and damage of a symmetric solution."""
    program = formulate(device, len(solution.cones), goal._replace(budget=1.0), "symmetric")
    chain = program.chain.rescaled(program.norms, 1.0)
    return realize(chain, program.chain.scaled(solution, program.norms)).rates


def layered_strategy(device: Device, angles: Angles) -> Strategy:
    """Build the strategy of an optimum's angles."""
    return Strategy.from_angles(device, angles.bright, angles.dark, angles.layers, "optimal")


def _least_acceptable(primal: Attempt) -> float:
    return primal.lower - _MEMORY_DISCOUNT * abs(primal.lower)


def _shorter(
    device: Device, solver: str | None, tolerance: float, uses: int, goal: Goal
) -> tuple[Solution, float]:
    best = solve_program(device, formulate(device, uses, goal, "symmetric"), solver, tolerance)[0]
    return best.unscaled(), best.lower


def _layered(device: Device, angles: Angles, goal: Goal) -> Attained:
    if device.paths * angles.uses > _EAGER_ENTRIES:
        rates = layered_rates(device, angles)
        return Attained(goal.score(*rates), *rates, angles=angles)
    exact = evaluate(layered_strategy(device, angles), device)
    return attained(exact, goal)._replace(strategy=None, angles=angles)


def _qubits_where_dense_is_shorter(device: Device, angles: Angles) -> int:
    """Return the width up to which a dense strategy takes fewer CZ gates than these angles.

    This is by measurement, on a Heron chip; docs/layered.md has the counts.
    """
    if len(angles.layers) > 2:
        return 5  # the widest isometry that is fitted
    if device.paths.bit_count() > 1:
        # Loss is one gate on the layer qubit, but a whole mask in a dense strategy.
        lossless = one_absorber_symmetry(device).transmissivity == 1
        return 3 if angles.uses == 1 or lossless else 0
    return 2 if angles.bright.ndim > 1 and len(angles.layers) == 2 else 0


def _exact(device: Device, program: Formulation, primal: Attempt, goal: Goal) -> Evaluation | None:
    """Recover the strategy and evaluate it, unless it is symmetric and large."""
    least = _least_acceptable(primal)
    if program.branches is not None:
        solution = primal.realized.solution
        return recover(device, primal.chain, program.branches.phases, solution, goal, least)
    if strategy_entries(device, len(program.chain.uses)) > _EAGER_ENTRIES:
        return None
    return symmetric_strategy(device, primal.unscaled(), goal, least)


def _with_margin(
    device: Device, program: Formulation, first: Evaluation, solver: str | None, tolerance: float
) -> Evaluation:
    """The truncated terms cause false reports too, so try again with room left for them."""
    goal = program.chain.goal
    tighter = goal._replace(epsilon=(goal.epsilon or 0) / 2)
    best = first
    for _ in range(2):
        smaller = replace(program, chain=replace(program.chain, goal=tighter))
        primal, _, _ = solve_program(device, smaller, solver, tolerance)
        exact = _exact(device, smaller, primal, goal)
        assert exact is not None and goal.epsilon and tighter.epsilon
        best = max(best, exact, key=lambda each: merit(each, goal))
        spare = goal.epsilon - exact.false_report
        if spare < 1e-3 * goal.epsilon:
            break
        tighter = goal._replace(epsilon=tighter.epsilon + spare)
    return best
