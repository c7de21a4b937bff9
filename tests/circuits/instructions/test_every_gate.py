"""Our gates do what Qiskit's own do."""

import inspect
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile
from qiskit.circuit import Gate, Instruction, Parameter
from qiskit.quantum_info import DensityMatrix, Operator, Statevector
from qiskit_aer import AerSimulator

from qiskit_ifloc import circuits, model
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
from tests.strategies import generators
from tests.support import random_isometry, random_kraus

BASIS = ["cz", "rz", "sx", "x"]
ENCODINGS = [
    BinaryEncoding(2),
    BinaryEncoding(3),
    BinaryEncoding(4),
    OneHotEncoding(2),
    OneHotEncoding(3),
]

MAKERS = {
    Absorber: lambda rng, e: Absorber(e, [1], rng.uniform()),
    Herald: lambda rng, e: Herald(e, [rng.integers(e.modes)]),
    IsometryGate: lambda rng, e: IsometryGate(random_isometry(rng, 4, min(e.modes, 3))),
    KrausAbsorber: lambda rng, e: KrausAbsorber(e, random_kraus(rng, 1, e.modes, e.modes)),
    Loss: lambda rng, e: Loss(e, rng.uniform(), [0], phase=rng.normal()),
    MultiportGate: lambda rng, e: MultiportGate(e, inverted=bool(rng.integers(2))),
    NaimarkGate: lambda rng, e: NaimarkGate(
        e, model.Measure("aab", random_isometry(rng, 4, e.modes)[:3])
    ),
    Recycling: lambda rng, e: Recycling(Absorber(e, [1], rng.uniform()), 2),
    RotationGate: lambda rng, e: RotationGate(e, e.modes - 1, 0, rng.normal()),
}
UNITARY = [kind for kind in MAKERS if issubclass(kind, Gate)]


def of(*gates):
    circuit = QuantumCircuit(gates[0].num_qubits)
    for gate in gates:
        circuit.append(gate, circuit.qubits)
    return circuit


def through_qpy(circuit):
    stream = io.BytesIO()
    qpy.dump(circuit, stream)
    return qpy.load(io.BytesIO(stream.getvalue()))[0]


def same(first, second):
    return Operator(first).equiv(Operator(second), atol=1e-7)


def test_no_public_gate_is_left_out():
    public = [getattr(circuits, name) for name in circuits.__all__]
    assert set(MAKERS) == {
        each for each in public if inspect.isclass(each) and issubclass(each, Instruction)
    }
    assert Herald in UNITARY


@pytest.mark.parametrize("kind", UNITARY, ids=lambda kind: kind.__name__)
@settings(max_examples=6)
@given(rng=generators, encoding=st.sampled_from(ENCODINGS))
def test_a_gate_behaves_as_qiskits_do(kind, rng, encoding):
    gate, other = (MAKERS[kind](rng, encoding) for _ in range(2))
    matrix = Operator(gate).data
    one = np.eye(len(matrix))
    assert Operator(gate.inverse()).data == pytest.approx(matrix.conj().T, abs=1e-9)
    controlled = np.kron(one, np.diag([1, 0])) + np.kron(matrix, np.diag([0, 1]))
    assert Operator(of(gate.control(annotated=False))).data == pytest.approx(controlled, abs=1e-6)
    assert gate == gate.copy() and (gate == other) == (Operator(gate) == Operator(other))
    # Two gates of one name must not be taken for each other.
    pair = of(gate, other) if gate.num_qubits == other.num_qubits else of(gate)
    assert same(through_qpy(pair), pair)
    assert same(
        qasm2.loads(qasm2.dumps(pair), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS), pair
    )
    assert same(qasm3.loads(qasm3.dumps(pair)), pair)
    for level in range(4):
        options = {
            "basis_gates": BASIS,
            "optimization_level": level,
            "qubits_initially_zero": False,
        }
        for circuit in (pair, of(gate, gate.inverse())):
            lowered = Operator.from_circuit(transpile(circuit, **options))
            assert lowered.equiv(Operator(circuit), atol=1e-4 if level > 1 else 1e-7)


