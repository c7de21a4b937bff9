"""What a round of the game costs the best player, and a rival with classical particles.

A round hides one case. It costs 1 for each absorption, and a penalty for a wrong answer.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np


def best_play(
    table: np.ndarray, chances: np.ndarray, photons: int, penalty: float, is_revealing: bool
) -> np.ndarray:
    """Return the mean cost under each case, for the player whose mean over all cases is least.

    That player stops, or fires again, by what all the earlier photons did. The choice is found by
    backward induction over the counts of the outcomes.

    Args:
        table: The chance of each outcome (columns) under each case. The last is an absorption.
        chances: How often each case is hidden.
        photons: The most that may be fired.
        penalty: The cost of a wrong answer.
        is_revealing: Whether an absorption shows the case, and so ends the round.
    """
    absorbed, going_on = table[:, -1], table[:, :-1] if is_revealing else table
    going_on = going_on[:, going_on.max(axis=0) > 1e-12]
    outcomes, cases = going_on.shape[1], np.arange(len(chances))
    counts, successors = [np.zeros((1, outcomes), int)], []
    for _ in range(photons):
        grown = (counts[-1][:, np.newaxis] + np.eye(outcomes, dtype=int)).reshape(-1, outcomes)
        distinct, places = np.unique(grown, axis=0, return_inverse=True)
        counts.append(distinct)
        successors.append(places.reshape(-1, outcomes))
    costs = np.zeros(0)
    for fired in reversed(range(photons + 1)):
        beliefs = chances * np.prod(going_on ** counts[fired][:, np.newaxis], axis=2)
        stopping = penalty * (cases != beliefs.argmax(axis=1)[:, np.newaxis])
        firing = stopping
        if fired < photons:
            firing = absorbed + np.einsum("co,soc->sc", going_on, costs[successors[fired]])
        pays = ((firing - stopping) * beliefs).sum(axis=1) < 0
        costs = np.where(pays[:, np.newaxis], firing, stopping)
    return costs[0]


def classical_play(patterns: Sequence[Sequence[int]], chances: np.ndarray) -> np.ndarray:
    """Return the absorptions under each case, for the best rival who aims particles at paths.

    That rival has as many particles as it likes, and goes on until it is sure.
    """
    blocks = [
        np.array([path in each for each in patterns]) for path in sorted(set().union(*patterns))
    ]

    @cache
    def costs(possible: tuple[bool, ...]) -> np.ndarray:
        left = np.array(possible)
        splits = [(left & own, left & ~own) for own in blocks]
        options = [
            hit + costs(tuple(hit)) + costs(tuple(missed))
            for hit, missed in splits
            if hit.any() and missed.any()
        ]
        return min(options, key=lambda each: each @ chances, default=np.zeros(len(left)))

    return costs((True,) * len(patterns))
