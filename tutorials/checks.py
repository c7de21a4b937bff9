"""For notebooks of your own that say ``from checks import check``."""

from qiskit_ifloc.course import LAB, check, hunt, score

__all__ = ["LAB", "check", "hunt", "score"]
