"""One transpiled apparatus for all hypotheses.

The absorber is a slot of fixed gates with open angles. The circuit is transpiled once and only
then filled, so every hypothesis and the empty device get the same qubits and the same gates.
Otherwise the background measured on the empty device would say nothing about the others.
"""

import math
from collections.abc import Iterable
from typing import Any, cast

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager

from qiskit_ifloc.circuits.compiler.apparatus import Apparatus, Style
from qiskit_ifloc.circuits.compiler.encounters import Parking
from qiskit_ifloc.circuits.instructions.flagged import Flagged, Wiring
from qiskit_ifloc.circuits.instructions.isometry import check_decomposable
from qiskit_ifloc.circuits.instructions.masks import Mask
from qiskit_ifloc.circuits.instructions.slots import Slot
from qiskit_ifloc.execution.hardware import targets
from qiskit_ifloc.execution.hardware.options import HardwareOptions
from qiskit_ifloc.execution.hardware.swaps import MergeSwaps
from qiskit_ifloc.model import Device, Isometry, Measure, Strategy
from qiskit_ifloc.model.hypotheses import Hypothesis

_ROUTINGS = 8
"""How many seeds a short circuit is routed with; the fewest gates win, and then the least error."""

_SHORT = 200
_MAX_ONE_HOT_MODES = 8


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


def hardware_style(encoding: str, options: HardwareOptions, target: Target) -> Style:
    """Return the form of circuit for options that are already suited to the target."""
    can_reset = "reset" in target.operation_names and not options.twirling
    return Style(
        encoding, cast(Any, options.flags), can_reset, bool(options.dynamic), reachable=True
    )


def lower(
    strategy: Strategy,
    device: Device,
    cases: tuple[Hypothesis, ...],
    target: Target,
    encoding: str,
    options: HardwareOptions,
) -> tuple[Apparatus, list[QuantumCircuit]]:
    """Return a circuit for each case, in the encoding and layout with the least expected error."""
    found: list[tuple[Template, QuantumCircuit]] = []
    for name in _encodings(strategy, device) if encoding == "auto" else [encoding]:
        apparatus = Apparatus(strategy, device, hardware_style(name, options, target))
        if not found or apparatus.num_qubits <= (target.num_qubits or math.inf):
            check_width(apparatus, target)
            template = Template(apparatus, cases)
            found.append((template, transpile(template.circuit, target)))
    template, circuit = min(found, key=lambda pair: targets.infidelity(pair[1], target))
    names = (f"{strategy.name} {device.label(case)}" for case in cases)
    pairs = zip(cases, names, strict=True)
    return template.apparatus, [fill(circuit, template.filling(case), name) for case, name in pairs]


def resources(strategy: Strategy, device: Device) -> tuple[int, int]:
    """Return the qubits and the CZ gates of the static binary circuit, with all qubits coupled."""
    target = Target.from_configuration(["cz", "rz", "sx", "x", "measure", "reset"])
    style = hardware_style("binary", HardwareOptions()._suited(target), target)
    apparatus = Apparatus(strategy, device, style)
    circuit = transpile(Template(apparatus, device._cases()).circuit, target)
    return apparatus.num_qubits, targets.two_qubit_gates(circuit)


def _encodings(strategy: Strategy, device: Device) -> list[str]:
    """One-hot is worth trying only while it is small and needs no dense operator."""
    dense = strategy.memory > 1 or any(isinstance(s, Isometry | Measure) for s in strategy.steps)
    suits = not dense and device.absorbers is not None and device.modes <= _MAX_ONE_HOT_MODES
    return ["binary", "one_hot"] if suits else ["binary"]


def check_width(apparatus: Apparatus, target: Target) -> None:
    """Refuse a circuit that the backend has no room for."""
    if target.num_qubits is not None and apparatus.num_qubits > target.num_qubits:
        style = apparatus.style
        remedies = ["the binary encoding"] * (style.encoding != "binary")
        remedies += ["flags='reuse'"] * (style.flags == "fresh")
        raise ValueError(
            f"The circuit is too wide: it needs {apparatus.num_qubits} qubits and the backend has "
            f"{target.num_qubits}, so use {' or '.join([*remedies, 'fewer paths or uses'])}."
        )


def transpile(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """Lay out and route as level 2 does, but optimize as level 1, which never rounds an angle."""

    def attempt(seed: int, guide: Target) -> QuantumCircuit:
        passes = generate_preset_pass_manager(
            2, target=guide, init_method="ifloc", seed_transpiler=seed
        )
        passes.post_routing = PassManager(MergeSwaps())
        passes.optimization = gentle
        return passes.run(circuit)

    gentle = generate_preset_pass_manager(1, target=target).optimization
    attempts = [attempt(0, target)]
    if attempts[0].layout is not None and targets.two_qubit_gates(attempts[0]) <= _SHORT:
        guide = targets.with_dephasing(target, targets.duration(attempts[0], target))
        attempts += [attempt(seed, guide) for seed in range(_ROUTINGS)]
    best = min(
        attempts, key=lambda each: (targets.two_qubit_gates(each), targets.infidelity(each, target))
    )
    targets.check_obeys(best, target)
    return best
