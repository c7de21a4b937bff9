"""What the user asks of an optimum, checked against what the device allows."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_ifloc import _checks
from qiskit_ifloc._display import counted
from qiskit_ifloc.model import Device
from qiskit_ifloc.model.devices import CombDevice, PathDevice
from qiskit_ifloc.model.hypotheses import EMPTY
from qiskit_ifloc.optimization.programs.formulation import first_damage, formulate
from qiskit_ifloc.optimization.programs.goal import Goal
from qiskit_ifloc.optimization.solving.dispatch import solve_program

Relevance = Mapping[Any, float] | ArrayLike | None

_DOMINANT = 1e6
"""An absorption cost beside which success counts for nothing."""


def checked_goal(
    device: Device,
    epsilon: float,
    false_report_cost: float = 0.0,
    max_absorbed: float | None = None,
    absorption_cost: float = 0.0,
    relevance: Relevance = None,
) -> Goal:
    """Return the goal that the arguments of :func:`optimize` describe."""
    epsilon = _checks.probability("epsilon", epsilon)
    cost = _checks.real("false_report_cost", false_report_cost, 0)
    budget = None if max_absorbed is None else _checks.probability("max_absorbed", max_absorbed)
    weights = np.ones(1) if relevance is None else relevance_weights(device, relevance)
    is_free = not device.has_empty or epsilon == 1 or (cost and not epsilon)
    return Goal(
        None if is_free else epsilon,
        cost * device.has_empty,
        None if budget == 1 else budget,
        _checks.real("absorption_cost", absorption_cost, 0, _DOMINANT),
        None if (weights == 1).all() else tuple(weights.tolist()),
    )


def relevance_weights(device: Device, relevance: Relevance) -> np.ndarray:
    """Return a weight for each hypothesis; 1 where a mapping gives none."""
    if relevance is None or isinstance(relevance, Mapping):
        named = {device.resolve(label): weight for label, weight in (relevance or {}).items()}
        if named.keys() & set(device._false_report_cases) or len(named) < len(relevance or {}):
            raise ValueError(
                "relevance must name each hypothesis once, and not the empty device or a decoy."
            )
        relevance = [named.get(hypothesis, 1.0) for hypothesis in device.hypotheses]
    weights = _checks.array("relevance", relevance, 1, dtype=float)
    if len(weights) != device.num_hypotheses or weights.min() < 0 or not weights @ device.priors:
        raise ValueError(
            f"relevance must be {device.num_hypotheses} weights, none negative and not all zero."
        )
    return weights


def least_damage(device: Device, uses: int, method: str, truncate: float = 0.0) -> float:
    """Return the least chance of an absorption that any strategy can have."""
    if isinstance(device, PathDevice) and device.reference_rail:
        return 0.0
    method = "auto" if method == "choi" else method
    program = formulate(device, uses, Goal(None, absorption_cost=1.0), method, truncate)
    first = 0.0 if isinstance(device, CombDevice) else first_damage(program.chain)
    # A photon that stays in one path meets an opaque absorber at once, or never.
    if isinstance(device, PathDevice) and not device.absorber_amplitude.any():
        return first
    worthless = [(ports, 0 * target) for ports, target in program.chain.targets]
    program = replace(program, chain=replace(program.chain, targets=worthless), value=first or 1.0)
    return max(first, -solve_program(device, program, None, 1e-9)[1].upper)


def is_harmless(device: Device) -> bool:
    """Whether the absorbers only shift phases, so that no budget can bind."""
    return isinstance(device, PathDevice) and bool((np.abs(device.absorber_amplitude) >= 1).all())


def check_budget(goal: Goal, least: float, device: Device, uses: int) -> None:
    """Refuse a budget that no strategy can keep."""
    if goal.budget is None or goal.budget >= least * (1 - 1e-12):
        return
    shown = Context(7, ROUND_CEILING).plus(Decimal(least * (1 - 1e-14)))
    rail = ", or add a reference rail" if isinstance(device, PathDevice) else ""
    raise ValueError(
        f"No strategy with {counted(uses, 'use')} absorbs as little as {goal.budget:.12g}: the "
        f"least possible is {shown.normalize():g}, so raise max_absorbed to that{rail}."
    )


def loss_counts_as_damage(device: Device) -> list[str]:
    """Say so if a device may lose light that it cannot tell from absorbed light."""
    may_lose = not device.has_empty or isinstance(device, CombDevice)
    may_lose = may_lose or np.abs(device._absorption_effect(EMPTY)).max() >= 1e-12
    if isinstance(device, PathDevice) or not may_lose:
        return []
    return [
        "This device cannot tell absorption from loss, so every photon that does not come back "
        "counts as absorbed. To count absorption alone, describe the device path by path."
    ]
