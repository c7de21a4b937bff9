"""What a transpiled circuit asks of its target, and what the target's calibration says."""

import math
from collections.abc import Iterator, Mapping

from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.providers import BackendV2, QubitProperties
from qiskit.transpiler import InstructionProperties, Target

MID_MEASURE = "measure_2"
"""IBM's shorter measurement, for the middle of a circuit."""

MEASURES = ("measure", MID_MEASURE)

Figures = Mapping[tuple[int, ...], InstructionProperties]
Placed = tuple[Instruction, tuple[int, ...]]


class Readout(InstructionProperties):
    """A measurement's figures, with the share of its errors that read a 1 as 0."""

    falling = 0.5


class NoRoom(ValueError):
    """A circuit would need a dead qubit or gate."""

    def __str__(self) -> str:
        return (
            "The circuit does not fit among the working qubits and gates of this backend (one with "
            "the error 1 is dead): use fewer paths, or another backend."
        )


def operations(circuit: QuantumCircuit, places: tuple[int, ...] | None = None) -> Iterator[Placed]:
    """Yield each operation with its physical qubits, those inside an ``if`` included."""
    index = dict(zip(circuit.qubits, places or range(circuit.num_qubits), strict=True))
    for item in circuit.data:
        qubits = tuple(map(index.__getitem__, item.qubits))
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


def read_midway(circuit: QuantumCircuit) -> set[int]:
    """Return the qubits that are used again after they are measured, or that steer an ``if``."""
    measured: set[int] = set()
    found: set[int] = set()
    for operation, qubits in operations(circuit):
        found |= measured if operation.name == "if_else" else measured.intersection(qubits)
        if operation.name in MEASURES:
            measured.update(qubits)
    return found


def check_obeys(circuit: QuantumCircuit, target: Target) -> None:
    """Check every instruction against the target, which local mode does not do."""
    for name, qubits in dict.fromkeys((op.name, at) for op, at in operations(circuit)):
        if not target.instruction_supported(name, None if name == "if_else" else qubits):
            raise RuntimeError(f"The backend cannot run {name} on the qubits {qubits}.")
        if figure(target, name, qubits, "error") >= 1:
            raise NoRoom


def figure(target: Target, name: str, qubits: tuple[int, ...], field: str) -> float:
    """Return the ``"error"`` or the ``"duration"`` of an instruction; 0 if the target has none."""
    properties = target[name].get(qubits) if name in target.operation_names else None
    return getattr(properties, field, None) or 0.0


def misreadings(target: Target, name: str, qubit: int) -> tuple[float, float]:
    """Return the chances that a measurement misreads a 0, and a 1."""
    both = 2 * figure(target, name, (qubit,), "error")
    falling = getattr(target[name].get((qubit,)), "falling", 0.5)
    return min(1, both * (1 - falling)), min(1, both * falling)


def calibrated(backend: BackendV2) -> Target:
    """Return the target with its gaps filled, and with both directions of misreading.

    A target has only their mean. IBM gives each in the backend's properties.
    """
    target = gaps_filled(backend.target)
    properties = backend.properties() if hasattr(backend, "properties") else None
    for qubit, entries in enumerate(getattr(properties, "qubits", ())):
        known = {each.name: each.value for each in entries}
        falls, rises = (known.get(f"prob_meas{read}_prep{1 - read}") for read in (0, 1))
        if falls is None or rises is None or not falls + rises:
            continue
        for name in target.operation_names & set(MEASURES):
            if (own := target[name].get((qubit,))) is not None:
                readout = Readout(own.duration, own.error)
                readout.falling = falls / (falls + rises)
                target.update_instruction_properties(name, (qubit,), readout)
    return target


def lifetimes(target: Target, qubit: int) -> tuple[float, float]:
    """Return T1 and T2, which are infinite if the target has none."""
    known = target.qubit_properties[qubit] if target.qubit_properties else None
    relaxing, dephasing = (getattr(known, name, None) or math.inf for name in ("t1", "t2"))
    return relaxing, min(dephasing, 2 * relaxing)


def gaps_filled(target: Target) -> Target:
    """Return the target without its dead pairs, and with the chip's worst figure in each gap.

    Qiskit takes a missing calibration for a perfect one, and so would prefer that qubit.
    """
    filled = Target(num_qubits=target.num_qubits, dt=target.dt, qubit_properties=_lifetimes(target))
    needed = target.operation_names - {MID_MEASURE}
    singles = ((name, at) for name in needed for at in target[name] if at and len(at) == 1)
    dead = {at[0] for name, at in singles if figure(target, name, at, "error") >= 1}
    for name in sorted(target.operation_names):
        operation = target.operation_from_name(name)
        if isinstance(operation, type) or None in target[name]:
            filled.add_instruction(operation, name=name)
            continue
        places = {
            place: each
            for place, each in _filled(target[name]).items()
            if len(place) == 1 or (dead.isdisjoint(place) and (each.error or 0) < 1)
        }
        if places:
            filled.add_instruction(operation, places, name=name)
    return filled


def _filled(entries: Figures) -> Figures:
    errors, durations = (
        [getattr(each, field, None) for each in entries.values()] for field in ("error", "duration")
    )
    worst = max((error for error in errors if error is not None and error < 1), default=None)
    longest = max(filter(None, durations), default=None)
    return {
        place: InstructionProperties(
            longest if duration is None else duration, worst if error is None else error
        )
        for place, error, duration in zip(entries, errors, durations, strict=True)
    }


def _lifetimes(target: Target) -> list[QubitProperties] | None:
    if not target.qubit_properties or len(target.qubit_properties) != target.num_qubits:
        return None
    known = [
        [getattr(each, name, None) for each in target.qubit_properties] for name in ("t1", "t2")
    ]
    t1, t2 = ([time or min(filter(None, times), default=None) for time in times] for times in known)
    return list(map(QubitProperties, t1, t2))


def uncalibrated(target: Target, circuit: QuantumCircuit) -> list[int]:
    """Return the qubits of a circuit that lack a figure which the chip gives for others."""
    found: set[int] = set()
    for name, qubits in {(op.name, qubits) for op, qubits in operations(circuit)}:
        errors = {at: getattr(each, "error", None) for at, each in target[name].items()}
        if errors.get(qubits, 0) is None and any(errors.values()):
            found.update(qubits)
    for name in ("t1", "t2"):
        times = [getattr(each, name, None) for each in target.qubit_properties or ()]
        found.update(q for q in active_qubits(circuit) if any(times) and not times[q])
    return sorted(found)
