"""Transpiler passes for the instructions of qiskit-ifloc.

A plain ``transpile`` reaches the synthesis plugins by itself. ``init_method="ifloc"`` also runs
these passes, and each of them works alone too.
"""

from transpiler_passes.lower_flags import LowerAbsorbers
from transpiler_passes.merge_optics import MergeOptics
from transpiler_passes.simplify_multiports import SimplifyMultiports
from transpiler_passes.synthesize_isometries import SynthesizeIsometries

__all__ = ["LowerAbsorbers", "MergeOptics", "SimplifyMultiports", "SynthesizeIsometries"]
