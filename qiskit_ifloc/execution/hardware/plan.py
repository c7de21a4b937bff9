"""A run on a backend, transpiled but not yet submitted."""

from dataclasses import dataclass, replace
from functools import cached_property

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qiskit_ifloc._display import Displayed, Table, number
from qiskit_ifloc.execution.hardware import samplers, targets
from qiskit_ifloc.execution.hardware.lowering import lower
from qiskit_ifloc.execution.hardware.mitigation import calibration_circuits
from qiskit_ifloc.execution.hardware.options import HardwareOptions
from qiskit_ifloc.execution.results.experiment import (
    Experiment,
    choose_cases,
    circuit_seeds,
    library_versions,
)
from qiskit_ifloc.execution.results.result import Result
from qiskit_ifloc.model import Device, Strategy, evaluate
from qiskit_ifloc.model.evaluator import check_size
from qiskit_ifloc.model.hypotheses import Hypothesis

_PREDICTION_SHOTS = 4000
_PREDICTION_EFFORT = 3e9
"""The most circuits × instructions × (amplitudes + 100) × shots that a prediction may take."""

_JOB_OVERHEAD = 2.0
"""About the seconds that IBM charges for loading a job."""


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Displayed):
    """What a run would submit, and what it would cost.

    Attributes:
        hypotheses: What each circuit holds; ``()`` is the empty device.
        circuits: The lowered circuits. They differ only in rotation angles.
        shots: The shots of each circuit.
    """

    _experiment: Experiment
    _backend: BackendV2
    _options: HardwareOptions
    _seed: int
    hypotheses: tuple[Hypothesis, ...]
    circuits: list[QuantumCircuit]
    shots: int

    @cached_property
    def _submitted(self) -> list[QuantumCircuit]:
        extra = calibration_circuits(self.circuits[0]) if self._options.mitigate else []
        return [*self.circuits, *extra]

    @property
    def _split(self) -> list[int]:
        return samplers.split_shots(self.shots, self._submitted, self._backend)

    @property
    def encoding(self) -> str:
        """The encoding that was chosen."""
        return self._experiment.encoding

    @property
    def qubits(self) -> list[int]:
        """The physical qubits in use."""
        return targets.active_qubits(self.circuits[0])

    @property
    def depth(self) -> int:
        """The depth of each circuit."""
        return int(self.circuits[0].depth())

    @property
    def two_qubit_gates(self) -> int:
        """The two-qubit gates in each circuit."""
        return targets.two_qubit_gates(self.circuits[0])

    @property
    def qpu_seconds(self) -> float:
        """An estimate of the QPU time: the circuits, the delay between shots, and loading."""
        each = samplers.seconds_per_shot(self.circuits[0], self._backend)
        return _JOB_OVERHEAD * len(self._split) + each * self.shots * len(self._submitted)

    @cached_property
    def predicted(self) -> Result | None:
        """A short run on Aer under the backend's reported noise; None if that would be slow."""
        size = len(self.circuits) * self.circuits[0].size() * (2 ** len(self.qubits) + 100)
        if size * _PREDICTION_SHOTS > _PREDICTION_EFFORT:
            return None
        simulator = samplers.noisy_simulator(self._backend.target, self.circuits)
        seeds = circuit_seeds(self._seed, len(self.circuits))
        counts = tuple(
            dict(
                simulator.run(each, shots=_PREDICTION_SHOTS, seed_simulator=seed)
                .result()
                .get_counts()
            )
            for each, seed in zip(self.circuits, seeds, strict=True)
        )
        model = replace(self._experiment, backend=f"aer, as {self._experiment.backend}")
        return Result(model, self.hypotheses, counts, (self._seed,), library_versions())

    def _table(self) -> Table:
        strategy, device = self._experiment.strategy, self._experiment.device
        rows = [
            ("encoding", self.encoding),
            ("qubits", f"{len(self.qubits)} ({', '.join(map(str, self.qubits))})"),
            ("depth", str(self.depth)),
            ("two-qubit gates", str(self.two_qubit_gates)),
            (
                "circuits, shots, jobs",
                f"{len(self._submitted)}, {self.shots:,}, {len(self._split)}",
            ),
            ("estimated QPU time", f"{self.qpu_seconds:.0f} s"),
        ]
        exact = evaluate(strategy, device)
        for name in ("success", "false_report")[: 1 + device.has_empty]:
            rows.append((f"{name.replace('_', ' ')}, ideal", number(getattr(exact, name))))
            if self.predicted is not None:
                rows.append(
                    (f"{name.replace('_', ' ')}, predicted", str(getattr(self.predicted, name)))
                )
        basis = "The circuit is too large for a prediction under noise."
        if self.predicted is not None:
            basis = f"Predictions are {_PREDICTION_SHOTS:,} shots on Aer, with the backend's noise."
        title = f"Dry run of {strategy.name} on {self._experiment.backend}: {device._summary()}"
        return Table(title, ("quantity", "value"), rows, [basis, "Nothing was submitted."])

    def __repr__(self) -> str:
        return f"<Plan: {len(self.qubits)} qubits, {self.two_qubit_gates} two-qubit gates>"


def make_plan(
    strategy: Strategy,
    device: Device,
    backend: BackendV2,
    options: HardwareOptions,
    *,
    shots: int,
    seed: int,
    encoding: str,
    max_hypotheses: int,
) -> Plan:
    """Transpile an experiment for a backend."""
    check_size(strategy, device)
    options = options._suited(backend.target)
    cases, drawn = choose_cases(device, max_hypotheses, seed)
    apparatus, circuits = lower(strategy, device, cases, backend.target, encoding, options)
    if options.twirling and not targets.two_qubit_gates(circuits[0]):
        raise ValueError(
            "Gate twirling gives wrong counts without a two-qubit gate: drop twirling."
        )
    aids = [
        name.replace("_", " ")
        for name in ("dynamical_decoupling", "twirling")
        if getattr(options, name)
    ]
    noise = " with ".join([f"that of {backend.name}", *aids])
    style = apparatus.style
    experiment = Experiment(
        strategy, device, backend.name, style.encoding, noise, apparatus.decoder, drawn
    )
    return Plan(experiment, backend, options, seed, cases, circuits, shots)
