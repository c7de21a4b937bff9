"""Choosing a circuit's qubits by its predicted error, idle time included."""

import math
from collections import Counter
from collections.abc import Collection
from itertools import islice

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass, Layout, Target

from qiskit_ifloc.execution.hardware import targets, timing

_OTHER_BITS = 0.3
"""Misreading any other bit spoils only the runs that would have succeeded: about so many."""

_MOST_LAYOUTS = 20_000
_MOST_SEARCH_STEPS = 2_000_000


class Chip:
    """The errors of a target, as tables. Each is minus the log of the chance that nothing errs.

    Args:
        reporting_bits: The bits whose misreading can fake a report. If they are given, the readout
            errors of the others count for less, and their own in the safer direction.
    """

    def __init__(self, target: Target, reporting_bits: Collection[int] | None = None) -> None:
        self.target, self._reporting = target, reporting_bits
        self._tables: dict[tuple[str, bool], np.ndarray] = {}
        times = np.array([targets.lifetimes(target, q) for q in range(target.num_qubits or 0)])
        self._relaxing, self._dephasing = 1 / times.reshape(-1, 2).T

    def _table(self, name: str, width: int, is_bright: bool) -> np.ndarray:
        if (name, is_bright) not in self._tables:
            table = np.full(
                (self.target.num_qubits,) * width, 0 if None in self.target[name] else np.inf
            )
            for place in filter(None, self.target[name]):
                error = targets.figure(self.target, name, place, "error")
                if is_bright and error < 1:
                    error = min(targets.misreadings(self.target, name, *place))
                table[place] = -math.log1p(-error) if error < 1 else np.inf
            self._tables[name, is_bright] = table
        return self._tables[name, is_bright]

    def errors(self, circuit: QuantumCircuit, layouts: np.ndarray | None = None) -> np.ndarray:
        """Predict the error of a circuit as it lies, or with its active qubits at each row."""
        active = targets.active_qubits(circuit)
        if not self.target.num_qubits:
            return np.zeros(1)
        rows = np.array([active]) if layouts is None else layouts
        columns, total = dict(zip(active, rows.T, strict=True)), np.zeros(len(rows))
        for (name, qubits, is_bright), count in self._weights(circuit).items():
            table = self._table(name, len(qubits), is_bright)
            total += count * table[tuple(map(columns.get, qubits))]
        for qubit, (coherent, classical) in _idle_seconds(circuit, self.target).items():
            place = columns[qubit]
            total += (coherent + classical) * self._relaxing[place] / 4
            total += coherent * self._dephasing[place] / 2
        return total

    def _weights(self, circuit: QuantumCircuit) -> dict[tuple[str, tuple[int, ...], bool], float]:
        """Return how often each error counts, and whether it is that of a reporting bit."""
        placed = ((op.name, qubits, False) for op, qubits in targets.operations(circuit))
        weights: dict[tuple, float] = dict(Counter(key for key in placed if key[0] != "if_else"))
        for item in circuit.data if self._reporting is not None else ():
            if item.name in targets.MEASURES:
                key = item.name, (circuit.find_bit(*item.qubits).index,)
                if circuit.find_bit(*item.clbits).index in (self._reporting or ()):
                    # It is misread in the safer direction when bright, and in the other when dark.
                    weights[*key, True] = weights.get((*key, True), 0) + 1 - _OTHER_BITS
                weights[*key, False] -= 1 - _OTHER_BITS
        return weights

    def layouts(self, circuit: QuantumCircuit) -> np.ndarray:
        """Return the ways to lay a routed circuit on the chip; the first is where it lies."""
        active, shape = targets.active_qubits(circuit), rustworkx.PyDiGraph(multigraph=False)
        shape.add_nodes_from(active)
        for operation, qubits in targets.operations(circuit):
            if len(qubits) == 2 and operation.name != "if_else":
                shape.add_edge(active.index(qubits[0]), active.index(qubits[1]), None)
        coupling = self.target.build_coupling_map()
        if coupling is None:
            return np.array([active])
        found = rustworkx.vf2_mapping(
            coupling.graph,
            shape,
            subgraph=True,
            induced=False,
            id_order=False,
            call_limit=_MOST_SEARCH_STEPS,
        )
        rows = (sorted(each, key=each.__getitem__) for each in islice(found, _MOST_LAYOUTS))
        return np.array([active, *rows])


def _idle_seconds(circuit: QuantumCircuit, target: Target) -> dict[int, list[float]]:
    """Return how long each qubit waits with a phase that matters, and how long without."""
    idle: dict[int, list[float]] = {}
    timed = timing.schedule(circuit, target)[0]
    for item, qubits, waits in timed:
        for qubit, seconds in zip(qubits, waits, strict=True):
            if qubit in idle:
                idle[qubit][bool(item.clbits) and item.name != "if_else"] += seconds
            elif item.name not in ("barrier", "rz"):  # until now it was 0, which cannot decay
                idle[qubit] = [0.0, 0.0]
    return idle


class BestLayout(AnalysisPass):
    """Set ``post_layout`` to the place on the chip where a finished circuit errs least."""

    def __init__(self, chip: Chip) -> None:
        super().__init__()
        self._chip = chip

    def run(self, dag: DAGCircuit) -> None:
        circuit = dag_to_circuit(dag, copy_operations=False)
        rows = self._chip.layouts(circuit)
        best = rows[self._chip.errors(circuit, rows).argmin()].tolist()
        moved = dict(zip(rows[0].tolist(), best, strict=True))
        spare = iter(sorted(set(range(dag.num_qubits())) - set(best)))
        places = (moved[n] if n in moved else next(spare) for n in range(dag.num_qubits()))
        self.property_set["post_layout"] = Layout(dict(zip(dag.qubits, places, strict=True)))
