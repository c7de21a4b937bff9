r"""A photon under mode mismatch among identical paths, at a cost that is the same for any number.

With one absorber in path a, and steps that treat all paths alike, three *parts* of the paths
suffice: the bright port, the dark state that the absorber causes, and all other dark states
together, of which only the total weight matters. A state here is a density matrix on
part ⊗ layer. The empty device is the same with an absorber that passes everything.
"""

from collections.abc import Sequence

import numpy as np

from qiskit_ifloc.model import steps as kinds
from qiskit_ifloc.model.devices import Symmetry
from qiskit_ifloc.model.outcomes import Outcome
from qiskit_ifloc.model.steps import Step


class SymmetricUse:
    """One use, on states indexed (…, part · layers + layer, the same again).

    It is exact for exposed and parked layers. For a hidden layer it is only a good guess, which a
    search may follow but no rate may rest on.

    Attributes:
        on_absorber: The amplitude of each part in the absorber's path.
        absorbed: The effect of an absorption.
    """

    def __init__(
        self, symmetry: Symmetry, layers: Sequence[str], coherence: float, occupied: bool
    ) -> None:
        self._paths, self._coherence = symmetry.paths, coherence
        self._is = {kind: np.array(layers) == kind for kind in ("exposed", "parked", "hidden")}
        near, far = np.sqrt([1 / symmetry.paths, 1 - 1 / symmetry.paths])
        self.on_absorber = np.array([near, far, 0])
        # This turns the parts into path a, the even state of the other paths, and the rest.
        turn = np.array([[near, far, 0], [far, -near, 0], [0, 0, 1]])
        self._turn = np.kron(turn, np.eye(len(layers)))
        passed = np.sqrt(symmetry.transmissivity)
        contrast = 1 - symmetry.absorber_amplitude if occupied else 0
        meeting = {"exposed": np.outer(turn[0], turn[0]), "hidden": np.diag([near**2, 0, 0])}
        met = sum(np.kron(each, np.diag(self._is[kind])) for kind, each in meeting.items())
        rail = np.sqrt(symmetry.rail_transmissivity or 0) * np.exp(1j * symmetry.rail_lead)
        kept = np.tile(np.where(self._is["parked"], rail, passed), 3)
        self._action = np.diag(kept) - passed * contrast * met
        self.absorbed = (symmetry.absorbing if occupied else 0) * met

    def __call__(self, states: np.ndarray) -> np.ndarray:
        states = self._action @ states @ self._action.conj().T
        layers, others = len(self._is["parked"]), self._paths - 1
        by_path = (self._turn @ states @ self._turn).reshape(-1, 3, layers, 3, layers)
        together = sum(np.outer(self._is[kind], self._is[kind]) for kind in ("exposed", "hidden"))
        own, elsewhere = by_path[:, 0, :, 0], by_path[:, 1, :, 1] + by_path[:, 2, :, 2]
        found = np.zeros_like(by_path)
        for part, block in enumerate([own, elsewhere / others, elsewhere * (1 - 1 / others)]):
            found[:, part, :, part] = together * block
        parked = np.tile(self._is["parked"], 3)
        incoherent = self._turn @ found.reshape(states.shape) @ self._turn
        incoherent += np.outer(parked, parked) * states
        return self._coherence * states + (1 - self._coherence) * incoherent


def symmetric_ends(
    steps: Sequence[Step], symmetry: Symmetry, coherence: float, occupied: bool
) -> tuple[float, float, dict[Outcome, float]]:
    """Return the chance of a report on path a, that of any other report, and that of each end.

    The steps must treat all paths alike, and hide no layer.
    """
    size = max((len(s.bright) for s in steps if isinstance(s, kinds.MixLayers)), default=1)
    # The light that still meets the device, and the light that was routed around it.
    states = np.zeros((2, 3 * size, 3 * size), dtype=complex)
    states[0, 0, 0], right, reported = 1, 0.0, 0.0
    ends = dict.fromkeys(Outcome, 0.0)
    on_absorber = np.sqrt([1 / symmetry.paths, 1 - 1 / symmetry.paths, 0])
    uses: dict[Sequence[int], SymmetricUse] = {}
    for step in steps:
        before = _weight(states)
        match step:
            case kinds.MixLayers():
                mixes = np.array([np.eye(size, dtype=complex)] * 3)
                own = len(step.bright)
                mixes[:, :own, :own] = step.bright, step.dark, step.dark
                mix = np.einsum("pq,pij->piqj", np.eye(3), mixes).reshape(3 * size, -1)
                states = mix @ states @ mix.conj().T
            case kinds.Encounter():
                parked = step.parked if isinstance(step, kinds.LayeredEncounter) else ()
                if parked not in uses:
                    layers = ["parked" if n in parked else "exposed" for n in range(size)]
                    uses[parked] = SymmetricUse(symmetry, layers, coherence, occupied)
                absorbed = float(np.vdot(uses[parked].absorbed, states[0]).real)
                states[0] = uses[parked](states[0])
                ends[Outcome.ABSORBED] += absorbed
                ends[Outcome.LOST] += before - absorbed - _weight(states)
            case kinds.Attenuate():
                passed = np.where(_parts(step.modes, size), np.sqrt(step.transmissivity), 1)
                states = np.outer(passed, passed) * states
                ends[Outcome.LOST] += before - _weight(states)
            case kinds.Bypass():
                routed = _parts(step.modes, size)
                states[1] += np.outer(routed, routed) * states[0]
                states[0] *= np.outer(~routed, ~routed)
            case kinds.Detect():
                watched = np.zeros(size, dtype=bool)
                watched[step._watched] = True
                seen = _parts(tuple(step.reports), size) & np.tile(watched, 3)
                clicks = np.outer(seen, seen) * states.sum(axis=0)
                states = np.outer(~seen, ~seen) * states
                if step.reports[0] is None:
                    ends[Outcome.BRIGHT] += _weight(clicks)
                else:
                    effect = np.kron(np.outer(on_absorber, on_absorber), np.eye(size))
                    right += float(np.vdot(effect, clicks).real)
                    reported += _weight(clicks)
    ends[Outcome.BRIGHT] += _weight(states)
    return right, reported - right, ends


def _parts(modes: Sequence[int], layers: int) -> np.ndarray:
    """Tell the parts that some modes cover: the bright port, the dark ports, or all paths."""
    has_dark = modes[-1] > 0
    return np.repeat([modes[0] == 0, has_dark, has_dark], layers)


def _weight(states: np.ndarray) -> float:
    return float(np.einsum("...ii->...", states).sum().real)
