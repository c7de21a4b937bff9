"""A strategy as beam splitters and phase plates, and a laboratory's counts as a result."""

from qiskit_ifloc.optics.analysis import analyze
from qiskit_ifloc.optics.elements import Element
from qiskit_ifloc.optics.loop import Loop
from qiskit_ifloc.optics.meshes import Mesh, mesh
from qiskit_ifloc.optics.tolerance import Spread, Tolerance

__all__ = ["Element", "Loop", "Mesh", "Spread", "Tolerance", "analyze", "mesh"]
