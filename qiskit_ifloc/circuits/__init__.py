"""Encodings, gates and instructions for your own circuits, and the compiler of strategies."""

from qiskit_ifloc.circuits.channel import KrausAbsorber
from qiskit_ifloc.circuits.compiler import decode, to_circuit
from qiskit_ifloc.circuits.encodings import BinaryEncoding, Encoding, OneHotEncoding
from qiskit_ifloc.circuits.isometry import IsometryGate
from qiskit_ifloc.circuits.masks import Absorber, Herald, Loss
from qiskit_ifloc.circuits.naimark import NaimarkGate
from qiskit_ifloc.circuits.optics import MultiportGate, RotationGate
from qiskit_ifloc.circuits.recycling import Recycling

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
