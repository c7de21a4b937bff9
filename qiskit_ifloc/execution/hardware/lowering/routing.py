"""Routing a short circuit by a beam search, at what each swap really costs.

Qiskit's router counts swaps. But after :class:`MergeSwaps` a swap beside a gate on the same pair
costs one CZ, a move onto an unused qubit two, and only any other swap three.
"""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.transpiler import CouplingMap

MAX_QUBITS = 8
_BEAM, _EFFORT = 300, 5000
"""The placements that are kept at most: after each gate, and over all the gates."""

_MOST_NEIGHBOURS = 4
"""With more, the placements are too many to search, and few swaps are needed anyway."""

_SLACK = 4
"""A placement that is so many gates behind the best is given up."""

_UNPLACED = -1

Places = tuple[int, ...]
Pair = tuple[int, int]
Graph = dict[int, list[int]]


class Route(NamedTuple):
    """A way to run the gates so far: the swaps before the last, its sites, and any swap after."""

    cost: int
    earlier: "Route | None" = None
    swaps: tuple[Pair, ...] = ()
    sites: Pair = (0, 0)
    exchanges: bool = False


def routed(circuit: QuantumCircuit, coupling: CouplingMap) -> QuantumCircuit | None:
    """Return the circuit with swaps, on qubits that are coupled like a patch of the chip."""
    graph = _patch(coupling, circuit.num_qubits + 6)
    lone = set(circuit.qubits).difference(*(item.qubits for item in circuit.data if _is_pair(item)))
    fits = (
        circuit.num_qubits <= min(MAX_QUBITS, len(graph))
        and len(graph) + len(lone) <= coupling.size()
    )
    if (
        not fits
        or max(map(len, graph.values())) > _MOST_NEIGHBOURS
        or "if_else" in circuit.count_ops()
    ):
        return None
    beam = {(_UNPLACED,) * circuit.num_qubits: Route(0)}
    pairs = list(filter(_is_pair, circuit.data))
    width = min(_BEAM, _EFFORT // max(len(pairs), 1))
    for item in pairs:
        first, second = (circuit.find_bit(qubit).index for qubit in item.qubits)
        if not (beam := _advanced(beam, first, second, graph, width)):
            return None
    steps, route = [], min(beam.values(), key=lambda each: each.cost)
    while route.earlier is not None:
        steps.append(route)
        route = route.earlier
    return _replayed(circuit, steps[::-1], list(graph))


def _is_pair(item: CircuitInstruction) -> bool:
    return len(item.qubits) == 2 and item.name != "barrier"


def _patch(coupling: CouplingMap, size: int) -> Graph:
    """Return the sites nearest to the best connected one, with their neighbours among them."""
    graph = coupling.graph.to_undirected(multigraph=False)

    def reach(site: int) -> tuple[int, int]:
        near = {far for each in graph.neighbors(site) for far in graph.neighbors(each)}
        return graph.degree(site), sum(map(graph.degree, near))

    sites = [max(graph.node_indices(), key=reach)]
    for site in sites:
        sites += [each for each in sorted(graph.neighbors(site)) if each not in sites][
            : size - len(sites)
        ]
    return {site: sorted(set(graph.neighbors(site)) & set(sites)) for site in sites}


def _advanced(
    beam: dict[Places, Route], first: int, second: int, graph: Graph, width: int
) -> dict[Places, Route]:
    """Run one more gate, by Dijkstra's search over the swaps that it may take."""
    queue: list[tuple[int, int, Places, Route, tuple[Pair, ...]]] = [
        (route.cost, rank, places, route, ()) for rank, (places, route) in enumerate(beam.items())
    ]
    heapq.heapify(queue)
    seen: set[Places] = set()
    found: dict[Places, Route] = {}
    rank, limit = len(queue), math.inf
    while queue and queue[0][0] <= limit:
        cost, _, places, earlier, swaps = heapq.heappop(queue)
        if places in seen:
            continue
        seen.add(places)
        here, there = places[first], places[second]
        are_placed = here != _UNPLACED != there
        are_neighbours = are_placed and there in graph[here]
        options = (
            [places] * are_neighbours if are_placed else _meetings(places, first, second, graph)
        )
        for met in options:
            limit = min(limit, cost + _SLACK)
            sites = met[first], met[second]
            for exchanges, after in ((False, met), (True, _swapped(met, sites))):
                if after not in found or found[after].cost > cost + 1 + exchanges:
                    found[after] = Route(cost + 1 + exchanges, earlier, swaps, sites, exchanges)
        for pair in () if are_neighbours or cost + 2 > limit else _moves(places, graph):
            rank, dearer = rank + 1, cost + (3 if pair[1] in places else 2)
            if dearer <= limit and (moved := _swapped(places, pair)) not in seen:
                heapq.heappush(queue, (dearer, rank, moved, earlier, (*swaps, pair)))
    return dict(sorted(found.items(), key=lambda each: each[1].cost)[:width])


def _meetings(places: Places, first: int, second: int, graph: Graph) -> Iterator[Places]:
    """Yield the ways for two qubits to be neighbours. An unused one may be at any free site."""
    here, there = places[first], places[second]
    for a in [here] if here != _UNPLACED else (site for site in graph if site not in places):
        for b in graph[a]:
            if b == there or (there == _UNPLACED and b not in places):
                met = list(places)
                met[first], met[second] = a, b
                yield tuple(met)


def _moves(places: Places, graph: Graph) -> Iterator[Pair]:
    return ((site, other) for site in places if site != _UNPLACED for other in graph[site])


def _swapped(places: Places, pair: Pair) -> Places:
    (a, b), moved = pair, list(places)
    if a in places:
        moved[places.index(a)] = b
    if b in places:
        moved[places.index(b)] = a
    return tuple(moved)


def _replayed(circuit: QuantumCircuit, steps: list[Route], sites: list[int]) -> QuantumCircuit:
    """Write the circuit out along a route, with its last measurements after every swap."""
    start = _starting_sites(circuit, steps, sites)
    used = sorted({*start, *(site for step in steps for pair in step.swaps for site in pair)})
    result = QuantumCircuit(len(used), name=circuit.name)
    result.add_register(*circuit.cregs)
    places, ahead = start, iter(steps)

    def swap(pairs: tuple[Pair, ...]) -> Places:
        moved = places
        for pair in pairs:
            result.swap(*map(used.index, pair))
            moved = _swapped(moved, pair)
        return moved

    for item in _measuring_last(circuit):
        step = next(ahead) if _is_pair(item) else Route(0)
        places = swap(step.swaps)
        wires = [used.index(places[circuit.find_bit(qubit).index]) for qubit in item.qubits]
        result.append(item.operation, wires, item.clbits, copy=False)
        places = swap((step.sites,) if step.exchanges else ())
    return result


def _starting_sites(circuit: QuantumCircuit, steps: list[Route], sites: list[int]) -> Places:
    """Trace each qubit back from its first gate. One with no such gate gets a site of its own."""
    origins = now = tuple(sites)
    start: dict[Qubit, int] = {}
    for item, step in zip(filter(_is_pair, circuit.data), steps, strict=True):
        for pair in step.swaps:
            now = _swapped(now, pair)
        for qubit, site in zip(item.qubits, step.sites, strict=True):
            start.setdefault(qubit, origins[now.index(site)])
        now = _swapped(now, step.sites) if step.exchanges else now
    return tuple(start.get(qubit, max(sites) + 1 + n) for n, qubit in enumerate(circuit.qubits))


def _measuring_last(circuit: QuantumCircuit) -> list[CircuitInstruction]:
    last = {qubit: place for place, item in enumerate(circuit.data) for qubit in item.qubits}
    final = {place for place in last.values() if circuit.data[place].name == "measure"}
    return [circuit.data[n] for n in sorted(range(len(circuit)), key=final.__contains__)]
