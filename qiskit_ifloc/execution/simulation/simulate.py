"""A whole experiment on Aer."""

import warnings
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from qiskit_ifloc._progress import Meter, progress
from qiskit_ifloc.execution.noise import Noise
from qiskit_ifloc.execution.results.circuits import MAX_KEPT, Rebuilt, weight
from qiskit_ifloc.execution.results.experiment import (
    Experiment,
    choose_cases,
    circuit_seeds,
    library_versions,
)
from qiskit_ifloc.execution.results.result import Result
from qiskit_ifloc.execution.simulation.aer import Simulator, cheapest
from qiskit_ifloc.execution.simulation.coverage import Coverage
from qiskit_ifloc.execution.simulation.engine import Counts
from qiskit_ifloc.execution.simulation.optical_noise import (
    imperfect_device,
    imperfect_strategy,
    is_in_the_model,
)
from qiskit_ifloc.model import Device, Evaluation, Strategy, evaluate
from qiskit_ifloc.model.evaluator import check_size, check_table, table_fits
from qiskit_ifloc.model.hypotheses import Hypothesis
from qiskit_ifloc.model.outcomes import Columns


def simulate(
    strategy: Strategy,
    device: Device,
    noise: Noise,
    *,
    shots: int,
    seed: int,
    encoding: str,
    max_hypotheses: int,
    by_use: bool,
    show_progress: bool,
) -> Result:
    """Sample every hypothesis, or a draw of them, and the empty device."""
    check_size(strategy, device)
    encoding, description = "binary" if encoding == "auto" else encoding, str(noise)
    with progress("Running on Aer", enabled=show_progress) as meter:
        cases, drawn = choose_cases(device, max_hypotheses, seed)
        simulator = cheapest(
            strategy, device, noise, encoding, shots=shots, circuits=len(cases), by_use=by_use
        )
        exact = not is_in_the_model(noise) and simulator.engine.once and not drawn
        run = _Run(simulator, noise, cases, meter)
        counts, noisy = run.sample(shots, seed, exact)
        if description and is_in_the_model(noise) and table_fits(strategy, device):
            noisy = exact_under(strategy, device, noise).table
    experiment = Experiment(
        strategy, device, "aer", encoding, description, simulator.apparatus.decoder, drawn
    )
    notes, versions = run.notes(), library_versions()
    return Result(experiment, cases, tuple(counts), (seed,), versions, notes, run.circuits, noisy)


def exact_under(strategy: Strategy, device: Device, noise: Noise) -> Evaluation:
    """Return the exact rates under some noise, with nothing sampled."""
    if is_in_the_model(noise):
        return evaluate(imperfect_strategy(strategy, noise), imperfect_device(device, noise))
    check_table(strategy, device)
    with progress("Running on Aer") as meter:
        cases = device._cases()
        simulator = cheapest(strategy, device, noise, "binary", shots=0, circuits=len(cases))
        run = _Run(simulator, noise, cases, meter)
        table = run.sample(0, 0, exact=True)[1]
    run.notes()
    assert table is not None
    return Evaluation(strategy, device, table)


class _Run:
    """Builds the circuits a few at a time, and keeps them only if they are small."""

    def __init__(
        self, simulator: Simulator, noise: Noise, cases: Sequence[Hypothesis], meter: Meter
    ) -> None:
        self._simulator, self._cases, self._meter = simulator, cases, meter
        self._coverage = None if noise._model is None else Coverage(noise._model)
        self._keeps = weight(simulator.example) * len(cases) <= MAX_KEPT
        self._kept: list[QuantumCircuit] = []

    def sample(self, shots: int, seed: int, exact: bool) -> tuple[list[Counts], np.ndarray | None]:
        """Return the counts, if there are shots, and the exact table, if that is wanted."""
        engine, apparatus = self._simulator.engine, self._simulator.apparatus
        each = engine.seconds(self._simulator.example, shots) if shots else 0.0
        again = engine.seconds(self._simulator.example, 0) if exact else 0.0
        self._meter.expect((each + again) * len(self._cases))
        columns = Columns(apparatus.strategy.reports, apparatus.device)
        counts, rows = [], []
        for batch, own_seed in self._batches(engine.batch(each + again), seed):
            counts += engine.sample(batch, shots, own_seed, self._meter) if shots else []
            for table in (engine.probabilities(circuit, self._meter) for circuit in batch if exact):
                likely = np.flatnonzero(table > 1e-18)
                shares = dict(zip(likely.tolist(), table[likely].tolist(), strict=True))
                rows.append(apparatus.decoder.tabulate([shares], columns))
        return counts, np.vstack(rows) if exact else None

    def _batches(self, size: int, seed: int) -> Iterator[tuple[list[QuantumCircuit], int]]:
        starts = range(0, len(self._cases), size)
        for start, own_seed in zip(starts, circuit_seeds(seed, len(starts)), strict=True):
            batch = list(map(self._simulator.circuit, self._cases[start : start + size]))
            for placed in map(self._simulator.placed, batch):
                if self._keeps:
                    self._kept.append(placed)
                if self._coverage is not None:
                    self._coverage.add(placed)
            yield batch, own_seed

    @property
    def circuits(self) -> Sequence[QuantumCircuit]:
        if self._keeps:
            return self._kept
        return Rebuilt([partial(_placed, self._simulator, case) for case in self._cases])

    def notes(self) -> tuple[str, ...]:
        """Return what the noise model missed, and warn of the part that matters."""
        if self._coverage is None:
            return ()
        serious = self._coverage.warnings()
        for text in serious:
            warnings.warn(text, stacklevel=4)
        return *serious, *self._coverage.notes()


def _placed(simulator: Simulator, case: Hypothesis) -> QuantumCircuit:
    return simulator.placed(simulator.circuit(case))
