"""The inverse questions: how many uses does it take, and how many are worth having?

Both assume what every computed case shows: as uses are added, the optimum rises and then either
levels off (with a lossless rail) or falls (without one).
"""

from bisect import bisect_left
from functools import cache
from typing import Any

import numpy as np

from qiskit_ifloc import _checks
from qiskit_ifloc.model import Device
from qiskit_ifloc.model.devices import PathDevice
from qiskit_ifloc.model.imperfections import Imperfections
from qiskit_ifloc.model.noise import Noise, NoiseModel, optical_noise
from qiskit_ifloc.optimization.optimizer import optimize
from qiskit_ifloc.optimization.optimum import Optimum
from qiskit_ifloc.optimization.relaxation import relaxation
from qiskit_ifloc.optimization.unlimited_uses import EARLY, unlimited_uses_bound

_SLACK = 1e-9
"""Lets a wanted success that equals an optimum, such as 27/128, count as reached."""

_APPROACHED = 1e-5
"""So near to its limit, a success would take more uses than any program has."""


def can_idle(device: Device, noise_model: Noise | NoiseModel | None = None) -> bool:
    """Whether a photon can sit out a use on a lossless rail, so that more uses never do worse."""
    device = Imperfections.of(optical_noise(noise_model, "optimize"), 1).device(device)
    rail = device.rail_transmissivity if isinstance(device, PathDevice) else 0.0
    return rail > 1 - 1e-15 and device.reference_rail


class _OptimumByUses:
    """The optimum as a function of the number of uses, solved where it is needed."""

    def __init__(self, device: Device, max_uses: int, options: dict[str, Any]) -> None:
        self.most = _checks.integer("max_uses", max_uses)
        self.only_rises = can_idle(device, options.get("noise_model"))
        self.at = cache(lambda uses: optimize(device, uses, **options))

    def climb(self, goal: float, gain: float, most: int | None = None) -> tuple[int, bool]:
        """Double the uses until the goal is met or the gain ends; say whether the gain ended."""
        uses, most = 1, most or self.most
        while self.at(uses).lower < goal and uses < most:
            more = min(2 * uses, most)
            if self.at(more).lower <= self.at(uses).lower + gain:
                return more if self.only_rises else self._peak(max(1, uses // 2), more), True
            uses = more
        return uses, False

    def _peak(self, low: int, high: int) -> int:
        def falls(uses: int) -> bool:
            more = self.at(uses + 1)
            return (more.lower if more.searched else more.upper) < self.at(uses).lower

        return low + bisect_left(range(low, high), True, key=falls)

    def first_to_reach(self, goal: float, last: int) -> Optimum:
        return self.at(1 + bisect_left(range(1, last), goal, key=lambda uses: self.at(uses).lower))


def fewest_uses(device: Device, success: float, *, max_uses: int = 1000, **options: Any) -> Optimum:
    """Return the optimum with the fewest uses that reaches a success; see its ``uses``.

    Args:
        device: The object under test.
        success: The success to reach.
        max_uses: How far to look.
        options: Keywords for :func:`optimize`, such as ``epsilon``.

    Raises:
        ValueError: If that is out of reach. The message says what can be reached.
    """
    goal = _checks.probability("success", success) - _SLACK
    curve = _OptimumByUses(device, max_uses, options)
    if curve.most > EARLY and curve.climb(goal, _SLACK, EARLY) == (EARLY, False):
        _check_reach(curve.at(EARLY), success)
    uses, ended = curve.climb(goal, _SLACK)
    best = curve.at(uses)
    if best.lower < goal:
        remedy = "more uses gain nothing" if ended else "raise max_uses to look further"
        raise ValueError(
            f"A success of {success:g} is out of reach: the best found is {best._digits()}, with "
            f"{uses} uses, and {remedy}."
        )
    return curve.first_to_reach(goal, uses)


def _check_reach(early: Optimum, success: float) -> None:
    """Refuse a success that a few uses miss, if no number of uses reaches it."""
    if early.upper >= success - _SLACK:
        return
    device, goal, detected = relaxation(early.device, early._goal, early._faults, is_bound=True)
    bound = detected * unlimited_uses_bound(device, goal)
    # An absorber that destroys any light at all lets the success only approach its limit.
    destroys = False
    if isinstance(device, PathDevice) and device.num_hypotheses < 10**4:
        destroys = np.abs(device.absorption(device.hypotheses[0])).min() < 1 - 1e-9
    if bound < success or (destroys and bound < success + _APPROACHED):
        raise ValueError(
            f"A success of {success:g} is out of reach with any number of uses: their limit is at "
            f"most about {bound:.4g}, so ask for less."
        )


def saturation(
    device: Device, gain: float = 1e-4, *, max_uses: int = 1000, **options: Any
) -> Optimum:
    """Return the optimum with the fewest uses past which at most ``gain`` is to be had.

    With a rail the optimum rises for ever, ever more slowly. Its limit is taken to be where
    doubling the uses gains a tenth of ``gain``.

    Args:
        device: The object under test.
        gain: The success that is not worth more uses.
        max_uses: How far to look.
        options: Keywords for :func:`optimize`, such as ``epsilon``.

    Raises:
        ValueError: If the optimum still rises at ``max_uses``.
    """
    gain = _checks.real("gain", gain, 1e-9, 1)
    curve = _OptimumByUses(device, max_uses, options)
    uses, ended = curve.climb(2.0, gain / 10)
    if not ended:
        raise ValueError(
            f"The optimum still rises at {uses} uses, as it always may without loss: add loss, or "
            "raise gain or max_uses."
        )
    return curve.first_to_reach(curve.at(uses).lower - gain, uses)


def best_within(device: Device, uses: int, **options: Any) -> Optimum:
    """Return the best optimum with at most so many uses; under loss, fewer can be better."""
    curve = _OptimumByUses(device, uses, options)
    return curve.at(uses if curve.only_rises else curve.climb(2.0, -_SLACK)[0])
