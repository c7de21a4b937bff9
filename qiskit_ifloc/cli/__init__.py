"""The ``ifloc`` command: a thin layer on the Python calls, in the same words."""

from qiskit_ifloc.cli.app import main

__all__ = ["main"]
