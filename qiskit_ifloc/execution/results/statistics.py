"""Estimates and confidence intervals for rates that are weighted over hypotheses.

Every rate is a ratio Σ wₕ·partₕ / Σ wₕ·wholeₕ of frequencies. Its interval extends that of Clopper
and Pearson the way Fay and Feuer (Statistics in Medicine 16, 791) extend Poisson's: add one more
event, or one more miss, where it would weigh most, and take a quantile of the beta distribution
with the resulting mean and variance. For one hypothesis, that is Clopper–Pearson exactly.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit


@dataclass(frozen=True)
class Strata:
    """Counts from circuits that were all run, each with a known weight.

    Attributes:
        excess: The true variance over that of shot noise, if batches scatter beyond it.
        freedom: The degrees of freedom with which that excess is known.
        is_slow: Whether the excess allows for a drift that lasts from one batch to the next.
    """

    part: np.ndarray
    whole: np.ndarray
    shots: np.ndarray
    weights: np.ndarray
    excess: float = field(default=1.0, kw_only=True)
    freedom: float = field(default=math.inf, kw_only=True)
    is_slow: bool = field(default=False, kw_only=True)

    def thinned(self, confidence: float) -> "Strata":
        """Return as many independent shots as would be equally uncertain.

        This is the effective sample size of Korn and Graubard (Survey Methodology 24, 193).
        """
        if self.excess == 1:
            return self
        level = (1 + confidence) / 2
        factor = self.excess * (stdtrit(self.freedom, level) / ndtri(level)) ** 2
        counts = {name: getattr(self, name) / factor for name in ("part", "whole", "shots")}
        return replace(self, **counts, excess=1.0, freedom=math.inf)

    def moments(self) -> tuple[float, float]:
        """Return the estimate and its variance."""
        part, whole = self.part / self.shots, self.whole / self.shots
        scale = self.weights @ whole
        if scale == 0:
            return math.nan, math.nan
        ratio = self.weights @ part / scale
        residual = part - ratio * whole
        square = part * (1 - ratio) ** 2 + (whole - part) * ratio**2
        return ratio, self.weights**2 @ self._spread(square, residual) / scale**2

    def _spread(self, square: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The variance of each circuit's residual."""
        return (square - residual**2) / (self.shots + 1)

    def padded(self, event: bool) -> "Strata":
        """Add one event, or one miss, to the heaviest circuit that has not only those."""
        room = self.part < self.shots if event else self.whole - self.part < self.shots
        extra = np.arange(len(room)) == np.argmax(self.weights / self.shots * room)
        return replace(
            self, part=self.part + extra * event, whole=self.whole + extra, shots=self.shots + extra
        )

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Return a two-sided confidence interval."""
        tail = (1 - confidence) / 2
        value = self.moments()[0]
        if math.isnan(value):
            return 0.0, 1.0
        thin = self.thinned(confidence)
        low = _quantile(*thin.padded(event=False).moments(), tail)
        high = _quantile(*thin.padded(event=True).moments(), 1 - tail)
        return float(min(low, value)), float(max(high, value))

    def estimate(self) -> tuple[float, float, float]:
        """Return the value, and the ends of its 95% interval."""
        return float(self.moments()[0]), *self.interval()


class Total(Strata):
    """The sum of the circuits' rates, in place of their mean. The weights must be equal."""

    def moments(self) -> tuple[float, float]:
        mean, variance = super().moments()
        return len(self.shots) * mean, len(self.shots) ** 2 * variance

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        low, high = Strata(**vars(self)).interval(confidence)
        return max(1, len(self.shots)) * low, max(1, len(self.shots)) * high


@dataclass(frozen=True)
class Draws(Strata):
    """Counts from hypotheses that were drawn from the prior, so that the draw adds to the error.

    Attributes:
        extremes: The exact (part, whole) of the lowest and of the highest hypothesis. The draw may
            have missed a rare one, so the interval allows for one more such draw.
    """

    extremes: tuple[tuple[float, float], tuple[float, float]]

    def _spread(self, square: np.ndarray, residual: np.ndarray) -> np.ndarray:
        return np.maximum(residual**2, super()._spread(square, residual))

    def padded(self, event: bool) -> "Strata":
        part, whole = self.extremes[event]
        shots = self.shots.mean()
        drawn = replace(
            self,
            part=np.append(self.part, part * shots),
            whole=np.append(self.whole, whole * shots),
            shots=np.append(self.shots, shots),
            weights=np.full(len(self.shots) + 1, 1 / (len(self.shots) + 1)),
        )
        return Strata.padded(drawn, event)


def _quantile(mean: float, variance: float, level: float) -> float:
    if variance <= 0 or not 0 < mean < 1:
        return float(mean)
    size = max(mean * (1 - mean) / variance - 1, 1.0)
    return float(betaincinv(mean * size, (1 - mean) * size, level))
