"""Hypothesis strategies for the parameters of a device."""

import cmath

import numpy as np
from hypothesis import strategies as st

transmissivities = st.floats(0.3, 1)
amplitudes = st.builds(cmath.rect, st.floats(0, 0.95), st.floats(-3.2, 3.2))
generators = st.integers(0, 10**6).map(np.random.default_rng)


def sizes(most=7):
    return st.integers(2, most).flatmap(lambda d: st.tuples(st.just(d), st.integers(1, d - 1)))
