"""Where a circuit writes down how the run ended: in sticky qubits, or in measured bits."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, IfElseOp, Instruction, Measure, Reset
from qiskit.circuit.library import CXGate

from qiskit_ifloc.circuits.compiler.decoder import Field, Reading
from qiskit_ifloc.circuits.instructions.flagged import CHEAP_KRAUS_QUBITS, Flagged, Wiring
from qiskit_ifloc.model import Outcome

Wire = tuple[str, int]
"""A qubit, as its register's name and its place there."""

Wirer = Callable[[Flagged, Wiring], Instruction]
FlagUse = Literal["fresh", "reuse", "reset"]


class Ledger(ABC):
    """A circuit under construction, whose registers grow as flags are needed.

    Attributes:
        use: The use, counted from 1, to which an event now belongs.
        uses: The use of each event that is recorded apart, by its field's place and its value.
    """

    def __init__(self, path_qubits: int, wire: Wirer) -> None:
        self._wire = wire
        self._sizes: Counter[str] = Counter()
        self._operations: list[tuple[Instruction, Sequence[Wire], Sequence[int]]] = []
        self._pending: list[tuple[Wire, int]] = []
        self._flattened: dict[int, tuple[QuantumCircuit, list[tuple[Instruction, list[int]]]]] = {}
        self._bits = 0
        self.use = 1
        self.uses: dict[tuple[int, int], int] = {}
        self._bypassed: list[Wire] = []
        self._fields: list[Field] = []
        self.path = self.register("path", path_qubits)

    def register(self, name: str, size: int) -> list[Wire]:
        """Return the first qubits of a register."""
        self._sizes[name] = max(self._sizes[name], size)
        return [(name, index) for index in range(size)]

    def _new(self, name: str, count: int = 1) -> list[Wire]:
        used = self._sizes[name]
        return self.register(name, used + count)[used:]

    @property
    def num_qubits(self) -> int:
        return self._sizes.total()

    @property
    def bypassed(self) -> list[Wire]:
        """The qubit, if any, that is 1 for a photon that skips the encounters."""
        return self._bypassed

    def append(self, operation: Instruction | QuantumCircuit, qubits: Sequence[Wire]) -> None:
        if isinstance(operation, Instruction):
            self._operations.append((operation, qubits, ()))
            return
        if id(operation) not in self._flattened:
            index = {qubit: n for n, qubit in enumerate(operation.qubits)}
            items = [
                (item.operation, [index[qubit] for qubit in item.qubits]) for item in operation
            ]
            self._flattened[id(operation)] = operation, items
        for gate, places in self._flattened[id(operation)][1]:
            self._operations.append((gate, [qubits[n] for n in places], ()))

    def measure_at_end(self, qubits: Sequence[Wire], readings: Mapping[int, Reading]) -> Field:
        field = Field(self._bits, len(qubits), readings)
        self._pending += [(qubit, self._bits + index) for index, qubit in enumerate(qubits)]
        self._bits += len(qubits)
        return field

    @abstractmethod
    def halt(
        self, instruction: Flagged, on: Sequence[Wire], outcome: Reading, *, encounter: bool = False
    ) -> None:
        """End the run with an outcome if the instruction, on some qubits, raises its flag."""

    @abstractmethod
    def bypass(self, herald: Flagged) -> None:
        """Keep the photon from later encounters if the instruction raises its flag."""

    def close(self) -> list[Field]:
        """Return the bits that tell how a run ended early, by precedence. No event may follow."""
        return self._fields

    def circuit(self, name: str) -> QuantumCircuit:
        registers = {
            label: QuantumRegister(size, label) for label, size in self._sizes.items() if size
        }
        bits = ClassicalRegister(self._bits, "outcome")
        circuit = QuantumCircuit(*registers.values(), bits, name=name)
        last = [(Measure(), [qubit], [bit]) for qubit, bit in self._pending]
        by_wire = {
            (label, n): qubit for label in registers for n, qubit in enumerate(registers[label])
        }
        for operation, wires, places in [*self._operations, *last]:
            qubits = [by_wire[wire] for wire in wires]
            clbits = [bits[place] for place in places]
            if places and operation.name != "measure":  # the bit is a condition
                body = QuantumCircuit(qubits, clbits)
                body.append(operation, qubits)
                circuit.append(IfElseOp((clbits[0], 0), body), qubits, clbits)
            else:
                circuit._append(CircuitInstruction(operation, qubits, clbits))
        return circuit


