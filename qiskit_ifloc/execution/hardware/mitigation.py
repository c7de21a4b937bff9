"""Readout-error mitigation, by mthree."""

from collections.abc import Mapping, Sequence

import numpy as np
from qiskit import QuantumCircuit

from qiskit_ifloc.execution.hardware.backends import ibm_module


def calibration_circuits(circuit: QuantumCircuit) -> list[QuantumCircuit]:
    """Return two circuits that measure the same qubits into the same bits: all 0, and all 1."""
    ibm_module("mthree")
    measurements = [item for item in circuit.data if item.name == "measure"]
    found = [circuit.copy_empty_like(f"readout of {value}") for value in (0, 1)]
    found[1].x(list(dict.fromkeys(item.qubits[0] for item in measurements)))
    for calibration in found:
        for item in measurements:
            calibration.append(item)
    return found


def corrected(
    counts: Sequence[Mapping[str, int]], zeros: Mapping[str, int], ones: Mapping[str, int]
) -> list[dict[str, float]]:
    """Return quasi-counts, which may be negative, given those of the calibration circuits."""
    mitigator = ibm_module("mthree").M3Mitigation()
    # Each bit counts as a qubit of its own, since a reused flag is read into many.
    flipped = np.array([_frequency_of_one(zeros), _frequency_of_one(ones)]).T
    mitigator.cals_from_matrices([np.array([1 - row, row], dtype=np.float32) for row in flipped])
    bits = list(range(len(flipped)))
    found = []
    for raw in counts:
        shares = mitigator.apply_correction(dict(raw), bits)
        found.append({key: float(share) * sum(raw.values()) for key, share in shares.items()})
    return found


def _frequency_of_one(counts: Mapping[str, int]) -> np.ndarray:
    bits = np.array([[bit == "1" for bit in reversed(key)] for key in counts])
    return np.average(bits, axis=0, weights=list(counts.values()))
