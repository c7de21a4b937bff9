"""Pictures. Each function takes the caller's axes, or makes its own, and returns them.

Save one with ``ax.figure.savefig("name.png")``, or as SVG or PDF.
"""

from qiskit_ifloc.plotting.curves import plot_comparison, plot_sweep, plot_tradeoff
from qiskit_ifloc.plotting.diagram import draw_strategy
from qiskit_ifloc.plotting.maps import plot_amplitudes, plot_device, plot_matrix
from qiskit_ifloc.plotting.rates import plot_rates

__all__ = [
    "draw_strategy",
    "plot_amplitudes",
    "plot_comparison",
    "plot_device",
    "plot_matrix",
    "plot_rates",
    "plot_sweep",
    "plot_tradeoff",
]
