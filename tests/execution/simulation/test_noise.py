import re

import numpy as np
import pytest
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, noise, protocols, theory
from qiskit_ifloc.execution.simulation import phase_draws
from qiskit_ifloc.model.devices.kraus import as_kraus_device
from tests.support import LAYERINGS, random_layered, random_wiring

DEVICE = Device.multipath(3)
MULTIPORT = protocols.multiport(DEVICE)
BOMB = Device.multipath(2, priors=[1, 0])


def noisy(model, strategy=MULTIPORT, device=DEVICE, **options):
    result = ifl.run(strategy, device, noise_model=model, shots=40_000, seed=5, **options)
    assert result.agrees
    assert result.success.expected == ifl.evaluate(strategy, device).success
    return result


def gate_model(name, width, qubits=None):
    model = NoiseModel()
    if qubits is None:
        model.add_all_qubit_quantum_error(depolarizing_error(0.02, width), name)
    else:
        model.add_quantum_error(depolarizing_error(0.02, width), name, qubits)
    return model


@pytest.mark.parametrize("encoding", ["binary", "one_hot"])
@pytest.mark.parametrize(
    ("model", "success", "leakage"),
    [
        (noise.propagation_loss(0.2), 0.8 * 4 / 27, 0),
        (noise.detector_inefficiency(0.3), 0.7 * 4 / 27, 0),
        (
            noise.finite_extinction(0.04),
            theory.localization_probability(3, absorber_amplitude=0.2),
            0,
        ),
        (noise.dark_counts(0.06), 4 / 27 + 4 / 9 * 0.02, 0.06),
        (noise.phase_drift(0.4), 2 / 27 * (1 + np.exp(-0.16)), 2 / 3 * (1 - np.exp(-0.16))),
    ],
    ids=str,
)
def test_optical_noise_has_its_closed_form(model, success, leakage, encoding):
    result = noisy(model, encoding=encoding)
    assert (result.success.noisy, result.false_report.noisy) == pytest.approx(
        (success, leakage), abs=1e-9
    )


def test_splitting_errors_leak_into_the_dark_port():
    device = Device.multipath(2, priors=[0, 1])
    result = noisy(noise.splitting_error(0.05), protocols.elitzur_vaidman(device, path=1), device)
    assert result.false_report.noisy == pytest.approx(np.sin(0.1) ** 2)
    assert noisy(noise.splitting_error(0.05)).false_report.noisy > 1e-3


def test_drift_spares_a_photon_that_has_left_the_loop():
    one, two = (noisy(noise.phase_drift(0.4), protocols.recycling(DEVICE, n)) for n in (1, 2))
    assert two.success.noisy == pytest.approx(one.success.noisy * (1 + one.bright.noisy))


def test_readout_errors_are_exact():
    flip = 0.1
    result = noisy(noise.readout_error(flip), protocols.elitzur_vaidman(BOMB), BOMB)
    assert result.false_report.noisy == pytest.approx((1 - flip) * flip)


def test_noise_adds_up_with_itself_and_with_a_users_model():
    assert noisy(
        noise.propagation_loss(0.1) + noise.propagation_loss(0.2)
    ).lost.noisy == pytest.approx(0.28)
    own = NoiseModel()
    own.add_readout_error(ReadoutError([[0.9, 0.1], [0.1, 0.9]]), [0])
    own.add_all_qubit_quantum_error(pauli_error([("X", 0.05), ("I", 0.95)]), "measure")
    result = noisy(own + noise.readout_error(0.1), protocols.elitzur_vaidman(BOMB), BOMB)
    path, flag = (1 - 0.8 * 0.8 * 0.9) / 2, (1 - 0.8 * 0.9) / 2
    assert result.false_report.noisy == pytest.approx((1 - flag) * path)
    assert len(own.to_dict()["errors"]) == 2
    with pytest.raises(ValueError, match="Two NoiseModels"):
        noise.phase_drift(0.1) + own + own


def test_depolarizing_also_reaches_qubits_with_errors_of_their_own():
    alone = noisy(gate_model("cz", 2, [0, 1])).false_report.noisy
    both = noisy(gate_model("cz", 2, [0, 1]) + noise.depolarizing(0.02, 0)).false_report.noisy
    ours = noisy(gate_model("cz", 2)).false_report.noisy
    assert both > ours > alone > 0


@pytest.mark.parametrize(("name", "width"), [("cz", 2), ("cx", 2), ("ecr", 2), ("sx", 1), ("u", 1)])
def test_errors_on_any_one_gate_take_effect(name, width):
    result = noisy(gate_model(name, width))
    assert result.false_report.noisy > 0.01
    assert name == "cx" or width == 1 or "cx" not in result.circuits[0].count_ops()
    for words in ("analytic, ideal", "analytic, noisy", "Dark leakage", "classical limit"):
        assert words in str(result)


@pytest.mark.parametrize(
    "model", [gate_model("cswap", 3), gate_model("cx", 2, [20, 21]), NoiseModel()]
)
def test_a_model_that_touches_nothing_is_reported(model):
    with pytest.warns(UserWarning, match="touches no gate"):
        assert "touches no gate" in str(noisy(model))


@pytest.mark.parametrize("priors", [None, [0.7, 0.1, 0.1, 0.1]])
def test_pure_noise_gets_no(priors):
    device = Device.multipath(4, priors=priors)
    for seed in range(10):
        result = ifl.run(
            protocols.multiport(device), device, noise_model=noise.readout_error(0.5), seed=seed
        )
        assert result.success.value > 0.05
        assert result.verdict.floor == pytest.approx(
            device.priors.max() * result.false_report.value
        )
        assert not result.verdict.passed
        assert "? No:" in str(result)


