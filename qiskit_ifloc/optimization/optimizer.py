"""The best adaptive strategy for a device."""

import math
import warnings
from functools import cache
from importlib import import_module

import numpy as np
from threadpoolctl import ThreadpoolController

from qiskit_ifloc import _checks, _progress
from qiskit_ifloc.model import Device
from qiskit_ifloc.model.hypotheses import EMPTY
from qiskit_ifloc.optimization.optimum import Optimum
from qiskit_ifloc.optimization.programs.chain import Goal
from qiskit_ifloc.optimization.programs.formulation import METHODS, Formulation, formulate
from qiskit_ifloc.optimization.recovery.attaining import attain
from qiskit_ifloc.optimization.solving.certificate import Certificate
from qiskit_ifloc.optimization.solving.dispatch import solve_program

_FAINT = 1e-3
"""A Kraus term with less than this share of the largest weight may well be noise."""


def optimize(
    device: Device,
    uses: int,
    epsilon: float = 0.0,
    *,
    false_report_cost: float = 0.0,
    method: str = "auto",
    solver: str | None = None,
    tolerance: float = 1e-7,
    truncate: float = 0.0,
    progress: bool = True,
) -> Optimum:
    r"""Find the best of all adaptive strategies that send the photon through every use.

    .. math:: \max\ P(\text{success}) - c\,P(\text{false report})
        \quad\text{with}\quad P(\text{false report}) \le \epsilon

    Stopping early is worth a lossless rail: give the device one to allow it.

    Args:
        device: The object under test.
        uses: The number K of encounters.
        epsilon: The probability of a false report that is tolerated.
        false_report_cost: The cost c. If it is positive, ``epsilon=0`` means no limit.
        method: ``"symmetric"`` for identical paths, ``"branch"`` for any Kraus operators, or
            ``"choi"``, the paper's slow program, which also serves combs.
        solver: ``"structured"``, which is our own, or any cvxpy solver for semidefinite programs.
            The default is the fastest for the problem. Another takes over if it fails.
        tolerance: The width of bracket to aim for. A wider one is retried, and then warned of.
        truncate: Solve without the Kraus terms that act with less than this probability. Both
            bounds still hold for the whole device, and so the bracket widens.
        progress: Show a bar on standard error if the solve is slow.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> best = ifl.optimize(ifl.Device.multipath(paths=2, reference_rail=True), uses=2)
        >>> print(f"{best.lower:.7f} to {best.upper:.7f}")  # 25/72
        0.3472222 to 0.3472222
    """
    if not isinstance(device, Device):
        raise ValueError("optimize takes a Device, such as Device.multipath(paths=3).")
    uses = _checks.integer("uses", uses)
    goal = _goal(device, epsilon, false_report_cost)
    tolerance = _checks.real("tolerance", tolerance, 1e-14)
    truncate = _checks.probability("truncate", truncate)
    method = _checks.choice("method", method, METHODS)
    # The matrices are small, so BLAS threads only get in each other's way.
    with _progress.progress("Optimizing", enabled=progress), _thread_pools().limit(limits=1):
        program = formulate(device, uses, goal, method, truncate)
        primal, dual, failures = solve_program(device, program, solver, tolerance)
        found = attain(device, program, primal, dual.upper, goal, solver, tolerance)
    lower = goal.score(found.success, found.false_report)
    upper = max(lower, min(1.0, dual.upper + program.neglected))
    problems = _problems(program, lower, upper, tolerance)
    if goal.epsilon == 0 and (trial := _faint_background(device, uses)):
        problems += _held_down(
            upper,
            optimize(
                device,
                uses,
                trial,
                false_report_cost=goal.cost,
                method=method,
                tolerance=1e-5,
                truncate=truncate,
                progress=progress,
            ),
        )
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    spans = program.branches.spans if program.branches else []
    price = dual.realized.solution.price
    certificate = Certificate(program.method, truncate, spans, dual.multipliers, price)
    return Optimum(
        device,
        uses,
        goal.epsilon,
        goal.cost,
        lower,
        upper,
        found.success,
        found.false_report,
        primal.solver,
        (*failures, *problems),
        certificate,
        found.strategy,
        found.factors,
        found.angles,
    )


def upper_tangent(device: Device, uses: int, epsilon: float) -> tuple[float, float]:
    """Return the certified optimum alone, and the slope of a line through it.

    For a positive ``epsilon``, that line bounds the optimum at every other background too.
    """
    program = formulate(device, uses, _goal(device, epsilon, 0.0), "auto")
    with _thread_pools().limit(limits=1):
        dual = solve_program(device, program, None, 1e-7)[1]
    return dual.upper, max(dual.realized.solution.price, 0.0) * (0 < epsilon < 1)


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding the pools takes longer than a small solve, so it is done once."""
    import_module("scipy.linalg")  # it brings a pool of its own
    return ThreadpoolController()


def _goal(device: Device, epsilon: float, cost: float) -> Goal:
    epsilon = _checks.probability("epsilon", epsilon)
    cost = _checks.real("false_report_cost", cost, 0)
    if not device.has_empty:
        return Goal(None, 0.0)
    return Goal(None if epsilon == 1 or (cost and not epsilon) else epsilon, cost)


def _problems(program: Formulation, lower: float, upper: float, tolerance: float) -> list[str]:
    chain, found = program.chain, []
    room = sum(np.linalg.norm(report.target) ** 2 for report in chain.reports)
    if chain.goal.epsilon == 0 and room <= 1e-18 * sum(
        np.linalg.norm(t) ** 2 for _, t in chain.targets
    ):
        found.append(
            "The optimum is zero: whatever an absorber can cause, the empty device can cause too. "
            "Allow some false reports, for example with epsilon=0.01."
        )
    if upper - lower > tolerance:
        cause = (
            "the truncated Kraus terms" if program.neglected else "the solvers, even on retrying"
        )
        found.append(
            f"The bracket is {upper - lower:.1e} wide, above the tolerance of {tolerance:g}, "
            f"because of {cause}. Both of its ends still hold."
        )
    return found


def _faint_background(device: Device, uses: int) -> float:
    """Return a round ε that would let a strategy ignore the faint terms of the empty device."""
    if device._masks:
        return 0.0
    slots = device._slots or 1
    weights = np.linalg.svd(device._comb_vectors(EMPTY, slots), compute_uv=False) ** 2
    faint = weights[(weights < _FAINT * weights[0]) & (weights > 1e-24 * weights[0])].sum()
    return (
        10.0 ** math.ceil(math.log10(max(faint * uses / slots, 1e-9)))
        if 0 < faint < 0.1 / uses
        else 0.0
    )


def _held_down(upper: float, relaxed: Optimum) -> list[str]:
    """By itself, a background adds at most its root to the root of the optimum."""
    usual = (math.sqrt(upper) + math.sqrt(relaxed.epsilon or 0)) ** 2
    return [
        f"Faint terms of the empty device hold this optimum down: with epsilon={relaxed.epsilon:g} "
        f"it is {relaxed.lower:.4g}. If they are noise or rounding, allow such a background."
    ] * (relaxed.lower > 1.01 * usual + 1e-6)
