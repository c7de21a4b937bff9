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
    Goal,
    Solution,
    null_space,
    real_if_possible,
    root,
)
from qiskit_ifloc.optimization.solving import solvers


def solve_choi(device: Device, uses: int, goal: Goal, solver: str, tolerance: float) -> Solution:
    """Solve the program once. Operators act on B_K A_K … B_1 A_1, outputs before inputs."""
    vectors = [real_if_possible(device._comb_vectors(case, uses)) for case in device._cases()]
    combs = [each @ each.conj().T for each in vectors]
    is_complex = any(np.iscomplexobj(comb) for comb in combs)
    inputs, outputs, side = device.modes, device.output_modes, len(combs[0])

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
    face = null_space(vectors[-1].conj().T) if goal.epsilon == 0 else np.eye(side)
    face = scipy.sparse.csr_array(np.where(np.abs(face) > 1e-15, face, 0))
    elements = [
        face @ positive(face.shape[1]) @ face.conj().T if face.shape[1] else 0 * received
        for _ in device.hypotheses
    ]
    normalizations.append(received - cp.sum(elements) >> 0)

    terms = zip(device.priors, elements, combs, strict=False)
    objective = cp.sum([prior * pairing(element, comb) for prior, element, comb in terms])
    limits = []
    if device.has_empty and goal.epsilon != 0:
        false_report = pairing(cp.sum(elements), combs[-1])
        objective -= goal.cost * false_report
        limits = [] if goal.epsilon is None else [false_report <= goal.epsilon]

    problem = cp.Problem(cp.Maximize(objective), constraints + normalizations + limits)
    solvers.solve(problem, solver, tolerance)
    price = float(limits[0].dual_value) if limits else 0.0
    causal_values = [np.asarray(matrix.value) for matrix in causal]
    grams = [np.ones((1, 1)), *(np.kron(np.eye(outputs), matrix) for matrix in causal_values)]
    worth = float(objective.value) - price * (goal.epsilon or 0)
    multipliers = [
        [_rescaled(np.atleast_2d(constraint.dual_value), gram, worth)]
        for constraint, gram in zip(normalizations, grams, strict=True)
    ]
    reports = [root(element.value) for element in elements]
    return Solution([[root(matrix)] for matrix in causal_values], reports, multipliers, price)


def _rescaled(multiplier: np.ndarray, gram: np.ndarray, worth: float) -> np.ndarray:
    """Some releases of cvxpy halve a complex dual. At the optimum, Tr(G Λ) tells by how much."""
    found = np.vdot(gram, multiplier).real
    return multiplier * 2.0 ** round(np.log2(worth / found)) if worth * found > 0 else multiplier
