"""The steps of a strategy."""

from qiskit_ifloc.model.steps.base import Optic, Shape, Step
from qiskit_ifloc.model.steps.endings import Attenuate, Bypass, Detect, Encounter, Measure
from qiskit_ifloc.model.steps.layers import LayeredEncounter, MixLayers
from qiskit_ifloc.model.steps.multiport import Multiport
from qiskit_ifloc.model.steps.optics import Isometry, PhaseShift, Prepare, Rotation
