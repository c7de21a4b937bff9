"""Handing circuits to a backend: IBM's service, a simulation of a fake, or anyone else's device."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qiskit_ifloc.execution.hardware import backends, targets
from qiskit_ifloc.execution.hardware.options import HardwareOptions
from qiskit_ifloc.execution.results.experiment import circuit_seeds
from qiskit_ifloc.execution.simulation import aer

MAX_EXECUTIONS = 10_000_000
"""IBM's limit on circuits × shots in one job."""

_MAX_JOB_SECONDS = 9000
"""IBM cancels a job after three hours; this leaves room for what the estimate misses."""

_USUAL_DELAY = 250e-6

Counts = list[dict[str, int]]


def is_remote(backend: BackendV2) -> bool:
    """Whether jobs go to IBM's service, and so can be fetched by their id."""
    return isinstance(backend, backends.ibm_module().IBMBackend)


def seconds_per_shot(circuit: QuantumCircuit, backend: BackendV2) -> float:
    """Return the QPU time of one shot: the circuit, and the delay before the next."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    delay = getattr(configuration, "default_rep_delay", None) or _USUAL_DELAY
    return float(delay) + targets.duration(circuit, backend.target)


def split_shots(shots: int, circuits: Sequence[QuantumCircuit], backend: BackendV2) -> list[int]:
    """Share the shots among as few jobs as the limits allow. Each job runs every circuit."""
    executions = min(MAX_EXECUTIONS, _MAX_JOB_SECONDS / seconds_per_shot(circuits[0], backend))
    jobs = -(-shots // max(1, int(executions) // len(circuits)))
    return [shots // jobs + (job < shots % jobs) for job in range(jobs)]


def submit(
    backend: BackendV2, circuits: Sequence[QuantumCircuit], shots: int, options: HardwareOptions
) -> Any:
    """Start one job on IBM's service."""
    return _runtime_sampler(backend, options).run(list(circuits), shots=shots)


def counts_of(job: Any) -> Counts:
    """Wait for a job, and return the counts of each circuit."""
    return [dict(each.join_data().get_counts()) for each in job.result()]


def pooled(parts: Sequence[Sequence[Mapping[str, int]]]) -> Counts:
    """Add up the counts of jobs that ran the same circuits."""
    return [dict(sum(map(Counter, each), Counter())) for each in zip(*parts, strict=True)]


def sample_here(
    backend: BackendV2,
    circuits: Sequence[QuantumCircuit],
    shots: int,
    seed: int,
    options: HardwareOptions,
) -> Counts:
    """Run circuits on a backend that is not IBM's service, and wait for them."""
    fakes = (backends.ibm_module("qiskit_ibm_runtime.fake_provider.fake_backend").FakeBackendV2,)
    if isinstance(backend, (*fakes, GenericBackendV2)):
        backend = noisy_simulator(backend.target, circuits)
    elif not isinstance(backend, AerSimulator):
        # IBM's sampler would silently simulate such a backend, in place of running it.
        if options.twirling or options.dynamical_decoupling:
            raise ValueError("Twirling and dynamical decoupling need an IBM backend: drop them.")
        return counts_of(BackendSamplerV2(backend=backend).run(circuits, shots=shots))
    counts: Counts = []
    sampler = _runtime_sampler(backend, options)
    sampler.options.simulator.angle_decimals = 12
    # In local mode all the circuits of a job get the same seed, so each is a job of its own.
    for circuit, own_seed in zip(circuits, circuit_seeds(seed, len(circuits)), strict=True):
        sampler.options.simulator.seed_simulator = own_seed
        counts += counts_of(sampler.run([circuit], shots=shots))
    return counts


def _runtime_sampler(backend: BackendV2, options: HardwareOptions) -> Any:
    sampler = backends.ibm_module().SamplerV2(mode=backend)
    sampler.options.dynamical_decoupling.enable = options.dynamical_decoupling
    sampler.options.twirling.enable_gates = options.twirling
    sampler.options.twirling.enable_measure = options.twirling
    return sampler


def noisy_simulator(target: Target, circuits: Sequence[QuantumCircuit]) -> AerSimulator:
    """Return Aer with the target's noise on the qubits in use; all of it takes 13 s to build."""
    active = set(targets.active_qubits(circuits[0]))
    if len(active) > aer.MAX_SHOT_QUBITS:
        raise ValueError(
            f"The circuit is too wide to simulate: it uses {len(active)} qubits, and the limit is "
            f"{aer.MAX_SHOT_QUBITS}, so use the binary encoding, or fewer paths or uses."
        )
    part = _Part(target, active)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*has no QubitProperties")
        model = NoiseModel.from_backend(part)
    # After a mid-circuit measurement every shot is simulated, and only a tiny matrix pays.
    widest = 3 if targets.measures_midway(circuits[0]) else 10
    method = "density_matrix" if len(active) <= widest else "statevector"
    return AerSimulator(target=part.target, noise_model=model, method=method)


class _Part(BackendV2):
    """A backend that has instructions on some of another's qubits only."""

    def __init__(self, whole: Target, active: set[int]) -> None:
        super().__init__(name="part")
        self._target = Target(
            num_qubits=whole.num_qubits, dt=whole.dt, qubit_properties=whole.qubit_properties
        )
        for name in whole.operation_names:
            operation = whole.operation_from_name(name)
            if isinstance(operation, type):
                self._target.add_instruction(operation, name=name)
                continue
            kept = {q: each for q, each in whole[name].items() if q is None or active.issuperset(q)}
            if kept and name in get_standard_gate_name_mapping():
                self._target.add_instruction(operation, kept, name=name)

    @property
    def target(self) -> Target:
        return self._target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: Any, **options: Any) -> Any:
        raise TypeError("This backend only describes noise.")
