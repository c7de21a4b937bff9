"""Adding the results of one experiment."""

from collections import Counter
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from qiskit_ifloc.execution.results.tally import Tally
from qiskit_ifloc.model.hypotheses import EMPTY

T = TypeVar("T", bound=Tally)


def pool(first: T, second: T) -> T:
    """Pool the shots of each hypothesis. Drawn ones are new draws, and keep rows of their own."""
    _check_addable(first, second)
    cases, counts = first.hypotheses + second.hypotheses, first.counts + second.counts
    rows: dict[Any, list[int]] = {}
    for index, case in enumerate(cases):
        rows.setdefault(index if first.drawn and case != EMPTY else case, []).append(index)
    groups = [rows[key] for key in sorted(rows, key=lambda key: key == EMPTY)]
    circuits = [*first.circuits, *second.circuits]
    mitigated = None
    if first._mitigated is not None and second._mitigated is not None:
        stacked = np.vstack([first._mitigated, second._mitigated])
        mitigated = np.array([stacked[group].sum(axis=0) for group in groups])
    return replace(
        first,
        hypotheses=tuple(cases[group[0]] for group in groups),
        counts=tuple(dict(sum((Counter(counts[i]) for i in group), Counter())) for group in groups),
        seeds=first.seeds + second.seeds,
        notes=tuple(dict.fromkeys(first.notes + second.notes)),
        circuits=[circuits[group[0]] for group in groups] if len(circuits) == len(cases) else (),
        _mitigated=mitigated,
    )


def _check_addable(first: Tally, second: Tally) -> None:
    for part in fields(first._experiment):
        if getattr(first._experiment, part.name) != getattr(second._experiment, part.name):
            raise ValueError(
                f"These results differ in their {part.name}: only runs of the same experiment "
                "can be added."
            )
    if set(first.seeds) & set(second.seeds):
        raise ValueError(
            "These results share a seed, so they may hold the same shots: run again with another."
        )
