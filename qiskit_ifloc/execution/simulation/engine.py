"""Running transpiled circuits on Aer, in slices that are short enough to interrupt."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction, Qubit
from qiskit.result import Result
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

from qiskit_ifloc.execution.results.experiment import circuit_seeds
from qiskit_ifloc.execution.simulation import costs, gate_noise

Counts = dict[str, int]
Advance = Callable[[float], object]

_BATCH = 8


class Engine:
    """Aer, with one method and one noise model.

    Args:
        density: Evolve a density matrix. Left to choose, Aer would often simulate shot by shot.
        once: The state is evolved once and then sampled, since all measurements come last and
            nothing else is random.
    """

    def __init__(self, model: NoiseModel | None, density: bool, once: bool) -> None:
        self._density, self.once = density, once
        self._method = "density_matrix" if density else "statevector"
        self._model, self._joint = gate_noise.without_joint_readout(model or NoiseModel())
        self._noisy = gate_noise.has_gate_errors(self._model)
        # Aer's fusion of Kraus maps can give probabilities that add up to more than 1.
        self._backend = AerSimulator(
            method=self._method,
            noise_model=model and gate_noise.Finished(self._model),
            max_parallel_experiments=0,
            fusion_enable=once and not density,
        )

    def _costs(self, circuit: QuantumCircuit) -> list[float]:
        setting = circuit.num_qubits, self._density, self._noisy
        return [costs.seconds(item, *setting) for item in circuit.data]

    def seconds(self, circuit: QuantumCircuit, shots: int) -> float:
        """Estimate the time to sample a circuit."""
        passes = 1 if self.once else shots
        return (
            costs.HANDLING * len(circuit)
            + passes * sum(self._costs(circuit))
            + costs.SAMPLE * shots
        )

    def batch(self, seconds: float) -> int:
        """How many circuits may share a call. Shot by shot, they would share random numbers too."""
        shares = self.once and seconds <= costs.SLICE
        return min(_BATCH, int(2 * costs.SLICE / seconds)) if shares else 1

    def sample(
        self, circuits: list[QuantumCircuit], shots: int, seed: int, advance: Advance
    ) -> list[Counts]:
        """Return the counts of each circuit."""
        each, counts = self.seconds(circuits[0], shots), []
        size = self.batch(each)
        starts = range(0, len(circuits), size)
        for start, own_seed in zip(starts, circuit_seeds(seed, len(starts)), strict=True):
            if each > costs.SLICE:
                counts.append(self._sample_in_slices(circuits[start], shots, own_seed, advance))
                continue
            counts += self._counts(circuits[start : start + size], shots, own_seed)
            advance(each * (len(counts) - start))
        return counts

    def _sample_in_slices(
        self, circuit: QuantumCircuit, shots: int, seed: int, advance: Advance
    ) -> Counts:
        if self.once:
            circuit = self._evolved(circuit, advance)
        each = costs.SAMPLE + (0 if self.once else sum(self._costs(circuit)))
        total, starts = Counter[str](), range(0, shots, max(1, int(costs.SLICE / each)))
        for start, own_seed in zip(starts, circuit_seeds(seed, len(starts)), strict=True):
            share = min(starts.step, shots - start)
            total.update(*self._counts([circuit], share, own_seed))
            advance(each * share)
        return dict(total)

    def _counts(self, circuits: list[QuantumCircuit], shots: int, seed: int) -> list[Counts]:
        result = self._run(list(map(self._misread, circuits)), shots=shots, seed_simulator=seed)
        return [dict(result.get_counts(index)) for index in range(len(circuits))]

    def _misread(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Add the readout errors on several qubits, which Aer drops from a noise model."""
        if not self._joint:
            return circuit
        misread = circuit.copy()
        for bits, error in self._joint_errors(circuit):
            # Aer reads the numbers of this instruction's bits from its qubits.
            misread.add_bits([Qubit() for _ in range(misread.num_qubits, max(bits) + 1)])
            both = Instruction("roerror", len(bits), len(bits), list(error.probabilities))
            misread.append(both, bits, bits)
        return misread

    def _joint_errors(self, circuit: QuantumCircuit) -> Iterator[tuple[list[int], ReadoutError]]:
        bits = {qubit: bit for bit, qubit in measurements(circuit).items()}
        for qubits, error in self._joint.items():
            if bits.keys() >= set(qubits):
                yield [bits[qubit] for qubit in qubits], error

    def probabilities(self, circuit: QuantumCircuit, advance: Advance) -> np.ndarray:
        """Return the exact probability of each value of the bits, if the state is evolved once."""
        qubits = [qubit for _, qubit in sorted(measurements(circuit).items())]
        errors = [gate_noise.measurement_errors(self._model, qubit) for qubit in qubits]
        evolved = self._evolved(circuit, advance)
        bare = _copy(circuit, [item for item in evolved.data if item.name != "measure"])
        for qubit, (before, _) in zip(qubits, errors, strict=True):
            if before is not None:
                bare.append(before.to_instruction(), [qubit])
        bare.save_probabilities(qubits)
        table = self._run([bare], shots=1).data()["probabilities"]
        readouts = [([bit], readout) for bit, (_, readout) in enumerate(errors)]
        readouts += [(bits, error.probabilities) for bits, error in self._joint_errors(circuit)]
        for bits, matrix in readouts:
            table = _recorded(table, bits, matrix)
        return table.clip(0)

    def _evolved(self, circuit: QuantumCircuit, advance: Advance) -> QuantumCircuit:
        """Return a short circuit with the same outcomes: it starts from the state far along."""
        head: list[CircuitInstruction] = []
        last = [item for item in circuit.data if item.name == "measure"]
        spent = 0.0
        for item, seconds in zip(circuit.data, self._costs(circuit), strict=True):
            if item.name != "measure":
                head.append(item)
            spent += seconds + costs.HANDLING
            if spent > costs.SLICE:
                head = [self._state_after(_copy(circuit, head))]
                advance(spent)
                spent = 0.0
        advance(spent)
        return _copy(circuit, head + last)

    def _state_after(self, circuit: QuantumCircuit) -> CircuitInstruction:
        circuit.save_state(label="state")
        state = np.asarray(self._run([circuit], shots=1).data()["state"])
        # Aer's own instruction would test the matrix for positivity, which takes far longer.
        setter = Instruction(f"set_{self._method}", circuit.num_qubits, 0, [state])
        return CircuitInstruction(setter, circuit.qubits)

    def _run(self, circuits: list[QuantumCircuit], **options: int) -> Result:
        result = self._backend.run(circuits, **options).result()
        if not result.success:
            raise RuntimeError(f"Aer could not run the circuit: {result.status}")
        return result


def measurements(circuit: QuantumCircuit) -> dict[int, int]:
    """Return the qubit that is measured into each bit, in the order of time."""
    return {
        circuit.find_bit(*item.clbits).index: circuit.find_bit(*item.qubits).index
        for item in circuit.data
        if item.name == "measure"
    }


def _copy(like: QuantumCircuit, items: Sequence[CircuitInstruction]) -> QuantumCircuit:
    circuit = like.copy_empty_like()
    for item in items:
        circuit._append(item)
    return circuit


def _recorded(table: np.ndarray, bits: list[int], matrix: np.ndarray) -> np.ndarray:
    """Apply P(recorded | true), with true in the rows, to some bits of a distribution."""
    width = len(table).bit_length() - 1
    axes, ends = [width - 1 - bit for bit in reversed(bits)], list(range(width - len(bits), width))
    moved = np.moveaxis(table.reshape((2,) * width), axes, ends)
    mixed = moved.reshape(-1, len(matrix)) @ matrix
    return np.moveaxis(mixed.reshape(moved.shape), ends, axes).ravel()