def test_bad_noise_is_named():
    with pytest.raises(ValueError, match="dark_counts must be between 0 and 1"):
        noise.dark_counts(2)
    device = Device.from_kraus({"a": np.eye(2)})
    with pytest.raises(ValueError, match="multipath device"):
        ifl.run(ifl.Strategy(2, []), device, noise_model=noise.finite_extinction(0.1))


@pytest.mark.parametrize("encoding", ["binary", "one_hot"])
def test_parked_light_drifts_with_the_rail(encoding):
    device, deviation = Device.multipath(2, 1, True), 0.4
    strategy = ifl.optimize(device, 1).strategy
    drifting = noise.phase_drift(deviation)
    result = ifl.run(strategy, device, noise_model=drifting, shots=10, encoding=encoding)
    # Average over the drift of both paths and the rail, by Gauss–Hermite quadrature.
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    mean = np.zeros(2)
    for picks in map(list, np.ndindex(7, 7, 7)):
        *phases, rail = deviation * nodes[picks]
        exact = ifl.evaluate(strategy, Device.multipath(2, 1, True, phase=phases, rail_phase=rail))
        mean += (
            weights[picks].prod()
            / weights.sum() ** 3
            * np.array([exact.success, exact.false_report])
        )
    assert [result.success.noisy, result.false_report.noisy] == pytest.approx(mean, abs=1e-8)


@pytest.mark.parametrize("kind", [name for name in noise.__all__ if name != "Noise"])
@pytest.mark.parametrize("layers", LAYERINGS[::2], ids="-".join)
def test_every_noise_reaches_a_layered_strategy(kind, layers):
    device = Device.multipath(3, 1, True)
    strategy = random_layered(np.random.default_rng(0), device, layers, uses=1, real=True)
    result = ifl.run(strategy, device, noise_model=getattr(noise, kind)(0.1), seed=1)
    assert abs(result.success.noisy - result.success.expected) > 1e-5
    assert result.agrees


@pytest.mark.parametrize(
    ("kind", "parts", "whole"),
    [
        (noise.phase_drift, (0.3, 0.4), 0.5),
        (noise.readout_error, (0.1, 0.2), 0.1 * 0.8 + 0.2 * 0.9),
        (noise.mode_mismatch, (0.9, 0.8), 0.72),
        (noise.propagation_loss, (0.1, 0.2), 0.28),
    ],
)
def test_two_causes_of_one_kind_are_independent(kind, parts, whole):
    both, one = (
        ifl.run(MULTIPORT, DEVICE, None, e, 1) for e in (sum(map(kind, parts)), kind(whole))
    )
    assert both.success.noisy == pytest.approx(one.success.noisy, abs=1e-12)


@pytest.mark.parametrize("as_matrices", [False, True])
def test_loss_takes_its_share_of_every_mode(as_matrices):
    device = Device.multipath(2, reference_rail=True)
    strategy, device = protocols.two_use(device), as_kraus_device(device) if as_matrices else device
    found = noisy(noise.propagation_loss(0.1), strategy, device)
    assert found.success.noisy == pytest.approx(0.81 * 25 / 72, abs=1e-12)


def test_a_leak_adds_to_an_absorber_that_already_passes_light():
    device = Device.multipath(3, absorber_amplitude=0.5)
    expected = theory.localization_probability(3, absorber_amplitude=0.6)
    assert noisy(noise.finite_extinction(0.04), device=device).success.noisy == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    "other", [noise.Noise(), noise.mode_mismatch(0.95), noise.readout_error(0.01)], ids=str
)
def test_a_static_phase_is_sampled_as_the_evaluator_averages_it(other):
    device = Device.multipath(2, 1, True)
    strategy = ifl.optimize(device, 4).strategy
    result = noisy(noise.static_phase(0.1) + other, strategy, device)
    drifting = ifl.run(strategy, device, None, noise.phase_drift(0.1) + other, 1)
    assert result.false_report.low > 1.3 * drifting.false_report.noisy
    assert "settings of the static phases" in str(result) and result.shots == 40_000


def test_random_static_phases_state_their_error(monkeypatch):
    monkeypatch.setattr(phase_draws, "grid", lambda *_: None)
    device = Device.multipath(2)
    result = ifl.run(protocols.zeno_bomb(device, 4), device, None, noise.static_phase(0.3), 4000, 1)
    stated = float(re.search(r"may move a rate by (\S+),", str(result))[1])
    assert result.agrees and 0.005 < stated < 0.1


def test_the_stated_error_is_four_standard_errors_of_the_draws_without_the_shot_noise():
    rng, count, spread = np.random.default_rng(0), 4096, 0.05
    draws = phase_draws.PhaseDraws(modes=30, uses=10, deviation=0.3, shots=32 * count)
    rates = rng.normal(0.5, spread, count)
    draws.record(rng.multinomial(32, np.outer(rates, [1, -1, 0, 0]) + np.eye(4)[1]))
    assert draws.error == pytest.approx(4 * spread / np.sqrt(count), rel=0.1)


def test_kraus_maps_are_not_fused_into_a_wrong_one():
    """With fusion, Aer's probabilities for this circuit add up to as much as 1.53."""
    device = Device.multipath(2, 1, True, [0.9, 0.8], [0.3j, -0.2], phase=[0.1, 0], rail_phase=0.4)
    strategy = random_wiring(np.random.default_rng(309), device, 6)
    found = noisy(noise.mode_mismatch(0.9) + noise.dark_counts(0.07), strategy, device)
    assert found.success.value == pytest.approx(0.09, abs=0.005)
