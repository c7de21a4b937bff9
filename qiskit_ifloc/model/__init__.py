"""Devices, strategies and their exact evaluation, in NumPy alone."""

from qiskit_ifloc.model.devices.base import Device
from qiskit_ifloc.model.evaluator import Evaluation, evaluate
from qiskit_ifloc.model.multiport import Multiport
from qiskit_ifloc.model.outcomes import Outcome
from qiskit_ifloc.model.steps import (
    Attenuate,
    Bypass,
    Detect,
    Encounter,
    Isometry,
    Measure,
    PhaseShift,
    Prepare,
    Rotation,
    Step,
)
from qiskit_ifloc.model.strategy import Strategy

__all__ = [
    "Attenuate",
    "Bypass",
    "Detect",
    "Device",
    "Encounter",
    "Evaluation",
    "Isometry",
    "Measure",
    "Multiport",
    "Outcome",
    "PhaseShift",
    "Prepare",
    "Rotation",
    "Step",
    "Strategy",
    "evaluate",
]
