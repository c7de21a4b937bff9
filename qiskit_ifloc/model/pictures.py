"""A strategy's steps, as the plain values that its painters take."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qiskit_ifloc.model.devices.base import Device
from qiskit_ifloc.model.hypotheses import Hypothesis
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
from qiskit_ifloc.plotting.shapes import Column, Diagram, Fold, Symbol

MOST_MODES = 16
_MOST_COLUMNS = 44
_LONGEST_PERIOD = 96


def says(report: Hypothesis | None, device: Device | None) -> str:
    """Return what a detector reports."""
    if report is None:
        return "no report"
    name = device.label(device.resolve(report)) if device else report
    if not isinstance(report, tuple) or (device and name in dict(getattr(device, "names", ()))):
        return f"“{name}”"
    return f"“path{'s' * (len(report) > 1)} {name if device else '+'.join(map(str, report))}”"


class _Scene(NamedTuple):
    """What all the columns of a diagram share.

    Attributes:
        occupied: The paths that are known to hold an absorber; None if that is open.
        candidates: The paths that may hold one.
    """

    device: Device | None
    modes: int
    occupied: Sequence[int] | None
    candidates: Sequence[int]


def diagram(
    title: str,
    steps: Sequence[Step],
    shapes: Sequence[Shape],
    device: Device | None,
    case: Hypothesis | None = None,
    *,
    is_open: bool = False,
) -> Diagram:
    """See :meth:`Strategy.draw`. An open diagram shows no absorber, even if its place is known."""
    modes = max(shape.modes for shape in shapes)
    if modes > MOST_MODES:
        raise ValueError(f"A diagram has room for {MOST_MODES} modes: draw a smaller strategy.")
    scene, source = _scene(device, modes, shapes[0].modes, case), 0
    scene = scene._replace(occupied=None) if is_open else scene
    if steps and isinstance(first := steps[0], Rotation) and _is_a_start(first):
        source, steps, shapes = first.second, steps[1:], shapes[1:]
    columns = [
        _column(steps, index, shapes[index : index + 2], scene) for index in range(len(steps))
    ]
    shown, folds, visits = _folded(columns, steps)
    names = [device._mode_name(mode) if device else str(mode) for mode in range(modes)]
    names += ["memory"] * any(shape.memory > 1 for shape in shapes)
    gap = Column(range(len(names)), [Symbol("gap", [row], "⋯") for row in range(len(names))])
    drawn = [gap if index is None else columns[index] for index in shown]
    return Diagram(title, names, drawn, folds, list(_detours(steps, shown)), source, visits)


def _is_a_start(step: Rotation) -> bool:
    """A first crossing just says in which mode the source is."""
    return step.first == 0 and step.angle == math.pi / 2


def _scene(device: Device | None, modes: int, paths: int, case: Hypothesis | None) -> _Scene:
    if device is None or not device._of_paths:
        return _Scene(device, modes, None, range(device.paths if device else paths))
    pairs = zip(device.hypotheses, device.priors, strict=True)
    likely = [*(hypothesis for hypothesis, prior in pairs if prior), *device.decoys]
    known = likely[0] if case is None and len(likely) == 1 else case
    candidates = sorted({path for each in likely if isinstance(each, tuple) for path in each})
    return _Scene(device, modes, known if isinstance(known, tuple) else None, candidates)


def _column(steps: Sequence[Step], index: int, shapes: Sequence[Shape], scene: _Scene) -> Column:
    before, after = shapes
    wires = [*range(before.modes), *[scene.modes] * (before.memory > 1)]
    last = scene.modes if max(before.memory, after.memory) > 1 else after.modes - 1
    step = steps[index]
    if isinstance(step, Detect):
        is_last = index == len(steps) - 1
        return Column(wires, list(_detectors(step, steps[index - 1], is_last, before, scene)))
    return Column(wires, list(_symbols(step, last, scene)))


def _symbols(step: Step, last: int, scene: _Scene) -> Iterator[Symbol]:
    """``last`` is the lowest row that a step on everything reaches."""
    match step:
        case Multiport():
            yield Symbol("optic", [0, step.paths - 1], "multiport" + "†" * step.inverted)
        case Prepare() | Isometry():
            yield Symbol("optic", [0, last], "prepare" if isinstance(step, Prepare) else "isometry")
        case Measure():
            yield Symbol("measurement", [0, last], "measure")
        case MixLayers():
            yield Symbol("plate", [0, last], "mix layers")
        case Encounter():
            yield from _encounter(step, last, scene)
        case Rotation():
            yield Symbol("splitter", [step.first, step.second], f"{math.degrees(step.angle):.3g}°")
        case PhaseShift():
            yield Symbol("phase", [step.mode], f"{math.degrees(step.angle):.0f}°")
        case Attenuate():
            yield Symbol("attenuator", step.modes, f"×{step.transmissivity:.2g}")
        case Bypass():
            yield Symbol("switch", step.modes, "switch")


def _encounter(step: Encounter, memory_row: int, scene: _Scene) -> Iterator[Symbol]:
    if scene.occupied is None:
        yield Symbol("slot", scene.candidates, "absorber?")
    else:
        yield (
            Symbol("bomb", scene.occupied, "absorber")
            if scene.occupied
            else Symbol("gap", [0], "empty")
        )
    if isinstance(step, LayeredEncounter):
        kinds = {"park": step.parked, "hide": step.hidden}
        words = [f"{kind} {','.join(map(str, layers))}" for kind, layers in kinds.items() if layers]
        if words:
            yield Symbol("layers", [memory_row], ", ".join(words))


def _detectors(
    step: Detect, previous: Step, is_last: bool, shape: Shape, scene: _Scene
) -> Iterator[Symbol]:
    """Name the bright and the dark ports, where the step before makes it plain which they are."""
    if step.layer is not None and shape.memory > 1:
        yield Symbol("layers", [scene.modes], f"only layer {step.layer}")
    ports = {}
    if isinstance(previous, Multiport) and previous.inverted:
        ports = {mode: "dark" if mode else "bright" for mode in range(previous.paths)}
    elif isinstance(previous, Rotation) and previous.second in step.reports:
        ports = {previous.first: "bright", previous.second: "dark"}
    if not is_last and isinstance(previous, Multiport):
        going_on = (mode for mode in ports if mode and mode not in step.reports)
        yield from (Symbol("port", [mode], "dark port") for mode in going_on)
    unwatched = {mode: None for mode, port in ports.items() if is_last and port == "bright"}
    for mode, report in (unwatched | dict(step.reports)).items():
        port = (
            f"{ports[mode]} port:\n"
            if mode in ports and (report is None) == (ports[mode] == "bright")
            else ""
        )
        yield Symbol(
            "dump" if report is None else "detector", [mode], port + says(report, scene.device)
        )


def _folded(
    columns: list[Column], steps: Sequence[Step]
) -> tuple[list[int | None], list[Fold], list[int]]:
    """Return the steps to show (None for a gap), the folds, and the column of each step."""
    looks: dict[str, int] = {}
    keys = [looks.setdefault(repr(column.symbols), len(looks)) for column in columns]
    shown: list[int | None] = []
    folds, visits, index = [], list[int](), 0
    while index < len(keys) and len(shown) <= 20 * _MOST_COLUMNS:
        period, repeats = _longest_repeat(keys, index)
        if repeats > 1:
            is_same = all(steps[n] == steps[n + period] for n in range(index, index + period))
            words = f"× {repeats}{', with new settings' * (not is_same)}"
            folds.append(Fold(len(shown), len(shown) + period - 1, words))
        visits += [*range(len(shown), len(shown) + period)] * repeats
        shown += range(index, index + period)
        index += period * repeats
    if len(shown) <= _MOST_COLUMNS:
        return shown, folds, visits
    kept = _MOST_COLUMNS - 8
    visits = [min(place, kept) for place in visits + [kept] * len(keys)][: len(keys) - 3]
    shown = [*shown[:kept], None, *range(len(keys) - 3, len(keys))]
    return (
        shown,
        [fold for fold in folds if fold.last < kept],
        [*visits, *range(kept + 1, kept + 4)],
    )


def _longest_repeat(keys: list[int], start: int) -> tuple[int, int]:
    """Return the period and the count of the repeat that spares the most columns, if three."""
    best, spared = (1, 1), 2
    for period in range(1, min(_LONGEST_PERIOD, (len(keys) - start) // 2) + 1):
        repeats, block = 1, keys[start : start + period]
        while keys[start + repeats * period : start + (repeats + 1) * period] == block:
            repeats += 1
        if (repeats - 1) * period > spared:
            best, spared = (period, repeats), (repeats - 1) * period
    return best


def _detours(steps: Sequence[Step], shown: list[int | None]) -> Iterator[Fold]:
    """Bypassed light misses an encounter, and with it any two multiports around it that cancel."""
    switches = [(index, step.modes) for index, step in enumerate(steps) if isinstance(step, Bypass)]
    for place, index in enumerate(shown if switches else ()):
        if index is None or not isinstance(steps[index], Encounter):
            continue
        rows = sorted({mode for at, modes in switches if at < index for mode in modes})
        before, *after = steps[index - 1 : index + 2 : 2] or [steps[index]]
        wide = isinstance(before, Multiport) and after == [before.inverse()]
        wide = wide and shown[place - 1 : place + 2 : 2] == [index - 1, index + 1]
        if rows:
            yield Fold(place - wide, place + wide, "switched light goes around", rows)
