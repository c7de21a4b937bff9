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
    """One step of an optical diagram: the wires that reach it, and what stands on them."""

    modes: int
    has_memory: bool
    symbols: Sequence[Symbol]
