import numpy as np
import pytest
from scipy.stats import binomtest

from qiskit_ifloc.execution.results.rates import judge
from qiskit_ifloc.execution.results.statistics import Draws, Strata, Total

TRIALS = 1500


def strata(hits, shots, weights):
    shots = np.full(len(weights), shots)
    return Strata(np.array(hits), shots, shots, np.array(weights))


@pytest.mark.parametrize("hits", [0, 1, 37, 99, 100])
def test_one_hypothesis_gives_clopper_pearson(hits):
    assert strata([hits], 100, [1.0]).interval() == pytest.approx(
        tuple(binomtest(hits, 100).proportion_ci())
    )


def test_zero_counts_allow_for_the_heaviest_hypothesis():
    low, high = strata([0, 0], 1000, [0.9, 0.1]).interval()
    assert low == 0
    assert high == pytest.approx(0.9 * binomtest(0, 1000).proportion_ci().high, rel=0.01)


def coverage(samples, truth):
    return np.mean([low <= truth <= high for low, high in (each.interval() for each in samples)])


@pytest.mark.parametrize(
    ("rates", "weights", "most"),
    [
        ([0.14] * 4, [0.25] * 4, 0.965),
        ([0.05, 0.5, 0.9], [0.8, 0.15, 0.05], 0.97),
        ([0.001, 0.02], [0.99, 0.01], 1),
    ],
)
def test_intervals_cover_95_percent(rates, weights, most):
    counts = np.random.default_rng(0).binomial(1000, rates, (TRIALS, len(rates)))
    assert (
        0.938
        <= coverage((strata(row, 1000, weights) for row in counts), np.dot(rates, weights))
        <= most
    )


def test_ratio_intervals_cover_95_percent():
    rng, weights = np.random.default_rng(1), np.array([0.7, 0.3])
    chances = np.array([[0.1, 0.3, 0.6], [0.3, 0.1, 0.6]])
    draws = (rng.multinomial(2000, chances) for _ in range(TRIALS))
    samples = (
        Strata(each[:, 0], each[:, :2].sum(axis=1), each.sum(axis=1), weights) for each in draws
    )
    assert 0.938 <= coverage(samples, 0.16 / 0.4) <= 0.97


@pytest.mark.parametrize(
    ("rates", "most"), [(np.linspace(0.1, 0.3, 1024), 0.985), (np.repeat([0.25, 0], [2, 1022]), 1)]
)
def test_drawn_hypotheses_widen_the_interval_enough(rates, most):
    rng, shots = np.random.default_rng(2), np.full(64, 1000)
    extremes = ((rates.min(), 1), (rates.max(), 1))
    draws = (rng.binomial(1000, rng.choice(rates, 64)) for _ in range(TRIALS))
    samples = (Draws(each, shots, shots, np.full(64, 1 / 64), extremes) for each in draws)
    assert 0.938 <= coverage(samples, rates.mean()) <= most


def test_a_sum_of_rates_has_the_sum_of_their_variances_and_an_interval_around_it():
    shots = np.full(3, 10_000)
    total = Total(np.array([100, 200, 300]), shots, shots, np.ones(3))
    deviation = np.sqrt(sum(p * (1 - p) for p in (0.01, 0.02, 0.03)) / 10_000)
    assert total.moments() == pytest.approx((0.06, deviation**2), rel=1e-3)
    assert total.interval() == pytest.approx(0.06 + 1.96 * deviation * np.array([-1, 1]), rel=0.01)


@pytest.mark.parametrize(("hits", "passed"), [(5390, False), (5410, True)])
def test_a_verdict_takes_five_standard_errors_of_both_rates(hits, passed):
    success, background = strata([hits], 40_000, [1.0]), strata([10_000], 40_000, [1.0])
    share = hits / 40_000
    error = np.sqrt((share * (1 - share) + 3 / 64) / 40_000)
    verdict = judge(success, background, 0.5)
    assert verdict.standard_errors == pytest.approx((share - 1 / 8) / error, rel=1e-3)
    assert verdict.passed == passed