class StickyLedger(Ledger):
    """One flag for each way to end, all measured last: Aer then samples a single density matrix.

    Flags rank in the order of their first use. Each is vetoed by those that rank below it, so the
    highest one that is up at the end was also the first to rise.

    Args:
        early_reports: The outcomes of the detectors that act before the end.
    """

    def __init__(self, path_qubits: int, wire: Wirer, early_reports: Sequence[Reading]) -> None:
        super().__init__(path_qubits, wire)
        self._codes = {report: code for code, report in enumerate(early_reports, 1)}
        self._flags: dict[str, list[Wire]] = {}

    def halt(
        self, instruction: Flagged, on: Sequence[Wire], outcome: Reading, *, encounter: bool = False
    ) -> None:
        destroyed = outcome is Outcome.ABSORBED or outcome is Outcome.LOST
        name = outcome.value if destroyed and isinstance(outcome, Outcome) else "detected"
        codes = {outcome: 1} if destroyed else self._codes
        first = name not in self._flags
        if first:
            self._flags[name] = self.register(name, len(codes).bit_length())
            readings = {code: reading for reading, code in codes.items()}
            self._fields.append(self.measure_at_end(self._flags[name], readings))
        flag = self._flags[name]
        below = list(self._flags.values())[list(self._flags).index(name) + 1 :]
        vetoes = [qubit for qubits in below for qubit in qubits]
        vetoes += self._bypassed if encounter else []
        if len(flag) == 1:
            self._raise(instruction, on, flag, vetoes, first, terminal=True)
            return
        scratch = self.register("scratch", 1)
        self._raise(instruction, on, scratch, flag + vetoes, first=True, terminal=True)
        for bit, qubit in enumerate(flag):
            if codes[outcome] >> bit & 1:
                self.append(CXGate(), [*scratch, qubit])
        self.append(Reset(), scratch)

    def bypass(self, herald: Flagged) -> None:
        first, self._bypassed = not self._bypassed, self.register("bypassed", 1)
        self._raise(herald, self.path, self._bypassed, [], first, terminal=False)

    def _raise(
        self,
        instruction: Flagged,
        on: Sequence[Wire],
        flag: list[Wire],
        vetoes: list[Wire],
        first: bool,
        terminal: bool,
    ) -> None:
        fresh = first and instruction._wiring.fresh
        wide = instruction._kraus_width + 1 + len(vetoes) > CHEAP_KRAUS_QUBITS
        # Aer needs scratch only for width, but hardware needs it for anything irreversible.
        scratch = not fresh and (wide or not first or instruction._environment > 0)
        wired = self._wire(instruction, Wiring(fresh, len(vetoes), scratch, terminal, first))
        qubits = [*on, *flag, *vetoes]
        self.append(wired, qubits + self.register("scratch", wired.num_qubits - len(qubits)))


class MeasuredLedger(Ledger):
    """A classical bit for each event, in order. After the first event, the qubits are ignored.

    That needs no vetoes and no irreversible gate, which suits hardware.

    Args:
        flags: Take a ``"fresh"`` qubit for each event and measure them all last; ``"reuse"`` one
            qubit, which is still 0 whenever it matters; or also ``"reset"`` it each time.
        can_reset: Whether work qubits may be reset and used again.
        dynamic: Let a bypassed photon skip encounters by ``if``, not by a control qubit.
    """

    def __init__(
        self, path_qubits: int, wire: Wirer, flags: FlagUse, can_reset: bool, dynamic: bool
    ) -> None:
        super().__init__(path_qubits, wire)
        self._flags, self._can_reset, self._dynamic = flags, can_reset, dynamic
        self._condition: list[int] = []
        self._spare: list[Wire] = []

    def halt(
        self, instruction: Flagged, on: Sequence[Wire], outcome: Reading, *, encounter: bool = False
    ) -> None:
        flag = self._new("flag") if self._flags == "fresh" else self.register("flag", 1)
        vetoes = self._bypassed if encounter and not self._dynamic else []
        wired = self._wire(instruction, Wiring(True, len(vetoes), terminal=True))
        environment = self._take(instruction._environment)
        qubits = [*on, *flag, *vetoes, *environment]
        self._operations.append((wired, qubits, self._condition if encounter else []))
        self._give_back(environment)
        self.uses[len(self._fields), 1] = self.use
        if self._flags == "fresh":
            self._fields.append(self.measure_at_end(flag, {1: outcome}))
            return
        self._fields.append(Field(self._measure_now(flag), 1, {1: outcome}))
        if self._flags == "reset":
            self.append(Reset(), flag)

    def bypass(self, herald: Flagged) -> None:
        if self._dynamic:
            self._bypassed = self.register("bypassed", 1)
            wired = self._wire(herald, Wiring(fresh=True, terminal=False))
            self._operations.append((wired, [*self.path, *self._bypassed], self._condition))
            self._condition = [self._measure_now(self._bypassed)]
            return
        old, new = self._bypassed, self._take(1)
        self.append(self._wire(herald, Wiring(True, len(old))), [*self.path, *new, *old])
        if old:
            self.append(CXGate(), [*old, *new])
        self._give_back(old)
        self._bypassed = new

    def _measure_now(self, qubit: list[Wire]) -> int:
        self._operations.append((Measure(), qubit, [self._bits]))
        self._bits += 1
        return self._bits - 1

    def _take(self, count: int) -> list[Wire]:
        reused, self._spare = self._spare[:count], self._spare[count:]
        for qubit in reused:
            self.append(Reset(), [qubit])
        return reused + self._new("work", count - len(reused))

    def _give_back(self, qubits: list[Wire]) -> None:
        if self._can_reset:
            self._spare += qubits
