"""How far the scatter between a laboratory's batches widens an interval."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from qiskit_ifloc.execution.results.statistics import Strata

_MOST_SHARED = 0.9
"""A higher limit would now and then let shot noise alone widen an interval many times."""


def with_scatter(sample: Strata, batches: Sequence[np.ndarray]) -> Strata:
    """Allow for the scatter between batches: for each case, rows of (part, whole, shots) in time.

    The variance is the largest of three: that of shot noise, that between the batches of each case,
    and that between rounds, in case the n-th batches of all cases drift together.
    """
    ratio = Strata.moments(sample)[0]
    own = [(w, each) for w, each in zip(sample.weights, batches, strict=True) if len(each) > 1]
    if not own or not 0 < ratio < 1:
        return sample
    noises, deviations = zip(*(_scatter(weight, each, ratio) for weight, each in own), strict=True)
    if not sum(noises) or not any(map(np.any, deviations)):
        return sample
    variance, freedom = _pooled(deviations)
    excess = max(1.0, variance / sum(noises))
    # Scatter that shot noise can explain needs no allowance for how poorly it is known.
    if chdtrc(freedom, freedom * excess) >= 0.05:
        return replace(sample, excess=excess)
    slowness = _slowness(deviations, sum(noises), freedom)
    return replace(
        sample, excess=1 + (excess - 1) * slowness, freedom=freedom, is_slow=slowness > 1
    )


def _scatter(weight: float, batches: np.ndarray, ratio: float) -> tuple[float, np.ndarray]:
    """Return what shot noise adds to a variance, and deviations whose squares estimate it."""
    part, whole, shots = batches.T
    residuals, total = part - ratio * whole, shots.sum()
    mean = residuals.sum() / total
    square = (part.sum() * (1 - ratio) ** 2 + (whole - part).sum() * ratio**2) / total
    # A large batch pulls the mean toward itself, which hides some of its deviation.
    deviations = weight * (residuals - mean * shots) / total / np.sqrt(1 - shots / total)
    return weight**2 * (square - mean**2) / total, deviations


def _pooled(deviations: Sequence[np.ndarray]) -> tuple[float, float]:
    """Return the variance within cases or between rounds, and its degrees of freedom."""
    variances, freedoms = np.array([(each @ each, len(each) - 1) for each in deviations]).T
    variance, freedom = variances.sum(), variances.sum() ** 2 / (variances**2 / freedoms).sum()
    if len(set(freedoms)) > 1:
        return variance, freedom
    together = float(np.sum(np.sum(deviations, axis=0) ** 2))
    is_shared = chdtrc(freedoms[0], freedoms[0] * together / variance) < 0.1
    return max(variance, together), freedoms[0] if is_shared else freedom


def _slowness(deviations: Sequence[np.ndarray], noise: float, freedom: float) -> float:
    """Return by what factor a drift averages out worse than if it were new in every batch.

    Batches n apart are taken to share the n-th power of what neighbours share. That correlation
    comes from von Neumann's ratio, which understates it in a short series. So it is raised by its
    standard error, if it exceeds that.
    """
    variances = [each @ each for each in deviations]
    variance, error = sum(variances), 1 / math.sqrt(freedom + 3)
    correlation = 1 - sum(np.sum(np.diff(each) ** 2) for each in deviations) / (2 * variance)
    if correlation <= error or variance <= noise:
        return 1.0
    count = round(np.average(list(map(len, deviations)), weights=variances))
    # Shot noise dilutes the correlation. A drift that lasts over half the batches cannot be timed.
    shared = min((correlation + error) / (1 - noise / variance), 1 - 2 / count, _MOST_SHARED)
    lags = np.arange(1, count)
    factor = 1 + 2 * float((1 - lags / count) @ shared**lags)
    # What all the batches share is missing from their scatter.
    return factor * (count - 1) / (count - factor)
