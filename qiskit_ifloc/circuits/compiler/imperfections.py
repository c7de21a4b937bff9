"""Noise that belongs to the apparatus and cannot be written as a step."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction

from qiskit_ifloc.circuits.encodings import Encoding, OneHotEncoding, qubits_for
from qiskit_ifloc.circuits.instructions.flagged import CHEAP_KRAUS_QUBITS, kraus_instruction
from qiskit_ifloc.circuits.instructions.isometry import IsometryGate

_MAX_DRIFT_QUBITS = 5


def dephasing(
    encoding: Encoding, parked: np.ndarray, coherence: float, vetoes: int
) -> QuantumCircuit:
    """Shrink the coherence between any two modes by one factor.

    The qubits are the layers', the path's and the vetoes. ``parked`` says which layers are on the
    rail, where all paths share one phase.
    """
    layers = list(range(qubits_for(len(parked))))
    paths = list(range(len(layers), len(layers) + encoding.num_qubits))
    circuit = QuantumCircuit(paths[-1] + 1 + vetoes)
    one_hot = isinstance(encoding, OneHotEncoding)
    width = 1 if one_hot else len(paths)
    if len(layers) + width + vetoes > _MAX_DRIFT_QUBITS:
        raise ValueError(
            "Phase drift and mode mismatch are simulated here for up to "
            f"{2 ** (_MAX_DRIFT_QUBITS - vetoes - len(layers))} modes: use fewer paths."
        )
    values, kept = np.arange(2**width)[:, np.newaxis], coherence ** (1 / (1 + one_hot))
    groups = [([*layers, *paths], np.where(parked, -1, values))]
    if one_hot:
        groups = [([*layers, qubit], values * ~parked) for qubit in paths]
        groups += [(layers, parked)] if layers else []
    for qubits, labels in groups:
        kraus = _between_labels(labels.ravel(), kept, vetoes)
        circuit.append(kraus, [*qubits, *range(paths[-1] + 1, circuit.num_qubits)])
    return circuit


def _between_labels(labels: np.ndarray, kept: float, vetoes: int) -> Instruction:
    """Shrink the coherence between basis states of different labels, unless a veto is 1."""
    size = len(labels) << vetoes
    rows = (np.pad(labels == label, (0, size - len(labels))) for label in np.unique(labels))
    projectors = [np.diag(1.0 * row) for row in rows]
    unharmed = np.eye(size) - (1 - np.sqrt(kept)) * sum(projectors)
    return kraus_instruction([unharmed, *(np.sqrt(1 - kept) * each for each in projectors)])


def dark_counts(probability: float, detectors: Sequence[object], as_gate: bool) -> Instruction:
    """Put a register of zeros in the value j, for detector j − 1, with a total probability."""
    weights = np.array([1 - probability, *[probability / len(detectors)] * len(detectors)])
    gate = IsometryGate(np.sqrt(weights)[:, np.newaxis], label="Dark counts")
    # As a Kraus map it is safe from gate noise, but only a narrow one is cheap.
    cheap = gate.num_qubits <= CHEAP_KRAUS_QUBITS
    return kraus_instruction([gate._unitary()]) if cheap and not as_gate else gate
