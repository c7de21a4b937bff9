"""Copies of a circuit in which the coherent errors of the absorber have opposite signs.

A small coherent error inside the absorber changes the success at first order, and the empty device
need not show it. So each circuit runs in a few copies that are the same without errors. Some put a
Z on either side of the absorber, on some of the qubits that hold the photon, and some reverse the
rotations of a flag. Any error that flips one or two of those qubits has each sign in half of the
copies. A Z is only a change of frame, so the copies cost no gates.
"""

import math
from collections.abc import Mapping, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, Qubit

_MOST_COPIES = 16


class AbsorberTwirl:
    """Opens the angles in which the copies differ, and gives their values.

    The qubits have the codes 1, 2, 3 and so on. A copy acts on those whose code shares an odd
    number of bits with its own number.
    """

    def __init__(self) -> None:
        self._flags: list[Qubit] = []
        self._codes: dict[Qubit, int] = {}
        self._angles: dict[tuple[Qubit, Parameter | None], Parameter] = {}
        """For each qubit, its Z; and for each flag, its own version of the absorber's angles."""

    @property
    def copies(self) -> int:
        return min(_MOST_COPIES, 2 ** len(self._codes).bit_length())

    def opened(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Each absorber lies between two barriers, whose last qubit is its flag.

        They are widened to the memory, since a swap can bring that beside the flag.
        """
        registers = {register.name: list(register) for register in circuit.qregs}
        self._flags = registers.get("flag", [])
        return self._opened(circuit, circuit.qubits, registers.get("memory", []))

    def _opened(
        self, circuit: QuantumCircuit, outer: Sequence[Qubit], memory: list[Qubit]
    ) -> QuantumCircuit:
        opened, names = circuit.copy_empty_like(), dict(zip(circuit.qubits, outer, strict=True))
        is_inside = False
        for item in circuit.data:
            own = [names[qubit] for qubit in item.qubits]
            if item.is_control_flow():
                blocks = [self._opened(block, own, []) for block in item.operation.blocks]
                opened.append(item.operation.replace_blocks(blocks), item.qubits, item.clbits)
            elif item.name == "barrier" and own[-1] in self._flags:
                held, is_inside = list(dict.fromkeys([*item.qubits[:-1], *memory])), not is_inside
                for qubit in held if is_inside else ():
                    opened.rz(self._angle(names[qubit]), qubit)
                opened.barrier(*held, item.qubits[-1])
                for qubit in () if is_inside else held:
                    opened.rz(self._angle(names[qubit]), qubit)
            elif is_inside and item.name == "ry" and isinstance(item.params[0], Parameter):
                opened.ry(self._angle(*own, *item.params), item.qubits)
            else:
                opened.append(item)
        return opened

    def _angle(self, qubit: Qubit, original: Parameter | None = None) -> Parameter:
        self._codes.setdefault(qubit, 1 + len(self._codes) % (_MOST_COPIES - 1))
        return self._angles.setdefault((qubit, original), Parameter(f"twirl{len(self._angles)}"))

    def filling(self, absorber: Mapping[Parameter, float], copy: int) -> dict[Parameter, float]:
        """Return the angles of a copy, given those of the absorber."""
        values = dict(absorber)
        for (qubit, original), angle in self._angles.items():
            acts = (self._codes[qubit] & copy).bit_count() % 2
            sign = -1 if acts else 1
            values[angle] = math.pi * acts if original is None else sign * absorber[original]
        return values