@pytest.mark.parametrize(
    "kind", [kind for kind in MAKERS if kind not in UNITARY], ids=lambda kind: kind.__name__
)
@settings(max_examples=3)
@given(rng=generators, encoding=st.sampled_from(ENCODINGS[:2]))
def test_a_kraus_instruction_compares_saves_and_lowers(kind, rng, encoding):
    instruction, other = (MAKERS[kind](rng, encoding) for _ in range(2))
    assert instruction == instruction.copy() != other
    circuit, read = QuantumCircuit(instruction.num_qubits), range(encoding.num_qubits + 1)
    if kind is not Recycling:
        circuit.append(MultiportGate(encoding), range(encoding.num_qubits))
    circuit.append(instruction, circuit.qubits)
    expected = DensityMatrix(circuit).probabilities(read)
    assert DensityMatrix(through_qpy(circuit)).probabilities(read) == pytest.approx(expected)
    for level in range(4):
        lowered = transpile(circuit, basis_gates=[*BASIS, "reset"], optimization_level=level)
        for text in (qasm2.dumps(lowered), qasm3.dumps(lowered)):
            assert "cz" in text
        found = DensityMatrix(lowered).probabilities(read)
        # A flagged photon's path is never read.
        half = len(found) // 2
        assert found[:half] == pytest.approx(expected[:half], abs=1e-4)


@pytest.mark.parametrize("method", [None, "ifloc"])
def test_a_readouts_freedom_is_used_only_before_a_measurement(method):
    gate = NaimarkGate(BinaryEncoding(2), {0: np.diag([0.8, 0.3]), 1: np.diag([0.2, 0.7])})
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.compose(of(gate, gate.inverse()), inplace=True)
    circuit.h(0)
    lowered = transpile(circuit, basis_gates=BASIS, init_method=method)
    assert Statevector(lowered).probabilities()[0] == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("method", [None, "ifloc"])
@pytest.mark.parametrize(
    "encoding", [BinaryEncoding(2), BinaryEncoding(5), OneHotEncoding(3)], ids=repr
)
def test_angles_may_be_parameters(encoding, method):
    def interferometer(angle, phase):
        width, last = encoding.num_qubits, encoding.modes - 1
        splitter = RotationGate(encoding, last, 0, angle)
        circuit = QuantumCircuit(width + 1).compose(encoding.prepare())
        for gate in (
            splitter,
            splitter,
            Loss(encoding, 0.8, [0, last], phase=[0.1, phase]),
            splitter.inverse(),
        ):
            circuit.append(gate, range(gate.num_qubits))
        return circuit

    angle, phase = Parameter("angle"), Parameter("phase")
    values, open_circuit = {angle: 0.3, phase: 0.45}, interferometer(angle, 2 * phase)
    expected = DensityMatrix(interferometer(0.3, 0.9)).probabilities()[: 2**encoding.num_qubits]
    for backend in ({"basis_gates": BASIS}, {"backend": AerSimulator(method="density_matrix")}):
        early = transpile(open_circuit.assign_parameters(values), init_method=method, **backend)
        late = transpile(open_circuit, init_method=method, **backend).assign_parameters(values)
        for circuit in (early, late):
            assert DensityMatrix(circuit).probabilities()[: len(expected)] == pytest.approx(
                expected, abs=1e-4
            )


def test_every_gate_draws_with_matplotlib():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(5)
    for make in MAKERS.values():
        gate = make(rng, BinaryEncoding(3))
        circuit.append(gate, range(gate.num_qubits))
    figure = circuit.draw("mpl")
    assert {"Absorber 1", "Multiport†", "POVM"} & {text.get_text() for text in figure.axes[0].texts}
    pyplot.close(figure)
