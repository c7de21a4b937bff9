"""Lower bounds: a solver's nearly feasible point, made exactly feasible."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_ifloc._linalg import root
from qiskit_ifloc.optimization.programs.chain import Chain, Nodes, Port, Solution


class Realized(NamedTuple):
    """An exactly feasible solution, its rates, and the factor of each node that it passes."""

    solution: Solution
    success: float
    false_report: float
    absorbed: float
    """Zero, unless the goal minds damage."""
    nodes: list[Nodes]

    @property
    def rates(self) -> tuple[float, float, float]:
        return self.success, self.false_report, self.absorbed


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
    wanted = solution.reports + rests
    reports = _shared_out(nodes[-1], ports, wanted)[: -len(rests)]
    if chain.goal.epsilon is not None:
        pairs = zip(reports, ports, strict=False)
        leaking = np.vstack([factor @ chain.empty_in(inputs) for factor, inputs in pairs])
        quiet = [false_report_filter(nodes[-1][0], leaking, chain) @ nodes[-1][0], *nodes[-1][1:]]
        reports = _shared_out(nodes[-1], ports, wanted, quiet)[: -len(rests)]
    success = false_report = 0.0
    for (inputs, target), factor in zip(chain.targets, reports, strict=True):
        success += float(np.linalg.norm(factor @ target) ** 2)
        false_report += float(np.linalg.norm(factor @ chain.empty_in(inputs)) ** 2)
    exact = solution._replace(cones=cones, reports=reports)
    return Realized(exact, success, false_report, _absorbed(chain, cones), nodes)


def _absorbed(chain: Chain, factors: list[list[np.ndarray]]) -> float:
    if not chain.goal.minds_absorption:
        return 0.0
    pairs = (
        pair for use in zip(chain.uses, factors, strict=True) for pair in zip(*use, strict=True)
    )
    return float(sum(np.vdot(factor, factor @ cone.absorbing).real for cone, factor in pairs))


def leftovers(chain: Chain, nodes: Nodes, reports: list[np.ndarray]) -> list[np.ndarray]:
    """Return a factor of what the reports leave over of each last node."""
    grams = [factor.conj().T @ factor for factor in nodes]
    for (inputs, _), factor in zip(chain.targets, reports, strict=True):
        for node, matrix in inputs:
            taken = factor @ matrix
            grams[node] = grams[node] - taken.conj().T @ taken
    return [root(gram) for gram in grams]


def false_report_filter(states: np.ndarray, leaking: np.ndarray, chain: Chain) -> np.ndarray:
    """Return a filter to put before the measurement, so that it keeps to ε exactly.

    It damps each direction as far as the empty device fills it, which costs far less success than
    withholding reports at random. For ε = 0 it is a projector.

    Args:
        states: The final vectors of node 0.
        leaking: The amplitude of each report (rows) for each branch of the empty device.
    """
    basis, sizes, turn = np.linalg.svd(states @ chain.empty, full_matrices=False)
    leaks = np.linalg.norm(leaking @ turn.conj().T, axis=0) ** 2
    epsilon, filled = chain.goal.epsilon, sizes / (sizes.max(initial=0) or 1)
    if epsilon is None or (epsilon and leaks.sum() <= epsilon):
        return np.eye(len(states))
    # A direction that is filled to under 1e-7 in amplitude is the solver's rounding.
    passed = 1.0 * (filled <= 1e-7)
    low, high = -40.0, 80.0
    while epsilon and high - low > 1e-12:
        middle = (low + high) / 2
        trial = 1 / (1 + np.exp(middle) * filled**2)
        if leaks @ trial**2 > epsilon:
            low = middle
        else:
            high, passed = middle, trial
    return np.eye(len(states)) - (basis * (1 - passed)) @ basis.conj().T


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
