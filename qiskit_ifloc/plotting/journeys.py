"""The photon after each step, as a plot."""

from typing import TYPE_CHECKING

import numpy as np

from qiskit_ifloc.plotting.shapes import Journey, StrategyView

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_amplitudes(ax: "Axes | None", view: StrategyView, journey: Journey) -> "Axes":
    """See :meth:`Strategy.plot_amplitudes`."""
    from qiskit_ifloc.plotting.maps import paint_journey

    chances, arrows = [], []
    for column, (light, _, ended, *_) in enumerate(journey.frames):
        flat = light.reshape(len(light), -1)
        present = np.pad((np.abs(flat) ** 2).sum(axis=1), (0, len(view.mode_names) - len(flat)))
        chances.append([*present, *ended[-2:], ended[:-2].sum()])
        arrows += [(column, mode, flat[mode, n]) for mode, n in np.argwhere(np.abs(flat) > 0.02)]
    names, steps = list(view.mode_names), [step.kind for step in view.steps]
    return paint_journey(ax, view.title, np.transpose(chances).clip(0), arrows, names, steps)
