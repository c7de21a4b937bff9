"""The circuits of a result, when they are too large to keep."""

from collections.abc import Callable, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

MAX_KEPT = 200 * 2**20
"""The most bytes of circuits that a result holds on to, and saves."""


class Rebuilt(Sequence[QuantumCircuit]):
    """Circuits that are built again each time that one is asked for."""

    def __init__(self, builders: Sequence[Callable[[], QuantumCircuit]]) -> None:
        self.builders = builders

    def __getitem__(self, index: Any) -> Any:
        chosen = self.builders[index]
        return Rebuilt(chosen) if isinstance(index, slice) else chosen()

    def __len__(self) -> int:
        return len(self.builders)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return tuple, ()  # another process could not build them


def weight(circuit: QuantumCircuit) -> int:
    """Estimate the bytes that a circuit takes when it is written out."""
    return sum(100 + 20 * _entries(item) for item in circuit.data)


def _entries(item: CircuitInstruction) -> int:
    if item.name == "multiplexer":
        return len(item.params) * item.params[0].size
    matrices = len(item.params) if item.name == "kraus" else item.name == "unitary"
    return matrices * 4 ** len(item.qubits) or len(item.params)
