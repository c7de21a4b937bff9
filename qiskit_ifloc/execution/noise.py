"""The same as :mod:`qiskit_ifloc.noise <qiskit_ifloc.model.noise>`, under its first name."""

from qiskit_ifloc.model import noise as _noise
from qiskit_ifloc.model.noise import *  # noqa: F403

__all__ = _noise.__all__
