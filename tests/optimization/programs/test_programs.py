import itertools
import os
import queue
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qiskit_ifloc as ifl
from benchmarks.solving import dephased
from qiskit_ifloc import Device, model, optimization, protocols, theory
from qiskit_ifloc.optimization.optimum import bounds_text, supported_digits
from qiskit_ifloc.optimization.solving import dispatch, solvers
from qiskit_ifloc.optimization.solving.structured import interior
from tests.strategies import amplitudes, generators, sizes, transmissivities
from tests.support import choi, circuit_evaluation, random_device, random_strategy

GOALS = [{}, {"epsilon": 0.05}, {"false_report_cost": 1.5}]


@pytest.mark.parametrize(
    ("seed", "shape", "uses", "goal"),
    [
        (0, (2, 2, 2, 2, 1), 2, {}),
        (1, (2, 2, 2, 2, 2), 2, {"epsilon": 0.05}),
        (2, (2, 3, 2, 3, 1), 1, {"false_report_cost": 0.7}),
        (3, (3, 2, 2, 3, 2), 1, {}),
        (4, (2, 2, 3, 3, 0), 1, {}),
        (5, (2, 1, 1, 2, 1), 3, {"epsilon": 0.001}),
    ],
)
def test_the_branch_and_choi_programs_agree_and_bound_every_strategy(seed, shape, uses, goal):
    rng = np.random.default_rng(seed)
    device = random_device(rng, *shape)
    branch, paper = (
        ifl.optimize(device, uses, method=m, tolerance=1e-6, **goal) for m in ("branch", "choi")
    )
    assert (paper.lower, paper.upper) == pytest.approx((branch.lower, branch.upper), abs=1e-6)
    assert branch.recheck() and paper.recheck()
    assert circuit_evaluation(branch.strategy, device).success == pytest.approx(
        branch.success, abs=1e-9
    )
    assert branch.epsilon is None or branch.false_report <= branch.epsilon + 1e-14


@settings(max_examples=3)
@given(generators)
def test_no_random_strategy_exceeds_the_bound(rng):
    device = random_device(rng, empty_count=2)
    tilted = ifl.optimize(device, 2, false_report_cost=0.3)
    tried = [ifl.evaluate(random_strategy(rng, device, 2), device) for _ in range(30)]
    assert max(each.success - 0.3 * each.false_report for each in tried) <= tilted.upper
    best = max(tried, key=lambda each: each.success)
    assert best.success <= ifl.optimize(device, 2, best.false_report).upper


@given(
    sizes(4), st.booleans(), transmissivities, amplitudes, st.integers(1, 3), st.sampled_from(GOALS)
)
def test_the_symmetric_and_branch_programs_agree(size, rail, t, tau, uses, goal):
    device = Device.multipath(*size, rail, t, tau, phase=0.3)
    reduced, general = (
        ifl.optimize(device, uses, method=m, **goal) for m in ("symmetric", "branch")
    )
    assert (reduced.lower, reduced.upper) == pytest.approx((general.lower, general.upper), abs=1e-7)
    assert max(reduced.lower, general.lower) <= min(reduced.upper, general.upper) + 1e-12
    assert reduced.recheck()


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_the_named_solver_is_the_one_that_runs(solver):
    device = Device.multipath(3, 1, True, [1, 0.9, 0.8])
    best = ifl.optimize(device, 2, solver=solver, tolerance=1e-6)
    assert (best.solver, best.gap < 1e-6) == (solver, True)


def test_a_tiny_background_keeps_a_narrow_bracket():
    epsilon = 1e-4
    best = ifl.optimize(random_device(np.random.default_rng(1), empty_count=2), 2, epsilon)
    assert best.gap < 1e-7
    assert best.false_report <= epsilon


def test_one_use_discrimination_of_two_unitaries():
    angle = 0.8
    device = Device.from_kraus({"a": np.eye(2), "b": np.diag([1, np.exp(1j * angle)])})
    for uses in (1, 3):
        assert ifl.optimize(device, uses).lower == pytest.approx(
            (1 + np.sin(uses * angle / 2)) / 2, abs=1e-8
        )


def test_an_object_with_memory():
    # It applies Z in both slots or in neither, by a coin that it tosses once.
    still, flip = choi([np.eye(2)]), choi([np.diag([1, -1])])
    remembering = (np.kron(still, still) + np.kron(flip, flip)) / 2
    forgetting = np.kron(still + flip, still + flip) / 4
    device = Device.from_comb({"remembers": remembering, "forgets": forgetting}, 2)
    best = ifl.optimize(device, 2)
    assert best.method == "choi"
    assert (best.lower, best.upper) == pytest.approx((0.75, 0.75), abs=1e-7)


