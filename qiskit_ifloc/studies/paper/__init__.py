"""Every table and data figure of the paper, recomputed. This serves ``ifloc reproduce``."""

from qiskit_ifloc.studies.paper.report import reproduce

__all__ = ["reproduce"]
