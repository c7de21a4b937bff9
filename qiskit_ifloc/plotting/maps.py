"""Tables of probabilities, as shaded grids."""

import numpy as np
from matplotlib.axes import Axes

from qiskit_ifloc.plotting import style

_MOST_WRITTEN = 12


def paint_reports(
    ax: Axes | None, matrix: np.ndarray, true: list[str], reported: list[str]
) -> Axes:
    """Show how often each location was reported (columns), for each true one (rows)."""
    ax = style.axes(ax, "reported location", "true location", "Reports", (6.4, 4.8))
    shown = matrix if reported else np.zeros((len(true), 1))
    return _grid(ax, shown, true, reported or ["none"], "frequency")


def paint_journey(
    ax: Axes | None, title: str, frames: np.ndarray, modes: list[str], steps: list[str]
) -> Axes:
    """Show the probability in each mode, and then absorbed, lost and detected, after each step."""
    ax = style.axes(ax, "after step", "mode", title, (9, 4.8))
    names = ["start", *steps]
    columns = names if len(names) <= 16 else list(map(str, range(len(names))))
    ax.axhline(len(modes) - 0.5, color="black")
    return _grid(ax, frames, [*modes, "absorbed", "lost", "detected"], columns, "probability")


def paint_survival(
    ax: Axes | None, survival: np.ndarray, hypotheses: list[str], modes: list[str], uses: int
) -> Axes:
    """Show the chance that a photon in each mode (columns) survives, under each hypothesis."""
    title = "Survival in one use" if uses == 1 else f"Survival in the same mode for {uses} uses"
    ax = style.axes(ax, "mode", "hypothesis", title, (6.4, 4.8))
    return _grid(ax, survival, hypotheses, modes, "probability")


def _grid(ax: Axes, values: np.ndarray, rows: list[str], columns: list[str], meaning: str) -> Axes:
    top = values.max() or 1
    image = ax.imshow(
        values, cmap="Blues", vmin=0, vmax=top, aspect="auto", interpolation="nearest"
    )
    bar = ax.figure.colorbar(image, ax=ax)
    bar.set_label(meaning, fontsize=style.FONT)
    bar.ax.tick_params(labelsize=style.FONT - 2)
    style.name_ticks(ax.xaxis, columns)
    style.name_ticks(ax.yaxis, rows)
    if max(values.shape) <= _MOST_WRITTEN:
        digits = 3 if values.shape[1] <= 8 else 2
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if value > 0.55 * top else "black"
            written = f"{value:.{digits}f}" if value > 1e-12 else "0"
            ax.text(
                column, row, written, ha="center", va="center", color=colour, size=style.FONT - 2
            )
    return ax
