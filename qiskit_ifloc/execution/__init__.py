"""Run strategies on Aer or on a backend, and set the sampled rates beside the exact ones."""

from qiskit_ifloc.execution import noise
from qiskit_ifloc.execution.calibration import calibrate
from qiskit_ifloc.execution.jobs import Job, JobError, fetch
from qiskit_ifloc.execution.options import HardwareOptions
from qiskit_ifloc.execution.plan import Plan
from qiskit_ifloc.execution.rates import Rate, Verdict
from qiskit_ifloc.execution.result import Result
from qiskit_ifloc.execution.runner import dry_run, run

__all__ = [
    "HardwareOptions",
    "Job",
    "JobError",
    "Plan",
    "Rate",
    "Result",
    "Verdict",
    "calibrate",
    "dry_run",
    "fetch",
    "noise",
    "run",
]
