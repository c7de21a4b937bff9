"""A chip simulated on Aer: its gate and readout errors, and the decay of qubits that wait."""

import math
import warnings
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NoReturn

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    CircuitInstruction,
    Gate,
    IfElseOp,
    Instruction,
    Measure,
    Qubit,
    pauli_twirl_2q_gates,
)
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

from qiskit_ifloc._progress import Meter
from qiskit_ifloc.circuits.instructions.flagged import kraus_instruction
from qiskit_ifloc.execution.hardware import targets, timing
from qiskit_ifloc.execution.hardware.options import HardwareOptions
from qiskit_ifloc.execution.results.experiment import circuit_seeds
from qiskit_ifloc.execution.simulation import aer, gate_noise
from qiskit_ifloc.execution.simulation.engine import Counts, Engine

_TWIRLS = 8
_MAX_DENSITY_QUBITS = 10


def is_simulated(backend: BackendV2) -> bool:
    """Whether a backend stands for a chip, and has none behind it."""
    is_ibm_fake = any(base.__name__ == "FakeBackendV2" for base in type(backend).__mro__)
    return is_ibm_fake or isinstance(backend, GenericBackendV2 | AerSimulator)


class SimulatedChip:
    """Runs circuits that differ only in their angles. A whole chip's noise takes 13 s to build.

    Args:
        target: The backend's target, with the gaps in its calibration filled.
        example: One of the circuits.
    """

    def __init__(
        self, backend: BackendV2, target: Target, example: QuantumCircuit, options: HardwareOptions
    ) -> None:
        self._target, self._options, self._qubits = target, options, targets.active_qubits(example)
        if len(self._qubits) > aer.MAX_SHOT_QUBITS:
            raise ValueError(
                f"The circuit is too wide to simulate: it uses {len(self._qubits)} qubits, and the "
                f"limit is {aer.MAX_SHOT_QUBITS}, so use the binary encoding, or fewer paths."
            )
        # An AerSimulator brings its own noise, which may be none.
        model = backend.options.noise_model if isinstance(backend, AerSimulator) else None
        self._decays = model is not None or not isinstance(backend, AerSimulator)
        if model is not None:
            model = gate_noise.restricted(model, self._qubits)
        elif self._decays:
            model = _model_of(target, self._qubits, example)
        once = not targets.read_midway(example) and len(self._qubits) <= _MAX_DENSITY_QUBITS
        self.engine, self._example = Engine(model, density=once, once=once), example

    def seconds(self, shots: int) -> float:
        """Estimate the time to sample one circuit."""
        twirls = min(shots, _TWIRLS) if self._options.twirling else 1
        return twirls * self.engine.seconds(self.noisy(self._example), shots // twirls)

    def sample(
        self, circuits: Sequence[QuantumCircuit], shots: int, seed: int, meter: Meter
    ) -> list[Counts]:
        """Return the counts of each circuit."""
        if self.engine.once and not self._options.twirling:  # Aer can then take several at once
            return self.engine.sample(list(map(self.noisy, circuits)), shots, seed, meter)
        run = self._twirled if self._options.twirling else self._plain
        seeds = circuit_seeds(seed, len(circuits))
        return [run(each, shots, own, meter) for each, own in zip(circuits, seeds, strict=True)]

    def _plain(self, circuit: QuantumCircuit, shots: int, seed: int, meter: Meter) -> Counts:
        return self.engine.sample([self.noisy(circuit)], shots, seed, meter)[0]

    def _twirled(self, circuit: QuantumCircuit, shots: int, seed: int, meter: Meter) -> Counts:
        """Put random Pauli gates around each two-qubit gate, and random flips before reading."""
        total: Counts = {}
        for share, own in zip(
            np.diff(np.linspace(0, shots, min(shots, _TWIRLS) + 1, dtype=int)),
            circuit_seeds(seed, _TWIRLS),
            strict=False,
        ):
            twirled = pauli_twirl_2q_gates(circuit, seed=own, target=self._target)
            flips = int(np.random.default_rng(own).integers(2**circuit.num_clbits))
            for bits, count in self._plain(
                _flipped(twirled, flips), int(share), own, meter
            ).items():
                key = format(int(bits, 2) ^ flips, f"0{len(bits)}b")
                total[key] = total.get(key, 0) + count
        return total

    def noisy(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit on the active qubits alone, with a Kraus map for each wait."""
        small = QuantumCircuit(len(self._qubits))
        small.add_register(*circuit.cregs)
        self._write(small, circuit, None, dict(zip(self._qubits, small.qubits, strict=True)))
        return small

    def _write(
        self,
        into: QuantumCircuit,
        circuit: QuantumCircuit,
        places: Sequence[int] | None,
        wires: dict[int, Qubit],
    ) -> None:
        decoupling = self._options.dynamical_decoupling
        for event in timing.timeline(circuit, self._target, decoupling, places):
            self._write_event(into, event, wires)

    def _write_event(
        self, into: QuantumCircuit, event: timing.Wait | timing.Timed, wires: dict[int, Qubit]
    ) -> None:
        if isinstance(event, timing.Wait):
            if self._decays and event.qubit in wires:
                decay = _decay(*targets.lifetimes(self._target, event.qubit), event.seconds)
                into._append(CircuitInstruction(decay, [wires[event.qubit]]))
        elif event.item.name != "barrier" and event.qubits[0] in wires:
            qubits = [wires[qubit] for qubit in event.qubits]
            into._append(CircuitInstruction(self._operation(event), qubits, event.item.clbits))

    def _operation(self, timed: timing.Timed) -> Instruction:
        operation = timed.item.operation
        if isinstance(operation, Gate) and operation.name not in _aer_gates():
            # Aer finds the errors of a gate by its label.
            return UnitaryGate(Operator(operation), label=operation.name)
        if operation.name != "if_else":
            return Measure() if operation.name == targets.MID_MEASURE else operation
        body = operation.blocks[0]
        taken, skipped = body.copy_empty_like(), body.copy_empty_like()
        self._write(taken, body, timed.qubits, dict(zip(timed.qubits, body.qubits, strict=True)))
        seconds = timing.schedule(body, self._target, timed.qubits)[1] if self._decays else 0.0
        for qubit, wire in zip(timed.qubits, body.qubits, strict=True):
            skipped.append(_decay(*targets.lifetimes(self._target, qubit), seconds), [wire])
        return IfElseOp(operation.condition, taken, skipped)


@cache
def _aer_gates() -> set[str]:
    methods = (AerSimulator(method=each) for each in ("density_matrix", "statevector"))
    return set.intersection(*(set(each.configuration().basis_gates) for each in methods))


@lru_cache(maxsize=4096)
def _decay(relaxation: float, dephasing: float, seconds: float) -> Instruction:
    stays, coherence = math.exp(-seconds / relaxation), math.exp(-seconds / dephasing)
    falls, marked = math.sqrt(1 - stays), math.sqrt(max(stays - coherence**2, 0))
    return kraus_instruction(
        [np.diag([1, coherence]), falls * np.eye(2, k=1), np.diag([0, marked])]
    )


def _flipped(circuit: QuantumCircuit, bits: int) -> QuantumCircuit:
    flipped = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name == "measure" and bits >> circuit.find_bit(*item.clbits).index & 1:
            flipped.x(item.qubits)
        flipped._append(item)
    return flipped


def _model_of(target: Target, qubits: list[int], example: QuantumCircuit) -> NoiseModel:
    """Return Aer's model of some of a chip's qubits, numbered anew from 0."""
    known = target.qubit_properties
    part = Target(
        num_qubits=len(qubits), dt=target.dt, qubit_properties=known and [known[q] for q in qubits]
    )
    used = {(op.name, at) for op, at in targets.operations(example)}
    gates = {op.name for op, _ in targets.operations(example) if isinstance(op, Gate)}
    standard = get_standard_gate_name_mapping().keys() - {"measure"}
    for name in sorted(target.operation_names & (standard | gates)):
        inside = (at for at in target[name] if at and set(at) <= set(qubits))
        if places := {tuple(map(qubits.index, at)): target[name][at] for at in inside}:
            part.add_instruction(target.operation_from_name(name), places, name=name)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*has no QubitProperties")
        model = NoiseModel.from_backend(_Described(part), readout_error=False)
    for name, (qubit,) in sorted(each for each in used if each[0] in targets.MEASURES):
        rises, falls = targets.misreadings(target, name, qubit)
        if rises or falls:
            error = ReadoutError([[1 - rises, rises], [falls, 1 - falls]])
            model.add_readout_error(error, [qubits.index(qubit)], warnings=False)
    return model


class _Described(BackendV2):
    """Aer builds a noise model only from a backend."""

    def __init__(self, target: Target) -> None:
        super().__init__(name="part")
        self._target = target

    @property
    def target(self) -> Target:
        return self._target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: object, **options: object) -> NoReturn:
        raise TypeError("This backend only describes noise.")
