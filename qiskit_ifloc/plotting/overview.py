"""A diagram with too many parts to label: each is a stroke or a dot, and a legend names them."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from qiskit_ifloc.plotting import style
from qiskit_ifloc.plotting.shapes import Diagram

_DOTS = {
    "phase": ("phase plate", "o", style.PINK),
    "attenuator": ("attenuator", "v", style.GREY),
    "slot": ("through a path", "s", style.ORANGE),
    "rail": ("along the rail", "_", "black"),
    "detector": ("reporting detector", "D", style.GREEN),
    "dump": ("no report", "x", style.GREY),
}
_SIZE = 14, 7


def paint_overview(ax: Axes | None, diagram: Diagram) -> Axes:
    """Draw row r at height r, and column c at x = c. A wire starts at its first part."""
    rows, columns = len(diagram.rows), len(diagram.columns)
    ax = style.sized_axes(ax, diagram.title, _SIZE)
    points: dict[str, list[tuple[int, int]]] = defaultdict(list)
    starts = {diagram.source: -1}
    for x, column in enumerate(diagram.columns):
        for symbol in column.symbols:
            for row in symbol.rows:
                points[symbol.kind].append((x, row))
                starts.setdefault(row, x)
    ax.hlines(list(starts), list(starts.values()), columns - 1, color="0.8", lw=0.5, zorder=1)
    links, width = np.reshape(points["splitter"], (-1, 2, 2)), min(2.0, 500 / columns)
    ax.add_collection(LineCollection(list(links), color=style.BLUE, lw=width, zorder=2))
    ax.plot([], [], color=style.BLUE, label="splitter")
    size = float(np.clip(200 / rows, 2, 6))
    for kind, (label, marker, colour) in _DOTS.items():
        if points[kind]:
            own = size / 2 if kind == "phase" else size  # the commonest part must hide no other
            ax.plot(*np.transpose(points[kind]), marker, color=colour, ms=own, label=label)
    ax.plot(-1, diagram.source, "*", color=style.RED, markersize=12, label="source")
    style.name_ticks(ax.yaxis, diagram.rows)
    ax.set(ylim=(rows, -1), xticks=[])
    ax.margins(x=0.01)
    style.legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
