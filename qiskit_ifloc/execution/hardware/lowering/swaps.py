"""Making a router's swaps cheaper, exactly."""

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Qubit
from qiskit.circuit.library import CXGate, HGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass


class MergeSwaps(TransformationPass):
    """Merge a swap with a CZ or CX on the same pair: together they take two such gates, not four.

    Qiskit finds this by resynthesis, which rounds small angles and cannot see past open ones. A
    swap with a qubit that has met no other yet takes two as well.
    """

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        circuit = dag_to_circuit(dag, copy_operations=False)
        # Every gate in the identity is its own inverse, so it holds read backwards too.
        items = _moved(_merged(_merged(list(circuit.data))[::-1])[::-1])
        merged: QuantumCircuit = circuit.copy_empty_like()
        for item in items:
            merged._append(item)
        return circuit_to_dag(merged, copy_operations=False)


def _merged(items: list[CircuitInstruction]) -> list[CircuitInstruction]:
    done: list[CircuitInstruction] = []
    for item in items:
        if item.name != "swap" or (place := _partner(done, item)) is None:
            done.append(item)
            continue
        control, target = done[place].qubits
        other = {control: target, target: control}
        gates = [CircuitInstruction(CXGate(), pair) for pair in other.items()][::-1]
        if done[place].name == "cz":
            before, after = (CircuitInstruction(HGate(), [qubit]) for qubit in (target, control))
            gates = [before, *gates, after]
        moved = (
            each.replace(qubits=[other.get(q, q) for q in each.qubits])
            for each in done[place + 1 :]
        )
        done[place:] = [*gates, *moved]
    return done


def _moved(items: list[CircuitInstruction]) -> list[CircuitInstruction]:
    """Hold back the first one-qubit gates of each qubit. While it is 0, a swap only moves."""
    done: list[CircuitInstruction] = []
    held: dict[Qubit, list[CircuitInstruction]] = {
        qubit: [] for item in items for qubit in item.qubits
    }
    for item in items:
        zeros = [qubit for qubit in item.qubits if qubit in held]
        if zeros and _is_one_qubit_gate(item):
            held[zeros[0]].append(item)
        elif zeros and item.name == "swap":
            other = dict(zip(item.qubits, item.qubits[::-1], strict=True))
            full = [qubit for qubit in other if qubit not in held]
            done += [
                CircuitInstruction(CXGate(), [a, other[a]]) for q in full for a in (q, other[q])
            ]
            held |= {other[qubit]: held.pop(qubit) for qubit in zeros}
        else:
            done += [gate.replace(qubits=[q]) for q in zeros for gate in held.pop(q)] + [item]
    return done + [gate.replace(qubits=[qubit]) for qubit in held for gate in held[qubit]]


def _is_one_qubit_gate(item: CircuitInstruction) -> bool:
    return len(item.qubits) == 1 and isinstance(item.operation, Gate)


def _partner(done: list[CircuitInstruction], swap: CircuitInstruction) -> int | None:
    """Return where the last gate on the swap's pair is, if only one-qubit gates follow it there."""
    pair = set(swap.qubits)
    for place in reversed(range(len(done))):
        item = done[place]
        if pair.isdisjoint(item.qubits) or _is_one_qubit_gate(item):
            continue
        return place if item.name in ("cz", "cx") and set(item.qubits) == pair else None
    return None
