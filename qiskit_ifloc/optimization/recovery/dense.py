"""From the solution of a branch or Choi program to a strategy with little memory."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qiskit_ifloc.model import (
    Device,
    Encounter,
    Evaluation,
    Isometry,
    Measure,
    Prepare,
    Step,
    Strategy,
    evaluate,
)
from qiskit_ifloc.optimization.programs.chain import Chain, Goal, Solution, real_if_possible
from qiskit_ifloc.optimization.recovery.rank import reduced, trimmed
from qiskit_ifloc.optimization.solving.feasibility import (
    leftovers,
    procrustes,
    quieting,
)

_CUTS = (1e-5, 1e-8, 1e-11)
"""Weights, relative to the largest, below which a direction is taken for the solver's rounding."""


def recover(
    device: Device, chain: Chain, phases: np.ndarray, solution: Solution, goal: Goal, least: float
) -> Evaluation:
    """Return the leanest strategy whose exact score is at least ``least``, or else the best one.

    ``chain`` may be rescaled, so the real ``goal`` is given apart from it.
    """
    tried = []
    for candidate in _leanest_first(chain, solution):
        strategy = _strategy(device, chain, phases, candidate)
        tried.append(_within_epsilon(evaluate(strategy, device), goal))
        if score(tried[-1], goal) >= least:
            return tried[-1]
    return max(tried, key=lambda exact: score(exact, goal))


def score(exact: Evaluation, goal: Goal) -> float:
    """Return the objective's value."""
    return goal.score(exact.success, exact.false_report)


def _leanest_first(chain: Chain, solution: Solution) -> Iterator[Solution]:
    for cut in _CUTS:
        lean = trimmed(solution, cut)
        if cut > _CUTS[-1] and (leaner := reduced(chain, lean, cut)) is not None:
            yield leaner
        yield lean
    yield trimmed(solution, 0)


def _strategy(device: Device, chain: Chain, phases: np.ndarray, solution: Solution) -> Strategy:
    """Each isometry is exact, and maps the vectors that really arrive onto the wanted ones."""
    states = chain.start[0]
    steps: list[Step] = []
    for cones, factors in zip(chain.uses, solution.cones, strict=True):
        memory = max(*map(len, factors), -(-len(states) // device.modes))
        wanted = [
            np.pad(factor, ((0, memory - len(factor)), (0, 0))) @ matrix
            for cone, factor in zip(cones, factors, strict=True)
            for _, matrix in cone.inputs
        ]
        isometry = procrustes(np.vstack(wanted), states)
        changed = None if device.modes == device.output_modes else device.modes
        first = Isometry(isometry, changed) if steps else Prepare(isometry.reshape(-1, memory))
        steps += [first, Encounter()]
        by_mode = iter(np.split(isometry @ states, device.modes))
        leaving = []
        for cone in cones:
            entering = sum(next(by_mode) @ matrix.conj().T for _, matrix in cone.inputs)
            leaving += [entering @ matrix for _, matrix in cone.outputs]
        states = real_if_possible(np.repeat(phases, memory)[:, np.newaxis] * np.vstack(leaving))
    steps.append(_measurement(device, chain, states, solution.reports))
    return Strategy(device.modes, steps, "optimal", device.output_modes)


def _measurement(
    device: Device, chain: Chain, states: np.ndarray, reports: list[np.ndarray]
) -> Measure:
    # Working in the span of the final states leaves everything else inconclusive.
    span, within = np.linalg.qr(states)
    wanted = np.vstack([*reports, *leftovers(chain, [within], reports)])
    names = [name for name, rows in zip(device.hypotheses, reports, strict=True) for _ in rows]
    bras = procrustes(wanted, within)[: len(names)]
    bras = bras @ quieting(within, bras @ within @ chain.empty, chain) @ span.conj().T
    return Measure(names, bras.conj()) if names else Measure([None], np.zeros((1, len(states))))


def _within_epsilon(exact: Evaluation, goal: Goal) -> Evaluation:
    """Withhold reports at random, for what rounding or truncated Kraus terms add past the limit."""
    *steps, last = exact.strategy.steps
    if not goal.epsilon or exact.false_report <= goal.epsilon or not isinstance(last, Measure):
        return exact
    share = goal.epsilon / exact.false_report
    quieter = Measure(last.reports, last.vectors * np.sqrt(share * (1 - 1e-13)))
    return evaluate(replace(exact.strategy, steps=[*steps, quieter]), exact.device)
