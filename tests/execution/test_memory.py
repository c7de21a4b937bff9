"""Objects with memory run like any other device."""

import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2

import qiskit_ifloc as ifl
from qiskit_ifloc import Device
from qiskit_ifloc.model import comb_from_kraus
from tests.support import choi, circuit_table, random_kraus, random_strategy


def moving():
    """An absorber that starts in one of two paths, and changes its path after each use."""
    step = np.kron(np.eye(2), np.eye(2)[::-1]) @ np.diag([0, 1, 1, 0])
    combs = {(start,): comb_from_kraus(step, np.eye(2)[start], 2) for start in (0, 1)}
    return Device.from_comb(combs, 2, comb_from_kraus(np.eye(2), [1], 2))


def test_a_comb_without_memory_is_a_product():
    operators = random_kraus(np.random.default_rng(0), 2, 3, 2)
    assert comb_from_kraus(operators, [1], 2) == pytest.approx(np.kron(*[choi(operators)] * 2))


@pytest.mark.parametrize(
    ("slots", "count", "outputs"), [(1, 2, 2), (2, 1, 3), (2, 2, 2), (3, 1, 2)]
)
def test_the_circuit_of_a_random_comb_gives_the_evaluators_rates(slots, count, outputs):
    rng = np.random.default_rng([slots, count])
    first, second, empty = (
        comb_from_kraus(random_kraus(rng, count, 2 * outputs, 4), [0.6, 0.8j], slots)
        for _ in range(3)
    )
    device = Device.from_comb({"a": first, "b": second}, slots, empty, output_modes=outputs)
    strategy = random_strategy(rng, device, slots)
    exact = ifl.evaluate(strategy, device).table
    assert circuit_table(strategy, device) == pytest.approx(exact, abs=1e-6)


def test_a_moving_absorber_is_found_on_aer():
    best = ifl.optimize(device := moving(), 2)
    result = ifl.run(best.strategy, device, seed=1)
    assert result.success.value == pytest.approx(best.lower, abs=0.01)
    assert result.verdict.passed and result.agrees


def test_a_hidden_memory_runs_on_a_chip():
    rng, chip = np.random.default_rng(2), GenericBackendV2(7, noise_info=False, seed=1)
    combs = [comb_from_kraus(random_kraus(rng, 1, 4, 4), [1, 0], 2) for _ in range(2)]
    device = Device.from_comb({"a": combs[0]}, 2, combs[1])
    hardware = ifl.execution.HardwareOptions("fresh")
    result = ifl.run(
        random_strategy(rng, device, 2, 1), device, chip, None, 10**5, 1, hardware=hardware
    )
    assert result.agrees and result.success.value > 0.005


def test_a_comb_past_the_limit_or_used_too_seldom_is_refused():
    rng = np.random.default_rng(1)
    wide = Device.from_comb({"a": comb_from_kraus(random_kraus(rng, 4, 4, 4), [1, 0], 4)}, 4)
    with pytest.raises(ValueError, match=r"hidden memory of .* levels"):
        ifl.to_circuit(random_strategy(rng, wide, 4), wide, "a")
    with pytest.raises(ValueError, match="2 slots"):
        ifl.to_circuit(random_strategy(rng, moving(), 1), moving(), (0,))
