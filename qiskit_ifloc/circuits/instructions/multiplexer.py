"""A rotation whose angle depends on other qubits: the one primitive behind every mask."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import DiagonalGate

from qiskit_ifloc.circuits.encodings import qubits_for


class MultiplexedRY(Gate):
    """Apply RY(``angles[x]``) to the last qubit when the others hold x.

    Its definition is one diagonal gate, which Aer applies in a single sweep at any width.
    """

    def __init__(self, angles: np.ndarray) -> None:
        self.angles = np.asarray(angles, dtype=float)
        super().__init__("ifloc_multiplexer", qubits_for(len(angles)) + 1, [], label="RY(x)")

    def _define(self) -> None:
        target = self.num_qubits - 1
        circuit = QuantumCircuit(self.num_qubits)
        if np.ptp(self.angles) == 0:
            circuit.ry(self.angles[0], target)
        else:
            phases = np.exp(0.5j * np.concatenate([-self.angles, self.angles]))
            circuit.sx(target)
            circuit.append(DiagonalGate(phases.tolist()), circuit.qubits)
            circuit.sxdg(target)
        self.definition = circuit
