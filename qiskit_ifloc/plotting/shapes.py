"""The plain values that painters are given. This file loads no matplotlib."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np


class Estimate(Protocol):
    """A sampled number with its interval."""

    @property
    def value(self) -> float: ...

    @property
    def low(self) -> float: ...

    @property
    def high(self) -> float: ...


class Symbol(NamedTuple):
    """One element of an optical diagram: a key of its looks, its rows, and its label."""

    kind: str
    rows: Sequence[int]
    text: str


class Column(NamedTuple):
    """One step of an optical diagram: the rows whose wires reach it, and what stands on them."""

    wires: Sequence[int]
    symbols: Sequence[Symbol]


class Fold(NamedTuple):
    """The columns from one to another, both included, and what is said of them."""

    first: int
    last: int
    text: str
    rows: Sequence[int] = ()


class Diagram(NamedTuple):
    """An optical diagram. The source is at the start of row ``source``.

    Attributes:
        rows: The name of each wire. One that is called "memory" is dashed.
        folds: The columns that are repeated.
        detours: The columns that some light goes around, from which rows.
        visits: The column of each step that the photon takes.
        pitch: The distance between columns, where that between rows is 1.
    """

    title: str
    rows: Sequence[str]
    columns: Sequence[Column]
    folds: Sequence[Fold] = ()
    detours: Sequence[Fold] = ()
    source: int = 0
    visits: Sequence[int] = ()
    pitch: float = 1.0


class StepView(NamedTuple):
    """One step of a strategy.

    Attributes:
        kind: Its name in pictures, such as ``"splitter"`` or ``"multiport†"``.
        settings: Equal for two steps of one kind that are set alike.
        modes: The modes that it singles out; for a multiport, the first and the last.
        value: Its angle, or the intensity that it passes.
        reports: What the detector on each mode says; None if it reports nothing.
        layers: The layers that it treats apart, under ``"park"``, ``"hide"`` or ``"only"``.
    """

    kind: str
    settings: object
    modes: Sequence[int] = ()
    value: float = 0.0
    reports: Mapping[int, str | None] = {}
    layers: Mapping[str, Sequence[int]] = {}


class StrategyView(NamedTuple):
    """A strategy around a device.

    Attributes:
        shapes: The modes and the levels of memory that reach each step, and that leave the last.
        candidates: The paths that may hold an absorber.
        occupied: The paths that are known to hold one; None if that is open.
    """

    title: str
    steps: Sequence[StepView]
    shapes: Sequence[tuple[int, int]]
    mode_names: Sequence[str]
    candidates: Sequence[int]
    occupied: Sequence[int] | None


class Frame(NamedTuple):
    """The photon between two steps.

    Attributes:
        light: Its amplitudes, indexed (mode, level, branch). The exposed branches come first.
        exposed: How many those are.
        ended: The probability that the run has ended in each report, bright, absorbed and lost.
    """

    light: np.ndarray
    exposed: int
    ended: np.ndarray


class Journey(NamedTuple):
    """The photon under one case: at the start and after each step, and how its run ends."""

    name: str
    occupied: object
    frames: Sequence[Frame]
    outcomes: np.ndarray
