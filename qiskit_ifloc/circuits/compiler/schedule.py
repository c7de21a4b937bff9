"""What the compiler works out about a strategy before it writes any gate."""

import numpy as np

from qiskit_ifloc.model import (
    Attenuate,
    Bypass,
    Detect,
    Device,
    Encounter,
    Isometry,
    Measure,
    PhaseShift,
    Rotation,
    Strategy,
)
from qiskit_ifloc.model.hypotheses import Hypothesis
from qiskit_ifloc.model.outcomes import Columns
from qiskit_ifloc.model.propagation import Photon


def defer_detectors(
    strategy: Strategy, past_encounters: bool
) -> tuple[dict[int, Detect | Bypass | None], dict[int, Hypothesis | None]]:
    """Leave a detector to the final measurement if nothing after it touches its mode.

    With ``past_encounters``, which needs a device that does not mix paths, the photon waits there
    behind a :class:`Bypass`. One qubit then serves all the detectors of a scan.

    Returns what replaces each Detect step, by index, and the report of each mode at the end.
    """
    replaced: dict[int, Detect | Bypass | None] = {}
    final: dict[int, Hypothesis | None] = {}
    touched: set[int] = set()
    exposed = False
    for index, step in reversed(list(enumerate(strategy.steps))):
        match step:
            case Detect() if touched.isdisjoint(step.reports):
                replaced[index] = Bypass(tuple(step.reports)) if exposed else None
                final.update(step.reports)
                touched.update(step.reports)
            case Detect():
                touched.update(step.reports)
            case Rotation():
                touched.update((step.first, step.second))
            case Attenuate():
                touched.update(step.modes)
            case Encounter() if past_encounters:
                exposed = True
            case PhaseShift() | Bypass():
                pass
            case _:
                break
    return replaced, final


def leading_attenuators(strategy: Strategy) -> dict[int, list[Attenuate]]:
    """Return the attenuators directly before each encounter, which can share its loss flag."""
    found: dict[int, list[Attenuate]] = {}
    waiting: list[Attenuate] = []
    for index, step in enumerate(strategy.steps):
        if isinstance(step, Bypass):
            break  # from here on, a photon may meet an attenuator and yet skip the encounter
        if isinstance(step, Encounter):
            found[index] = waiting
        waiting = [*waiting, step] if isinstance(step, Attenuate) else []
    return found


def reachable_states(strategy: Strategy, device: Device) -> dict[int, np.ndarray]:
    """Return an orthonormal basis of what can reach each Isometry and Measure step, by index."""
    arriving: dict[int, list[np.ndarray]] = {
        index: []
        for index, step in enumerate(strategy.steps)
        if isinstance(step, Isometry | Measure)
    }
    if not arriving:
        return {}
    columns = Columns(strategy.reports, device)
    for hypothesis in device._cases():
        photon = Photon(device, hypothesis, columns)
        for index, step in enumerate(strategy.steps):
            if index in arriving:
                arriving[index].append(photon.branches.reshape(strategy._shapes[index].size, -1))
            photon.advance(step)
    return {index: _span(np.hstack(states)) for index, states in arriving.items()}


def _span(states: np.ndarray) -> np.ndarray:
    real = np.abs(states.imag).max() < 1e-14
    basis, sizes, _ = np.linalg.svd(states.real if real else states, full_matrices=False)
    return basis[:, : max(1, int(np.count_nonzero(sizes > 1e-10)))]
