"""Optimal strategies, each with a certificate. No other subpackage imports cvxpy."""

from qiskit_ifloc.optimization.budgets import fewest_uses, saturation
from qiskit_ifloc.optimization.curve import Tradeoff, tradeoff
from qiskit_ifloc.optimization.optimizer import optimize
from qiskit_ifloc.optimization.optimum import Optimum
from qiskit_ifloc.optimization.readout import Readout, optimize_readout

__all__ = [
    "Optimum",
    "Readout",
    "Tradeoff",
    "fewest_uses",
    "optimize",
    "optimize_readout",
    "saturation",
    "tradeoff",
]
