"""Real detectors, and the rates that perfect ones would have given."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from qiskit_ifloc import _checks
from qiskit_ifloc._display import listed
from qiskit_ifloc.execution.results.rates import Rate
from qiskit_ifloc.execution.results.statistics import Strata

Figure = float | tuple[float, float]
Figures = Figure | Mapping[str, Figure] | None
"""A value, or a value and its standard error; for all detectors, or by the column of each."""

_Z = 1.959964


class Source(NamedTuple):
    """One measured figure. Its error is shared by all the columns of counts that it holds for."""

    columns: tuple[int, ...]
    value: float
    error: float


@dataclass(frozen=True)
class Detectors:
    """The chance that each detector clicks for a photon, and that it clicks in a trial without."""

    efficiency: tuple[Source, ...] = ()
    dark_counts: tuple[Source, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.efficiency or self.dark_counts)

    def corrected(self, table: np.ndarray, lost: int, power: int = 1) -> np.ndarray:
        """Take off the dark counts, and add the missed photons. The rest of the trials are lost."""
        trials, clicks = table.sum(axis=1), table.astype(float)
        for columns, value, _ in self.dark_counts:
            clicks[:, columns] -= value * trials[:, np.newaxis]
        for columns, value, _ in self.efficiency:
            clicks[:, columns] /= value**power
        clicks[:, lost] += trials - clicks.sum(axis=1)
        return clicks

    def rate(
        self, raw: Rate, table: np.ndarray, lost: int, select: Callable[[np.ndarray], Strata]
    ) -> Rate:
        """Correct a rate. Its raw interval is stretched, and the figures' errors are added."""

        def value(detectors: Detectors) -> float:
            return float(select(detectors.corrected(table, lost)).moments()[0])

        middle, variance = value(self), 0.0
        for name in ("efficiency", "dark_counts"):
            sources = getattr(self, name)
            for place, each in ((n, each) for n, each in enumerate(sources) if each.error):
                moved = each._replace(value=each.value + each.error / 1000)
                others = (*sources[:place], moved, *sources[place + 1 :])
                variance += (1000 * (value(replace(self, **{name: others})) - middle)) ** 2
        # Half a count more keeps a rate of zero from having no spread to compare.
        padded = table + 0.5 * (table.any(axis=0) | (np.arange(table.shape[1]) < lost))
        ratio = self._variance(padded, lost, select) / Detectors()._variance(padded, lost, select)
        below, above = (
            math.hypot(math.sqrt(ratio) * reach, _Z * math.sqrt(variance))
            for reach in (raw.value - raw.low, raw.high - raw.value)
        )
        return replace(raw, value=middle, low=middle - below, high=middle + above)

    def _variance(
        self, table: np.ndarray, lost: int, select: Callable[[np.ndarray], Strata]
    ) -> float:
        """Return the shot noise of a rate in which each click weighs 1/efficiency."""
        scaling = Detectors(self.efficiency)
        first, second = (scaling.corrected(table, lost, power) for power in (1, 2))
        ratio = Strata.moments(select(self.corrected(table, lost)))[0]
        once, twice, none = select(first), select(second), select(_only(table, lost))
        # What a lost photon adds is the same constant for every trial, so it is taken off.
        part, whole = (
            [(getattr(each, n) - getattr(none, n)) / each.shots for each in (once, twice)]
            for n in ("part", "whole")
        )
        if none.whole.any():
            square, mean = np.abs(part[1]), part[0]
        else:
            square = part[1] * (1 - ratio) ** 2 + (whole[1] - part[1]) * ratio**2
            mean = part[0] - ratio * whole[0]
        scale = once.weights @ (once.whole / once.shots)
        return float(once.weights**2 @ ((square - mean**2) / once.shots) / scale**2)


def _only(table: np.ndarray, column: int) -> np.ndarray:
    """Return a table with all the trials in one column."""
    return np.outer(table.sum(axis=1), np.arange(table.shape[1]) == column)


def sources(name: str, given: Any, columns: Mapping[str, int]) -> tuple[Source, ...]:
    """Check what the user says of the detectors, whose columns are known by name."""
    if given is None:
        return ()
    if not hasattr(given, "items"):
        return (_source(name, tuple(columns.values()), given),)
    places, found = {key.casefold(): place for key, place in columns.items()}, []
    for key, figure in given.items():
        if (place := places.pop(str(key).strip().casefold(), None)) is None:
            known = listed(list(map(repr, columns)), 8)
            raise ValueError(f"{name} names {key!r}: name each detector once, among {known}.")
        found.append(_source(name, (place,), figure))
    return tuple(found)


def _source(name: str, columns: tuple[int, ...], figure: Any) -> Source:
    if isinstance(figure, list | np.ndarray) and np.ndim(figure):
        raise ValueError(
            f"A list for {name} is ambiguous: name the detectors, as in {{'report 0': 0.6}}."
        )
    value, error = figure if isinstance(figure, tuple) and len(figure) == 2 else (figure, 0.0)
    value = _checks.probability(name, value)
    if name == "efficiency" and not value:
        raise ValueError("An efficiency of 0 cannot be corrected for: leave that detector out.")
    return Source(columns, value, _checks.probability(f"The error of {name}", error))
