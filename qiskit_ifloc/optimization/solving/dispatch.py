"""Giving a program to the solvers that suit it."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from functools import partial
from typing import TYPE_CHECKING

from qiskit_ifloc.model import Device
from qiskit_ifloc.optimization.programs.chain import Chain, Solution
from qiskit_ifloc.optimization.programs.formulation import Formulation

if TYPE_CHECKING:
    from qiskit_ifloc.optimization.solving.bracketing import Attempt

_WIDE_CHOI = 200
"""Past this side, SCS goes for many seconds without looking for Ctrl-C."""


def solve_program(
    device: Device, program: Formulation, solver: str | None, tolerance: float
) -> tuple["Attempt", "Attempt", list[str]]:
    """Return the best lower and the best upper attempt, and a note on each solver that failed."""
    # cvxpy takes a second to import, which reading a saved optimum should not cost.
    from qiskit_ifloc.optimization.solving import bracketing, choi, lmi, solvers

    named = None if solver is None else solvers.checked_solver(solver)
    chain = program.chain
    solve: bracketing.Solve = lmi.solve_chain
    plan = bracketing.default_plan(chain, named)
    if program.method == "choi":
        first = named or "SCS"
        plan = [bracketing.Try(first, tolerance / 100), bracketing.Try("SCS", tolerance / 1000)]

        def solve(_: Chain, name: str, accuracy: float, /) -> Solution:
            work = partial(choi.solve_choi, device, len(chain.uses), chain.goal, name, accuracy)
            return _apart(work) if chain.sizes[-1][0] > _WIDE_CHOI else work()

    return bracketing.bracket(chain, program.norms, program.value, solve, plan, tolerance)


def _apart(work: Callable[[], Solution]) -> Solution:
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
