"""The par and the rival of the game, against closed forms and a plain search."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_ifloc.studies.levels.scores import best_play, classical_play


def searched(table, beliefs, photons, penalty, is_revealing):
    """The least mean cost, by trying every history of outcomes."""
    stopping = penalty * (beliefs.sum() - beliefs.max())
    if not photons:
        return stopping
    going_on = table.T[:-1] if is_revealing else table.T
    later = (searched(table, beliefs * o, photons - 1, penalty, is_revealing) for o in going_on)
    return min(stopping, beliefs @ table[:, -1] + sum(later))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 4), st.booleans())
def test_par_is_the_least_that_any_player_pays(seed, photons, is_revealing):
    rng = np.random.default_rng(seed)
    table, chances = rng.dirichlet([0.5] * 4, 3), rng.dirichlet([3] * 3)
    par = best_play(table, chances, photons, 5, is_revealing) @ chances
    assert par == pytest.approx(searched(table, chances, photons, 5, is_revealing))


def test_repeated_bomb_tests_lose_two_live_bombs_in_three():
    table = np.array([[1 / 4, 1 / 4, 1 / 2], [0, 1, 0]])
    assert best_play(table, np.array([0.5, 0.5]), 30, 3, True) == pytest.approx([2 / 3, 0])


def test_the_rival_hits_each_single_absorber_and_shoots_at_shapes_where_it_hurts_least():
    assert classical_play([[0], [1], []], np.full(3, 1 / 3)).tolist() == [1, 1, 0]
    # Path 1 first tells the larger shape from the rest, and spares it a second hit.
    assert classical_play([[0, 1], [0], []], np.full(3, 1 / 3)).tolist() == [1, 1, 0]
