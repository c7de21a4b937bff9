"""Equality for instructions that hold more than their ``params``."""

from abc import abstractmethod
from typing import Any

import numpy as np
from qiskit.circuit import Instruction


class Compared(Instruction):
    """Compares by what it was built from. Qiskit would build and compare the definitions."""

    @property
    @abstractmethod
    def _contents(self) -> tuple[object, ...]: ...

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)) or type(other) is not type(self):
            return False
        pairs = zip((self.params, *self._contents), (other.params, *other._contents), strict=True)
        return all(_close(ours, theirs) for ours, theirs in pairs)


def _close(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, np.ndarray):
        return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=1e-12)
    return bool(ours == theirs)
