"""Tables of probabilities, as shaded grids."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from qiskit_ifloc.model import Device, Outcome, Strategy
from qiskit_ifloc.model.hypotheses import Hypothesis
from qiskit_ifloc.model.outcomes import Columns
from qiskit_ifloc.model.propagation import Photon
from qiskit_ifloc.model.strategy import check_fit
from qiskit_ifloc.plotting import style

if TYPE_CHECKING:
    from qiskit_ifloc.execution import Result

_MOST_WRITTEN = 12
_MOST_CASES = 64


def plot_matrix(result: "Result", ax: Axes | None = None) -> Axes:
    """Plot how often each location was reported, for each true one."""
    ax = style.axes(ax, "reported location", "true location", "Reports", (6.4, 4.8))
    reports = result.outcomes[: -len(Outcome)]
    columns = [result.device.label(report) for report in reports if not isinstance(report, Outcome)]
    rows = list(map(result.device.label, result.hypotheses))
    matrix = result.matrix if columns else np.zeros((len(rows), 1))
    return _grid(ax, matrix, rows, columns or ["none"], "frequency")


def plot_amplitudes(
    strategy: Strategy, device: Device, hypothesis: Any, ax: Axes | None = None
) -> Axes:
    """Show the probability in each mode after each step, and what has left the interferometer."""
    check_fit(strategy, device)
    case, columns = device.resolve(hypothesis), Columns(strategy, device)
    modes = max(shape.modes for shape in strategy._shapes)
    photon, frames = Photon(device, case, columns), []
    for step in (None, *strategy.steps):
        if step is not None:
            photon.advance(step)
        gone = [photon.ended[columns[end]] for end in (Outcome.ABSORBED, Outcome.LOST)]
        present = np.pad(photon.intensities, (0, modes - len(photon.intensities)))
        frames.append([*present, *gone, photon.ended.sum() - sum(gone)])
    title = f"{strategy.name}: where the photon is (hypothesis: {device.label(case)})"
    ax = style.axes(ax, "after step", "mode", title, (9, 4.8))
    rows = [*map(device._mode_name, range(modes)), "absorbed", "lost", "detected"]
    names = ["start", *(type(step).__name__ for step in strategy.steps)]
    steps = names if len(names) <= 16 else list(map(str, range(len(names))))
    ax.axhline(modes - 0.5, color="black")
    return _grid(ax, np.transpose(frames).clip(0), rows, steps, "probability")


def plot_device(device: Device, ax: Axes | None = None) -> Axes:
    """Show the chance that a photon in each mode survives one use, under each hypothesis."""
    if device.modes > _MOST_CASES or device.num_hypotheses > _MOST_CASES:
        raise ValueError(f"A device is drawn with up to {_MOST_CASES} modes and hypotheses.")
    cases = device._cases()
    uses = getattr(device, "slots", 1)
    survival = np.array([_survival(device, case, uses) for case in cases])
    title = "Survival in one use" if uses == 1 else f"Survival in the same mode for {uses} uses"
    ax = style.axes(ax, "mode", "hypothesis", title, (6.4, 4.8))
    modes = list(map(device._mode_name, range(device.modes)))
    return _grid(ax, survival, list(map(device.label, cases)), modes, "probability")


def _survival(device: Device, case: Hypothesis, uses: int) -> np.ndarray:
    weights = (np.abs(device._comb_vectors(case, uses)) ** 2).sum(axis=1)
    by_slot = weights.reshape((device.output_modes, device.modes) * uses)
    return by_slot.sum(axis=tuple(range(0, 2 * uses, 2)))[(range(device.modes),) * uses]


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
