"""What a transpiled circuit asks of its target, and what it costs there."""

import copy
import math
from collections.abc import Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import InstructionProperties, Target

Placed = tuple[Any, tuple[int, ...]]


def operations(circuit: QuantumCircuit, places: tuple[int, ...] | None = None) -> Iterator[Placed]:
    """Yield each operation with its physical qubits, those inside an ``if`` included."""
    for item in circuit.data:
        local = (circuit.find_bit(qubit).index for qubit in item.qubits)
        qubits = tuple(local if places is None else (places[index] for index in local))
        if item.name != "barrier":
            yield item.operation, qubits
        if item.is_control_flow():
            for block in item.operation.blocks:
                yield from operations(block, qubits)


def active_qubits(circuit: QuantumCircuit) -> list[int]:
    """Return the physical qubits that a circuit uses."""
    return sorted({q for op, qubits in operations(circuit) if op.name != "delay" for q in qubits})


def two_qubit_gates(circuit: QuantumCircuit) -> int:
    """Count the two-qubit gates."""
    return sum(len(qubits) == 2 and op.name != "if_else" for op, qubits in operations(circuit))


def measures_midway(circuit: QuantumCircuit) -> bool:
    """Whether any qubit is used again after it is measured."""
    measured: set[int] = set()
    for operation, qubits in operations(circuit):
        if operation.name == "if_else" or measured.intersection(qubits):
            return True
        if operation.name == "measure":
            measured.update(qubits)
    return False


def check_obeys(circuit: QuantumCircuit, target: Target) -> None:
    """Check every instruction against the target, which local mode does not do."""
    for operation, qubits in operations(circuit):
        where = None if operation.name == "if_else" else qubits
        if not target.instruction_supported(operation.name, where):
            raise RuntimeError(f"The backend cannot run {operation.name} on the qubits {qubits}.")


def _property(target: Target, name: str, qubits: tuple[int, ...], field: str) -> float:
    properties = target[name].get(qubits) if name in target.operation_names else None
    return getattr(properties, field, None) or 0.0


def infidelity(circuit: QuantumCircuit, target: Target) -> float:
    """Return minus the log of the chance that nothing errs or dephases, by the target's figures."""
    errors = (_property(target, op.name, qubits, "error") for op, qubits in operations(circuit))
    known = target.qubit_properties
    times = [known[qubit].t2 for qubit in active_qubits(circuit)] if known else []
    dephasing = duration(circuit, target) * sum(0.5 / time for time in times if time)
    return dephasing - sum(math.log1p(-min(error, 0.999)) for error in errors)


def duration(circuit: QuantumCircuit, target: Target) -> float:
    """Return the seconds along the longest path through the circuit."""
    clock: dict[int, float] = {}
    for operation, qubits in operations(circuit):
        start = max((clock.get(qubit, 0.0) for qubit in qubits), default=0.0)
        end = start + _property(target, operation.name, qubits, "duration")
        clock.update(dict.fromkeys(qubits, end))
    return max(clock.values(), default=0.0)


def with_dephasing(target: Target, seconds: float) -> Target:
    """Return a target whose readout errors include dephasing, which layout passes cannot see."""
    if not target.qubit_properties or "measure" not in target.operation_names:
        return target
    charged = copy.deepcopy(target)
    for qubits, properties in target["measure"].items():
        time = qubits and target.qubit_properties[qubits[0]].t2
        if time and properties is not None:
            error = min(1.0, (properties.error or 0) + 0.5 * seconds / time)
            update = InstructionProperties(properties.duration, error)
            charged.update_instruction_properties("measure", qubits, update)
    return charged
