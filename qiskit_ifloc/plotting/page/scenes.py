"""A bench as the plain values that the page's script draws."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from qiskit_ifloc._display import plain
from qiskit_ifloc.plotting import layout
from qiskit_ifloc.plotting.lanes import DELAY, RAIL, Stage, stages
from qiskit_ifloc.plotting.page.captions import SOURCE, captions
from qiskit_ifloc.plotting.shapes import Bench, Diagram, Frame, Journey, StepView

_MOST_PARTS = 8
_NEVER = 1e-12


class Pool:
    """Values that recur are written once, and named by their place in a list."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}

    def __call__(self, value: object) -> int:
        return self._places.setdefault(as_json(value), len(self._places))

    def __str__(self) -> str:
        return f"[{','.join(self._places)}]"


def as_json(value: object) -> str:
    """No label can end the script that holds this text."""
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c")


def scene(bench: Bench, lights: Sequence[float | None], pool: Pool) -> dict[str, Any]:
    """Return an apparatus, and the run of each case for each visibility or particle.

    Each of its ``steps`` is a column (−1 for the source), a pooled caption and a counter. A run has
    a pooled frame of ``light`` for each step (see ``_rows``), and its ``ends`` (see ``_ends``).
    """
    view, skipped = bench.view, int(layout.is_crossed(bench.view))
    drawn = layout.diagram(view, with_memory=False)
    shown = [Stage(StepView("source", None), skipped), *list(stages(view))[skipped:]]
    below = list(enumerate(drawn.rows))[len(view.mode_names) :]
    lanes = {name: row for row, name in below}
    texts = [SOURCE, *captions(shown[1:])]
    steps = zip((-1, *drawn.visits), map(pool, texts), _counters(drawn, shown), strict=True)
    outcomes = [*map(plain, bench.reports), "no report", "absorbed", "lost"]

    def run(journey: Journey) -> dict[str, Any]:
        frames = [_frame_after(stage, journey.frames) for stage in shown]
        pairs = zip(frames, shown, strict=True)
        rows = [_rows(*pair, len(drawn.rows), lanes) for pair in pairs]
        return {"light": list(map(pool, rows)), "ends": list(_ends(frames, journey.outcomes))}

    return {
        "rows": list(map(plain, drawn.rows)),
        "source": drawn.source,
        "columns": [
            [_symbol(*each, outcomes) for each in column.symbols] for column in drawn.columns
        ],
        "folds": drawn.folds,
        "steps": list(steps),
        "layers": max(memory for _, memory in view.shapes),
        "outcomes": outcomes,
        "runs": [list(map(run, bench.journeys(light))) for light in lights],
    }


def _symbol(kind: str, rows: Sequence[int], text: str, outcomes: list[str]) -> dict[str, Any]:
    lines = list(map(plain, text.splitlines()))
    found = {"kind": kind, "rows": list(rows), "lines": lines}
    if kind in ("detector", "dump"):
        said = plain(text.split(" port:\n", 1)[-1])
        return found | {"outcome": outcomes.index(said)}
    return found


def _counters(drawn: Diagram, shown: Sequence[Stage]) -> Iterator[str]:
    """Count the cycles of a fold that holds a splitter, and otherwise the uses."""
    rounds, seen = Counter(drawn.visits), Counter[int]()
    uses, use = sum(stage.step.kind == "device" for stage in shown), 0
    cycling = {
        column
        for first, last, _ in drawn.folds
        for column in range(first, last + 1)
        if any(s.kind == "splitter" for own in drawn.columns[first : last + 1] for s in own.symbols)
    }
    yield ""
    for column, stage in zip(drawn.visits, shown[1:], strict=True):
        seen[column] += 1
        use += stage.step.kind == "device"
        if column in cycling:
            yield f"cycle {seen[column]} of {rounds[column]}"
        else:
            yield f"use {use} of {uses}" if use and uses > 1 else ""


def _frame_after(stage: Stage, frames: Sequence[Frame]) -> Frame:
    if stage.inside is None:
        return frames[stage.taken]
    inside = frames[stage.taken + 1 - stage.inside].inside
    return inside[stage.inside] if inside else frames[stage.taken]


def _rows(frame: Frame, stage: Stage, height: int, lanes: dict[str, int]) -> list[list[Any]]:
    """Return each row's chance in thousandths, and then its parts."""
    rows: list[list[Any]] = [[0] for _ in range(height)]
    light, waves = frame.light.copy(), frame.waves or frame
    coherent = waves.light.copy()
    for lane in stage.lanes:
        layers = stage.step.layers["park"] if lane == RAIL else range(light.shape[1])
        branches, kept = (
            slice(f.exposed, None) if lane == DELAY else slice(f.exposed) for f in (frame, waves)
        )
        weights = (np.abs(light[:, :, branches][:, list(layers)]) ** 2).sum(axis=(0, 2))
        # A lane holds a pulse from each path, so it has no one phase.
        own = [[n, round(1000 * w**0.5), None] for n, w in zip(layers, weights, strict=True)]
        rows[lanes[lane]] = [round(1000 * weights.sum()), *(part for part in own if part[1])]
        light[:, list(layers), branches] = coherent[:, list(layers), kept] = 0
    for mode, own_light in enumerate(light):
        rows[mode] = [round(1000 * np.vdot(own_light, own_light).real), *_parts(coherent[mode])]
    return rows


def _parts(amplitudes: np.ndarray) -> Iterator[list[int]]:
    """Yield the layer, the size in thousandths and the phase in degrees of the largest ones."""
    sizes = np.abs(amplitudes)
    largest = np.argsort(-sizes.round(9), axis=None, kind="stable")[:_MOST_PARTS]
    for layer, branch in (
        zip(*np.unravel_index(largest, sizes.shape), strict=True) if sizes.size else ()
    ):
        phase = round(np.angle(amplitudes[layer, branch], deg=True))
        if size := round(1000 * sizes[layer, branch]):
            yield [int(layer), size, 180 if phase == -180 else phase]


def _ends(frames: Sequence[Frame], outcomes: np.ndarray) -> Iterator[tuple[int, int, float]]:
    """Yield the stage, the outcome and the chance of each way for a run to end."""
    gains = np.diff([*(frame.ended for frame in frames[:-1]), outcomes], axis=0, prepend=0)
    for stage, outcome in np.argwhere(gains > _NEVER).tolist():
        yield stage, outcome, float(f"{gains[stage, outcome]:.9g}")
