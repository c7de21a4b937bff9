"""A strategy's steps, as the plain values that its painters take."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from qiskit_ifloc.model.devices.base import Device
from qiskit_ifloc.model.hypotheses import Hypothesis
from qiskit_ifloc.model.outcomes import Outcome
from qiskit_ifloc.model.propagation import Photon
from qiskit_ifloc.model.steps import (
    Attenuate,
    Bypass,
    Detect,
    Encounter,
    Isometry,
    LayeredEncounter,
    Measure,
    MixLayers,
    Multiport,
    PhaseShift,
    Prepare,
    Rotation,
    Shape,
    Step,
)
from qiskit_ifloc.plotting.shapes import Column, Symbol

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(
    ax: "Axes | None",
    name: str,
    steps: Sequence[Step],
    shapes: Sequence[Shape],
    device: Device | None,
) -> "Axes":
    """See :meth:`Strategy.draw`."""
    from qiskit_ifloc.plotting.diagram import MOST_MODES, MOST_STEPS, paint_diagram

    modes = max(shape.modes for shape in shapes)
    if modes > MOST_MODES:
        raise ValueError(f"A diagram has room for {MOST_MODES} modes: draw a smaller strategy.")
    columns = []
    for step, before, after in zip(steps[:MOST_STEPS], shapes, shapes[1:], strict=False):
        last = modes if max(before.memory, after.memory) > 1 else after.modes - 1
        symbols = list(_symbols(step, last, device.paths if device else shapes[0].modes, device))
        columns.append(Column(before.modes, before.memory > 1, symbols))
    names = [device._mode_name(mode) if device else str(mode) for mode in range(modes)]
    has_memory = any(shape.memory > 1 for shape in shapes[: len(columns) + 1])
    part = f" (first {len(columns)} of {len(steps)} steps)" * (len(columns) < len(steps))
    return paint_diagram(ax, name + part, names, has_memory, columns)


def _symbols(step: Step, last: int, paths: int, device: Device | None) -> Iterator[Symbol]:
    """``last`` is the lowest row that a step on everything reaches."""
    match step:
        case Multiport():
            yield Symbol("optic", [0, step.paths - 1], "multiport" + "†" * step.inverted)
        case Prepare() | Isometry():
            yield Symbol("optic", [0, last], type(step).__name__.lower())
        case Measure():
            yield Symbol("measurement", [0, last], "measure")
        case MixLayers():
            yield Symbol("plate", [0, last], "mix layers")
        case Encounter():
            yield from _waiting(step, last)
            yield Symbol("region", [0, paths - 1], "absorber?")
        case Rotation():
            yield Symbol("splitter", [step.first, step.second], f"{math.degrees(step.angle):.3g}°")
        case PhaseShift():
            yield Symbol("phase", [step.mode], f"{math.degrees(step.angle):.0f}°")
        case Attenuate():
            yield Symbol("attenuator", step.modes, f"×{step.transmissivity:.2g}")
        case Bypass():
            yield Symbol("switch", step.modes, "bypass")
        case Detect():
            if step.layer is not None and last >= paths:
                yield Symbol("layers", [last], f"only {step.layer}")
            for mode, report in step.reports.items():
                yield Symbol(
                    "dump" if report is None else "detector", [mode], _says(report, device)
                )


def _waiting(step: Encounter, memory_row: int) -> Iterator[Symbol]:
    if isinstance(step, LayeredEncounter):
        kinds = {"park": step.parked, "hide": step.hidden}
        words = [f"{kind} {','.join(map(str, layers))}" for kind, layers in kinds.items() if layers]
        if words:
            yield Symbol("layers", [memory_row], ", ".join(words))


def _says(report: Hypothesis | None, device: Device | None) -> str:
    if report is None:
        return "bright"
    if device is not None:
        return f"“{device.label(device.resolve(report))}”"
    return f"“{'+'.join(map(str, report)) if isinstance(report, tuple) else report}”"


def plot_amplitudes(
    ax: "Axes | None", title: str, steps: Sequence[Step], photon: Photon, device: Device
) -> "Axes":
    """See :meth:`Strategy.plot_amplitudes`."""
    from qiskit_ifloc.plotting.maps import paint_journey

    columns, present, gone = photon.columns, [], []
    for step in (None, *steps):
        if step is not None:
            photon.advance(step)
        destroyed = [photon.ended[columns[end]] for end in (Outcome.ABSORBED, Outcome.LOST)]
        present.append(photon.intensities)
        gone.append([*destroyed, photon.ended.sum() - sum(destroyed)])
    modes = max(map(len, present))
    padded = [np.pad(frame, (0, modes - len(frame))) for frame in present]
    return paint_journey(
        ax,
        title,
        np.hstack([padded, gone]).T.clip(0),
        list(map(device._mode_name, range(modes))),
        [type(step).__name__ for step in steps],
    )
