"""Lower bounds: a solver's nearly feasible point, made exactly feasible."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_ifloc.optimization.chain import Chain, Goal, Nodes, Port, Solution, null_space, root


class Realized(NamedTuple):
    """An exactly feasible solution, its rates, and the factor of each node that it passes."""

    solution: Solution
    success: float
    false_report: float
    nodes: list[Nodes]


def procrustes(wanted: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """Return the isometry V that brings V · actual closest to wanted."""
    left, _, right = np.linalg.svd(wanted @ actual.conj().T, full_matrices=False)
    return left @ right


def realize(chain: Chain, solution: Solution) -> Realized:
    """Follow the vectors that exact isometries really produce, each aimed at the solver's."""
    nodes, cones = [chain.start], []
    for use, factors in zip(chain.uses, solution.cones, strict=True):
        cones.append(_shared_out(nodes[-1], [cone.inputs for cone in use], factors))
        parts: dict[int, list[np.ndarray]] = {}
        for cone, factor in zip(use, cones[-1], strict=True):
            for node, matrix in cone.outputs:
                parts.setdefault(node, []).append(factor @ matrix)
        nodes.append([np.linalg.qr(np.vstack(parts[node])).R for node in sorted(parts)])
    rests = leftovers(chain, nodes[-1], solution.reports)
    ports = [inputs for inputs, _ in chain.targets]
    ports += [rest.inputs for rest in chain.reports[-len(rests) :]]
    dark = dark_subspace(nodes[-1][0], chain)
    silenced = [dark @ (dark.conj().T @ nodes[-1][0]), *nodes[-1][1:]]
    reports = _shared_out(nodes[-1], ports, solution.reports + rests, silenced)[: -len(rests)]
    success = false_report = 0.0
    for (inputs, target), factor in zip(chain.targets, reports, strict=True):
        success += float(np.linalg.norm(factor @ target) ** 2)
        false_report += float(np.linalg.norm(factor @ chain.empty_in(inputs)) ** 2)
    share = allowed_share(chain.goal, false_report)
    exact = solution._replace(cones=cones, reports=[np.sqrt(share) * each for each in reports])
    return Realized(exact, share * success, share * false_report, nodes)


def leftovers(chain: Chain, nodes: Nodes, reports: list[np.ndarray]) -> list[np.ndarray]:
    """Return a factor of what the reports leave over of each last node."""
    grams = [factor.conj().T @ factor for factor in nodes]
    for (inputs, _), factor in zip(chain.targets, reports, strict=True):
        for node, matrix in inputs:
            taken = factor @ matrix
            grams[node] = grams[node] - taken.conj().T @ taken
    return [root(gram) for gram in grams]


def dark_subspace(states: np.ndarray, chain: Chain) -> np.ndarray:
    """Return a basis of where reports may lie: with ε = 0, orthogonal to the empty device."""
    if chain.goal.epsilon != 0:
        return np.eye(len(states))
    # A direction that the empty device fills to under 1e-7 in amplitude is the solver's rounding.
    return null_space((states @ chain.empty).conj().T, 1e-7)


def allowed_share(goal: Goal, false_report: float) -> float:
    """Return the share of its reports that a strategy may keep, to stay within a positive ε."""
    epsilon = goal.epsilon
    return epsilon / false_report if epsilon and false_report > epsilon else 1.0


def _shared_out(
    nodes: Nodes,
    ports: Sequence[list[Port]],
    factors: list[np.ndarray],
    carried: Nodes | None = None,
) -> list[np.ndarray]:
    """Return factors near the given ones that add up to the nodes exactly."""
    takers: list[list[tuple[int, np.ndarray]]] = [[] for _ in nodes]
    for index, inputs in enumerate(ports):
        for node, matrix in inputs:
            takers[node].append((index, matrix))
    exact = [np.zeros(factor.shape) for factor in factors]
    for actual, moved, taker in zip(nodes, carried or nodes, takers, strict=True):
        wanted = [factors[index] @ matrix for index, matrix in taker]
        reached = procrustes(np.vstack(wanted), actual) @ moved
        shares = np.split(reached, np.cumsum([len(rows) for rows in wanted])[:-1])
        for (index, matrix), share in zip(taker, shares, strict=True):
            exact[index] = exact[index] + share @ matrix.conj().T
    return exact
