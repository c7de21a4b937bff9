"""Pooling the counts of the copies in which a circuit runs."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from qiskit_ifloc.execution.simulation.engine import Counts


def pooled(counts: Sequence[Counts], copies: int, shots: int, seed: int) -> tuple[Counts, ...]:
    """Add up the copies of each circuit, which stand in a row.

    All copies in a job take equally many shots. The few that this adds are left out, at random.
    """
    rng, totals = np.random.default_rng(seed), []
    for first in range(0, len(counts), copies):
        total = Counter[str]()
        for copy, own in enumerate(counts[first : first + copies]):
            total.update(own)
            if shots % copies and copy >= shots % copies:
                weights = np.array([own[bits] for bits in sorted(own)])
                total[sorted(own)[rng.choice(len(own), p=weights / weights.sum())]] -= 1
        totals.append(dict(+total))
    return tuple(totals)
