"""Aer noise models: combining them, and choosing gates that they really act on.

Aer offers no public way to read a model's errors back, so this file alone reads its attributes.
"""

import copy
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Kraus
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError, depolarizing_error

from qiskit_ifloc.execution.noise import Noise

_STANDARD = get_standard_gate_name_mapping()
_ENTANGLERS = {"cx", "cy", "cz", "ecr", "cp", "rxx", "ryy", "rzz", "rzx"}
_UNIVERSAL_WITH_RZ = {"sx", "rx", "ry", "r", "u", "u3"}


def gate_model(noise: Noise) -> NoiseModel | None:
    """Return one model with the user's errors and ours, or None if there are none of either."""
    kinds = ("one_qubit_depolarizing", "two_qubit_depolarizing", "readout_error")
    single, pair, flip = map(noise._strength, kinds)
    if noise._model is None and not (single or pair or flip):
        return None
    model = NoiseModel() if noise._model is None else copy.deepcopy(noise._model)
    for name in _basis(model) - {"rz"}:
        width = _STANDARD[name].num_qubits
        if width <= 2 and (parameter := (single, pair)[width - 1]):
            error = depolarizing_error(parameter, width)
            # An error on given qubits replaces the general one, so each needs ours as well.
            for qubits in list(model._local_quantum_errors.get(name, ())):
                model.add_quantum_error(error, name, qubits, warnings=False)
            model.add_all_qubit_quantum_error(error, name, warnings=False)
    if flip:
        _add_readout_flip(model, np.array([[1 - flip, flip], [flip, 1 - flip]]))
    return model


def _add_readout_flip(model: NoiseModel, flip: np.ndarray) -> None:
    for qubits, error in model._local_readout_errors.items():
        both = flip
        for _ in qubits[1:]:
            both = np.kron(both, flip)
        model._local_readout_errors[qubits] = ReadoutError(error.probabilities @ both)
    general = model._default_readout_error
    model._default_readout_error = None
    first = np.eye(2) if general is None else general.probabilities
    model.add_all_qubit_readout_error(ReadoutError(first @ flip), warnings=False)


def _basis(model: NoiseModel) -> set[str]:
    """The model's noisy gates, and only as many others as it takes to be universal.

    ``model.basis_gates`` will not do: it keeps a noiseless CX beside a noisy CZ.
    """
    noisy = (set(model.noise_instructions) & set(_STANDARD)) - {"measure", "reset", "delay"}
    single = {"rz"} if noisy & _UNIVERSAL_WITH_RZ else {"rz", "sx", "x"}
    return noisy | single | (set() if noisy & _ENTANGLERS else {"cx"})


def noisy_target(model: NoiseModel) -> Target:
    """Return the gates to transpile into, so that the model's errors apply."""
    target = Target(num_qubits=None)
    for name in sorted(_basis(model) | {"measure", "reset"}):
        target.add_instruction(_STANDARD[name], name=name)
    target.add_instruction(Kraus, name="kraus")
    if "unitary" in model.noise_instructions:
        target.add_instruction(UnitaryGate, name="unitary")
    return target


def _quantum_error(model: NoiseModel, name: str, qubits: tuple[int, ...]) -> QuantumError | None:
    local = model._local_quantum_errors.get(name, {})
    return local.get(qubits, model._default_quantum_errors.get(name))


def measurement_errors(model: NoiseModel, qubit: int) -> tuple[QuantumError | None, np.ndarray]:
    """Return the error before a measurement, and P(recorded | true) with true in the rows."""
    readout = model._local_readout_errors.get((qubit,), model._default_readout_error)
    matrix = np.eye(2) if readout is None else readout.probabilities
    return _quantum_error(model, "measure", (qubit,)), matrix


def touches(model: NoiseModel, circuits: Sequence[QuantumCircuit]) -> bool:
    """Whether the model has an error for any instruction of the circuits."""
    for circuit in circuits:
        for item in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
            if _quantum_error(model, item.label or item.name, qubits) is not None:
                return True
            if item.name == "measure" and measurement_errors(model, *qubits)[1].trace() < 2:
                return True
    return False