def test_the_tilted_objective_touches_the_tradeoff_curve():
    device = Device.multipath(3)
    tilted = ifl.optimize(device, 2, false_report_cost=2)
    curve = optimization.tradeoff(device, 2, [0.5, 0, tilted.false_report, 0.1, 1])
    successes = [each.lower for each in curve.optima]
    assert successes == sorted(successes)
    assert successes[1] == pytest.approx(tilted.success, abs=1e-7)
    assert max(s - 2 * e for s, e in zip(successes, curve.epsilons, strict=True)) == pytest.approx(
        tilted.lower, abs=1e-8
    )
    assert "0.25000000" in str(curve)


def test_an_optimum_of_zero_suggests_epsilon():
    with pytest.warns(UserWarning, match="optimum is zero.*epsilon"):
        best = ifl.optimize(dephased(2, 0.1), 2)
    assert best.lower == 0 <= best.upper < 1e-9
    assert "epsilon" in str(best)
    assert ifl.optimize(dephased(2, 0.1), 2, 0.05).lower > 0.1


def test_truncation_widens_the_bracket_around_the_true_optimum():
    device = dephased(3, 1e-3)
    true = ifl.optimize(device, 2, 0.02)
    with pytest.warns(UserWarning, match="truncated Kraus terms"):
        rough = ifl.optimize(device, 2, 0.02, truncate=0.01)
    assert rough.lower <= true.upper and true.lower <= rough.upper
    assert rough.gap < 0.01
    assert ifl.evaluate(rough.strategy, device).false_report <= 0.02
    assert rough.recheck()


def test_rechecking_catches_a_claim_that_is_too_good():
    for best in (
        ifl.optimize(Device.multipath(3), 2, method="branch"),
        ifl.optimize(Device.multipath(500), 9),
    ):
        assert best.recheck()
        assert not replace(best, upper=best.upper - 1e-6).recheck()
        assert not replace(best, lower=best.lower + 1e-6).recheck()
        halved = [[matrix / 2 for matrix in nodes] for nodes in best._certificate.multipliers]
        forged = replace(best._certificate, multipliers=halved)
        assert forged.bound(best.device, best.uses, best._goal) >= best.lower


def test_only_supported_digits_are_printed():
    assert supported_digits(0.34722221, 0.34722224) == "0.3472222"
    assert supported_digits(0.2499996, 0.2500004) == "0.250000"
    assert supported_digits(0.1234, 0.1291) == "0.1"
    assert supported_digits(0.1, 0.4) == "0.100 to 0.401"
    assert supported_digits(1.23451e-7, 1.23453e-7) == "1.2345e-07"
    assert bounds_text(2 / 3, 2 / 3, 4) == ("0.6666", "0.6667")


def test_a_failing_solver_is_replaced():
    best = ifl.optimize(Device.multipath(3), 2, solver="OSQP")
    assert best.lower == pytest.approx(0.25, abs=1e-8)
    assert best.solver == "CLARABEL"
    assert "OSQP failed" in str(best)


