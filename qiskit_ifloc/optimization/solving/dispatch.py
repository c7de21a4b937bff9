"""Giving a program to the solvers that suit it."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from functools import partial

import numpy as np

from qiskit_ifloc._progress import announce, current_meter
from qiskit_ifloc.model import Device
from qiskit_ifloc.optimization.programs.chain import Chain, Solution
from qiskit_ifloc.optimization.programs.formulation import Formulation
from qiskit_ifloc.optimization.programs.sizing import MAX_BYTES
from qiskit_ifloc.optimization.solving.bracketing import Attempt, Solve, Try, bracket

STRUCTURED = "STRUCTURED"
_USUAL_STEPS = 30

_WIDE_CHOI = 200
"""Past this side, SCS goes for many seconds without looking for Ctrl-C."""

_HEAVY, _LONG, _SMALL_EPSILON = 30_000, 300, 1e-4
"""Our solver is the faster from this weight or these uses on, and the more exact below that ε."""

_SLOW = 1_000_000
"""Past this weight a solve by cvxpy takes seconds, so retries are few and aim less high."""


def solve_program(
    device: Device, program: Formulation, solver: str | None, tolerance: float
) -> tuple[Attempt, Attempt, list[str]]:
    """Return the best lower and the best upper attempt, and a note on each solver that failed."""
    chain, named = program.chain, _checked(solver, program)
    seconds, meter = program.size.seconds, current_meter()
    if program.method == "choi":
        plan = [Try(named or "SCS", tolerance / 100), Try("SCS", tolerance / 1000)]
        solve: Solve = partial(_solve_choi, device)
        announce(seconds)
    else:
        plan = _plan(program, named)
        solve = partial(_solve_chain, tick=partial(meter, seconds / _USUAL_STEPS))
        (meter.expect if plan[0].solver == STRUCTURED and seconds > 2 else announce)(seconds)
    return bracket(chain, program.norms, program.value, solve, plan, tolerance)


def _checked(solver: str | None, program: Formulation) -> str | None:
    if solver is None or str(solver).upper() == STRUCTURED:
        if solver is not None and program.method == "choi":
            raise ValueError("The structured solver does not take the Choi program: use SCS.")
        return solver and STRUCTURED
    # cvxpy takes a second to import, which neither a saved optimum nor our own solver should cost.
    from qiskit_ifloc.optimization.solving.solvers import checked_solver

    if program.size.cvxpy > MAX_BYTES:
        raise ValueError(
            f"The problem is too large for {checked_solver(solver)}, which would need "
            f"{program.size.cvxpy / 1e9:.2g} GB: leave the solver at its default."
        )
    return checked_solver(solver)


def _plan(program: Formulation, named: str | None) -> list[Try]:
    """The fastest solver goes first. Another follows if it fails, or leaves the bracket wide."""
    chain = program.chain
    cones = [cone.size for use in chain.uses for cone in use] + [len(t) for _, t in chain.targets]
    weight = ((np.array(cones, dtype=float) * (2 if chain.is_complex else 1)) ** 4).sum()
    delicate = 0 < (chain.goal.epsilon or 0) < _SMALL_EPSILON
    first = named or (
        STRUCTURED if weight > _HEAVY or len(chain.uses) >= _LONG or delicate else "CLARABEL"
    )
    others = [each for each in ("CLARABEL", STRUCTURED, "SCS") if each != first]
    if weight > _SLOW:
        accuracy, spare = 1e-10 if first == STRUCTURED else 1e-9, others[0]
        few = [Try(first, accuracy, margin=1), Try(first, 1e-10, 1e-2)]
        fits = program.size.cvxpy <= MAX_BYTES
        return [*few, Try(spare, 1e-8, last_resort=True)] if fits else few
    own = [Try(first, 1e-11, floor) for floor in (None, 1e-2, 1e-4)]
    second = [Try(others[0], 1e-11, floor) for floor in (None, 1e-2)]
    # Unless Clarabel was asked for, ours does better than giving it a rescaled program.
    tries = [*own, *second] if named or first == STRUCTURED else [own[0], *second, *own[1:]]
    # SCS crawls along a long chain, where it never beats the others.
    return [*tries, Try(others[1], 1e-10, last_resort=len(chain.uses) > 8 or weight > _HEAVY)]


def _solve_chain(
    chain: Chain, solver: str, accuracy: float, tick: Callable[[], object]
) -> Solution:
    if solver == STRUCTURED:
        from qiskit_ifloc.optimization.solving.structured.interior import solve_structured

        return solve_structured(chain, accuracy, tick)
    from qiskit_ifloc.optimization.solving.lmi import solve_chain

    return solve_chain(chain, solver, accuracy)


def _solve_choi(device: Device, chain: Chain, solver: str, accuracy: float) -> Solution:
    from qiskit_ifloc.optimization.solving.choi import solve_choi

    work = partial(solve_choi, device, chain, solver, accuracy)
    return _in_a_process(work) if chain.sizes[-1][0] > _WIDE_CHOI else work()


def _in_a_process(work: Callable[[], Solution]) -> Solution:
    """Solve in a process that can be ended at any moment."""
    import loky

    pool = loky.ProcessPoolExecutor(1)
    try:
        return pool.submit(work).result()
    except BrokenExecutor:
        raise RuntimeError(
            "The solver was killed, most likely for memory: use fewer uses."
        ) from None
    finally:
        pool.shutdown(kill_workers=True)
