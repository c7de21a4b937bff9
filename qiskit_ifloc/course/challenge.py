"""The challenge of notebook 7: a strategy by hand for an imperfect interferometer."""

import dataclasses
from typing import Any

import numpy as np

import qiskit_ifloc as ifl
from qiskit_ifloc import model
from qiskit_ifloc.course.checking import by_hand, evaluated, exercise, require
from qiskit_ifloc.course.files import LAB
from qiskit_ifloc.model import Strategy

PASS_MARK = 0.5
"""The share of the certified optimum that passes."""


@exercise("7.3")
def _(strategy: Any) -> None:
    optics = model.Multiport, model.Rotation, model.PhaseShift, model.Attenuate
    by_hand(strategy, *optics, model.Encounter, model.Bypass, model.Detect)
    require(
        score(strategy) >= PASS_MARK,
        f"reach {PASS_MARK:.0%} of the optimum. Probe all three paths at once, and recycle the "
        "bright photon.",
    )


def score(strategy: Strategy) -> float:
    """Print and return a strategy's share of the certified optimum, under the challenge's rules."""
    lab = ifl.load(LAB)
    success = evaluated(
        strategy, lab, 2, "Undo the phase of each path before each use.", 0.01 + 1e-9
    )
    # Stopping early is worth a lossless rail, so such a strategy is held against one.
    rival = dataclasses.replace(lab, rail_transmissivity=1.0) if strategy.stops_early else lab
    bound = ifl.optimize(rival, 2, 0.01).upper
    print(f"Success {success:.4f}: {success / bound:.0%} of the certified optimum, {bound:.4f}.")
    return success / bound


def hunt(strategy: Strategy, photons: int = 50, seed: int | None = None) -> bool:
    """Hide the absorber, spend some photons on Aer, and guess the most frequent report."""
    lab, rng = ifl.load(LAB), np.random.default_rng(seed)
    hidden = rng.choice(lab.num_hypotheses, p=lab.priors)
    result = ifl.run(strategy, lab, shots=photons, seed=int(rng.integers(2**32)))
    counts = dict(zip(result.outcomes, result.table[hidden].tolist(), strict=True))
    reports = {lab.label(each): counts.get(each, 0) for each in lab.hypotheses}
    guess = max(reports, key=reports.__getitem__) if any(reports.values()) else "nothing"
    truth = lab.label(lab.hypotheses[hidden])
    print(f"Reports: {reports}. Photons absorbed: {counts[ifl.model.Outcome.ABSORBED]}.")
    print(f"You guess {guess}. The absorber was in {truth}.")
    return guess == truth
