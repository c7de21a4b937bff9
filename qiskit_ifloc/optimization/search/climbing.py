"""Climbing to a local optimum over isometries, within the limits of a goal.

L-BFGS climbs, and an augmented Lagrangian holds the limits. Both the score and the limited rates
enter by their logarithms, so that a background of 1e-6 is no harder than one of 0.1.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import minimize

from qiskit_ifloc.optimization.programs.goal import Goal
from qiskit_ifloc.optimization.search.passes import Pull

Stacks = Sequence[np.ndarray]
"""Isometries, in stacks of one shape each."""

_TINY, _LEAST_LIMIT = 1e-300, 1e-14
_MARGIN = 1e-10
"""The share by which a rate stays under its limit, so that rounding cannot carry it over."""
_CORRECTIONS = 25


class Landscape(Protocol):
    """Whatever gives rates for some isometries."""

    def rates(self, stacks: Stacks, absorbed: bool) -> tuple[np.ndarray, Pull]: ...


class Point(NamedTuple):
    """Where a climb stands.

    Attributes:
        prices: For false reports and absorptions, the share of the score that a share more would
            gain.
        merit: The logarithm of the score, corrected at those prices for being off the limits.
    """

    stacks: Stacks
    prices: np.ndarray = np.array([0.1, 0.3])
    merit: float = -np.inf


class Climber:
    """Climbs in one landscape toward one goal. ``scale`` is the size that a good score has."""

    def __init__(self, landscape: Landscape, goal: Goal, scale: float) -> None:
        self._landscape, self._counts_absorbed = landscape, goal.minds_absorption
        self._worth = np.array([1, -goal.cost, -goal.absorption_cost])
        self._is_limited = np.array([goal.epsilon is not None, goal.budget is not None])
        self._limits = np.log(
            [max(each or 0, _LEAST_LIMIT) for each in (goal.epsilon, goal.budget)]
        )
        # With costs the score may change sign, so its logarithm gives way to a line near zero.
        self._linear = max(scale * (0.1 if self._worth[1:].any() else 1e-9), _TINY)

    def climbed(
        self, point: Point, stiffness: float, steps: int, tick: Callable[[], object]
    ) -> Point:
        """Take up to so many steps under a penalty of some stiffness, and then renew the prices."""
        chart = _Chart(point.stacks)

        def downhill(shift: np.ndarray) -> tuple[float, np.ndarray]:
            tick()
            try:
                stacks, back = chart.at(shift)
            except np.linalg.LinAlgError:  # a step so long that the columns fell together
                return 1e30, shift
            rates, pull = self._landscape.rates(stacks, self._counts_absorbed)
            height, slopes = self._height(rates)
            forces = self._forces(rates, point.prices, stiffness)
            slopes[1:] -= forces / rates[1:].clip(_TINY)
            return forces @ forces / (2 * stiffness) - height, -back(pull(slopes))

        options = {"maxiter": steps, "maxfun": 2 * steps, "maxcor": 20, "ftol": 1e-11, "gtol": 1e-8}
        found = minimize(downhill, chart.origin, jac=True, method="L-BFGS-B", options=options)
        stacks = chart.at(found.x)[0]
        rates = self._landscape.rates(stacks, self._counts_absorbed)[0]
        prices = self._forces(rates, point.prices, stiffness)
        excess = self._excess(rates)
        owed = prices @ excess + stiffness * (excess.clip(0) ** 2).sum()
        return Point(stacks, prices, self._height(rates)[0] - owed)

    def within_limits(self, point: Point) -> Stacks | None:
        """Move as little as it takes to meet each limit that binds, by Newton's method."""
        stacks, kept = point.stacks, None
        for _ in range(_CORRECTIONS):
            chart = _Chart(stacks)
            stacks, back = chart.at(chart.origin)
            rates, pull = self._landscape.rates(stacks, self._counts_absorbed)
            excess = self._excess(rates)
            binding = np.flatnonzero((point.prices > 0) | (excess > 0))
            if excess.max() <= 0:
                kept = stacks
                if excess[binding].min(initial=0) > -3 * _MARGIN:
                    break
            weights = np.eye(3)[1 + binding] / rates.clip(_TINY)
            slopes = np.array([back(pull(each)) for each in weights])
            shift = np.linalg.lstsq(slopes, -excess[binding] - 2 * _MARGIN)[0]
            stacks = chart.at(shift / max(1, 5 * np.abs(shift).max()))[0]
        return kept

    def _height(self, rates: np.ndarray) -> tuple[float, np.ndarray]:
        score = self._worth @ rates
        return float(np.arcsinh(score / self._linear)), self._worth / np.hypot(score, self._linear)

    def _excess(self, rates: np.ndarray) -> np.ndarray:
        return np.where(self._is_limited, np.log(rates[1:].clip(_TINY)) - self._limits, 0)

    def _forces(self, rates: np.ndarray, prices: np.ndarray, stiffness: float) -> np.ndarray:
        return np.where(self._is_limited, prices + stiffness * self._excess(rates), 0).clip(0)


class _Chart:
    """Real coordinates near some isometries: shift the entries, and orthonormalize the columns."""

    def __init__(self, stacks: Stacks) -> None:
        self._stacks = stacks
        self._edges = np.cumsum([each.view(float).size for each in stacks])
        self.origin = np.zeros(self._edges[-1])

    def at(self, shift: np.ndarray) -> tuple[Stacks, Callable[[Stacks], np.ndarray]]:
        """Return the isometries, and what turns a gradient by them into one by the shift."""
        stacks, inverses = [], []
        for own, part in zip(self._stacks, np.split(shift, self._edges[:-1]), strict=True):
            moved = own + part.view(own.dtype).reshape(own.shape)
            inverses.append(np.linalg.inv(np.linalg.cholesky(moved.conj().mT @ moved)))
            stacks.append(moved @ inverses[-1].conj().mT)

        def back(gradients: Stacks) -> np.ndarray:
            parts = []
            for stack, inverse, gradient in zip(stacks, inverses, gradients, strict=True):
                gradient = gradient if np.iscomplexobj(stack) else gradient.real
                # The upper triangle of V†G only changes lengths and angles, which are then undone.
                upper = np.triu(stack.conj().mT @ gradient)
                mirrored = upper + upper.conj().mT - upper.real * np.eye(stack.shape[-1])
                parts.append(((gradient - stack @ mirrored) @ inverse).view(float).ravel())
            return np.concatenate(parts)

        return stacks, back


def kicked(stacks: Stacks, strength: float, rng: np.random.Generator) -> Stacks:
    """Move each column by about so much, at random. An unused layer would otherwise stay unused."""
    noises = (rng.normal(size=each.view(float).shape) / each.shape[-2] ** 0.5 for each in stacks)
    return _Chart(stacks).at(strength * np.concatenate([each.ravel() for each in noises]))[0]
