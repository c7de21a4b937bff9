"""The bright-port recycling loop, as one instruction."""

from numpy.typing import ArrayLike
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Instruction

from qiskit_ifloc import _checks
from qiskit_ifloc.circuits.flagged import Wiring
from qiskit_ifloc.circuits.masks import Absorber, Herald
from qiskit_ifloc.circuits.optics import MultiportGate


class Recycling(Instruction):
    """Send the photon through multiport, absorber and inverse multiport while it comes out bright.

    The qubits are the path register, which starts in mode 0, and then two flags in |0⟩: absorbed
    and dark. Read the absorbed flag first. If only the dark one is up, the register holds the dark
    state, ready for a readout. The width does not depend on the number of passes.

    The static form needs no control flow, and takes a last scratch qubit in |0⟩. The dynamic form
    takes two classical bits, which start at 0: it measures the flags into them after each pass,
    and puts each later pass in an ``if_test``. As IBM requires, no ``if`` is nested, and none
    holds a measurement or a reset.

    Args:
        absorber: The object in the interferometer.
        passes: The most passes that a photon makes.
        matrix: The multiport's matrix, as for :class:`MultiportGate`.
        dynamic: Use the dynamic form.
    """

    def __init__(
        self,
        absorber: Absorber,
        passes: int,
        matrix: str | ArrayLike = "fourier",
        *,
        dynamic: bool = False,
    ) -> None:
        if not isinstance(absorber, Absorber):
            raise ValueError("Recycling takes an Absorber, such as Absorber(encoding, [1]).")
        self.absorber, self.passes = absorber, _checks.integer("passes", passes)
        self.dynamic = _checks.boolean("dynamic", dynamic)
        self._multiport = MultiportGate(absorber.encoding, matrix)
        width = absorber.encoding.num_qubits + (2 if dynamic else 3)
        super().__init__("ifloc_recycling", width, 2 * dynamic, [], label=f"Recycling ×{passes}")

    def _define(self) -> None:
        flags = ClassicalRegister(self.num_clbits, "flags")
        circuit = QuantumCircuit(QuantumRegister(self.num_qubits), flags)
        absorbed = self._multiport.num_qubits
        for index in range(self.passes):
            if not index:
                self._append_pass(circuit, Wiring(fresh=True), Wiring(fresh=True))
            elif self.dynamic:
                with circuit.if_test((flags, 0)):
                    self._append_pass(circuit, Wiring(fresh=True), Wiring(fresh=True))
            else:
                # A dark photon skips the absorber, so the two multiports cancel for it.
                self._append_pass(circuit, Wiring(vetoes=1, scratch=True), Wiring(scratch=True))
            if self.dynamic:
                circuit.measure([absorbed, absorbed + 1], flags)
        self.definition = circuit

    def _append_pass(self, circuit: QuantumCircuit, absorbing: Wiring, heralding: Wiring) -> None:
        path = list(range(self._multiport.num_qubits))
        absorber = self.absorber._wired(absorbing)
        herald = Herald(self.absorber.encoding)._wired(heralding)
        circuit.append(self._multiport, path)
        circuit.append(absorber, range(absorber.num_qubits))
        circuit.append(self._multiport.inverse(), path)
        circuit.append(herald, [*path, *range(len(path) + 1, herald.num_qubits + 1)])
