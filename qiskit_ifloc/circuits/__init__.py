"""Encodings, gates and instructions for your own circuits, and the compiler of strategies."""

from qiskit_ifloc.circuits.compiler.compile import decode, to_circuit
from qiskit_ifloc.circuits.encodings import BinaryEncoding, Encoding, OneHotEncoding
from qiskit_ifloc.circuits.instructions.channel import KrausAbsorber
from qiskit_ifloc.circuits.instructions.isometry import IsometryGate
from qiskit_ifloc.circuits.instructions.masks import Absorber, Herald, Loss
from qiskit_ifloc.circuits.instructions.naimark import NaimarkGate
from qiskit_ifloc.circuits.instructions.optics import MultiportGate, RotationGate
from qiskit_ifloc.circuits.instructions.recycling import Recycling

__all__ = [
    "Absorber",
    "BinaryEncoding",
    "Encoding",
    "Herald",
    "IsometryGate",
    "KrausAbsorber",
    "Loss",
    "MultiportGate",
    "NaimarkGate",
    "OneHotEncoding",
    "Recycling",
    "RotationGate",
    "decode",
    "to_circuit",
]
