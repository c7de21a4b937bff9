"""Sampling on Aer, by the method that costs least."""

from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.result import Result
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qiskit_ifloc.circuits.compiler.apparatus import Apparatus, Style
from qiskit_ifloc.execution.results.experiment import circuit_seeds
from qiskit_ifloc.execution.simulation import gate_noise
from qiskit_ifloc.model import Device, Strategy

MAX_QUBITS = 22
"""The widest statevector that is simulated once for all the shots."""

MAX_SHOT_QUBITS = 15
"""The widest that is simulated again for each shot."""

_MAX_DENSITY_QUBITS = 12

_ALWAYS_DENSITY = 8
"""Up to this width the Kraus form is fast enough that nothing else is considered."""

_SHOT_OVERHEAD = 100
"""What Aer spends on one gate of one shot, in units of one amplitude."""

_DENSE_MULTIPORT_QUBITS = 6
_BATCH = 8


class Simulator:
    """Transpiles and runs the circuits of one experiment."""

    def __init__(
        self, strategy: Strategy, device: Device, style: Style, model: NoiseModel | None, shots: int
    ) -> None:
        self._model = model
        stochastic = model is not None or bool(style.phase_drift)
        self.apparatus = _cheapest(strategy, device, style, shots, stochastic)
        flags = self.apparatus.style.flags
        self.has_exact = flags is None or (flags in ("fresh", "events") and not stochastic)
        # Left to choose, Aer would often simulate shot by shot, some 80 times slower.
        method = "density_matrix" if flags is None else "statevector"
        self._backend = AerSimulator(method=method, noise_model=model, max_parallel_experiments=0)
        self._pieces: dict[int, tuple[Instruction, QuantumCircuit]] = {}
        self._passes = generate_preset_pass_manager(
            optimization_level=0 if model is None else 1,
            target=self._backend.target if model is None else gate_noise.noisy_target(model),
            qubits_initially_zero=False,
            seed_transpiler=0,
        )

    def transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Transpile each distinct instruction once, however many uses and hypotheses share it."""
        lowered = circuit.copy_empty_like()
        for item in circuit.data:
            if item.name in ("measure", "reset"):
                lowered._append(item)
            else:
                lowered.compose(self._piece(item.operation), item.qubits, inplace=True, copy=False)
        return lowered

    def _piece(self, operation: Instruction) -> QuantumCircuit:
        if id(operation) not in self._pieces:
            alone = QuantumCircuit(operation.num_qubits)
            alone.append(operation, alone.qubits)
            # Holding on to the operation keeps its id from being given to another.
            self._pieces[id(operation)] = operation, self._passes.run(alone)
        return self._pieces[id(operation)][1]

    @property
    def batch(self) -> int:
        """How many circuits may share a job. Shot by shot, they would share random numbers too."""
        return _BATCH if self.has_exact else 1

    def sample(self, circuits: list[QuantumCircuit], shots: int, seed: int) -> list[dict[str, int]]:
        """Return the counts of each circuit."""
        counts = []
        starts = range(0, len(circuits), self.batch)
        for start, own_seed in zip(starts, circuit_seeds(seed, len(starts)), strict=True):
            batch = circuits[start : start + self.batch]
            result = self._run(batch, shots=shots, seed_simulator=own_seed)
            counts += [dict(result.get_counts(index)) for index in range(len(batch))]
        return counts

    def probabilities(self, circuit: QuantumCircuit) -> dict[int, float]:
        """Return the exact probability of each string of bits, if :attr:`has_exact`."""
        bare = circuit.copy_empty_like()
        measured: dict[int, int] = {}
        for item in circuit.data:
            if item.name == "measure":
                measured[circuit.find_bit(*item.clbits).index] = circuit.find_bit(
                    *item.qubits
                ).index
            else:
                bare._append(item)
        qubits = [measured[bit] for bit in sorted(measured)]
        errors = [gate_noise.measurement_errors(self._model or NoiseModel(), q) for q in qubits]
        for qubit, (before, _) in zip(qubits, errors, strict=True):
            if before is not None:
                bare.append(before.to_instruction(), [qubit])
        bare.save_probabilities(qubits)
        table = np.reshape(self._run([bare], shots=1).data()["probabilities"], (2,) * len(qubits))
        for _, readout in reversed(errors):
            table = np.tensordot(table, readout, (0, 0))
        return dict(enumerate(table.ravel().clip(0).tolist()))

    def _run(self, circuits: list[QuantumCircuit], **options: int) -> Result:
        result = self._backend.run(circuits, **options).result()
        if not result.success:
            raise RuntimeError(f"Aer could not run the circuit: {result.status}")
        return result


def _cheapest(
    strategy: Strategy, device: Device, style: Style, shots: int, stochastic: bool
) -> Apparatus:
    """Choose between a density matrix, one wide statevector, and a statevector for each shot."""
    style = replace(style, spread=device.modes > 2**_DENSE_MULTIPORT_QUBITS)
    sticky = Apparatus(strategy, device, style)
    costs: dict[Apparatus, int] = {}
    if sticky.encoding.num_qubits < MAX_QUBITS:
        if sticky.num_qubits <= _ALWAYS_DENSITY:
            return sticky
        if sticky.num_qubits <= _MAX_DENSITY_QUBITS:
            costs[sticky] = 4**sticky.num_qubits
        forms = [(replace(style, flags="reuse", can_reset=True), True)]
        forms += [(replace(style, flags="fresh"), stochastic)] * (strategy.uses < MAX_QUBITS)
        if sticky.encounters.are_masks and not stochastic:
            forms = [(replace(style, flags="events", spread=True), False), forms[0]]
        for form, each_shot in forms:
            other = Apparatus(strategy, device, form)
            if other.num_qubits <= (MAX_SHOT_QUBITS if each_shot else MAX_QUBITS):
                costs[other] = (shots if each_shot else 1) * (2**other.num_qubits + _SHOT_OVERHEAD)
    if not costs:
        remedy = "the binary encoding" if style.encoding == "one_hot" else "fewer paths or uses"
        raise ValueError(
            f"The circuit is too wide to simulate: its paths take {sticky.encoding.num_qubits} "
            f"qubits, and the limit with flags and memory is {MAX_QUBITS} ({MAX_SHOT_QUBITS} with "
            f"noise or many uses), so use {remedy}."
        )
    return min(costs, key=costs.__getitem__)
