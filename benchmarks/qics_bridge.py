"""QICS, which cvxpy has no interface for, on the batched inequalities of a chain."""

import cvxpy as cp
import numpy as np
import qics
import scipy.sparse


def solve_with_qics(problem: cp.Problem, name: str, tolerance: float) -> None:
    """Stand in for ``solvers.solve``. The inequalities are the dual of QICS's standard form."""
    (variable,) = problem.variables()
    variable.value = np.zeros(variable.size)
    cones, blocks, constants = [], [], []
    for constraint in problem.constraints:
        is_matrix = isinstance(constraint, cp.PSD)
        side = constraint.expr if is_matrix else -constraint.expr
        blocks += [each.value for each in side.constants() if scipy.sparse.issparse(each.value)]
        constants.append(np.ravel(side.value))
        if is_matrix:
            cones += [qics.cones.PosSemidefinite(size) for size in constraint.cone_sizes()]
        else:
            cones.append(qics.cones.NonNegOrthant(side.size))
    cost = np.ravel(problem.objective.constants()[0].value)
    matrix = scipy.sparse.csr_matrix(scipy.sparse.vstack(blocks).T)
    model = qics.Model(np.concatenate(constants)[:, None], matrix, cost[:, None], cones=cones)
    found = qics.Solver(model, tol_gap=tolerance, tol_feas=tolerance, verbose=0).solve()
    variable.value = found["y_opt"].ravel()
    duals = np.split(found["x_opt"].ravel(), np.cumsum(list(map(len, constants)))[:-1])
    for constraint, dual in zip(problem.constraints, duals, strict=True):
        constraint.save_dual_value(dual.reshape(constraint.shape))
