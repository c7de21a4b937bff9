"""Saved files, measured data, and exports."""

from qiskit_ifloc.io.channels import device_from_channels
from qiskit_ifloc.io.exports import export_circuits
from qiskit_ifloc.io.files import load, read_device, read_patterns, save

__all__ = [
    "device_from_channels",
    "export_circuits",
    "load",
    "read_device",
    "read_patterns",
    "save",
]
