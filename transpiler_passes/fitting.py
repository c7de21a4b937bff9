"""Fitting a short circuit of CZ gates and rotations to an isometry, by Levenberg–Marquardt.

The circuit has to be right only on the given inputs, and only up to a unitary within each *sector*
of output rows. Every such freedom lowers the number of equations, and so of gates.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from qiskit import QuantumCircuit

MAX_QUBITS = 5
MAX_EQUATIONS = 330
"""Past these a fit takes over ten seconds, and a generic decomposition is used."""

_CONVERGED = 1e-12
_GENERATORS = {"ry": np.array([[0, -1], [1, 0]]), "rz": np.diag([-1j, 1j])}
"""−i times the Pauli matrix of each rotation."""

Gates = list[tuple[str, tuple[int, ...]]]


@dataclass(frozen=True)
class Task:
    """Map ``inputs`` to ``outputs``, up to a unitary on each list of rows in ``sectors``.

    With no sectors, only a global phase is free.
    """

    inputs: np.ndarray
    outputs: np.ndarray
    sectors: list[np.ndarray]

    @property
    def width(self) -> int:
        return len(self.inputs).bit_length() - 1

    @property
    def is_real(self) -> bool:
        return not np.iscomplexobj(self.inputs) and not np.iscomplexobj(self.outputs)

    def gauge(self, reached: np.ndarray) -> np.ndarray:
        """Return the free unitary that brings the outputs closest to what was reached."""
        if not self.sectors:
            overlap = np.vdot(self.outputs, reached)
            return np.eye(len(reached)) * (overlap / abs(overlap) if overlap else 1)
        unitary = np.zeros((len(reached),) * 2, dtype=np.result_type(reached, self.outputs))
        for rows in self._sectors_by_size:
            left, _, right = np.linalg.svd(reached[rows] @ self.outputs[rows].conj().mT)
            unitary[rows[:, :, np.newaxis], rows[:, np.newaxis]] = left @ right
        return unitary

    @cached_property
    def _sectors_by_size(self) -> list[np.ndarray]:
        groups = itertools.groupby(sorted(self.sectors, key=len), len)
        return [np.array(list(group)) for _, group in groups]

    def free_moves(self, outputs: np.ndarray) -> list[np.ndarray]:
        """Return the directions in which the freedom can move the outputs."""
        return [*([] if self.is_real else [1j * outputs]), *(self._turns @ outputs)]

    @cached_property
    def _turns(self) -> np.ndarray:
        """A basis of the anti-Hermitian matrices on each sector that holds some output."""
        size, turns = len(self.outputs), []
        for rows in (rows for rows in self.sectors if self.outputs[rows].any()):
            for a, b in itertools.combinations_with_replacement(rows, 2):
                for weight in ([] if a == b else [1]) + ([] if self.is_real else [1j]):
                    turn = np.zeros((size, size), dtype=float if self.is_real else complex)
                    turn[a, b] += weight
                    turn[b, a] -= np.conj(weight)
                    turns.append(turn)
        return np.reshape(turns, (-1, size, size))


def fit(task: Task, all_to_all: bool, seed: int) -> QuantumCircuit | None:
    """Return the shortest circuit found, with CZ gates between neighbours unless ``all_to_all``."""
    width = task.width
    if width > MAX_QUBITS or _equations(task) > MAX_EQUATIONS:
        return None
    rng = np.random.default_rng(seed)
    line = [(qubit, qubit + 1) for start in (0, 1) for qubit in range(start, width - 1, 2)]
    pairs = list(itertools.combinations(range(width), 2)) if all_to_all else line
    for depth, attempt in _attempts(task):
        order = pairs if attempt % 2 else pairs[::-1]
        gates = _ansatz(width, list(itertools.islice(itertools.cycle(order), depth)), task.is_real)
        angles = _solve(task, gates, rng)
        if angles is not None:
            return _circuit(width, gates, angles)
    return None


def _equations(task: Task) -> int:
    size, count = task.inputs.shape
    stiefel = (
        size * count - count * (count + 1) // 2 if task.is_real else count * (2 * size - count)
    )
    moves = task.free_moves(task.outputs)
    return stiefel - (int(np.linalg.matrix_rank(_flat(moves), 1e-9)) if moves else 0)


def _attempts(task: Task) -> Iterator[tuple[int, int]]:
    """Yield depths around the one at which the angles first outnumber the equations."""
    first, each = (1, 2) if task.is_real else (3, 4)
    counted = max(0, -((first * task.width - _equations(task)) // each))
    if task.width <= 3:
        # Small fits are cheap, and structure often beats the count.
        depths, tries = range(counted + 8 if task.width > 1 else 1), 6
        return ((n, k) for n in depths for k in range(tries if n >= counted - 1 else 2))
    return itertools.product([0, *(round(counted * s) + 1 for s in (1.05, 1.2, 1.5))], range(2))


def _ansatz(width: int, pairs: list[tuple[int, ...]], is_real: bool) -> Gates:
    # A Z rotation commutes with the CZ before it, so only the first layer needs one.
    start, step = (["ry"], ["ry"]) if is_real else (["rz", "ry", "rz"], ["ry", "rz"])
    gates: Gates = [(name, (qubit,)) for qubit in range(width) for name in start]
    for pair in pairs:
        gates += [("cz", pair), *((name, (qubit,)) for qubit in pair for name in step)]
    return gates


def _solve(task: Task, gates: Gates, rng: np.random.Generator) -> np.ndarray | None:
    angles = rng.uniform(-np.pi, np.pi, sum(name != "cz" for name, _ in gates))
    residual, derive = _linearized(task, gates, angles)
    jacobian, damping, history = derive(), 0.1, []
    for iteration in range(150):
        history.append(float(np.linalg.norm(residual)))
        if history[-1] < _CONVERGED:
            return angles
        if iteration >= 15 and history[-1] > 0.93 * history[-12]:
            break
        normal = jacobian @ jacobian.T + (damping * history[-1] + 1e-13) * np.eye(len(jacobian))
        trial = angles - np.linalg.solve(normal, jacobian @ residual)[: len(angles)]
        left, derive = _linearized(task, gates, trial)
        if np.linalg.norm(left) < history[-1]:
            angles, residual, jacobian, damping = trial, left, derive(), damping / 3
        else:
            damping *= 5
    return None


def _linearized(
    task: Task, gates: Gates, angles: np.ndarray
) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
    """Return the residual, and what gives its derivative by each angle and then each free move."""
    size, turns = len(task.inputs), [gate for gate in gates if gate[0] != "cz"]
    generators = np.real_if_close(np.array([_GENERATORS[name] for name, _ in turns]))
    halves = angles[:, np.newaxis, np.newaxis] / 2
    rotations = np.cos(halves) * np.eye(2) + np.sin(halves) * generators
    unitary, after = np.eye(size), np.empty((len(turns), size, size), rotations.dtype)
    unused = zip(rotations, after, strict=True)
    for name, qubits in gates:
        if name == "cz":
            unitary = _signs(qubits, size) * unitary
        else:
            (rotation, kept), shape = next(unused), (-1, 2, size << qubits[0])
            np.matmul(rotation, unitary.reshape(shape), out=kept.reshape(shape))
            unitary = kept
    reached = unitary @ task.inputs
    wanted = task.gauge(reached) @ task.outputs

    def derive() -> np.ndarray:
        states, bits = after @ task.inputs, np.array([qubits for _, qubits in turns])[:, 0]
        for bit in range(task.width):
            own = states[bits == bit]
            pairs = own.reshape(len(own), -1, 2, own.shape[-1] << bit)
            states[bits == bit] = (generators[bits == bit, np.newaxis] @ pairs).reshape(own.shape)
        return _flat([*(unitary @ (after.conj().mT @ states) / 2), *task.free_moves(wanted)])

    return _flat([reached - wanted])[0], derive


def _flat(matrices: list[np.ndarray]) -> np.ndarray:
    flat = np.reshape(matrices, (len(matrices), -1))
    return np.hstack([flat.real, flat.imag]) if np.iscomplexobj(flat) else flat


@cache
def _signs(qubits: tuple[int, ...], size: int) -> np.ndarray:
    """Return the diagonal of a CZ gate, as a column."""
    both = sum(1 << qubit for qubit in qubits)
    return np.array([[-1.0 if value & both == both else 1.0] for value in range(size)])


def _circuit(width: int, gates: Gates, angles: np.ndarray) -> QuantumCircuit:
    circuit, unused = QuantumCircuit(width), iter(angles.tolist())
    for name, qubits in gates:
        getattr(circuit, name)(*([] if name == "cz" else [next(unused)]), *qubits)
    return circuit
