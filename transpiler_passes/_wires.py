"""Walking along the wires of a DAG, and replacing what is found."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Qubit
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit, DAGOpNode


def following(dag: DAGCircuit, node: DAGOpNode, qubits: Sequence[Qubit]) -> DAGOpNode | None:
    """Return the next operation, if it is the next on all these qubits and begins with them."""
    nodes = {after for _, after, wire in dag.edges(node) if wire in qubits}
    after = nodes.pop()
    aligned = isinstance(after, DAGOpNode) and after.qargs[: len(qubits)] == tuple(qubits)
    return after if aligned and not nodes else None


def replace(dag: DAGCircuit, node: DAGOpNode, circuit: QuantumCircuit) -> None:
    """Put a circuit in the place of a node."""
    dag.substitute_node_with_dag(node, circuit_to_dag(circuit))
