"""A chain in standard form, with all cones of one shape stacked for NumPy.

    maximize Σ tr(C X)  with  Σ ± M† X M = B at each node,  and its dual
    minimize Σ tr(B Λ)  with  S = Σ ± M Λ M† − C ⪰ 0 for each cone.

The limit on false reports is one more node, of size 1, after the last use. Its Λ is their price.
A budget for damage is such a node before each use, which holds what is left of it. So every cone
still touches only two stages.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from qiskit_ifloc._linalg import root
from qiskit_ifloc.optimization.programs.chain import Chain, Port, Solution
from qiskit_ifloc.optimization.programs.goal import Prices
from qiskit_ifloc.optimization.solving.structured.coordinates import Coordinates, adjoint

Node = tuple[int, int]
"""A stage, and a node of it."""


class Link(NamedTuple):
    """What ties each group of a batch to one node.

    Attributes:
        places: The node's variables, indexed (group, coordinate).
        ports: Indexed (group, member, port, row of the cone, row of the node).
    """

    sign: int
    coordinates: Coordinates
    places: np.ndarray
    ports: np.ndarray


class Batch(NamedTuple):
    """Cones of one shape, indexed (group, member). The members of a group share their nodes.

    Attributes:
        numbers: Where each stands among the cones of all uses, and then the reports.
        scores: The matrices C.
    """

    numbers: np.ndarray
    scores: np.ndarray
    links: list[Link]

    def seen_through(self, frames: np.ndarray) -> "Batch":
        """Return the batch for X′, where X = R X′ R†."""
        back = adjoint(frames)
        links = [each._replace(ports=back[:, :, np.newaxis] @ each.ports) for each in self.links]
        return Batch(self.numbers, _hermitian(back @ self.scores @ frames), links)

    def pulled(self, multipliers: np.ndarray) -> np.ndarray:
        """Return Σ ± M Λ M†."""
        total = np.zeros_like(self.scores)
        for sign, coordinates, places, ports in self.links:
            matrices = coordinates.matrices(sign * multipliers[places])[:, np.newaxis, np.newaxis]
            total += (ports @ matrices @ adjoint(ports)).sum(axis=2)
        return _hermitian(total)

    def push(self, cones: np.ndarray, total: np.ndarray) -> None:
        """Add Σ ± M† X M to the coordinates of the nodes."""
        for sign, coordinates, places, ports in self.links:
            shape = (len(ports), -1, coordinates.size)
            images = (cones[:, :, np.newaxis] @ ports).reshape(shape)
            np.add.at(total, places, sign * coordinates.of(adjoint(ports.reshape(shape)) @ images))


class _Term(NamedTuple):
    score: np.ndarray
    ports: dict[tuple[Node, int], list[np.ndarray]]


class Standard:
    """A chain as batches.

    Attributes:
        demand: The coordinates of B.
        edges: Where the variables of each stage begin, and where the last end.
    """

    def __init__(self, chain: Chain) -> None:
        self._chain, self._type = chain, complex if chain.is_complex else float
        limits = [chain.goal.budget is not None] * len(chain.uses) + [bool(chain.goal.epsilon)]
        self._sizes = [
            [*own, 1] if has else own for own, has in zip(chain.sizes, limits, strict=True)
        ]
        self._coordinates = cache(lambda size: Coordinates(size, chain.is_complex))
        self._places: dict[Node, np.ndarray] = {}
        self.edges, count = [0], 0
        for stage, sizes in enumerate(self._sizes):
            for node, size in enumerate(sizes):
                self._places[stage, node] = count + np.arange(self._coordinates(size).count)
                count += self._coordinates(size).count
            self.edges.append(count)
        self.demand = np.zeros(count)
        self.demand[-1] = chain.goal.epsilon or 0
        if chain.goal.budget is not None:
            self.demand[self._places[self._budget_node(0)]] = (
                chain.goal.budget / chain.absorption_unit
            )
        for node, factor in enumerate(chain.start):
            gram = adjoint(factor) @ factor
            self.demand[self._places[0, node]] = self._coordinates(len(gram)).of(gram)
        self.batches = self._batched(list(self._terms()))

    def _budget_node(self, use: int) -> Node:
        return use, len(self._chain.sizes[use])

    def _budget_ports(self, use: int) -> list[list[Port]]:
        """Return the ports through which each cone of a use draws on the budget."""
        cones = self._chain.uses[use]
        if self._chain.goal.budget is None:
            return [[] for _ in cones]
        factors = [root(cone.absorbing / self._chain.absorption_unit) for cone in cones]
        sizes = [np.linalg.norm(factor, axis=1) for factor in factors]
        rank = max(1, *(np.count_nonzero(each > 1e-7 * each[0]) for each in sizes))
        node = self._budget_node(use)[1]
        return [[(node, row.conj()[:, np.newaxis]) for row in each[:rank]] for each in factors]

    def _terms(self) -> Iterator[_Term]:
        chain, last = self._chain, len(self._chain.uses)
        price = len(chain.sizes[-1])
        for use, cones in enumerate(chain.uses):
            for cone, spent in zip(cones, self._budget_ports(use), strict=True):
                ports = _by_node(use, cone.inputs + spent, 1) | _by_node(use + 1, cone.outputs, -1)
                yield _Term(-chain.goal.absorption_cost * cone.absorbing, ports)
        for inputs, target, empty in chain.reports:
            charged = [(price, each[:, np.newaxis]) for each in empty.T if chain.goal.epsilon]
            score = target @ adjoint(target) - chain.goal.cost * empty @ adjoint(empty)
            yield _Term(score, _by_node(last, inputs + charged, 1))
        if chain.goal.epsilon:
            yield _Term(np.zeros((1, 1)), _by_node(last, [(price, np.ones((1, 1)))], 1))
        for use in range(last if chain.goal.budget is not None else 0):
            ends = [(self._budget_node(use), 1), (self._budget_node(use + 1), -1)][: last - use]
            yield _Term(np.zeros((1, 1)), {end: [np.ones((1, 1))] for end in ends})

    def _batched(self, terms: list[_Term]) -> list[Batch]:
        groups: dict[tuple, list[int]] = {}
        for number, term in enumerate(terms):
            shapes = tuple((sign, np.shape(each)) for (_, sign), each in term.ports.items())
            groups.setdefault((shapes, tuple(term.ports)), []).append(number)
        by_shape: dict[tuple, list[list[int]]] = {}
        for (shapes, _), members in groups.items():
            by_shape.setdefault((shapes, len(members)), []).append(members)
        return [self._batch(terms, numbers) for numbers in by_shape.values()]

    def _batch(self, terms: list[_Term], numbers: list[list[int]]) -> Batch:
        grid, links = [[terms[number] for number in members] for members in numbers], []
        for keys in zip(*(group[0].ports for group in grid), strict=True):
            rows = [
                [term.ports[key] for term in group] for group, key in zip(grid, keys, strict=True)
            ]
            ports, places = np.array(rows, self._type), [self._places[node] for node, _ in keys]
            links.append(
                Link(keys[0][1], self._coordinates(ports.shape[-1]), np.array(places), ports)
            )
        scores = np.array([[term.score for term in group] for group in grid], self._type)
        return Batch(np.array(numbers), scores, links)

    def solution(self, cones: list[np.ndarray], multipliers: np.ndarray) -> Solution:
        """Return a point in the terms of the chain."""
        chain, by_number = self._chain, dict[int, np.ndarray]()
        for batch, stack in zip(self.batches, cones, strict=True):
            by_number.update(zip(batch.numbers.flat, np.concatenate(stack), strict=True))
        factors = (root(by_number[number]) for number in sorted(by_number))
        nodes = [
            [
                self._coordinates(size).matrices(multipliers[self._places[stage, node]])
                for node, size in enumerate(sizes)
            ]
            for stage, sizes in enumerate(chain.sizes)
        ]
        absorbed_price = multipliers[self.edges[1] - 1] / chain.absorption_unit
        prices = Prices(float(multipliers[-1]), float(absorbed_price)).under(chain.goal)
        return chain.solution(factors, nodes, prices)


def _hermitian(matrices: np.ndarray) -> np.ndarray:
    """The frames magnify any skew rounding, which no step could then correct."""
    return (matrices + adjoint(matrices)) / 2


def _by_node(stage: int, ports: list[Port], sign: int) -> dict[tuple[Node, int], list[np.ndarray]]:
    found: dict[tuple[Node, int], list[np.ndarray]] = {}
    for node, matrix in sorted(ports, key=lambda port: port[0]):
        found.setdefault(((stage, node), sign), []).append(matrix)
    return found
