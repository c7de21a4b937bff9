import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.quantum_info import DensityMatrix, Operator, Statevector
from qiskit_aer import AerSimulator

from qiskit_ifloc import model, theory
from qiskit_ifloc.circuits import (
    Absorber,
    BinaryEncoding,
    Herald,
    IsometryGate,
    KrausAbsorber,
    Loss,
    MultiportGate,
    NaimarkGate,
    OneHotEncoding,
    Recycling,
    RotationGate,
)
from qiskit_ifloc.circuits.instructions.flagged import kraus_instruction
from qiskit_ifloc.circuits.instructions.skeletons import unitary_skeleton
from tests.strategies import generators
from tests.support import branch_probabilities, final_probabilities, random_isometry, random_kraus

ENCODINGS = [BinaryEncoding, OneHotEncoding]


def on_modes(gate, encoding):
    values = [encoding.value(mode) for mode in range(encoding.modes)]
    return Operator(gate).data[np.ix_(values, values)]


def state_of(encoding, amplitudes, width):
    vector = np.zeros(2**width, dtype=complex)
    vector[[encoding.value(mode) for mode in range(encoding.modes)]] = amplitudes
    return Statevector(vector)


@pytest.mark.parametrize("kind", ENCODINGS)
@pytest.mark.parametrize(
    ("paths", "modes", "matrix"),
    [
        (3, 3, "fourier"),
        (4, 4, "fourier"),
        (4, 5, "fourier"),
        (4, 5, "hadamard"),
        (2, 3, "fourier"),
        (5, 6, "fourier"),
    ],
)
def test_multiport_gate_and_its_inverse(kind, paths, modes, matrix):
    encoding, expected = kind(modes), np.eye(modes, dtype=complex)
    expected[:paths, :paths] = model.Multiport(paths, matrix).unitary()
    gate = MultiportGate(encoding, matrix, paths=paths)
    assert on_modes(gate, encoding) == pytest.approx(expected)
    assert on_modes(gate.inverse(), encoding) == pytest.approx(expected.conj().T)


@given(st.sampled_from(ENCODINGS), st.permutations(range(6)), st.floats(-4, 4))
def test_rotation_gate(kind, order, angle):
    a, b, *_ = order
    expected = np.eye(6)
    expected[np.ix_([a, b], [a, b])] = [
        [np.cos(angle), -np.sin(angle)],
        [np.sin(angle), np.cos(angle)],
    ]
    gate = RotationGate(kind(6), a, b, angle)
    assert on_modes(gate, kind(6)) == pytest.approx(expected, abs=1e-9)
    assert on_modes(gate.inverse(), kind(6)) == pytest.approx(expected.T, abs=1e-9)


@pytest.mark.parametrize(
    ("encoding", "scratch"),
    [(BinaryEncoding(3), False), (OneHotEncoding(3), False), (BinaryEncoding(9), True)],
)
def test_the_absorber_is_trace_preserving_and_its_flag_is_sticky(encoding, scratch):
    absorber, flag = Absorber(encoding, [1], 0.6j, scratch=scratch), encoding.num_qubits
    probe = np.full(encoding.modes, encoding.modes**-0.5)
    state = (
        DensityMatrix(state_of(encoding, probe, absorber.num_qubits))
        .evolve(absorber)
        .evolve(absorber)
    )
    assert state.trace() == pytest.approx(1)
    assert state.probabilities([flag])[1] == pytest.approx((1 - 0.6**4) / encoding.modes)
    assert state.data[encoding.value(1), encoding.value(0)] == pytest.approx(-0.36 / encoding.modes)


@pytest.mark.parametrize("kind", ENCODINGS)
def test_the_herald_keeps_the_dark_state_coherent(kind):
    encoding = kind(3)
    herald = Herald(encoding)
    after = state_of(encoding, np.sqrt([0.5, 0.3, 0.2]), herald.num_qubits).evolve(herald).data
    places = [encoding.value(mode) + (mode > 0) * 2**encoding.num_qubits for mode in range(3)]
    assert after[places] == pytest.approx(np.sqrt([0.5, 0.3, 0.2]))


@given(generators, st.sampled_from(ENCODINGS), st.integers(2, 4), st.integers(1, 3))
def test_naimark_dilation_of_any_povm(rng, kind, modes, rank):
    factors = random_kraus(rng, 3, rank, modes)
    effects = {name: each.conj().T @ each for name, each in zip("abc", factors, strict=True)}
    gate, state = NaimarkGate(kind(modes), effects), random_isometry(rng, modes, 1)[:, 0]
    found = {}
    for value, share in enumerate(
        state_of(kind(modes), state, gate.num_qubits).evolve(gate).probabilities()
    ):
        found[gate.outcome(value)] = found.get(gate.outcome(value), 0) + share
    for name, effect in effects.items():
        assert found[name] == pytest.approx(np.vdot(state, effect @ state).real)
    assert found.get(model.Outcome.INVALID, 0) < 1e-15


