"""One transpiled apparatus for all hypotheses.

The absorber is a slot of fixed gates with open angles. The circuit is transpiled once and only
then filled, so every hypothesis and the empty device get the same qubits and the same gates.
Otherwise the background measured on the empty device would say nothing about the others.
"""

from collections.abc import Iterable

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qiskit_ifloc.circuits.compiler.apparatus import Apparatus
from qiskit_ifloc.circuits.compiler.encounters import Parking
from qiskit_ifloc.circuits.instructions.flagged import Flagged, Wiring
from qiskit_ifloc.circuits.instructions.isometry import check_decomposable
from qiskit_ifloc.circuits.instructions.masks import Mask
from qiskit_ifloc.circuits.instructions.slots import Slot
from qiskit_ifloc.model.hypotheses import Hypothesis


class Template:
    """The circuit of an experiment, with slots where the hypothesis goes."""

    def __init__(self, apparatus: Apparatus, cases: Iterable[Hypothesis]) -> None:
        self.apparatus = apparatus
        self._cases = list(cases)
        self._slots: dict[tuple[Parking, Wiring], tuple[Slot, bool]] = {}
        self.circuit = apparatus.circuit(self._cases[0], self._slot)
        for item in self.circuit.data:
            if item.name == "ifloc_isometry":
                check_decomposable(item.operation)

    def _slot(self, absorber: Flagged, parking: Parking) -> Slot:
        others = (self.apparatus.encounters.absorber(case, parking) for case in self._cases)
        phases = any(other._is_complex for other in others)
        skeleton = absorber._guarded(absorber._skeleton(phases))
        slot = Slot(skeleton, f"absorber{len(self._slots)}", isinstance(absorber, Mask))
        self._slots[parking, absorber._wiring] = slot, phases
        return slot

    def filling(self, case: Hypothesis) -> dict[Parameter, float]:
        """Return the angles of a hypothesis."""
        values = {}
        for (parking, wiring), (slot, phases) in self._slots.items():
            absorber = self.apparatus.encounters.absorber(case, parking)
            values.update(slot.filling(absorber._wired(wiring)._skeleton(phases)))
        return values


def fill(circuit: QuantumCircuit, values: dict[Parameter, float], name: str) -> QuantumCircuit:
    """Bind the angles here: the local sampler would round them."""
    filled = circuit.assign_parameters(values, strict=False)
    filled.name = name
    return filled
