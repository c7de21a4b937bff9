"""Run strategies on Aer or on a backend, and set the sampled rates beside the exact ones."""

from qiskit_ifloc.execution import noise
from qiskit_ifloc.execution.result import Rate, Result, Verdict
from qiskit_ifloc.execution.runner import run

__all__ = ["Rate", "Result", "Verdict", "noise", "run"]