def users_circuit(encoding):
    path, flag = list(range(encoding.num_qubits)), encoding.num_qubits
    circuit = QuantumCircuit(flag + 3).compose(encoding.prepare(), path)
    circuit.append(MultiportGate(encoding), path)
    circuit.append(Loss(encoding, 0.8), [*path, flag])
    circuit.append(Absorber(encoding, [1]), [*path, flag + 1])
    circuit.append(KrausAbsorber(encoding, [np.eye(3) / 2**0.5] * 2), [*path, flag + 1])
    circuit.append(MultiportGate(encoding).inverse(), path)
    circuit.append(Herald(encoding), [*path, flag + 2])
    circuit.measure_all()
    return circuit


@pytest.mark.parametrize("kind", ENCODINGS)
def test_a_users_circuit_runs_draws_and_survives_qpy(kind):
    circuit, stream = users_circuit(kind(3)), io.BytesIO()
    qpy.dump(circuit, stream)
    (loaded,) = qpy.load(io.BytesIO(stream.getvalue()))
    for each in (circuit, loaded):
        found = final_probabilities(each)
        dark = sum(share for bits, share in found.items() if bits >> kind(3).num_qubits == 0b100)
        assert dark == pytest.approx(0.8 * 2 / 9)
        for label in ("Multiport†", "Absorber 1", "Loss", "Dark?"):
            assert label in str(each.draw("text", fold=-1))
    assert "kraus" in transpile(circuit, AerSimulator()).count_ops()


@pytest.mark.parametrize("kind", ENCODINGS)
@pytest.mark.parametrize("dynamic", [False, True])
def test_the_recycling_gate_in_both_forms(kind, dynamic):
    encoding = kind(3)
    gate, flag = Recycling(Absorber(encoding, [2], 0.2), 4), encoding.num_qubits
    circuit = QuantumCircuit(gate.num_qubits, flag + 2).compose(encoding.prepare(), range(flag))
    circuit.compose(gate.dynamic() if dynamic else gate, inplace=True)
    circuit.append(MultiportGate(encoding), range(flag))
    circuit.measure(range(flag + 2), range(flag + 2))
    if dynamic:
        lowered = transpile(circuit, AerSimulator(), optimization_level=0)
        bodies = [item.operation.blocks[0] for item in lowered.data if item.name == "if_else"]
        assert len(bodies) == 3
        assert not any({"measure", "reset", "if_else"} & set(body.count_ops()) for body in bodies)
    found = branch_probabilities(lowered) if dynamic else final_probabilities(circuit)
    expected = theory.recycling_success(3, 4, absorber_amplitude=0.2)
    assert found[0b10 << flag | encoding.value(2)] == pytest.approx(expected)
    assert gate.num_qubits == Recycling(Absorber(encoding, [2]), 40).num_qubits


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def test_skeletons_are_exact_on_nearly_degenerate_input():
    from scipy.linalg import block_diag

    awkward = block_diag(*map(rotation, (0, 0, 1e-7, np.pi / 2)))
    generic = random_isometry(np.random.default_rng(0), 8, 8)
    circuits = [unitary_skeleton(each) for each in (awkward, generic, np.eye(8))]
    for circuit, unitary in zip(circuits, (awkward, generic, np.eye(8)), strict=True):
        assert Operator(circuit).equiv(Operator(unitary), atol=1e-12, rtol=0)
    assert len({tuple((item.name, item.qubits) for item in each.data) for each in circuits}) == 1


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Absorber(BinaryEncoding(3), [3]), "path.*0 to 2"),
        (lambda: Absorber(BinaryEncoding(3), [1, 1]), "once"),
        (lambda: Absorber(BinaryEncoding(3), [1], 2), "modulus"),
        (lambda: Absorber(3, [1]), "BinaryEncoding"),
        (lambda: Absorber(BinaryEncoding(64), [1]).definition, "scratch=True"),
        (lambda: Loss(BinaryEncoding(3), -0.1), "transmissivity"),
        (lambda: KrausAbsorber(BinaryEncoding(2), [np.eye(2)] * 2), "trace"),
        (lambda: MultiportGate(BinaryEncoding(3), paths=4), "modes 0 to 2"),
        (lambda: MultiportGate(BinaryEncoding(5000)), "limit"),
        (lambda: IsometryGate([[1], [1]]), "orthonormal"),
        (lambda: NaimarkGate(BinaryEncoding(3), {"a": np.eye(2)}), "3 × 3"),
        (lambda: kraus_instruction([np.eye(2) * 0.999999]), "trace-preserving"),
    ],
)
def test_bad_input_is_named(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
