"""Upper bounds from dual variables, in NumPy alone."""

import numpy as np

from qiskit_ifloc.optimization.programs.chain import Chain, Nodes, pulled
from qiskit_ifloc.optimization.programs.goal import Prices

ROUNDING = 1e-11
"""How far one use may move a bound when it is computed again, on any machine."""
REFUTED = (
    "The upper bound came out below the value of a strategy, so it proves nothing: try another "
    "method or solver, and please report this."
)


def upper_bound(
    chain: Chain, multipliers: list[Nodes], prices: Prices
) -> tuple[float, list[Nodes]]:
    """Return a bound that no strategy exceeds, and the feasible multipliers that prove it.

    The bound holds whatever the multipliers are. Walking backwards, each Λ is shifted by the least
    multiple of the metric that makes it dominate what comes after it: first every report's
    score, and then the next Λ, pulled back through each cone, less the cost of its damage. So
    tr(G Λ) bounds all that can still be gained from G, and the first G is known.
    """
    goal, prices = chain.goal, prices.under(chain.goal)
    charge, absorbed_price = (
        goal.cost + prices.false_report,
        goal.absorption_cost + prices.absorbed,
    )
    demands = [
        (inputs, target @ target.conj().T - charge * empty @ empty.conj().T)
        for inputs, target, empty in chain.reports
    ]
    metrics = chain.metrics or [[np.eye(size) for size in sizes] for sizes in chain.sizes]
    feasible: list[Nodes] = []
    stages = zip(multipliers, metrics, [[], *chain.uses], strict=True)
    for guess, metric, cones in reversed(list(stages)):
        guess = [(matrix + matrix.conj().T) / 2 for matrix in guess]
        shifts = np.full(len(guess), -np.inf)
        for inputs, demand in demands:
            whitening = np.linalg.inv(np.linalg.cholesky(pulled(inputs, metric)))
            excess = whitening @ (demand - pulled(inputs, guess)) @ whitening.conj().T
            nodes = [node for node, _ in inputs]
            shifts[nodes] = np.maximum(shifts[nodes], np.linalg.eigvalsh(excess)[-1])
        feasible.append([a + shift * m for a, shift, m in zip(guess, shifts, metric, strict=True)])
        demands = [
            (
                cone.inputs,
                pulled(cone.outputs, feasible[-1])
                - (absorbed_price and absorbed_price * cone.absorbing),
            )
            for cone in cones
        ]
    bound = np.trace(pulled(enumerate(chain.start), feasible[-1])).real
    return float(bound + prices.of(goal)), feasible[::-1]


def is_refuted(bound: float, value: float, uses: int) -> bool:
    """Whether a bound lies below what a strategy attains, by more than rounding explains."""
    return not bound >= value - ROUNDING * max(1, uses) * max(1, abs(value))
