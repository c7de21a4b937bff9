"""Readout-error mitigation, by inverting each bit's own confusion matrix.

An outcome is decided by the first flag that is up, so its corrected probability is a product over
the bits that come before. That is exact, and cheap for any number of bits.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from qiskit import QuantumCircuit

from qiskit_ifloc.circuits.compiler.decoder import Decoder
from qiskit_ifloc.execution.hardware.targets import MEASURES
from qiskit_ifloc.model import Outcome
from qiskit_ifloc.model.outcomes import Columns

Counts = Mapping[str, int]

_LEAST_CONTRAST = 0.1
"""A readout must tell 1 from 0 at least so well to be inverted."""


def calibration_circuits(circuit: QuantumCircuit) -> list[QuantumCircuit]:
    """Return two circuits that read the same qubits, all 0 and all 1.

    Each qubit is read once. Read again, a reused flag would have had time to decay.
    """
    first = {item.qubits[0]: item for item in reversed(_readings(circuit))}
    found = [circuit.copy_empty_like(f"readout of {value}") for value in (0, 1)]
    found[1].x(list(first))
    for calibration in found:
        for item in first.values():
            calibration.append(item)
    return found


def _readings(circuit: QuantumCircuit) -> list:
    return [item for item in circuit.data if item.name in MEASURES]


def corrected(
    counts: Sequence[Counts], example: QuantumCircuit, decoder: Decoder, columns: Columns
) -> np.ndarray:
    """Return quasi-counts by outcome, for all counts but the calibration's, which come last."""
    *raw, zeros, ones = counts
    inverses = _inverses(example, zeros, ones)
    return np.array([_by_outcome(each, inverses, decoder, columns) for each in raw])


def _inverses(example: QuantumCircuit, zeros: Counts, ones: Counts) -> np.ndarray:
    """Return the weight of each true value, indexed (bit, recorded value, true value)."""
    places = [(item.qubits[0], example.find_bit(*item.clbits).index) for item in _readings(example)]
    first, qubits = dict(reversed(places)), {bit: qubit for qubit, bit in places}
    shares = [
        np.average(_bits(each), axis=0, weights=list(each.values())) for each in (zeros, ones)
    ]
    raised = np.transpose(shares)[[first[qubits[bit]] for bit in sorted(qubits)]]
    if np.diff(raised).min() < _LEAST_CONTRAST:
        raise ValueError("a qubit reads almost the same for 0 as for 1")
    return np.linalg.inv(np.stack([1 - raised, raised], axis=2))


def _bits(counts: Counts) -> np.ndarray:
    return np.array([[int(bit) for bit in reversed(key)] for key in counts])


def _by_outcome(
    counts: Counts, inverses: np.ndarray, decoder: Decoder, columns: Columns
) -> np.ndarray:
    recorded, row = _bits(counts), np.zeros(len(columns))
    undecided = np.array(list(counts.values()), dtype=float)
    for offset, width, readings in decoder.fields:
        bits = np.arange(offset, offset + width)
        decided = np.zeros(len(undecided))
        for value, reading in readings.items():
            true = [value >> place & 1 for place in range(width)]
            weights = undecided * inverses[bits, recorded[:, bits], true].prod(axis=1)
            row[columns[reading]] += weights.sum()
            decided += weights
        undecided -= decided
    row[columns[Outcome.INVALID]] += undecided.sum()
    return row
