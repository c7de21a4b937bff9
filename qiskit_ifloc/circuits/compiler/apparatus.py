"""One strategy and one device, as a circuit for each hypothesis."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import DiagonalGate

from qiskit_ifloc import _checks, model
from qiskit_ifloc.circuits.compiler import imperfections
from qiskit_ifloc.circuits.compiler.decoder import Decoder, Field, Reading
from qiskit_ifloc.circuits.compiler.ledgers import (
    FlagUse,
    Ledger,
    MeasuredLedger,
    StickyLedger,
    Wire,
)
from qiskit_ifloc.circuits.compiler.schedule import (
    defer_detectors,
    leading_attenuators,
    reachable_states,
)
from qiskit_ifloc.circuits.encodings import ENCODINGS, Encoding, OneHotEncoding, qubits_for
from qiskit_ifloc.circuits.instructions.channel import KrausAbsorber
from qiskit_ifloc.circuits.instructions.flagged import Flagged, Wiring
from qiskit_ifloc.circuits.instructions.isometry import IsometryGate, check_dense, embed
from qiskit_ifloc.circuits.instructions.masks import Absorber, Herald, Loss
from qiskit_ifloc.circuits.instructions.naimark import dilate
from qiskit_ifloc.circuits.instructions.optics import MultiportGate, RotationGate, givens_network
from qiskit_ifloc.model import Device, Outcome, Strategy
from qiskit_ifloc.model.hypotheses import Hypothesis
from qiskit_ifloc.model.strategy import check_fit

MAX_MODES = {"binary": 2**16, "one_hot": 2**10}


@dataclass(frozen=True)
class Style:
    """The choices that change a circuit but not its outcomes, and the noise that does.

    Attributes:
        flags: None for sticky Kraus flags; otherwise see :class:`MeasuredLedger`.
        reachable: Specify isometries only on the states that reach them.
    """

    encoding: str = "binary"
    flags: FlagUse | None = None
    can_reset: bool = False
    dynamic: bool = False
    reachable: bool = False
    phase_drift: float = 0.0
    dark_counts: float = 0.0


class Apparatus:
    """The circuits of one experiment. They share their qubits, their gates and their decoder."""

    def __init__(self, strategy: Strategy, device: Device, style: Style) -> None:
        check_fit(strategy, device)
        self.strategy, self.device, self.style = strategy, device, style
        modes = max(shape.modes for shape in strategy._shapes)
        limit = MAX_MODES[_checks.choice("encoding", style.encoding, ENCODINGS)]
        if modes > limit:
            raise ValueError(
                f"A {style.encoding} circuit is too wide for {modes:,} modes (the limit is "
                f"{limit:,}): use fewer paths{' or the binary encoding' * (limit < 2**16)}."
            )
        self.encoding = ENCODINGS[style.encoding](modes)
        sticky = style.flags is None
        self._replaced, self._final = defer_detectors(
            strategy, sticky and device._masks is not None
        )
        self._attenuators = leading_attenuators(strategy)
        for index, merged in self._attenuators.items():
            self._replaced.update(dict.fromkeys(range(index - len(merged), index)))
        self._supports = reachable_states(strategy, device) if style.reachable else {}
        self._cache: dict[Any, Any] = {}

    def circuit(
        self, hypothesis: Hypothesis, slot: Callable[[Flagged], Instruction] | None = None
    ) -> QuantumCircuit:
        """Return the circuit of a hypothesis; ``slot`` may replace the absorber in it."""
        hypothesis = self.device.resolve(hypothesis)
        ledger, _ = self._write(self.absorber(hypothesis), slot)
        return ledger.circuit(f"{self.strategy.name} {self.device.label(hypothesis)}")

    def absorber(self, hypothesis: Hypothesis) -> Flagged:
        """Return the one instruction that depends on the hypothesis."""
        if masks := self.device._masks:
            occupied = list(cast(tuple[int, ...], self.device.resolve(hypothesis)))
            amplitudes = masks.absorption(hypothesis)[occupied]
            return Absorber(self.encoding, occupied, amplitudes if occupied else 0)
        operators = self.device.kraus(hypothesis)
        if self._is_mask:
            amplitudes = np.diag(operators[0])
            return Absorber(
                self.encoding, range(len(amplitudes)), amplitudes / np.abs(amplitudes).clip(1)
            )
        padding = ((0, self._most_operators - len(operators)), (0, 0), (0, 0))
        return KrausAbsorber(self.encoding, np.pad(operators, padding))

    @cached_property
    def _is_mask(self) -> bool:
        """Whether every case is one diagonal operator, which needs far fewer gates."""
        sets = map(self.device.kraus, self.device._cases())
        square = self.device.modes == self.device.output_modes
        return square and all(np.array_equal(s, [np.diag(np.diag(s[0]))]) for s in sets)

    @cached_property
    def _most_operators(self) -> int:
        return max(len(self.device.kraus(case)) for case in self.device._cases())

    @cached_property
    def _draft(self) -> tuple[Ledger, Decoder]:
        any_case = () if self.device.has_empty else self.device.hypotheses[0]
        return self._write(self.absorber(any_case), None)

    @property
    def num_qubits(self) -> int:
        """The width of every circuit, known before any matrix is built."""
        return self._draft[0].num_qubits

    @property
    def decoder(self) -> Decoder:
        """The reader of the measured bits. It does not know the hypothesis."""
        return self._draft[1]

    def _once(self, key: Any, build: Callable[[], Any]) -> Any:
        """Build a gate once, so that all uses and all hypotheses share its definition."""
        if key not in self._cache:
            self._cache[key] = build()
        return self._cache[key]

    def _write(
        self, absorber: Flagged, slot: Callable[[Flagged], Instruction] | None
    ) -> tuple[Ledger, Decoder]:
        absorbers: dict[Wiring, Instruction] = {}

        def wire(instruction: Flagged, wiring: Wiring) -> Instruction:
            if instruction is not absorber:
                return self._once((id(instruction), wiring), lambda: instruction._wired(wiring))
            if wiring not in absorbers:
                wired = absorber._wired(wiring)
                absorbers[wiring] = slot(wired) if slot else wired
            return absorbers[wiring]

        ledger = self._ledger(wire)
        ledger.append(self.encoding.prepare(), ledger.path)
        measured, readings = ledger.path, self._final_readings()
        for index, step in self._steps():
            if isinstance(step, model.Encounter):
                self._encounter(ledger, absorber, tuple(self._attenuators.get(index, ())))
            elif isinstance(step, model.Measure):
                measured, readings = self._measure(ledger, index, step)
            else:
                self._step(ledger, index, step)
        fields = (*ledger.fields, ledger.measure_at_end(measured, readings))
        return ledger, Decoder(fields, self._dark_counts(ledger))

    def _steps(self) -> list[tuple[int, model.Step]]:
        pairs = enumerate(self.strategy.steps)
        steps = ((index, self._replaced.get(index, step)) for index, step in pairs)
        return [(index, step) for index, step in steps if step is not None]

    def _ledger(self, wire: Callable[[Flagged, Wiring], Instruction]) -> Ledger:
        style, width = self.style, self.encoding.num_qubits
        if style.flags is not None:
            return MeasuredLedger(width, wire, style.flags, style.can_reset, style.dynamic)
        detects = (step for _, step in self._steps() if isinstance(step, model.Detect))
        early = [_reading(report) for step in detects for report in step.reports.values()]
        return StickyLedger(width, wire, list(dict.fromkeys(early)))

    def _final_readings(self) -> dict[int, Reading]:
        modes = range(self.strategy._shapes[-1].modes)
        return {self.encoding.value(mode): _reading(self._final.get(mode)) for mode in modes}

    def _step(self, ledger: Ledger, index: int, step: model.Step) -> None:
        encoding = self.encoding
        match step:
            case model.Multiport() | model.Rotation():
                ledger.append(self._once(step, lambda: _optic(encoding, step)), ledger.path)
            case model.PhaseShift():
                mask = np.exp(1j * step.angle * (np.arange(encoding.modes) == step.mode))
                for qubits, table in encoding._factors(mask):
                    ledger.append(DiagonalGate(table.tolist()), [ledger.path[q] for q in qubits])
            case model.Prepare():
                ground = np.eye(self.strategy.modes, 1)
                self._isometry(ledger, index, ground, step.amplitudes.reshape(-1, 1), "Prepare")
            case model.Isometry():
                support = self._support(index)
                self._isometry(ledger, index, support, step.matrix @ support, "Isometry")
            case model.Attenuate():
                loss = self._once(step, lambda: Loss(encoding, step.transmissivity, step.modes))
                ledger.halt(loss, Outcome.LOST)
            case model.Bypass():
                ledger.bypass(self._herald(tuple(step.modes)))
            case model.Detect():
                for report in dict.fromkeys(step.reports.values()):
                    modes = tuple(mode for mode, named in step.reports.items() if named == report)
                    ledger.halt(self._herald(modes), _reading(report))

    def _herald(self, modes: tuple[int, ...]) -> Herald:
        return self._once(("herald", modes), lambda: Herald(self.encoding, modes))

    def _loss(self, attenuators: tuple[model.Attenuate, ...]) -> Loss | None:
        """Return one instruction for some attenuators and the device's own loss and phases."""
        mask = np.ones(self.strategy.modes, dtype=complex)
        if masks := self.device._masks:
            mask *= masks.propagation
        for step in attenuators:
            mask[list(step.modes)] *= np.sqrt(step.transmissivity)
        if (mask == 1).all():
            return None
        passed = np.abs(mask).clip(0, 1) ** 2
        return Loss(self.encoding, passed, range(len(mask)), phase=np.angle(mask))

    def _encounter(
        self, ledger: Ledger, absorber: Flagged, attenuators: tuple[model.Attenuate, ...]
    ) -> None:
        if (loss := self._once(attenuators, lambda: self._loss(attenuators))) is not None:
            ledger.halt(loss, Outcome.LOST, encounter=True)
        ledger.halt(absorber, Outcome.ABSORBED, encounter=True)
        if self.style.phase_drift:
            arguments = (self.encoding, self.style.phase_drift, len(ledger.bypassed))
            drift = self._once(arguments, lambda: imperfections.phase_drift(*arguments))
            ledger.append(drift, ledger.path + ledger.bypassed)

    def _support(self, index: int) -> np.ndarray:
        size = self.strategy._shapes[index].size
        check_dense(qubits_for(size))
        return self._supports[index] if self.style.reachable else np.eye(size)

    def _isometry(
        self, ledger: Ledger, index: int, inputs: np.ndarray, outputs: np.ndarray, label: str
    ) -> None:
        before, after = self.strategy._shapes[index : index + 2]
        if isinstance(self.encoding, OneHotEncoding) and before.memory == after.memory == 1:
            ledger.append(givens_network(inputs).inverse(), ledger.path)
            ledger.append(givens_network(outputs), ledger.path)
            return
        width, codes = self.encoding._packing()
        total = width + qubits_for(max(before.memory, after.memory))

        def build() -> IsometryGate:
            gate = IsometryGate(
                embed(outputs, codes[: after.modes], width, total),
                embed(inputs, codes[: before.modes], width, total),
                label,
            )
            gate._path_qubits = width
            return gate

        self._packed(ledger, self._once(("dense", index), build))
        ledger.append(self.encoding._pack().inverse(), ledger.path)

    def _measure(
        self, ledger: Ledger, index: int, step: model.Measure
    ) -> tuple[list[Wire], dict[int, Reading]]:
        modes = self.strategy._shapes[index].modes
        gate, readings = self._once(
            ("dense", index), lambda: dilate(step, self.encoding, modes, self._support(index))
        )
        return ledger.path + self._packed(ledger, gate), readings

    def _packed(self, ledger: Ledger, gate: IsometryGate) -> list[Wire]:
        """Pack the path register and apply a dense gate; return the memory that it uses."""
        width = self.encoding._packing().width
        memory = ledger.register("memory", gate.num_qubits - width)
        ledger.append(self.encoding._pack(), ledger.path)
        ledger.append(gate, ledger.path[:width] + memory)
        return memory

    def _dark_counts(self, ledger: Ledger) -> Field | None:
        reports = self.strategy.reports
        if not self.style.dark_counts or not reports:
            return None
        clicks = self._once(
            "dark", lambda: imperfections.dark_counts(self.style.dark_counts, reports)
        )
        qubits = ledger.register("dark_count", clicks.num_qubits)
        ledger.append(clicks, qubits)
        return ledger.measure_at_end(qubits, dict(enumerate(reports, 1)))


def _reading(report: Hypothesis | None) -> Reading:
    return Outcome.BRIGHT if report is None else report


def _optic(encoding: Encoding, step: model.Multiport | model.Rotation) -> Instruction:
    if isinstance(step, model.Rotation):
        return RotationGate(encoding, step.first, step.second, step.angle)
    return MultiportGate(encoding, step.matrix, paths=step.paths, inverted=step.inverted)
