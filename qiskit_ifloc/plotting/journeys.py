"""The photon after each step: as a plot, and as the page that narrates it."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_ifloc._display import plain
from qiskit_ifloc.plotting.layout import MOST_MODES, diagram
from qiskit_ifloc.plotting.page import Page, paint_page
from qiskit_ifloc.plotting.shapes import Frame, Journey, StepView, StrategyView

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAINT = 5e-4
"""An amplitude below this would print as zero."""
_MOST_CASES, _MOST_CELLS, _MOST_PARTS = 65, 150_000, 8
_STORIES = {
    "attenuator": "A filter removes some light, which counts as lost.",
    "detectors": "Detectors click, or do not. A click ends the run.",
    "device": "The photon meets the device. An absorber takes the light in its path.",
    "isometry": "A network of splitters mixes the modes and the memory.",
    "measure": "A last measurement gives a report, or none.",
    "mix layers": "Light moves from one layer to another, within each mode.",
    "multiport": "A multiport spreads the light of each mode over all.",
    "multiport†": "The inverse multiport gathers evenly spread light into mode 0, the bright port.",
    "phase plate": "A phase plate turns one arrow.",
    "prepare": "The photon is spread over the modes.",
    "switch": "A switch sends the light in some modes around the device from now on.",
}


def plot_amplitudes(ax: "Axes | None", view: StrategyView, journey: Journey) -> "Axes":
    """See :meth:`Strategy.plot_amplitudes`."""
    from qiskit_ifloc.plotting.maps import paint_journey

    chances, arrows = [], []
    for column, (light, _, ended) in enumerate(journey.frames):
        flat = light.reshape(len(light), -1)
        present = np.pad((np.abs(flat) ** 2).sum(axis=1), (0, len(view.mode_names) - len(flat)))
        chances.append([*present, *ended[-2:], ended[:-2].sum()])
        arrows += [(column, mode, flat[mode, n]) for mode, n in np.argwhere(np.abs(flat) > 0.02)]
    names, steps = list(view.mode_names), [step.kind for step in view.steps]
    return paint_journey(ax, view.title, np.transpose(chances).clip(0), arrows, names, steps)


def check_size(cases: int, steps: int, modes: int, values: int) -> None:
    """Refuse a page before it is laid out. Each step of each case has so many values."""
    if cases > _MOST_CASES or modes > MOST_MODES or cases * steps * values > _MOST_CELLS:
        raise ValueError(
            f"The page would be too large: {cases:,} cases of {steps:,} steps on {modes:,} modes, "
            f"and there is room for {MOST_MODES} modes, so use fewer paths, absorbers or uses."
        )


def explore(
    view: StrategyView, reports: Sequence[str], journeys: Iterable[Journey], priors: Sequence[float]
) -> Page:
    """See :meth:`Strategy.explore`. Each journey has a prior, and none is taken if too many."""
    outcomes = [*(f"report {plain(each)}" for each in reports), "no report", "absorbed", "lost"]
    modes = len(view.mode_names)
    check_size(len(priors), len(view.steps), modes, modes + len(outcomes) + 1)
    drawn = diagram(view._replace(occupied=None))
    skipped = len(view.steps) - len(drawn.visits)
    cases = [
        {
            "name": plain(name),
            "prior": prior,
            "occupied": occupied,
            "frames": list(map(_shown, frames[skipped:])),
            "exact": exact.tolist(),
        }
        for (name, occupied, frames, exact), prior in zip(journeys, priors, strict=True)
    ]
    data = {"cases": cases, "outcomes": outcomes, "absorbed": len(outcomes) - 2}
    stories = ["The photon leaves the source.", *map(_story, view.steps[skipped:])]
    return paint_page(drawn, stories, data)


def _story(step: StepView) -> str:
    if step.kind == "splitter":
        return f"A beam splitter swaps {math.sin(step.value) ** 2:.1%} of the light of two modes."
    parking = " Parked layers wait on the rail." if step.layers.get("park") else ""
    return _STORIES.get(step.kind, "") + parking


def _shown(frame: Frame) -> dict[str, Any]:
    light = [
        {"chance": round(float(np.vdot(own, own).real), 9), "parts": _parts(own, frame.exposed)}
        for own in frame.light
    ]
    return {"light": light, "ended": frame.ended.round(9).tolist()}


def _parts(amplitudes: np.ndarray, exposed: int) -> list[tuple[float, float, str]]:
    """Return the size, the phase in degrees and the name of the largest amplitudes of a mode."""
    sizes, parts = np.abs(amplitudes), []
    largest = np.sort(np.argsort(-sizes, axis=None, kind="stable")[:_MOST_PARTS])
    for level, branch in zip(*np.unravel_index(largest, sizes.shape), strict=True):
        names = [f"layer {level}"] if len(sizes) > 1 else []
        if branch >= exposed or exposed > 1:
            names.append("switched" if branch >= exposed else f"branch {branch}")
        phase = round(math.degrees(np.angle(amplitudes[level, branch])), 3)
        if (size := float(sizes[level, branch])) > _FAINT:
            parts.append((round(size, 6), 180.0 if phase == -180 else phase, ", ".join(names)))
    return parts
