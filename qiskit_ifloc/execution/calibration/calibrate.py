"""Measuring what the absorber region of a circuit really does."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.providers import BackendV2

from qiskit_ifloc import _checks, _progress
from qiskit_ifloc.circuits import IsometryGate
from qiskit_ifloc.circuits.compiler.apparatus import Apparatus
from qiskit_ifloc.circuits.compiler.decoder import Decoder
from qiskit_ifloc.circuits.instructions.skeletons import unitary_skeleton
from qiskit_ifloc.circuits.instructions.slots import Slot
from qiskit_ifloc.execution.calibration import tomography
from qiskit_ifloc.execution.hardware import lowering, samplers
from qiskit_ifloc.execution.hardware.options import HardwareOptions
from qiskit_ifloc.execution.noise import Noise
from qiskit_ifloc.execution.results.experiment import MAX_SHOTS, checked_seed, circuit_seeds
from qiskit_ifloc.execution.simulation.aer import cheapest
from qiskit_ifloc.execution.venue import seed_for, where_to_run
from qiskit_ifloc.model import Device, Encounter, Strategy
from qiskit_ifloc.model.devices.calibrated import CalibratedDevice
from qiskit_ifloc.model.hypotheses import EMPTY, Hypothesis

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

MAX_MODES = 6
MAX_CIRCUITS = 5000

Settings = Sequence[tuple[IsometryGate, IsometryGate]]
Sample = Callable[[Hypothesis, int], Sequence[Mapping[str, int]]]
"""Runs every setting under one hypothesis, with a seed."""


def calibrate(
    device: Device,
    backend: BackendV2 | str | None = None,
    noise_model: "Noise | NoiseModel | None" = None,
    shots: int = 10_000,
    seed: int | None = None,
    *,
    progress: bool = True,
) -> CalibratedDevice:
    """Measure the no-absorption process of each hypothesis, and of the empty device.

    The absorber region of ``device`` is compiled as in a run, between d² input states and d + 2
    measurement bases. The fit sees only the counts. Errors in preparing and measuring end up in
    the process, as in any process tomography.

    Args:
        device: What the circuits hold.
        backend: Any ``BackendV2``, or its name. Aer by default.
        noise_model: For Aer. Noise in the optics and detectors around the region is not seen.
        shots: The shots for each setting.
        seed: Repeats a simulated calibration exactly.
        progress: Show a bar on standard error if it is slow.
    """
    shots, seed = (
        _checks.integer("shots", shots, 1, MAX_SHOTS),
        checked_seed(seed_for(backend, seed)),
    )
    _check_size(device)
    found, noise = where_to_run(backend, noise_model)
    states = tomography.input_states(device.modes)
    bases = tomography.measurement_bases(device.output_modes)
    size = 2 ** max(1, (max(device.modes, device.output_modes) - 1).bit_length())
    before = [_gate(state[:, np.newaxis], size) for state in states]
    settings = list(itertools.product(before, [_gate(basis, size) for basis in bases]))
    region = Strategy(device.modes, [Encounter()], "calibration", device.output_modes)
    if found is None:
        sample, decoder = _on_aer(region, device, noise, settings, shots)
    else:
        sample, decoder = _on_backend(region, device, found, settings, shots)
    cases, fits = device._cases(), {}
    with _progress.progress("Calibrating", len(cases), progress) as advance:
        for case, own_seed in zip(cases, circuit_seeds(seed, len(cases)), strict=True):
            rows = [
                _tally(counts, decoder, device.output_modes) for counts in sample(case, own_seed)
            ]
            table = np.reshape(rows, (len(states), len(bases), -1))
            occupied = case if isinstance(case, tuple) else ()
            reference = max(set(range(device.modes)) - set(occupied), default=0)
            fits[case] = tomography.fit_process(table, states, bases, reference)
            advance()
    processes = {case: fit.operators for case, fit in fits.items()}
    empty = processes.pop(EMPTY, None)
    errors = [fit.errors for fit in fits.values()]
    return CalibratedDevice(
        processes, empty, device.priors, errors, getattr(device, "path_names", None)
    )


def _check_size(device: Device) -> None:
    if not isinstance(device, Device):
        raise ValueError("calibrate takes a Device, such as Device.multipath(paths=3).")
    modes = max(device.modes, device.output_modes)
    if modes > MAX_MODES or (device.num_hypotheses + 1) * modes**2 * (modes + 2) > MAX_CIRCUITS:
        raise ValueError(
            f"Tomography is limited to {MAX_MODES} modes and {MAX_CIRCUITS:,} circuits, at "
            "d²(d + 2) for each case: use fewer paths or absorbers."
        )


def _gate(columns: np.ndarray, size: int) -> IsometryGate:
    return IsometryGate(np.pad(columns, ((0, size - len(columns)), (0, 0))))


def _framed(region: QuantumCircuit, before: Instruction, after: Instruction) -> QuantumCircuit:
    """Put gates on the path register before the region, and before its final measurements."""
    circuit, path = region.copy_empty_like(), region.qregs[0]
    circuit.append(before, path, copy=False)
    for item in region.data[: -len(path)]:
        circuit._append(item)
    circuit.append(after, path, copy=False)
    for item in region.data[-len(path) :]:
        circuit._append(item)
    return circuit


def _on_aer(
    region: Strategy, device: Device, noise: Noise, settings: Settings, shots: int
) -> tuple[Sample, Decoder]:
    count = len(settings) * len(device._cases())
    simulator = cheapest(region, device, noise, "binary", shots=shots, circuits=count)

    def sample(case: Hypothesis, seed: int) -> samplers.Counts:
        bare = simulator.apparatus.circuit(case)
        circuits = [simulator.transpile(_framed(bare, *setting)) for setting in settings]
        return simulator.engine.sample(circuits, shots, seed, _progress.Meter())

    return sample, simulator.apparatus.decoder


def _on_backend(
    region: Strategy, device: Device, backend: BackendV2, settings: Settings, shots: int
) -> tuple[Sample, Decoder]:
    options = HardwareOptions(flags="fresh", dynamic=False)
    apparatus = Apparatus(
        region, device, lowering.hardware_style("binary", options, backend.target)
    )
    lowering.check_width(apparatus, backend.target)
    template = lowering.Template(apparatus, device._cases())
    skeletons = [[unitary_skeleton(gate._unitary()) for gate in setting] for setting in settings]
    before, after = Slot(skeletons[0][0], "state"), Slot(skeletons[0][1], "basis")
    lowered = lowering.transpile(_framed(template.circuit, before, after), backend.target)

    def sample(case: Hypothesis, seed: int) -> samplers.Counts:
        absorber = template.filling(case)
        fillings = (absorber | before.filling(a) | after.filling(b) for a, b in skeletons)
        circuits = [lowering.fill(lowered, filling, lowered.name) for filling in fillings]
        if not samplers.is_remote(backend):
            return samplers.sample_here(backend, circuits, shots, seed, options)
        split = samplers.split_shots(shots, circuits, backend)
        jobs = [samplers.submit(backend, circuits, share, options) for share in split]
        return samplers.pooled([samplers.counts_of(job) for job in jobs])

    return sample, apparatus.decoder


def _tally(counts: Mapping[str, int], decoder: Decoder, outputs: int) -> np.ndarray:
    """Count the photons in each output mode, and last those that were flagged or invalid."""
    *flags, path = decoder.fields
    row = np.zeros(outputs + 1)
    for text, count in counts.items():
        bits = int(text, 2)
        flagged = any(flag.read(bits) is not None for flag in flags)
        row[outputs if flagged else min(bits >> path.offset, outputs)] += count
    return row
