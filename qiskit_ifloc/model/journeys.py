"""The photon after each step, as the plain values that a plot or a page shows."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qiskit_ifloc._display import plain
from qiskit_ifloc.model import steps as kinds
from qiskit_ifloc.model.devices.base import Device
from qiskit_ifloc.model.hypotheses import EMPTY, Hypothesis
from qiskit_ifloc.model.outcomes import Columns, Outcome
from qiskit_ifloc.model.pictures import says
from qiskit_ifloc.model.propagation import Photon
from qiskit_ifloc.model.steps import Step
from qiskit_ifloc.plotting.page import Page, paint_page
from qiskit_ifloc.plotting.shapes import Diagram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAINT = 5e-4
"""An amplitude below this would print as zero."""

_MOST_CASES, _MOST_CELLS, _MOST_PARTS = 65, 150_000, 8


class Frame(NamedTuple):
    """The photon between two steps.

    Attributes:
        light: Its amplitudes, indexed (mode, level, branch). The exposed branches come first.
        exposed: How many those are.
        ended: The probability that the run has ended, for each column.
    """

    light: np.ndarray
    exposed: int
    ended: np.ndarray


def frames(steps: Sequence[Step], photon: Photon) -> Iterator[Frame]:
    """Yield the photon at the start, and after each step."""
    for step in (None, *steps):
        if step is not None:
            photon.advance(step)
        yield Frame(photon.branches, photon.exposed.shape[2], photon.ended.copy())


def plot_amplitudes(
    ax: "Axes | None", title: str, steps: Sequence[Step], photon: Photon, device: Device
) -> "Axes":
    """See :meth:`Strategy.plot_amplitudes`."""
    from qiskit_ifloc.plotting.maps import paint_journey

    ends = [photon.columns[end] for end in (Outcome.ABSORBED, Outcome.LOST)]
    present, gone, arrows = [], [], []
    for column, (light, _, ended) in enumerate(frames(steps, photon)):
        flat = light.reshape(len(light), -1)
        present.append((np.abs(flat) ** 2).sum(axis=1))
        gone.append([*ended[ends], ended.sum() - ended[ends].sum()])
        arrows += [(column, mode, flat[mode, n]) for mode, n in np.argwhere(np.abs(flat) > 0.02)]
    modes = max(map(len, present))
    padded = [np.pad(frame, (0, modes - len(frame))) for frame in present]
    chances, names = np.hstack([padded, gone]).T.clip(0), map(device._mode_name, range(modes))
    return paint_journey(ax, title, chances, arrows, list(names), list(map(_word, steps)))


def _word(step: Step) -> str:
    if isinstance(step, kinds.Multiport):
        return "multiport" + "†" * step.inverted
    return next((word for kind, (word, _) in _TOLD.items() if isinstance(step, kind)), "step")


_TOLD: dict[type, tuple[str, str]] = {
    kinds.Encounter: (
        "device",
        "The photon meets the device. An absorber takes the light in its path.",
    ),
    kinds.Prepare: ("prepare", "The photon is spread over the modes."),
    kinds.Rotation: ("splitter", "A beam splitter mixes two modes."),
    kinds.PhaseShift: ("phase plate", "A phase plate turns one arrow."),
    kinds.Isometry: ("isometry", "A network of splitters mixes the modes and the memory."),
    kinds.MixLayers: ("mix layers", "Light moves from one layer to another, within each mode."),
    kinds.Attenuate: ("attenuator", "A filter removes some light, which counts as lost."),
    kinds.Bypass: (
        "switch",
        "A switch sends the light in some modes around the device from now on.",
    ),
    kinds.Detect: ("detectors", "Detectors click, or do not. A click ends the run."),
    kinds.Measure: ("measure", "A last measurement gives a report, or none."),
}


def _story(step: Step) -> str:
    if isinstance(step, kinds.Multiport):
        undone = "The inverse multiport gathers evenly spread light into mode 0, the bright port."
        return undone if step.inverted else "A multiport spreads the light of each mode over all."
    if isinstance(step, kinds.Rotation):
        return f"A beam splitter swaps {math.sin(step.angle) ** 2:.1%} of the light of two modes."
    if isinstance(step, kinds.LayeredEncounter) and step.parked:
        return f"{_TOLD[kinds.Encounter][1]} Parked layers wait on the rail."
    return next((text for kind, (_, text) in _TOLD.items() if isinstance(step, kind)), "")


def explore(
    diagram: Diagram, steps: Sequence[Step], modes: int, columns: Columns, device: Device
) -> Page:
    """See :meth:`Strategy.explore`. The photon starts in so many modes."""
    count = device.num_hypotheses + len(device._silent)
    if count > _MOST_CASES or count * len(steps) * (len(diagram.rows) + len(columns)) > _MOST_CELLS:
        raise ValueError(
            f"The page would be too large: {count:,} cases of {len(steps):,} steps each, so use "
            "fewer paths, absorbers or uses."
        )
    skipped, cases = len(steps) - len(diagram.visits), []
    priors = dict(zip(device.hypotheses, device.priors.tolist(), strict=True))
    for case in device._cases():
        photon = Photon(device, case, columns, modes)
        shown = [_shown(frame) for frame in frames(steps, photon)][skipped:]
        cases.append(
            {
                "name": _case_name(case, device),
                "prior": priors.get(case, 0),
                "occupied": case if device._of_paths else None,
                "frames": shown,
                "exact": photon.finish()[:-1].tolist(),
            }
        )
    outcomes = [_outcome_name(each, device) for each in columns.outcomes[:-1]]  # none is invalid
    data = {"cases": cases, "outcomes": outcomes, "absorbed": columns[Outcome.ABSORBED]}
    return paint_page(
        diagram, ["The photon leaves the source.", *map(_story, steps[skipped:])], data
    )


def _case_name(case: Hypothesis, device: Device) -> str:
    if case == EMPTY:
        return "nowhere"
    return plain(says(case, device)[1:-1]) + " (a decoy)" * (case in device.decoys)


def _outcome_name(outcome: Hypothesis | Outcome, device: Device) -> str:
    if isinstance(outcome, Outcome):
        return "no report" if outcome is Outcome.BRIGHT else outcome.value
    return f"report {plain(says(outcome, device))}"


def _shown(frame: Frame) -> dict[str, Any]:
    light = [
        {"chance": round(float(np.vdot(own, own).real), 9), "parts": _parts(own, frame.exposed)}
        for own in frame.light
    ]
    return {"light": light, "ended": frame.ended[:-1].round(9).tolist()}


def _parts(amplitudes: np.ndarray, exposed: int) -> list[tuple[float, float, str]]:
    """Return the size, the phase in degrees and the name of the largest amplitudes of a mode."""
    sizes, parts = np.abs(amplitudes), []
    largest = np.sort(np.argsort(-sizes, axis=None, kind="stable")[:_MOST_PARTS])
    for level, branch in zip(*np.unravel_index(largest, sizes.shape), strict=True):
        names = [f"layer {level}"] * (len(sizes) > 1)
        names += ["switched"] if branch >= exposed else [f"branch {branch}"] * (exposed > 1)
        phase = round(math.degrees(np.angle(amplitudes[level, branch])), 3)
        if sizes[level, branch] > _FAINT:
            parts.append(
                (
                    round(float(sizes[level, branch]), 6),
                    180.0 if phase == -180 else phase,
                    ", ".join(names),
                )
            )
    return parts
