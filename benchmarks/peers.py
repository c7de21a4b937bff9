"""Other ways to the same numbers. The time shown is ours, and the finding holds the peer's."""

from functools import partial

import numpy as np

import qiskit_ifloc as ifl
from benchmarks.harness import Benchmark, Finding, timed
from benchmarks.solving import unequal, warmed
from qiskit_ifloc import Device, theory


def versus(
    ours: tuple[float, float], theirs: tuple[float, float], factor: float, within: float
) -> Finding:
    """Compare two (value, seconds)."""
    ratio, difference = theirs[1] / ours[1], abs(ours[0] - theirs[0])
    detail = f"peer {theirs[1]:.3g} s ({ratio:.3g} times), values differ by {difference:.0e}"
    return Finding(ours[1], detail, ratio >= factor and difference < within)


def choi(paths: int, uses: int) -> Finding:
    """Our solve, with strategy and certificate, against one bare Choi solve by SCS at 1e-6."""
    from qiskit_ifloc.optimization.programs.formulation import formulate
    from qiskit_ifloc.optimization.programs.goal import Goal
    from qiskit_ifloc.optimization.solving.choi import solve_choi

    device, optimize = Device.multipath(paths), warmed()
    ours = timed(lambda: optimize(device, uses).lower, 5)
    chain = formulate(device, uses, Goal(), "choi").chain
    solution, seconds = timed(lambda: solve_choi(device, chain, "SCS", 1e-6))
    pairs = zip(solution.reports, device.hypotheses, strict=True)
    value = np.mean(
        [np.linalg.norm(each @ device._comb_vectors(case, uses)) ** 2 for each, case in pairs]
    )
    return versus(ours, (float(value), seconds), 200, 1e-4)


def channels(size: int) -> Finding:
    from qiskit.quantum_info import random_unitary
    from toqito.channel_metrics import channel_distinguishability

    sets = [random_unitary(2 * size, seed).data[:, :size].reshape(2, size, size) for seed in (1, 2)]
    # Mixing the two keeps the channels from being perfectly distinguishable.
    sets[1] = np.concatenate([np.sqrt(0.6) * sets[0], np.sqrt(0.4) * sets[1]])
    device, optimize = Device.from_kraus(dict(enumerate(sets))), warmed()
    vectors = [each.transpose(0, 2, 1).reshape(len(each), -1) for each in sets]
    matrices = [each.T @ each.conj() for each in vectors]
    theirs = timed(lambda: float(channel_distinguishability(*matrices, [0.5, 0.5])), 5)
    return versus(timed(lambda: optimize(device, 1).lower, 5), theirs, 1, 1e-6)


def readout(paths: int, absorbers: int) -> Finding:
    from toqito.state_opt import state_distinguishability

    count = Device.multipath(paths, absorbers).num_hypotheses
    device = Device.multipath(
        paths, absorbers, priors=np.random.default_rng(0).dirichlet([5] * count)
    )
    states = [theory.dark_state(paths, case)[1:] for case in device.hypotheses]
    warmed()
    theirs = timed(lambda: state_distinguishability(states, list(device.priors))[0], 3)
    return versus(
        timed(lambda: ifl.optimization.optimize_readout(device).lower, 3), theirs, 1, 1e-6
    )


def solver(name: str, device: Device, uses: int) -> Finding:
    """One solve of the branch program by Clarabel, and by another solver."""
    from qiskit_ifloc.optimization.programs.formulation import formulate
    from qiskit_ifloc.optimization.programs.goal import Goal
    from qiskit_ifloc.optimization.solving import lmi
    from qiskit_ifloc.optimization.solving.duality import upper_bound
    from qiskit_ifloc.optimization.solving.feasibility import realize

    def gap(choice: str) -> float:
        solution = lmi.solve_chain(chain, choice, 1e-9)
        return (
            upper_bound(chain, solution.multipliers, solution.prices)[0]
            - realize(chain, solution).success
        )

    warmed()
    chain = formulate(device, uses, Goal(), "branch").chain
    ours, seconds = timed(partial(gap, "CLARABEL"))
    if name == "QICS":
        from unittest import mock

        from benchmarks.qics_bridge import solve_with_qics

        with mock.patch.object(lmi.solvers, "solve", solve_with_qics):
            theirs, other = timed(partial(gap, name))
    else:
        theirs, other = timed(partial(gap, name))
    return Finding(seconds, f"bracket {ours:.0e}; {name} {other:.3g} s, bracket {theirs:.0e}", True)


MEDIUM = unequal(5)

BENCHMARKS = {
    "peer: Choi program, (2, 1, 4)": Benchmark("200 times", partial(choi, 2, 4)),
    "peer: Choi program, (4, 1, 2)": Benchmark("200 times", partial(choi, 4, 2)),
    "peer: toqito, two qubit channels": Benchmark("faster", partial(channels, 2)),
    "peer: toqito, two qutrit channels": Benchmark("faster", partial(channels, 3)),
    "peer: toqito, readout of (5, 2)": Benchmark("faster", partial(readout, 5, 2)),
    "peer: toqito, readout of (8, 3)": Benchmark("faster", partial(readout, 8, 3)),
    "peer: SCS, 5 unequal paths, 5 uses": Benchmark("none", partial(solver, "SCS", MEDIUM, 5)),
    "peer: QICS, 5 unequal paths, 5 uses": Benchmark("none", partial(solver, "QICS", MEDIUM, 5)),
    "peer: QICS, 12 unequal paths, 10 uses": Benchmark(
        "none", partial(solver, "QICS", unequal(12), 10)
    ),
}
