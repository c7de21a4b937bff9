"""A user's noise model is applied in full, or the user is told."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, noise, protocols
from qiskit_ifloc.execution.hardware.backends import find_backend
from qiskit_ifloc.execution.hardware.targets import operations

FOUR = Device.multipath(4)
GATES = {
    name: gate.num_qubits
    for name, gate in get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate) and gate.num_qubits
}


def run(device=FOUR, **options):
    return ifl.run(protocols.multiport(device), device, **{"seed": 1, "shots": 4000, **options})


def pairs(result):
    every = (each for circuit in result.circuits for each in operations(circuit))
    return {(op.name, qubits) for op, qubits in every if len(qubits) == 2 and op.name != "kraus"}


def on_pairs(name, listed, error=0.01):
    model = NoiseModel()
    for pair in listed:
        model.add_quantum_error(depolarizing_error(error, 2), name, pair)
    return model


@pytest.mark.parametrize("chip", ["manila", "kingston", "sherbrooke"])
def test_every_gate_meets_a_chips_own_error(chip):
    backend = find_backend(f"fake_{chip}")
    model = NoiseModel.from_backend(backend, thermal_relaxation=chip == "manila")
    result = run(noise_model=model)
    assert pairs(result) and all(qubits in backend.target[name] for name, qubits in pairs(result))
    assert result.agrees and result.false_report.noisy > 0.005


@pytest.mark.parametrize("name", ["cx", "cz", "ecr"])
def test_routing_keeps_the_rates_and_the_models_numbers_and_directions(name):
    listed = [(5, 3), (5, 6), (9, 6), (9, 7), (0, 1)]
    device = Device.multipath(3, transmissivity=0.9)
    result = run(device, noise_model=on_pairs(name, listed, 1e-12))
    assert pairs(result) <= {(name, pair) for pair in listed[:4]}
    assert result._noisy == pytest.approx(result.exact.table, abs=1e-8)


def test_too_few_pairs_are_met_in_their_direction_and_the_rest_is_said():
    with pytest.warns(UserWarning, match="gates get no error from the noise model"):
        result = run(noise_model=on_pairs("cx", [(3, 0)]))
    assert ("cx", (3, 0)) in pairs(result) and ("cx", (0, 3)) not in pairs(result)
    assert "get no error" in str(result)


def test_errors_that_meet_nothing_are_named():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 1), ["sx", "id"])
    assert run(noise_model=model).notes == (
        "These errors of the noise model meet no instruction here: id.",
    )


def test_a_simulators_coupling_map_and_seed_are_honoured():
    line = [[0, 2], [2, 1], [1, 3]]
    result = run(backend=AerSimulator(coupling_map=line, seed_simulator=7), seed=None)
    assert {qubits for _, qubits in pairs(result)} <= set(map(tuple, line))
    assert result.seed == 7 and result.success.noisy == pytest.approx(9 / 64)
    with pytest.raises(ValueError, match="4 connected qubits"):
        run(backend=AerSimulator(coupling_map=line[:2]))
    with pytest.warns(UserWarning, match="and not precision"):
        run(backend=AerSimulator(precision="single"))


@pytest.mark.parametrize("by_use", [False, True])
def test_a_readout_error_on_two_qubits(by_use):
    model = NoiseModel()
    model.add_readout_error(ReadoutError(np.tile([0.1, 0.2, 0.3, 0.4], (4, 1))), [1, 0])
    # A dark photon now names a random path, whichever is right. Qubit 1 is the error's low bit.
    result = run(noise_model=model, shots=20_000, by_use=by_use)
    named = 3 / 16 * np.array([0.1, 0.3, 0.2, 0.4])
    assert result.matrix[:4].mean(axis=0) == pytest.approx(named, abs=0.003)
    assert by_use or result._noisy[0, :4] == pytest.approx(named)


def test_a_readout_error_on_qubits_that_are_not_all_measured_is_said():
    model = NoiseModel()
    for qubits in ([0, 1], [3, 8]):
        model.add_readout_error(ReadoutError(np.full((4, 4), 0.25)), qubits)
    with pytest.warns(UserWarning, match=r"\(3, 8\) has no effect"):
        run(noise_model=model)


@pytest.mark.filterwarnings("ignore:The noise model touches no gate")
@settings(max_examples=40)
@given(st.sets(st.sampled_from(sorted(GATES)), min_size=1, max_size=3))
def test_any_set_of_standard_gates_works(names):
    model = NoiseModel()
    for name in sorted(names):
        model.add_all_qubit_quantum_error(depolarizing_error(1e-12, GATES[name]), name)
    result = run(Device.multipath(2), noise_model=model, shots=10)
    assert result._noisy == pytest.approx(result.exact.table, abs=1e-8)
    used = {item.label or item.name for circuit in result.circuits for item in circuit}
    assert names <= used or result.notes


@pytest.mark.parametrize("names", [["ry", "rz"], ["ry"], ["iswap"]])
def test_unusual_gates_carry_their_noise(names):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.02, GATES[names[0]]), names)
    result = run(Device.multipath(2), noise_model=model)
    assert result.agrees and result.false_report.noisy > 0.01 and not result.notes


@pytest.mark.parametrize("encoding", ["binary", "one_hot"])
def test_mode_mismatch_is_the_visibility_of_the_fringes(encoding):
    for paths in (2, 3):
        mismatch = noise.mode_mismatch(0.9) + noise.mode_mismatch(0.8)
        result = run(Device.multipath(paths), noise_model=mismatch, encoding=encoding)
        assert result.false_report.noisy == pytest.approx((1 - 0.72) * (paths - 1) / paths)
        assert result.agrees
