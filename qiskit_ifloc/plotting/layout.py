"""Laying out the steps of a strategy as the columns of a diagram."""

import math
from collections.abc import Iterator, Sequence

from qiskit_ifloc.plotting.lanes import Stage, stages
from qiskit_ifloc.plotting.shapes import Column, Diagram, Fold, StepView, StrategyView, Symbol

MOST_MODES = 16
_MOST_COLUMNS = 44
_LONGEST_PERIOD = 96
_CROSSING = (0, math.pi / 2)
_BOXES = {"prepare": "optic", "isometry": "optic", "measure": "measurement", "mix layers": "plate"}
"""The steps that act on everything, and the symbol of each."""


def diagram(view: StrategyView, with_memory: bool = True) -> Diagram:
    """See :meth:`Strategy.draw`. ``with_memory`` gives the memory a wire."""
    if len(view.mode_names) > MOST_MODES:
        raise ValueError(f"A diagram has room for {MOST_MODES} modes: draw a smaller strategy.")
    drawn = list(stages(view))[is_crossed(view) :]
    names = [*view.mode_names]
    has_memory = with_memory and any(memory > 1 for _, memory in view.shapes)
    extra = ["memory"] * has_memory + sorted({lane for each in drawn for lane in each.lanes})[::-1]
    rows = {name: len(names) + n for n, name in enumerate(extra)}
    earlier = [Stage(StepView("source", None), int(is_crossed(view))), *drawn]
    pairs = zip(earlier, drawn, strict=False)
    columns = [_column(view, *pair, rows, pair[1] is drawn[-1]) for pair in pairs]
    shown, folds, visits = _folded(columns, [each.step for each in drawn])
    height = range(len(names) + len(extra))
    gap = Column(height, [Symbol("gap", [row], "⋯") for row in height])
    kept = [gap if index is None else columns[index] for index in shown]
    for place, column in zip(visits, columns, strict=True):  # a later round may fill a lane
        if not set(column.wires) <= set(kept[place].wires):
            kept[place] = kept[place]._replace(wires=sorted({*column.wires, *kept[place].wires}))
    source = view.steps[0].modes[1] if is_crossed(view) else 0
    return Diagram(view.title, names + extra, kept, folds, source, visits)


def is_crossed(view: StrategyView) -> bool:
    """Whether the first step is a crossing, which just says in which mode the source is."""
    first = view.steps[0] if view.steps else StepView("", None)
    return first.kind == "splitter" and (first.modes[0], first.value) == _CROSSING


def _column(
    view: StrategyView, before: Stage, stage: Stage, rows: dict[str, int], is_last: bool
) -> Column:
    """``rows`` holds those below the modes: the memory's, and each lane's."""
    (modes, memory), (modes_after, memory_after) = (view.shapes[s.taken] for s in (before, stage))
    step, memory_row = stage.step, rows.get("memory")
    wires = [*range(modes), *(rows[lane] for lane in before.lanes)]
    wires += [memory_row] if memory_row and memory > 1 else []
    if step.kind != "detectors":
        last = memory_row if memory_row and max(memory, memory_after) > 1 else modes_after - 1
        return Column(wires, list(_symbols(step, last, view, rows)))
    symbols = list(_detectors(step, view.steps[stage.taken - 2], is_last))
    if step.layers and memory_row and memory > 1:
        symbols.insert(0, Symbol("layers", [memory_row], f"only layer {step.layers['only'][0]}"))
    return Column(wires, symbols)


def _symbols(
    step: StepView, last: int, view: StrategyView, rows: dict[str, int]
) -> Iterator[Symbol]:
    """``last`` is the lowest row that a step on everything reaches."""
    words = [f"{verb} {','.join(map(str, own))}" for verb, own in step.layers.items() if own]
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
        case "fork":
            said = "\n".join(words) or "switch"
            yield Symbol("fork", [*step.modes, rows[str(step.settings)]], said)
        case "join":
            yield Symbol("join", [*step.modes, rows[str(step.settings)]], "")
        case "hide" | "unhide":
            yield Symbol("plate", [0, step.modes[-1]], words[0].replace("hide", step.kind))
        case "device" if view.occupied is None:
            yield Symbol("slot", view.candidates, "absorber?")
        case "device" if view.occupied:
            yield Symbol("bomb", view.occupied, "absorber")
        case "device":
            yield Symbol("gap", [0], "empty")
        case kind if kind in _BOXES:
            yield Symbol(_BOXES[kind], [0, last], kind)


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
