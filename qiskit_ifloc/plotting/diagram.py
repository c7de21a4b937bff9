"""A strategy as an optical diagram: a rail for each mode, and a column for each step."""

import math
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch, Rectangle

from qiskit_ifloc import model
from qiskit_ifloc.model import Device, Strategy
from qiskit_ifloc.model.hypotheses import Hypothesis
from qiskit_ifloc.model.strategy import check_fit
from qiskit_ifloc.plotting import style

_MOST_STEPS = 24
_MOST_MODES = 16


def diagram_size(strategy: Strategy) -> tuple[float, float]:
    """Return the width and the height, in inches, at which a diagram reads well."""
    steps = min(len(strategy.steps), _MOST_STEPS)
    return max(7, 2 + 0.72 * steps), 2 + 0.55 * min(strategy.modes, _MOST_MODES)


def draw_strategy(strategy: Strategy, device: Device | None = None, ax: Axes | None = None) -> Axes:
    """Draw the rails, the optics, the absorber region and the detectors.

    A device gives the modes their names, and keeps its rail out of the absorber region.
    """
    modes = max(shape.modes for shape in strategy._shapes)
    if modes > _MOST_MODES:
        raise ValueError(f"A diagram has room for {_MOST_MODES} modes: draw a smaller strategy.")
    if device is not None:
        check_fit(strategy, device)
    shown = strategy.steps[:_MOST_STEPS]
    part = f" (first {len(shown)} of {len(strategy.steps)} steps)" * (
        len(shown) < len(strategy.steps)
    )
    ax = style.axes(ax, "step", "mode", strategy.name + part, diagram_size(strategy))
    painter = _Painter(ax, strategy, device)
    for index, step in enumerate(shown):
        painter.paint(index, step)
    ax.plot(0.2, 0, "o", color=style.RED, markersize=11, zorder=4)
    names = [device._mode_name(mode) if device else str(mode) for mode in range(modes)]
    has_memory = any(shape.memory > 1 for shape in strategy._shapes[: len(shown) + 1])
    style.name_ticks(ax.yaxis, names + ["memory"] * has_memory)
    ax.set_xticks(range(1, len(shown) + 1))
    ax.set(xlim=(0, len(shown) + 1.1), ylim=(modes + has_memory - 0.3, -0.9))
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.tick_params(length=0)
    return ax


class _Painter:
    """Draws one step in its column. Mode m runs at height m, and the memory below them all."""

    def __init__(self, ax: Axes, strategy: Strategy, device: Device | None) -> None:
        self._ax, self._shapes, self._device = ax, strategy._shapes, device
        self._memory_row = max(shape.modes for shape in self._shapes)
        self._paths = device.paths if device else strategy.modes

    def paint(self, index: int, step: model.Step) -> None:
        x, before, after = index + 1, self._shapes[index], self._shapes[index + 1]
        self._ax.hlines(
            range(before.modes), x - 0.8 if not index else x - 1, x, style.GREY, zorder=1
        )
        if before.memory > 1:
            self._ax.hlines(self._memory_row, x - 1, x, style.GREY, "--", zorder=1)
        last = self._memory_row if max(before.memory, after.memory) > 1 else after.modes - 1
        match step:
            case model.Multiport():
                self._box(x, step.paths - 1, "multiport" + "†" * step.inverted, style.SKY)
            case model.Prepare() | model.Isometry():
                self._box(x, last, type(step).__name__.lower(), style.SKY)
            case model.Measure():
                self._box(x, last, "measure", style.GREEN)
            case model.Encounter():
                self._region(x)
            case model.Rotation():
                self._splitter(x, step)
            case model.PhaseShift():
                self._marks(x, [step.mode], "o", style.PINK, f"{math.degrees(step.angle):.0f}°")
            case model.Attenuate():
                self._marks(x, step.modes, "s", style.GREY, f"×{step.transmissivity:.2g}")
            case model.Bypass():
                self._marks(x, step.modes, "^", style.PINK, "bypass")
            case model.Detect():
                for mode, report in step.reports.items():
                    self._marks(
                        x,
                        [mode],
                        "D",
                        style.GREEN if report is not None else "white",
                        self._says(report),
                    )

    def _says(self, report: Hypothesis | None) -> str:
        if report is None:
            return "bright"
        if self._device is not None:
            return f"“{self._device.label(self._device.resolve(report))}”"
        return f"“{'+'.join(map(str, report)) if isinstance(report, tuple) else report}”"

    def _text(self, x: float, y: float, words: str, **options: Any) -> None:
        self._ax.text(
            x,
            y,
            style.text(words),
            ha="center",
            va="center",
            size=style.FONT - 2,
            zorder=5,
            **options,
        )

    def _box(self, x: int, last: int, name: str, colour: str) -> None:
        box = FancyBboxPatch(
            (x - 0.2, -0.35), 0.4, last + 0.7, "round,pad=0.05", fc=colour, ec="black", zorder=3
        )
        self._ax.add_patch(box)
        self._text(x, last / 2, name, rotation=90)

    def _region(self, x: int) -> None:
        look: dict[str, Any] = {
            "fc": style.ORANGE,
            "ec": "black",
            "ls": "--",
            "alpha": 0.85,
            "zorder": 3,
        }
        self._ax.add_patch(Rectangle((x - 0.25, -0.4), 0.5, self._paths - 0.2, **look))
        self._text(x, (self._paths - 1) / 2, "absorber?", rotation=90)

    def _splitter(self, x: int, step: model.Rotation) -> None:
        ends = (step.first, step.second)
        for start, end in (ends, ends[::-1]):
            self._ax.plot(
                [x - 0.25, x + 0.25], [start, end], color=style.BLUE, linewidth=2, zorder=3
            )
        self._ax.plot(
            [x - 0.15, x + 0.15], [sum(ends) / 2] * 2, color="black", linewidth=4, zorder=4
        )
        self._text(x, min(ends) - 0.3, f"{math.degrees(step.angle):.3g}°")

    def _marks(self, x: int, modes: Iterable[int], marker: str, colour: str, words: str) -> None:
        rows = list(modes)
        self._ax.plot(
            [x] * len(rows), rows, marker, color=colour, mec="black", markersize=12, zorder=4
        )
        self._text(x, rows[0] - 0.42, words)
