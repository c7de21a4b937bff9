"""Named strategies. Each is a short function from a device to a :class:`Strategy`."""

from qiskit_ifloc.protocols._coherent import multiport, recycling
from qiskit_ifloc.protocols._sequential import cascade, elitzur_vaidman, scan, zeno, zeno_bomb
from qiskit_ifloc.protocols._two_use import two_use

__all__ = [
    "cascade",
    "elitzur_vaidman",
    "multiport",
    "recycling",
    "scan",
    "two_use",
    "zeno",
    "zeno_bomb",
]
