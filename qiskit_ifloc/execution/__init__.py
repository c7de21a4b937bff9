"""Run strategies on Aer or on a backend, and set the sampled rates beside the exact ones."""

from qiskit_ifloc.execution import noise
from qiskit_ifloc.execution.calibration.calibrate import calibrate
from qiskit_ifloc.execution.hardware.jobs.job import Job, JobError
from qiskit_ifloc.execution.hardware.options import HardwareOptions
from qiskit_ifloc.execution.hardware.plan import Plan
from qiskit_ifloc.execution.results.by_use import ByUse
from qiskit_ifloc.execution.results.rates import Rate, Verdict
from qiskit_ifloc.execution.results.result import Result
from qiskit_ifloc.execution.runner import dry_run, fetch, run

__all__ = [
    "ByUse",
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
