import itertools
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qiskit_ifloc as ifl
from qiskit_ifloc import model, protocols, theory
from tests.strategies import amplitudes, sizes, transmissivities


def test_fractions_stay_exact_and_integers_give_floats():
    assert theory.localization_probability(F(3)) == F(4, 27)
    assert theory.detection_efficiency(F(2)) == F(1, 3)
    assert theory.localization_efficiency(F(5)) == F(16, 45)
    assert theory.guessing_probability(F(4), 2) == F(1, 2)
    assert theory.dark_probability(3, absorber_amplitude=F(1, 2)) == F(1, 18)
    assert theory.scan_success(3, 2, transmissivity=F(9, 10)) == F(9, 10) * F(19, 10) / 12
    assert theory.recycling_limit(F(6)) == F(25, 66)
    assert theory.recycling_success(F(2), 2) == F(1, 8) * F(5, 4)
    assert theory.two_use_success(True, transmissivity=F(1)) == F(25, 72)
    assert theory.dark_overlap(F(5), (0,), (1,)) == F(-1, 4)
    assert theory.elitzur_vaidman_efficiency(F(1, 2)) == F(1, 3)
    assert type(theory.localization_probability(3)) is float


@given(sizes(), transmissivities, amplitudes)
def test_one_shot_forms_match_the_evaluator(size, t, tau):
    device = ifl.Device.multipath(*size, transmissivity=t, absorber_amplitude=tau)
    exact = ifl.evaluate(protocols.multiport(device), device)
    options = {"transmissivity": t, "absorber_amplitude": tau}
    assert [
        exact.absorbed,
        exact.bright,
        exact.success + exact.wrong,
        exact.success,
    ] == pytest.approx(
        [
            form(*size, **options)
            for form in (
                theory.absorption_probability,
                theory.bright_probability,
                theory.dark_probability,
                theory.localization_probability,
            )
        ],
        abs=1e-12,
    )
    assert exact.detection_efficiency == pytest.approx(
        theory.detection_efficiency(*size, absorber_amplitude=tau)
    )
    assert exact.localization_efficiency == pytest.approx(
        theory.localization_efficiency(*size, absorber_amplitude=tau)
    )
    assert exact.lost == pytest.approx(1 - t)


@given(sizes(5), st.integers(1, 12), transmissivities, amplitudes)
def test_recycling_matches_its_sum_and_approaches_its_limit(size, passes, t, tau):
    device = ifl.Device.multipath(*size, transmissivity=t, absorber_amplitude=tau)
    options = {"transmissivity": t, "absorber_amplitude": tau}
    d, k = size
    exact = ifl.evaluate(protocols.recycling(device, passes), device)
    assert exact.success == pytest.approx(
        theory.recycling_success(d, passes, k, **options), abs=1e-12
    )
    assert theory.recycling_success(d, 10**9, k, **options) == pytest.approx(
        theory.recycling_limit(d, k, **options)
    )


@given(st.integers(2, 5), st.integers(1, 14), st.floats(0, 1), transmissivities, amplitudes)
def test_scan_matches_its_sum_for_any_number_of_rounds(paths, uses, reflectivity, t, tau):
    device = ifl.Device.multipath(paths, 1, True, t, tau)
    expected = theory.scan_success(
        paths, uses, reflectivity, transmissivity=t, absorber_amplitude=tau
    )
    exact = ifl.evaluate(protocols.scan(device, uses, reflectivity), device)
    assert exact.success == pytest.approx(expected, abs=1e-12)


@given(st.integers(2, 5), st.integers(1, 12), transmissivities)
def test_zeno_matches_its_formulas(paths, cycles, t):
    device = ifl.Device.multipath(paths, 1, True, t)
    scan = ifl.evaluate(protocols.zeno(device, cycles), device)
    assert scan.success == pytest.approx(
        theory.zeno_success(paths, cycles, transmissivity=t), abs=1e-12
    )
    bomb = ifl.Device.multipath(2, transmissivity=t, priors=[1, 0])
    found = ifl.evaluate(protocols.zeno_bomb(bomb, cycles), bomb).success
    assert found == pytest.approx(theory.zeno_bomb_success(cycles, transmissivity=t), abs=1e-12)
    assert found == pytest.approx(t**cycles * np.cos(np.pi / 2 / cycles) ** (2 * cycles), abs=1e-12)


@given(st.floats(0.01, 0.99), st.booleans())
def test_elitzur_vaidman_for_any_reflectivity(reflectivity, rail):
    bomb = ifl.Device.multipath(2, reference_rail=rail, priors=[1, 0])
    exact = ifl.evaluate(protocols.elitzur_vaidman(bomb, reflectivity), bomb)
    assert exact.success == pytest.approx(theory.elitzur_vaidman_dark_probability(reflectivity))
    assert exact.success == pytest.approx(reflectivity * (1 - reflectivity))
    assert exact.detection_efficiency == pytest.approx(
        theory.elitzur_vaidman_efficiency(reflectivity)
    )


@pytest.mark.parametrize(("paths", "absorbers"), [(2, 1), (4, 2), (5, 2), (6, 4)])
def test_dark_states_are_what_leaves_the_second_multiport(paths, absorbers):
    unitary = model.Multiport(paths).unitary()
    device = ifl.Device.multipath(paths, absorbers)
    for subset in device.hypotheses:
        leaving = unitary.conj().T @ device.kraus(subset)[0] @ unitary[:, 0]
        leaving[0] = 0
        for state in (theory.dark_state(paths, subset), theory.dark_state(paths, subset, unitary)):
            assert state == pytest.approx(leaving / np.linalg.norm(leaving))
    for first, second in itertools.combinations(device.hypotheses, 2):
        overlap = np.vdot(theory.dark_state(paths, first), theory.dark_state(paths, second))
        assert overlap == pytest.approx(theory.dark_overlap(paths, first, second))


@given(sizes(5), st.integers(0, 1000))
def test_path_weight_bound_holds_for_the_square_root_measurement(size, seed):
    d, k = size
    weights = np.random.default_rng(seed).dirichlet(np.ones(d))
    device, probe = ifl.Device.multipath(d, k), np.sqrt(weights)
    survivors = np.array([device.kraus(each)[0] @ probe for each in device.hypotheses])
    left, sizes_, right = np.linalg.svd(survivors - np.outer(survivors @ probe, probe))
    rank = np.count_nonzero(sizes_ > 1e-12)
    readout = model.Measure(device.hypotheses, left[:, :rank] @ right[:rank])
    exact = ifl.evaluate(
        ifl.Strategy(d, [model.Prepare(probe), model.Encounter(), readout]), device
    )
    assert exact.false_report < 1e-15
    assert 0 < exact.success <= theory.path_weight_bound(weights, k) + 1e-12
    assert theory.path_weight_bound([F(1, d)] * d, k) == theory.localization_probability(F(d), k)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: theory.dark_probability(1), "paths"),
        (lambda: theory.dark_probability(2.5), "paths"),
        (lambda: theory.guessing_probability(3, 3), "absorbers"),
        (lambda: theory.bright_probability(3, transmissivity=1.1), "transmissivity"),
        (lambda: theory.bright_probability(3, absorber_amplitude=float("nan")), "NaN"),
        (lambda: theory.detection_efficiency(3, absorber_amplitude=1), "conclusive"),
        (lambda: theory.path_weight_bound([0.5, 0.6]), "add up"),
        (lambda: theory.dark_state(3, (3,)), "occupied path"),
        (lambda: theory.dark_overlap(4, (0,), (1, 2)), "same number"),
        (lambda: theory.zeno_success(3, 0), "cycles"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
