"""Lanes: the wires of their own on which parked and switched light goes around the device."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qiskit_ifloc.plotting.shapes import StepView, StrategyView

RAIL, DELAY = "rail", "delay line"


class Stage(NamedTuple):
    """A step of the picture: one of the strategy, or light that enters or leaves a lane.

    Attributes:
        taken: How many of the strategy's steps the photon has behind it afterwards.
        lanes: Those that carry light afterwards.
        inside: Whether it then stands between the two halves of a layered use: 0 before the
            device, and 1 after it.
    """

    step: StepView
    taken: int
    lanes: tuple[str, ...] = ()
    inside: int | None = None


def stages(view: StrategyView) -> Iterator[Stage]:
    """Yield the steps, with a fork before light goes around the device, and a join after it."""
    delayed, was_delayed = _delayed(view.steps), False
    switched: set[int] = set()
    for index, step in enumerate(view.steps):
        modes, lanes = range(view.shapes[index][0]), (DELAY,) * delayed[index]
        if was_delayed != delayed[index] and (was_delayed or switched):
            kind = "join" if was_delayed else "fork"
            yield Stage(StepView(kind, DELAY, sorted(switched)), index, lanes)
        was_delayed = delayed[index]
        if step.kind == "switch":
            switched.update(step.modes)
            step = step._replace(kind="fork", settings=DELAY) if lanes else step
        elif switched and not lanes:
            switched.update(modes)  # ordinary optics may move it anywhere
        if step.kind == "device" and any(step.layers.values()):
            yield from _layered_use(step, index, modes, lanes)
        else:
            yield Stage(step, index + 1, lanes)


def _layered_use(
    step: StepView, index: int, modes: Sequence[int], lanes: tuple[str, ...]
) -> Iterator[Stage]:
    parks = bool(step.layers["park"])
    before, after = ("fork", "join") if parks else ("hide", "unhide")
    during = (*lanes, RAIL) if parks else lanes
    yield Stage(StepView(before, RAIL, modes, layers=step.layers), index, during, 0)
    yield Stage(step, index + 1, during, 1)
    yield Stage(StepView(after, RAIL, modes, layers=step.layers), index + 1, lanes)


def _delayed(steps: Sequence[StepView]) -> list[bool]:
    """Switched light misses each use, and with it any two multiports around it that cancel."""
    found = [False] * (len(steps) + 1)
    first = next((n for n, step in enumerate(steps) if step.kind == "switch"), len(steps))
    for index in (n for n in range(first, len(steps)) if steps[n].kind == "device"):
        around = steps[index - 1 : index + 2 : 2]
        cancel = {step.kind for step in around} == {"multiport", "multiport†"}
        reach = cancel and around[0].settings == around[1].settings
        found[index - reach : index + reach + 1] = [True] * (1 + 2 * reach)
    for index in reversed(range(first, len(steps))):
        found[index] |= steps[index].kind == "switch" and found[index + 1]
    return found
