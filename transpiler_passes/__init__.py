"""Transpiler passes and synthesis plugins for the instructions of qiskit-ifloc."""
