"""A whole experiment on Aer."""

import warnings

import numpy as np
from qiskit import QuantumCircuit

from qiskit_ifloc._progress import progress
from qiskit_ifloc.execution.noise import Noise
from qiskit_ifloc.execution.results.experiment import (
    Experiment,
    choose_cases,
    circuit_seeds,
    library_versions,
)
from qiskit_ifloc.execution.results.result import Result
from qiskit_ifloc.execution.simulation import gate_noise
from qiskit_ifloc.execution.simulation.aer import Simulator
from qiskit_ifloc.execution.simulation.optical_noise import (
    imperfect_device,
    imperfect_strategy,
    noisy_style,
)
from qiskit_ifloc.model import Device, Strategy, evaluate
from qiskit_ifloc.model.evaluator import check_size
from qiskit_ifloc.model.outcomes import Columns

_UNTOUCHED = (
    "The noise model touches no gate or measurement of these circuits, so it has no effect: "
    "attach its errors to gates such as 'cx', 'cz' or 'sx', on qubits that exist."
)


def simulate(
    strategy: Strategy,
    device: Device,
    noise: Noise,
    *,
    shots: int,
    seed: int,
    encoding: str,
    max_hypotheses: int,
    show_progress: bool,
) -> Result:
    """Sample every hypothesis, or a draw of them, and the empty device."""
    style = noisy_style("binary" if encoding == "auto" else encoding, noise)
    model = gate_noise.gate_model(noise)
    imperfect = imperfect_strategy(strategy, noise), imperfect_device(device, noise)
    check_size(strategy, device)
    simulator = Simulator(*imperfect, style, model, shots)
    cases, drawn = choose_cases(device, max_hypotheses, seed)
    circuits: list[QuantumCircuit] = []
    counts: list[dict[str, int]] = []
    starts = range(0, len(cases), simulator.batch)
    with progress("Running on Aer", len(starts), show_progress) as advance:
        for start, own_seed in zip(starts, circuit_seeds(seed, len(starts)), strict=True):
            batch = map(simulator.apparatus.circuit, cases[start : start + simulator.batch])
            circuits += map(simulator.transpile, batch)
            counts += simulator.sample(circuits[start:], shots, own_seed)
            advance()
    notes = []
    if noise._model is not None and not gate_noise.touches(noise._model, circuits):
        notes.append(_UNTOUCHED)
        warnings.warn(_UNTOUCHED, stacklevel=3)
    decoder, description = simulator.apparatus.decoder, str(noise)
    noisy: np.ndarray | None = None
    if description and model is None and not (style.phase_drift or style.dark_counts):
        noisy = evaluate(*imperfect).table
    elif description and simulator.has_exact and not drawn:
        exact = [simulator.probabilities(circuit) for circuit in circuits]
        noisy = decoder.tabulate(exact, Columns(strategy.reports, device))
    experiment = Experiment(strategy, device, "aer", style.encoding, description, decoder, drawn)
    versions = library_versions()
    return Result(
        experiment, cases, tuple(counts), (seed,), versions, tuple(notes), circuits, noisy
    )
