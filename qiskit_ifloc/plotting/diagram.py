"""An optical diagram: a wire for each mode, and a column for each step."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch, Rectangle

from qiskit_ifloc.plotting import style
from qiskit_ifloc.plotting.shapes import Column, Symbol

MOST_STEPS = 24
MOST_MODES = 16

_BOXES = {"optic": style.SKY, "plate": style.PINK, "measurement": style.GREEN}
_MARKS = {
    "phase": ("o", style.PINK),
    "attenuator": ("s", style.GREY),
    "switch": ("^", style.PINK),
    "layers": ("v", style.PINK),
    "detector": ("D", style.GREEN),
    "dump": ("D", "white"),
}


def diagram_size(steps: int, modes: int) -> tuple[float, float]:
    """Return the width and the height, in inches, at which a diagram reads well."""
    return max(7, 2 + 0.72 * min(steps, MOST_STEPS)), 2 + 0.55 * min(modes, MOST_MODES)


def paint_diagram(
    ax: Axes | None, title: str, modes: list[str], has_memory: bool, columns: Sequence[Column]
) -> Axes:
    """Draw the wires and what stands on them. Mode m runs at height m, and the memory below."""
    ax = style.axes(ax, "step", "mode", title, diagram_size(len(columns), len(modes)))
    for x, column in enumerate(columns, 1):
        ax.hlines(range(column.modes), max(x - 1, 0.2), x, style.GREY, zorder=1)
        if column.has_memory:
            ax.hlines(len(modes), x - 1, x, style.GREY, "--", zorder=1)
        for symbol in column.symbols:
            _paint(ax, x, symbol)
    ax.plot(0.2, 0, "o", color=style.RED, markersize=11, zorder=4)
    style.name_ticks(ax.yaxis, modes + ["memory"] * has_memory)
    ax.set_xticks(range(1, len(columns) + 1))
    ax.set(xlim=(0, len(columns) + 1.1), ylim=(len(modes) + has_memory - 0.3, -0.9))
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.tick_params(length=0)
    return ax


def _paint(ax: Axes, x: int, symbol: Symbol) -> None:
    kind, rows, words = symbol
    if kind in _MARKS:
        marker, colour = _MARKS[kind]
        ax.plot([x] * len(rows), rows, marker, color=colour, mec="black", markersize=12, zorder=4)
        _text(ax, x, rows[0] - 0.42, words)
    elif kind == "splitter":
        for ends in (rows, rows[::-1]):
            ax.plot([x - 0.25, x + 0.25], ends, color=style.BLUE, linewidth=2, zorder=3)
        ax.plot([x - 0.15, x + 0.15], [sum(rows) / 2] * 2, color="black", linewidth=4, zorder=4)
        _text(ax, x, min(rows) - 0.3, words)
    else:
        ax.add_patch(_outline(kind, x, *rows))
        _text(ax, x, sum(rows) / 2, words, rotation=90)


def _outline(kind: str, x: int, first: int, last: int) -> FancyBboxPatch | Rectangle:
    look: dict[str, Any] = {"ec": "black", "zorder": 3}
    if kind == "region":
        look |= {"fc": style.ORANGE, "ls": "--", "alpha": 0.85}
        return Rectangle((x - 0.25, first - 0.4), 0.5, last - first + 0.8, **look)
    corner, height = (x - 0.2, first - 0.35), last - first + 0.7
    return FancyBboxPatch(corner, 0.4, height, "round,pad=0.05", fc=_BOXES[kind], **look)


def _text(ax: Axes, x: float, y: float, words: str, **options: Any) -> None:
    options |= {"ha": "center", "va": "center", "size": style.FONT - 2, "zorder": 5}
    ax.text(x, y, style.text(words), **options)