def test_a_wide_bracket_is_retried_and_then_reported(monkeypatch):
    calls, solve = [], solvers.solve
    monkeypatch.setattr(
        solvers, "solve", lambda p, name, _: (calls.append(name), solve(p, name, 1e-2))
    )
    assert ifl.optimize(Device.multipath(3), 2).solver == "STRUCTURED"
    monkeypatch.setattr(interior, "_MOST_STEPS", 1)
    with pytest.warns(UserWarning, match="bracket is .* wide"):
        best = ifl.optimize(Device.multipath(3), 2)
    assert set(calls) == {"CLARABEL", "SCS"}
    assert best.lower <= 0.25 <= best.upper
    assert best.gap > 1e-7


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_a_solve_can_be_interrupted(monkeypatch):
    class Interrupted:
        def __init__(self, *arguments):
            self.solver, self.iterations = real(*arguments), 0

        def set_termination_callback(self, callback):
            def press_ctrl_c(info):
                seen.append(info.iterations)
                signal.raise_signal(signal.SIGINT)
                interrupted.wait(20)
                stop = callback(info)
                stopped.put(stop)
                return stop

            self.solver.set_termination_callback(press_ctrl_c)

        def solve(self):
            return self.solver.solve()

    real, seen = solvers.clarabel.DefaultSolver, []
    interrupted, stopped = threading.Event(), queue.Queue()
    monkeypatch.setattr(solvers.clarabel, "DefaultSolver", Interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ifl.optimize(Device.multipath(3), 2)
    finally:
        signal.signal(signal.SIGINT, previous)
        interrupted.set()
    assert stopped.get(timeout=20) and len(seen) == 1


@pytest.mark.parametrize("size", [(3, 1), (4, 2), (5, 2), (6, 3)])
def test_the_readout_program_finds_the_square_root_measurement(size):
    readout = optimization.optimize_readout(Device.multipath(*size))
    assert (readout.lower, readout.upper) == pytest.approx(
        [theory.guessing_probability(*size)] * 2, abs=1e-8
    )


@pytest.mark.parametrize("matrix", ["fourier", "hadamard"])
def test_a_weighted_readout_runs_in_the_multiport_protocol(matrix):
    # Complementary pairs share a dark state, so the best guess is the weightier one of each pair.
    priors, relevance = np.array([6, 5, 4, 3, 2, 1]) / 21, {(2, 3): 10}
    device = Device.multipath(4, 2, priors=priors)
    readout = optimization.optimize_readout(device, matrix=matrix)
    assert readout.lower == pytest.approx(15 / 21, abs=1e-8)
    strategy = protocols.multiport(device, matrix=matrix, readout=readout.povm)
    assert circuit_evaluation(strategy, device).success == pytest.approx(15 / 21 / 4, abs=1e-8)
    assert optimization.optimize_readout(device, relevance).lower == pytest.approx(
        19 / 21, abs=1e-7
    )


def test_a_readout_for_complex_absorbers():
    device = Device.multipath(3, absorber_amplitude=[0.5j, -0.2, 0.1], phase=[0, 0.4, 0])
    readout = optimization.optimize_readout(device)
    plain = ifl.evaluate(protocols.multiport(device), device)
    tuned = ifl.evaluate(protocols.multiport(device, readout=readout.povm), device)
    assert tuned.success == pytest.approx(readout.lower * (plain.success + plain.wrong))
    assert tuned.success > plain.success
    assert isinstance(readout.povm, model.Measure)


@pytest.mark.parametrize(
    ("device", "arguments", "cause"),
    [
        (Device.multipath(3), {"uses": 0}, "uses"),
        (Device.multipath(3), {"epsilon": -0.1}, "epsilon"),
        (Device.multipath(3), {"epsilon": float("nan")}, "epsilon"),
        (Device.multipath(3), {"method": "comb"}, "method"),
        (Device.multipath(3), {"solver": "nope"}, "not installed.*SCS"),
        (Device.multipath(3, priors=[0.5, 0.3, 0.2]), {"method": "symmetric"}, "identical paths"),
        (Device.multipath(5), {"uses": 4, "method": "choi"}, r"too large.*25\^4"),
        (Device.multipath(3), {"uses": 10**7}, "too large.*cones"),
        (Device.multipath(200, transmissivity=np.linspace(0.5, 1, 200)), {}, "too large.*GB"),
        (Device.multipath(10**6, 1000), {"method": "branch"}, "too large.*2,000"),
        (dephased(4, 0.1), {"uses": 12, "epsilon": 0.1, "method": "branch"}, "too large.*GB"),
    ],
)
def test_bad_or_oversized_problems_are_refused(device, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        ifl.optimize(device, **{"uses": 2, **arguments})


@pytest.mark.parametrize(("t", "tau", "rail"), list(itertools.product([0, 1], [0, 1], [0, 1])))
def test_degenerate_devices(t, tau, rail):
    device = Device.multipath(3, 1, True, t, tau, rail_transmissivity=rail)
    best = ifl.optimize(device, 2, 0.3)
    guessing = 0.1 * (t or rail)
    assert best.gap < 1e-7
    assert (
        best.lower > 0.3 if (t, tau) == (1, 0) else best.lower == pytest.approx(guessing, abs=1e-8)
    )


def test_a_wide_choi_program_is_solved_in_a_process_of_its_own(monkeypatch):
    monkeypatch.setattr(dispatch, "_WIDE_CHOI", 0)
    assert ifl.optimize(Device.multipath(2), 1, method="choi").lower == pytest.approx(1 / 8)
    with pytest.raises(ValueError, match="too large"):
        ifl.optimize(Device.multipath(2), 5, method="choi")
