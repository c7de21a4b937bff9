"""Laying out the steps of a strategy as the columns of a diagram."""

import math
from collections.abc import Iterator, Sequence

from qiskit_ifloc.plotting.shapes import Column, Diagram, Fold, StepView, StrategyView, Symbol

MOST_MODES = 16
_MOST_COLUMNS = 44
_LONGEST_PERIOD = 96
_CROSSING = (0, math.pi / 2)
_BOXES = {"prepare": "optic", "isometry": "optic", "measure": "measurement", "mix layers": "plate"}
"""The steps that act on everything, and the symbol of each."""


def diagram(view: StrategyView) -> Diagram:
    """See :meth:`Strategy.draw`."""
    steps, shapes, source = view.steps, view.shapes, 0
    if len(view.mode_names) > MOST_MODES:
        raise ValueError(f"A diagram has room for {MOST_MODES} modes: draw a smaller strategy.")
    # A first crossing just says in which mode the source is.
    if steps and steps[0].kind == "splitter" and (steps[0].modes[0], steps[0].value) == _CROSSING:
        source, steps, shapes = steps[0].modes[1], steps[1:], shapes[1:]
    view = view._replace(steps=steps, shapes=shapes)
    columns = [_column(view, index) for index in range(len(steps))]
    shown, folds, visits = _folded(columns, steps)
    has_memory = any(memory > 1 for _, memory in shapes)
    names = [*view.mode_names, "memory"] if has_memory else view.mode_names
    gap = Column(range(len(names)), [Symbol("gap", [row], "⋯") for row in range(len(names))])
    drawn = [gap if index is None else columns[index] for index in shown]
    return Diagram(view.title, names, drawn, folds, list(_detours(steps, shown)), source, visits)


def _column(view: StrategyView, index: int) -> Column:
    (modes, memory), (modes_after, memory_after) = view.shapes[index : index + 2]
    step, memory_row = view.steps[index], len(view.mode_names)
    wires = [*range(modes), memory_row] if memory > 1 else list(range(modes))
    if step.kind != "detectors":
        last = memory_row if max(memory, memory_after) > 1 else modes_after - 1
        return Column(wires, list(_symbols(step, last, view)))
    symbols = list(_detectors(step, view.steps[index - 1], index == len(view.steps) - 1))
    if step.layers and memory > 1:
        symbols.insert(0, Symbol("layers", [memory_row], f"only layer {step.layers['only'][0]}"))
    return Column(wires, symbols)


def _symbols(step: StepView, last: int, view: StrategyView) -> Iterator[Symbol]:
    """``last`` is the lowest row that a step on everything reaches."""
    match step.kind:
        case "multiport" | "multiport†":
            yield Symbol("optic", step.modes, step.kind)
        case "splitter":
            yield Symbol("splitter", step.modes, f"{math.degrees(step.value):.3g}°")
        case "phase plate":
            yield Symbol("phase", step.modes, f"{math.degrees(step.value):.0f}°")
        case "attenuator":
            yield Symbol("attenuator", step.modes, f"×{step.value:.2g}")
        case "switch":
            yield Symbol("switch", step.modes, "switch")
        case "device" if view.occupied is None:
            yield Symbol("slot", view.candidates, "absorber?")
        case "device" if view.occupied:
            yield Symbol("bomb", view.occupied, "absorber")
        case "device":
            yield Symbol("gap", [0], "empty")
        case kind if kind in _BOXES:
            yield Symbol(_BOXES[kind], [0, last], kind)
    words = [f"{verb} {','.join(map(str, own))}" for verb, own in step.layers.items() if own]
    if words:
        yield Symbol("layers", [last], ", ".join(words))


def _detectors(step: StepView, previous: StepView, is_last: bool) -> Iterator[Symbol]:
    """Name the bright and the dark ports, where the step before makes it plain which they are."""
    ports = {}
    if previous.kind == "multiport†":
        ports = {mode: "dark" if mode else "bright" for mode in range(previous.modes[1] + 1)}
        going_on = (mode for mode in ports if mode and mode not in step.reports and not is_last)
        yield from (Symbol("port", [mode], "dark port") for mode in going_on)
    elif previous.kind == "splitter" and previous.modes[1] in step.reports:
        ports = dict(zip(previous.modes, ("bright", "dark"), strict=True))
    unwatched = {mode: None for mode, port in ports.items() if is_last and port == "bright"}
    for mode, report in (unwatched | dict(step.reports)).items():
        is_as_named = mode in ports and (report is None) == (ports[mode] == "bright")
        port = f"{ports[mode]} port:\n" if is_as_named else ""
        yield Symbol("detector" if report else "dump", [mode], port + (report or "no report"))


def _folded(
    columns: list[Column], steps: Sequence[StepView]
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
            words = f"× {repeats}" if is_same else f"× {repeats}, with new settings"
            folds.append(Fold(len(shown), len(shown) + period - 1, words))
        visits += [*range(len(shown), len(shown) + period)] * repeats
        shown += range(index, index + period)
        index += period * repeats
    if len(shown) <= _MOST_COLUMNS:
        return shown, folds, visits
    kept = _MOST_COLUMNS - 8
    visits = [min(place, kept) for place in visits + [kept] * len(keys)][: len(keys) - 3]
    shown = [*shown[:kept], None, *range(len(keys) - 3, len(keys))]
    folds = [fold for fold in folds if fold.last < kept]
    return shown, folds, [*visits, *range(kept + 1, kept + 4)]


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


def _detours(steps: Sequence[StepView], shown: list[int | None]) -> Iterator[Fold]:
    """Bypassed light misses an encounter, and with it any two multiports around it that cancel."""
    switches = [(index, step.modes) for index, step in enumerate(steps) if step.kind == "switch"]
    for place, index in enumerate(shown if switches else ()):
        if index is None or steps[index].kind != "device":
            continue
        rows = sorted({mode for at, modes in switches if at < index for mode in modes})
        around = steps[index - 1 : index + 2 : 2]
        wide = {step.kind for step in around} == {"multiport", "multiport†"}
        wide = wide and around[0].settings == around[1].settings
        wide = wide and shown[place - 1 : place + 2 : 2] == [index - 1, index + 1]
        if rows:
            yield Fold(place - wide, place + wide, "switched light goes around", rows)
