"""One transpiled apparatus for all hypotheses.

The absorber is a slot of fixed gates with open angles. The circuit is transpiled once and only
then filled, so every hypothesis and the empty device get the same qubits and the same gates.
Otherwise the background measured on the empty device would say nothing about the others.
"""

from collections.abc import Iterable
from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qiskit_ifloc.circuits.compiler.apparatus import Apparatus
from qiskit_ifloc.circuits.compiler.encounters import Parking
from qiskit_ifloc.circuits.instructions.flagged import Flagged, Wiring
from qiskit_ifloc.circuits.instructions.isometry import check_decomposable
from qiskit_ifloc.circuits.instructions.masks import Mask
from qiskit_ifloc.circuits.instructions.slots import Slot
from qiskit_ifloc.execution.hardware.lowering.absorber_twirl import AbsorberTwirl
from qiskit_ifloc.model import Isometry, Measure
from qiskit_ifloc.model.hypotheses import Hypothesis


class Template:
    """The circuit of an experiment, with slots where the hypothesis goes.

    Args:
        twirled: Prepare for an :class:`AbsorberTwirl`, if the absorbers only scale the modes.
    """

    def __init__(
        self, apparatus: Apparatus, cases: Iterable[Hypothesis], twirled: bool = False
    ) -> None:
        self.apparatus, self.twirl = apparatus, AbsorberTwirl()
        self._is_twirled = twirled and apparatus.encounters.are_masks
        dense = any(isinstance(step, Isometry | Measure) for step in apparatus.strategy.steps)
        self._is_dense = dense and apparatus.style.encoding == "binary"
        self._cases = list(cases)
        self._slots: dict[tuple[Parking, Wiring], tuple[Slot, bool]] = {}
        self.circuit = apparatus.circuit(self._cases[0], self._slot)
        for item in self.circuit.data:
            if item.name == "ifloc_isometry":
                check_decomposable(item.operation)

    def _slot(self, absorber: Flagged, parking: Parking) -> Slot:
        wiring = absorber._wiring
        if self._is_twirled and self._is_dense:
            # A dense step brings back light that an error sent into an unused value. That light
            # would have taken a path which no rival has.
            absorber = absorber._wired(wiring := replace(wiring, sealed=True))
        others = (self.apparatus.encounters.absorber(case, parking) for case in self._cases)
        phases = any(other._is_complex for other in others)
        guarded = _between_barriers if self._is_twirled else type(absorber)._guarded
        skeleton = guarded(absorber, absorber._skeleton(phases))
        slot = Slot(skeleton, f"absorber{len(self._slots)}", isinstance(absorber, Mask))
        self._slots[parking, wiring] = slot, phases
        return slot

    def filling(self, case: Hypothesis, copy: int = 0) -> dict[Parameter, float]:
        """Return the angles of a hypothesis, in one copy of the twirl."""
        values = {}
        for (parking, wiring), (slot, phases) in self._slots.items():
            absorber = self.apparatus.encounters.absorber(case, parking)
            values.update(slot.filling(absorber._wired(wiring)._skeleton(phases)))
        return self.twirl.filling(values, copy)


def _between_barriers(absorber: Flagged, skeleton: QuantumCircuit) -> QuantumCircuit:
    qubits = list(range(skeleton.num_qubits))
    qubits.append(qubits.pop(absorber.encoding.num_qubits))
    circuit = skeleton.copy_empty_like()
    circuit.barrier(qubits)
    circuit.compose(skeleton, inplace=True)
    circuit.barrier(qubits)
    return circuit


def fill(circuit: QuantumCircuit, values: dict[Parameter, float], name: str) -> QuantumCircuit:
    """Bind the angles here: the local sampler would round them."""
    filled = circuit.assign_parameters(values, strict=False)
    filled.name = name
    return filled
