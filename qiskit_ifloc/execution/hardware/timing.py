"""When each instruction of a transpiled circuit runs, and how long its qubits wait."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Bit, CircuitInstruction
from qiskit.circuit.library import XGate
from qiskit.transpiler import Target

from qiskit_ifloc.execution.hardware.targets import figure

_ROUNDING = 1e-12


class Timed(NamedTuple):
    """An instruction on physical qubits, and the seconds that each of them waits before it."""

    item: CircuitInstruction
    qubits: tuple[int, ...]
    waits: tuple[float, ...]


class Wait(NamedTuple):
    """A qubit that idles."""

    qubit: int
    seconds: float


def schedule(
    circuit: QuantumCircuit, target: Target, places: Sequence[int] | None = None
) -> tuple[list[Timed], float]:
    """Start everything as late as possible, as IBM does. Return that, and the whole duration.

    Qiskit's own scheduler refuses control flow. Here an ``if`` takes as long as its body.
    """
    index = dict(zip(circuit.qubits, places or range(circuit.num_qubits), strict=True))
    left: dict[Bit, float] = {}
    spans = []
    for item in reversed(circuit.data):
        qubits, wires = tuple(index[qubit] for qubit in item.qubits), (*item.qubits, *item.clbits)
        end = max((left.get(wire, 0.0) for wire in wires), default=0.0)
        start = end + _duration(item, qubits, target)
        left.update(dict.fromkeys(wires, start))
        spans.append((item, qubits, start, end))
    total = max(left.values(), default=0.0)
    free: dict[int, float] = {}
    timed = []
    for item, qubits, start, end in reversed(spans):
        timed.append(Timed(item, qubits, tuple(free.get(qubit, total) - start for qubit in qubits)))
        free.update(dict.fromkeys(qubits, end))
    return timed, total


def _duration(item: CircuitInstruction, qubits: tuple[int, ...], target: Target) -> float:
    if item.is_control_flow():
        return schedule(item.operation.blocks[0], target, qubits)[1]
    return figure(target, item.name, qubits, "duration")


def timeline(
    circuit: QuantumCircuit, target: Target, decouple: bool, places: Sequence[int] | None = None
) -> Iterator[Timed | Wait]:
    """Yield the instructions with the waits between.

    Decoupling puts two X gates in each wait, except while a qubit is still in its ground state.
    """
    in_use: set[int] = set()
    for timed in schedule(circuit, target, places)[0]:
        for qubit, seconds in zip(timed.qubits, timed.waits, strict=True):
            spare = seconds - 2 * figure(target, "x", (qubit,), "duration")
            if decouple and qubit in in_use and spare > _ROUNDING:
                pulse = Timed(CircuitInstruction(XGate()), (qubit,), ())
                short, long = Wait(qubit, spare / 4), Wait(qubit, spare / 2)
                yield from (short, pulse, long, pulse, short)
            elif seconds > _ROUNDING:
                yield Wait(qubit, seconds)
        if timed.item.name == "reset":
            in_use.difference_update(timed.qubits)
        elif timed.item.name != "barrier":
            in_use.update(timed.qubits)
        yield timed


def depth_and_pulses(circuit: QuantumCircuit, target: Target) -> tuple[int, int]:
    """Return the depth of a circuit with decoupling, and how many pulses that adds."""
    padded = circuit.copy_empty_like()
    for each in timeline(circuit, target, decouple=True):
        if isinstance(each, Timed):
            padded._append(each.item.replace(qubits=[padded.qubits[n] for n in each.qubits]))
    return padded.depth(), len(padded) - len(circuit)
