"""A place in a circuit that is transpiled once and then filled with different angles."""

from qiskit import QuantumCircuit
from qiskit.circuit import Instruction, Parameter, ParameterVector

_ROTATIONS = ("ry", "rz")


class Slot(Instruction):
    """A skeleton from :mod:`.skeletons`, with a parameter in place of each angle.

    Attributes:
        is_diagonal: Whether every filling leaves the photon in its mode.
    """

    def __init__(self, skeleton: QuantumCircuit, prefix: str, is_diagonal: bool = False) -> None:
        self.is_diagonal = is_diagonal
        parameters = ParameterVector(prefix, len(_angles(skeleton)))
        super().__init__("ifloc_slot", skeleton.num_qubits, 0, list(parameters), label=prefix)
        unused = iter(parameters)
        self.definition = skeleton.copy_empty_like()
        for item in skeleton.data:
            gate = item.operation
            open_gate = type(gate)(next(unused)) if gate.name in _ROTATIONS else gate
            self.definition.append(open_gate, item.qubits)

    def filling(self, skeleton: QuantumCircuit) -> dict[Parameter, float]:
        """Return the values that turn the slot into another skeleton of the same size."""
        return dict(zip(self.params, _angles(skeleton), strict=True))


def _angles(skeleton: QuantumCircuit) -> list[float]:
    return [float(item.params[0]) for item in skeleton.data if item.name in _ROTATIONS]
