"""Noise that belongs to the apparatus and cannot be written as a step."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction

from qiskit_ifloc.circuits.encodings import Encoding, OneHotEncoding
from qiskit_ifloc.circuits.instructions.flagged import CHEAP_KRAUS_QUBITS, kraus_instruction
from qiskit_ifloc.circuits.instructions.isometry import IsometryGate

_MAX_DRIFT_QUBITS = 5


def phase_drift(encoding: Encoding, deviation: float, vetoes: int) -> QuantumCircuit:
    """Give each mode its own Gaussian phase: every coherence shrinks by exp(−deviation²)."""
    register = encoding.num_qubits
    circuit = QuantumCircuit(register + vetoes)
    if isinstance(encoding, OneHotEncoding):
        groups, kept = [[qubit] for qubit in range(register)], np.exp(-(deviation**2) / 2)
    else:
        groups, kept = [list(range(register))], np.exp(-(deviation**2))
    if len(groups[0]) + vetoes > _MAX_DRIFT_QUBITS:
        raise ValueError(
            f"Phase drift is simulated for up to {2 ** (_MAX_DRIFT_QUBITS - vetoes)} modes: "
            "use fewer paths."
        )
    size = 2 ** len(groups[0])
    projectors = [np.diag(row) for row in np.eye(size << vetoes)[:size]]
    unharmed = np.eye(size << vetoes) - (1 - np.sqrt(kept)) * sum(projectors)
    kraus = kraus_instruction([unharmed, *(np.sqrt(1 - kept) * each for each in projectors)])
    for group in groups:
        circuit.append(kraus, [*group, *range(register, register + vetoes)])
    return circuit


def dark_counts(probability: float, detectors: Sequence[object]) -> Instruction:
    """Put a register of zeros in the value j, for detector j − 1, with a total probability."""
    weights = np.array([1 - probability, *[probability / len(detectors)] * len(detectors)])
    gate = IsometryGate(np.sqrt(weights)[:, np.newaxis], label="Dark counts")
    # As a Kraus map it is safe from gate noise, but only a narrow one is cheap.
    return kraus_instruction([gate._unitary()]) if gate.num_qubits <= CHEAP_KRAUS_QUBITS else gate
