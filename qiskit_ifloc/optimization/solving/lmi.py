"""A chain in cvxpy, through its dual: a few variables under many small matrix inequalities.

    minimize    tr(G₀ Λ₀) + ε μ + budget · ν
    subject to  Σ P Λ P† ⪰ Σ A Λ′ A† − (ν + its cost) D   for each cone,
                Σ P Λ P† ⪰ F F† − (μ + cost) E E†         for each report.

The cones and the reports come back as the duals of these. All inequalities of one size form a
single sparse expression, since cvxpy's build time grows with their number and not their size.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse

from qiskit_ifloc._linalg import root
from qiskit_ifloc.optimization.programs.chain import Chain, Port, Solution, hermitian_basis
from qiskit_ifloc.optimization.programs.goal import Prices
from qiskit_ifloc.optimization.solving import solvers
from qiskit_ifloc.optimization.solving.bracketing import SolverFailure


class _Inequality(NamedTuple):
    """A real symmetric matrix, flattened: ``constant + coefficients @ variables[columns]``."""

    side: int
    constant: np.ndarray
    coefficients: scipy.sparse.coo_array
    columns: np.ndarray


class _Variables:
    """The multipliers in real coordinates, and then the prices μ and ν, in one vector."""

    def __init__(self, chain: Chain) -> None:
        self.is_complex = chain.is_complex
        self.places: list[list[np.ndarray]] = []
        self.count = 0
        for sizes in chain.sizes:
            self.places.append(
                [self._take(len(hermitian_basis(size, self.is_complex))) for size in sizes]
            )
        self.price = self._take(1)
        self.absorbed_price = self._take(chain.goal.budget is not None)

    def _take(self, count: int) -> np.ndarray:
        self.count += count
        return np.arange(self.count - count, self.count)

    def terms(
        self, stage: int, ports: list[Port], sign: int
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return ± Σ M Λ M† as a matrix for each variable, with the variables' places."""
        totals: dict[int, np.ndarray] = {}
        for node, matrix in ports:
            images = matrix @ hermitian_basis(matrix.shape[1], self.is_complex) @ matrix.conj().T
            totals[node] = totals.get(node, 0) + sign * images
        return [(images, self.places[stage][node]) for node, images in totals.items()]

    def inequality(
        self, terms: list[tuple[np.ndarray, np.ndarray]], constant: np.ndarray | None = None
    ) -> _Inequality:
        images = np.concatenate([matrices for matrices, _ in terms])
        stack = np.concatenate([0 * images[:1] if constant is None else [constant], images])
        if self.is_complex and stack.shape[1] > 1:
            stack = np.block([[stack.real, -stack.imag], [stack.imag, stack.real]])
        flat = stack.real.reshape(len(stack), -1)
        columns = np.concatenate([places for _, places in terms])
        return _Inequality(stack.shape[1], flat[0], scipy.sparse.coo_array(flat[1:].T), columns)


def solve_chain(chain: Chain, solver: str, tolerance: float, steady: bool = False) -> Solution:
    """Solve a chain once. If it is steady, its last use has the same multipliers on both sides."""
    layout = _Variables(chain)
    if steady:
        layout.places[-1] = layout.places[-2]
    inequalities = _inequalities(chain, layout)
    cost = np.zeros(layout.count)
    for images, places in layout.terms(0, list(enumerate(chain.start)), 1):
        cost[places] = np.trace(images, axis1=1, axis2=2).real
    cost[layout.price] = chain.goal.epsilon or 1
    cost[layout.absorbed_price] = (chain.goal.budget or 0) / chain.absorption_unit
    variables = cp.Variable(layout.count)
    by_side: dict[int, list[int]] = {}
    for index, inequality in enumerate(inequalities):
        by_side.setdefault(inequality.side, []).append(index)
    constraints = [
        _constraint([inequalities[index] for index in group], variables)
        for group in by_side.values()
    ]
    solvers.solve(cp.Problem(cp.Minimize(cost @ variables), constraints), solver, tolerance)
    duals = [np.zeros((0, 0))] * len(inequalities)
    for (side, group), constraint in zip(by_side.items(), constraints, strict=True):
        for index, dual in zip(
            group, np.reshape(constraint.dual_value, (-1, side, side)), strict=True
        ):
            duals[index] = dual
    return _solution(chain, layout, np.asarray(variables.value), duals)


def _inequalities(chain: Chain, layout: _Variables) -> list[_Inequality]:
    found = []
    for use, cones in enumerate(chain.uses):
        for cone in cones:
            terms = layout.terms(use, cone.inputs, 1) + layout.terms(use + 1, cone.outputs, -1)
            if chain.goal.budget is not None:
                terms.append(
                    (cone.absorbing[np.newaxis] / chain.absorption_unit, layout.absorbed_price)
                )
            found.append(layout.inequality(terms, chain.goal.absorption_cost * cone.absorbing))
    for inputs, target, empty in chain.reports:
        background = empty @ empty.conj().T
        terms = layout.terms(len(chain.uses), inputs, 1)
        if chain.goal.epsilon:
            terms.append((background[np.newaxis], layout.price))
        found.append(
            layout.inequality(terms, chain.goal.cost * background - target @ target.conj().T)
        )
    prices = (each for each in (layout.price, layout.absorbed_price) if each.size)
    return [*found, *(layout.inequality([(np.ones((1, 1, 1)), each)]) for each in prices)]


def _constraint(group: list[_Inequality], variables: cp.Variable) -> cp.Constraint:
    side = group[0].side
    data = np.concatenate([each.coefficients.data for each in group])
    rows = np.concatenate([each.coefficients.row + i * side**2 for i, each in enumerate(group)])
    columns = np.concatenate([each.columns[each.coefficients.col] for each in group])
    matrix = scipy.sparse.csr_array((data, (rows, columns)), (len(group) * side**2, variables.size))
    flat = matrix @ variables + np.concatenate([each.constant for each in group])
    return flat >= 0 if side == 1 else cp.PSD(cp.reshape(flat, (len(group), side, side), order="C"))


def _solution(
    chain: Chain, layout: _Variables, values: np.ndarray, duals: list[np.ndarray]
) -> Solution:
    if not all(np.isfinite(part).all() for part in (values, *duals)):
        raise SolverFailure("the solver returned NaN")
    factors = (root(solvers.folded(dual) if chain.is_complex else dual) for dual in duals)
    multipliers = [
        [
            np.tensordot(values[places], hermitian_basis(size, chain.is_complex), 1)
            for places, size in zip(stage, sizes, strict=True)
        ]
        for stage, sizes in zip(layout.places, chain.sizes, strict=True)
    ]
    price, absorbed_price = (
        float(values[at].sum()) for at in (layout.price, layout.absorbed_price)
    )
    return chain.solution(
        factors, multipliers, Prices(price, absorbed_price / chain.absorption_unit)
    )
