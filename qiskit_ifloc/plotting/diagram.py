"""An optical diagram: a wire for each mode, and a column for each step."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch, Rectangle

from qiskit_ifloc.plotting import style
from qiskit_ifloc.plotting.shapes import Column, Diagram, Fold, Symbol

_BOXES = {"optic": style.SKY, "plate": style.PINK, "measurement": style.GREEN}
_MARKS = {
    "phase": ("o", style.PINK),
    "attenuator": ("s", style.GREY),
    "switch": (">", style.PINK),
    "layers": ("v", style.PINK),
    "rail": ("s", "white"),
}
_ENDS = {"detector": style.GREEN, "dump": "white"}
_HALF = 0.3
"""Half the width of a splitter."""

_WIRE: dict[str, Any] = {"color": style.GREY, "linewidth": 1.5, "zorder": 1}


def paint_diagram(ax: Axes | None, diagram: Diagram) -> Axes:
    """Draw the wires and what stands on them. Row r runs at height r, and column c stands at x."""
    places, rows = _places(diagram), len(diagram.rows)
    bottom = rows - 0.2
    top = -1.6 if diagram.folds else -1.0
    end = places[-1] + _label_width(diagram.columns[-1:]) + 0.5
    size = max(7, 1.2 + 0.7 * (end + 0.9)), 0.9 + 0.68 * (bottom - top)
    ax = style.sized_axes(ax, diagram.title, size)
    for index, column in enumerate(diagram.columns):
        _wires(ax, diagram, index, places)
        for symbol in column.symbols:
            _paint(ax, places[index + 1], symbol, column.wires)
    for fold in diagram.folds:
        _fold(ax, fold, places, rows, _label_width([diagram.columns[fold.last]]))
    ax.plot(-0.2, diagram.source, "*", color=style.RED, markersize=20, zorder=4)
    _text(ax, -0.2, diagram.source - 0.45, "source")
    style.name_ticks(ax.yaxis, diagram.rows, most=40)
    ax.set(xlim=(-0.9, end), ylim=(bottom, top), xticks=[])
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.tick_params(length=0)
    return ax


def _label_width(columns: Sequence[Column]) -> float:
    """The room that the words beside some detectors take."""
    texts = (each.text for column in columns for each in column.symbols if each.kind in _ENDS)
    return 0.135 * max((len(line) for text in texts for line in text.splitlines()), default=0)


def _places(diagram: Diagram) -> np.ndarray:
    """Return the place of the source, and then of each column."""
    gaps = [1 + _label_width([column]) for column in diagram.columns[:-1]]
    return np.cumsum([-0.2, 1.2, *gaps] if diagram.columns else [-0.2])


def _crossed(column: Column) -> set[int]:
    """The rows whose wires a splitter takes over."""
    pairs = (each.rows for each in column.symbols if each.kind == "splitter")
    return {row for rows in pairs if abs(rows[0] - rows[1]) == 1 for row in rows}


def _lanes(column: Column, kind: str) -> set[int]:
    return {each.rows[-1] for each in column.symbols if each.kind == kind}


def _wires(ax: Axes, diagram: Diagram, index: int, places: np.ndarray) -> None:
    column, before = diagram.columns[index], diagram.columns[index - 1] if index else Column((), ())
    ended = {row for each in before.symbols if each.kind in _ENDS for row in each.rows}
    for row in column.wires:
        start = places[index] + (_HALF if row in _crossed(before) | _lanes(before, "fork") else 0)
        stop = places[index + 1] - (
            _HALF if row in _crossed(column) | _lanes(column, "join") else 0
        )
        start -= _HALF * (row in _lanes(before, "fork") and row in before.wires)
        if row in ended or (not index and row != diagram.source):
            start = places[index + 1] - 0.5  # no light arrives, but some may be put there
        ax.plot([start, stop], [row] * 2, "--" if diagram.rows[row] == "memory" else "-", **_WIRE)


def _paint(ax: Axes, x: float, symbol: Symbol, wires: Sequence[int]) -> None:
    kind, rows, words = symbol
    if kind in _MARKS:
        marker, colour = _MARKS[kind]
        ax.plot([x] * len(rows), rows, marker, color=colour, mec="black", markersize=11, zorder=4)
        _text(ax, x, rows[0] - 0.4, words)
    elif kind in _ENDS:
        ax.plot(x, rows[0], "D", color=_ENDS[kind], mec="black", markersize=12, zorder=4)
        _text(ax, x + 0.25, rows[0], words, ha="left")
    elif kind == "splitter":
        _splitter(ax, x, sorted(rows), wires)
        _text(ax, x, min(rows) - 0.3, words)
    elif kind in ("fork", "join"):
        _fork(ax, x, rows, 1 if kind == "fork" else -1)
        _text(ax, x - 0.1, rows[0] - 0.25, words, va="bottom")
    elif kind in ("slot", "bomb"):
        for row in rows:
            _slot(ax, x, row, kind == "bomb")
        _text(ax, x, rows[0] - 0.45, words)
    elif kind in _BOXES:
        corner, height = (x - 0.2, rows[0] - 0.3), rows[1] - rows[0] + 0.6
        look: dict[str, Any] = {"fc": _BOXES[kind], "ec": "black", "zorder": 3}
        ax.add_patch(FancyBboxPatch(corner, 0.4, height, "round,pad=0.05", **look))
        _text(ax, x, sum(rows) / 2, words, rotation=90)
    elif kind == "port":
        _text(ax, x + 0.1, rows[0] - 0.22, words, ha="left")
    else:
        _text(ax, x, rows[0] + (0.55 if kind == "caption" else 0), words, backgroundcolor="white")


def _splitter(ax: Axes, x: float, rows: list[int], wires: Sequence[int]) -> None:
    """Neighbours cross on a half mirror. A link between others hops over the wires on its way."""
    first, last = rows
    if last - first == 1:
        for ends in (rows, rows[::-1]):
            ax.plot([x - _HALF, x + _HALF], ends, **_WIRE)
        ax.plot([x - 0.2, x + 0.2], [first + 0.5] * 2, color=style.BLUE, linewidth=5, zorder=4)
        return
    heights = np.linspace(first, last, 100 * (last - first) + 1)
    nearest = heights.round()
    hops = np.isin(nearest, [row for row in wires if first < row < last])
    bulge = np.sqrt((0.16**2 - (heights - nearest) ** 2).clip(0)) * hops
    ax.plot(x + bulge, heights, color="white", linewidth=7, zorder=2, solid_capstyle="butt")
    ax.plot(x + bulge, heights, color=style.BLUE, linewidth=2, zorder=3)
    ax.plot([x, x], rows, "s", color=style.BLUE, markersize=9, zorder=4)


def _slot(ax: Axes, x: float, row: int, is_occupied: bool) -> None:
    if is_occupied:
        ax.plot(x, row, "o", color="black", markersize=22, zorder=4)
        ax.plot([x + 0.1, x + 0.22, x + 0.32], [row - 0.15, row - 0.28, row - 0.22], "k", zorder=4)
        ax.plot(x + 0.35, row - 0.2, "*", color=style.ORANGE, markersize=11, zorder=5)
        return
    look: dict[str, Any] = {"fc": style.ORANGE, "ec": "black", "ls": "--", "zorder": 3}
    ax.add_patch(Rectangle((x - 0.24, row - 0.24), 0.48, 0.48, **look))
    _text(ax, x, row, "?")


def _fold(ax: Axes, fold: Fold, places: np.ndarray, rows: int, more: float) -> None:
    left, right = places[fold.first + 1] - 0.5, places[fold.last + 1] + 0.58 + 0.8 * more
    look: dict[str, Any] = {"fc": "none", "ec": style.GREY, "ls": ":", "lw": 1.5, "zorder": 0}
    ax.add_patch(Rectangle((left, -0.8), right - left, rows + 0.55, **look))
    _text(ax, (left + right) / 2, -1.1, fold.text, weight="bold")


def _fork(ax: Axes, x: float, rows: Sequence[int], direction: int) -> None:
    """Some rows each send light down to a lane, which is the last row, or take it back."""
    along = np.linspace(0, 1, 30)
    across, down = x + direction * _HALF * (2 * along - 1), (1 - np.cos(np.pi * along)) / 2
    for row in rows[:-1]:
        ax.plot(across, row + (rows[-1] - row) * down, color=style.PINK, linewidth=2, zorder=2)
        ax.plot(across[0], row, "o", color=style.PINK, mec="black", markersize=7, zorder=3)


def _text(ax: Axes, x: float, y: float, words: str, **options: Any) -> None:
    look: dict[str, Any] = {"ha": "center", "va": "center", "size": style.FONT - 2, "zorder": 5}
    if words:
        ax.text(x, y, "\n".join(map(style.text, words.splitlines())), **(look | options))
