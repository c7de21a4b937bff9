r"""The paper's own program, as it is written there. Its matrices have side (inputs · outputs)^K.

.. math::
    \max \sum_j p_j \operatorname{Tr} T_j\Sigma_j \quad\text{with}\quad
    T_j \succeq 0,\quad \sum_j T_j \preceq 1_{B_K}\otimes Q_K,\quad
    \operatorname{Tr}_{A_r} Q_r = 1_{B_{r-1}}\otimes Q_{r-1},\quad \operatorname{Tr} Q_1 = 1,\quad
    \sum_j \operatorname{Tr} T_j\Sigma_\varnothing \le \epsilon .

It shares no reduction with the other programs, which makes it their cross-check.
"""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from qiskit_ifloc.model import Device
from qiskit_ifloc.optimization.programs.chain import (
    Chain,
    Prices,
    Solution,
    null_space,
    root,
)
from qiskit_ifloc.optimization.solving import solvers


def solve_choi(device: Device, chain: Chain, solver: str, tolerance: float) -> Solution:
    """Solve the program once. Operators act on B_K A_K … B_1 A_1, outputs before inputs."""
    uses, goal = len(chain.uses), chain.goal
    is_complex, empty = chain.is_complex, chain.empty
    inputs, outputs, side = device.modes, device.output_modes, len(empty)

    constraints: list[cp.Constraint] = []

    def positive(size: int) -> cp.Variable:
        hermitian = is_complex and size > 1
        matrix = cp.Variable((size, size), hermitian=hermitian, symmetric=not hermitian)
        constraints.append(matrix >> 0)
        return matrix

    def pairing(element: cp.Expression, comb: np.ndarray) -> cp.Expression:
        total = cp.sum(cp.multiply(element, comb.T))
        return cp.real(total) if is_complex else total

    causal, normalizations = [], []
    received: cp.Expression = cp.Constant(np.ones((1, 1)))
    for _ in range(uses):
        causal.append(positive(inputs * received.shape[0]))
        factors: Any = (inputs, received.shape[0])
        traced = cp.partial_trace(causal[-1], factors, axis=0)
        normalizations.append(traced == received)
        received = cp.kron(np.eye(outputs), causal[-1])

    # With ε = 0, each element lives on the null face of the empty device.
    face = null_space(empty.conj().T) if goal.epsilon == 0 else np.eye(side)
    face = scipy.sparse.csr_array(np.where(np.abs(face) > 1e-15, face, 0))
    elements = [
        face @ positive(face.shape[1]) @ face.conj().T if face.shape[1] else 0 * received
        for _ in device.hypotheses
    ]
    # cvxpy reads a complex inequality's dual from half of its real form, which need not be enough.
    rest = received - cp.sum(elements)
    if is_complex:
        rest = cp.bmat([[cp.real(rest), -cp.imag(rest)], [cp.imag(rest), cp.real(rest)]])
    normalizations.append(rest >> 0)

    terms = zip(elements, chain.targets, strict=True)
    objective = cp.sum([pairing(element, own @ own.conj().T) for element, (_, own) in terms])
    limits, budgets = [], []
    if device.has_empty and goal.epsilon != 0:
        false_report = pairing(cp.sum(elements), empty @ empty.conj().T)
        objective -= goal.cost * false_report
        limits = [] if goal.epsilon is None else [false_report <= goal.epsilon]
    if goal.minds_damage:
        slots = zip(causal, chain.uses, strict=True)
        damage = cp.sum([pairing(matrix, cone.harm) for matrix, (cone,) in slots])
        objective -= goal.absorption_cost * damage
        budgets = [] if goal.budget is None else [damage <= goal.budget]

    problem = cp.Problem(cp.Maximize(objective), constraints + normalizations + limits + budgets)
    solvers.solve(problem, solver, tolerance)
    prices = Prices(*(float(each[0].dual_value) if each else 0.0 for each in (limits, budgets)))
    causal_values = [np.asarray(matrix.value) for matrix in causal]
    grams = [np.ones((1, 1)), *(np.kron(np.eye(outputs), matrix) for matrix in causal_values)]
    # What is still to be gained before each use, and after the last.
    fines = [
        (goal.absorption_cost + prices.damage) * np.vdot(cone.harm, matrix).real
        for matrix, (cone,) in zip(causal_values, chain.uses, strict=True)
    ]
    spent = prices.false_report * (goal.epsilon or 0) + prices.damage * (goal.budget or 0)
    worths = float(objective.value) - spent + np.cumsum([0, *fines])
    duals = [np.atleast_2d(constraint.dual_value) for constraint in normalizations]
    duals[-1] = solvers.folded(duals[-1]) if is_complex else duals[-1]
    multipliers = [[_rescaled(*each)] for each in zip(duals, grams, worths, strict=True)]
    reports = [root(element.value) for element in elements]
    return Solution([[root(matrix)] for matrix in causal_values], reports, multipliers, prices)


def _rescaled(multiplier: np.ndarray, gram: np.ndarray, worth: float) -> np.ndarray:
    """Some releases of cvxpy halve a complex dual. At the optimum, Tr(G Λ) tells by how much."""
    found = np.vdot(gram, multiplier).real
    return multiplier * 2.0 ** round(np.log2(worth / found)) if worth * found > 0 else multiplier
