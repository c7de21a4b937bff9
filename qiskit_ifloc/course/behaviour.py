"""What a student's circuit does. Any gates will do that behave as they should."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ControlledGate, IfElseOp
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

from qiskit_ifloc.course.checking import require

_STANDARD = get_standard_gate_name_mapping()
_READY_MADE = ("ifloc", "unitary", "initialize", "state_preparation", "kraus", "isometry")
_SHOTS = 30_000
SAMPLED = 0.012
"""Four standard errors of a rate from ``sampled``."""


def own_circuit(answer: Any, qubits: int, *allowed: str) -> QuantumCircuit:
    """Return the answer in plain gates. ``allowed`` names any of measure, reset and if_else."""
    is_circuit = isinstance(answer, QuantumCircuit) and answer.num_qubits == qubits
    require(is_circuit, f"give a QuantumCircuit on {qubits} qubit{'s' * (qubits > 1)}.")
    circuit = plain(answer)
    for name, words in {"measure": "measurements", "reset": "resets", "if_else": "if_test"}.items():
        require(name in allowed or name not in circuit.count_ops(), f"leave the {words} out.")
    return circuit


def plain(circuit: QuantumCircuit, without: Collection[int] = ()) -> QuantumCircuit:
    """Unpack a student's own gates. Gates on the flags ``without`` go, which empties the device."""
    made = circuit.copy_empty_like()
    for item in circuit.data:
        gate, name = item.operation, item.operation.name
        flags = [n for n, each in enumerate(item.qubits) if circuit.find_bit(each).index in without]
        require(not name.startswith(_READY_MADE), f"it has a ready-made {name}. Use plain gates.")
        if isinstance(gate, IfElseOp):
            blocks = [plain(block, flags) for block in gate.blocks]
            made.append(gate.replace_blocks(blocks), item.qubits, item.clbits)
        elif name in _STANDARD or isinstance(gate, ControlledGate):
            if not flags or name == "measure":
                made.append(item)
        elif name != "barrier":
            definition = getattr(gate, "definition", None)
            require(definition is not None, f"it has a {name}. Use plain gates.")
            made.compose(plain(definition, flags), item.qubits, item.clbits, inplace=True)
    return made


def chances(circuit: QuantumCircuit, path_qubits: int = 1) -> np.ndarray:
    """Return the exact probabilities, indexed (value of the flags, path). The path comes first."""
    return Statevector(circuit).probabilities().reshape(-1, 2**path_qubits)


def emptied(circuit: QuantumCircuit) -> np.ndarray:
    """Return the chance of each of two paths, once the gates on all other qubits are gone."""
    return chances(plain(circuit, range(1, circuit.num_qubits)))[0]


def shares(counts: Mapping[str, int], bits: int) -> np.ndarray:
    """Return the share of each value of some bits."""
    found = np.zeros(2**bits)
    for key, count in counts.items():
        found[int(key.replace(" ", ""), 2)] += count
    return found / found.sum()


def sampled(circuit: QuantumCircuit, is_lowered: bool = False) -> np.ndarray:
    """Return the share of each value of the classical bits, on Aer without noise."""
    aer = AerSimulator(seed_simulator=1)
    ready = circuit if is_lowered else transpile(circuit, aer, optimization_level=0)
    return shares(aer.run(ready, shots=_SHOTS).result().get_counts(), circuit.num_clbits)


def beside(rates: Mapping[str, tuple[float, float, str]], tolerance: float = 6e-4) -> str:
    """Hold each rate against the library's, with a hint for a miss. Return them side by side."""
    for name, (own, right, hint) in rates.items():
        require(abs(own - right) < tolerance, f"“{name}” is {own:.3f}, not {right:.3f}. {hint}")
    rows = (f"  {name:22}{own:7.4f}{right:9.4f}" for name, (own, right, _) in rates.items())
    return "\n".join([f"{'yours':>31}{'library':>9}", *rows])
