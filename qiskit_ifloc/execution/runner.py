"""The one call that runs a strategy."""

from typing import TYPE_CHECKING

from qiskit_ifloc import _checks
from qiskit_ifloc.execution.experiment import MAX_HYPOTHESES, MAX_SHOTS, checked_seed
from qiskit_ifloc.execution.noise import Noise, as_noise
from qiskit_ifloc.execution.result import Result
from qiskit_ifloc.execution.simulation import simulate
from qiskit_ifloc.model import Device, Strategy
from qiskit_ifloc.model.strategy import check_fit


def run(strategy, device, backend=None, noise_model=None, shots=10000, seed=None, encoding="auto", *, max_hypotheses=MAX_HYPOTHESES, progress=True):
    check_fit(strategy, device)
    return simulate(strategy, device, as_noise(noise_model), shots=shots, seed=checked_seed(seed), encoding=encoding, max_hypotheses=max_hypotheses, show_progress=progress)
