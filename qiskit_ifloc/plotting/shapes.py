"""The plain values that painters are given. This file loads no matplotlib."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol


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
