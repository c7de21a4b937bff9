"""From the mixes of a layered strategy to the plainest angles that do the same."""

import numpy as np

from qiskit_ifloc.model.angles import Angles, angles_of
from qiskit_ifloc.optimization.recovery.reduced_model import Mixes, Reduced
from qiskit_ifloc.optimization.solving.feasibility import procrustes


def plain_angles(model: Reduced, mixes: Mixes, rail_lead: float) -> Angles:
    """Add the detectors' mix, undo the phase that the rail gains, and decompose."""
    plain = _plainest(model, mixes)
    bright, dark = (_from_layer_0(vector).conj().T for vector in model.readout(model.final(plain)))
    undo = np.exp(-1j * rail_lead * (np.array(model.layers) == "parked"))
    later = [(bright * undo, dark * undo) for bright, dark in [*plain[1:], (bright, dark)]]
    return angles_of([plain[0], *later], model.layers)


def _plainest(model: Reduced, mixes: Mixes) -> Mixes:
    """Use each freedom that the device cannot see, to make every mix a small, proper rotation."""
    kinds = np.array(model.layers)
    plain: Mixes = []
    state, frame = model.start, np.eye(len(kinds))
    arriving = state
    for bright, dark in mixes:
        mixed = np.vstack([state[:2] @ bright.T, dark @ state[2]])
        free = np.eye(len(kinds), dtype=complex if model.is_complex else float)
        for kind, rows in (("exposed", slice(3)), ("parked", slice(2))):
            if (own := kinds == kind).any():
                free[np.ix_(own, own)] = procrustes(arriving[rows, own].T, mixed[rows, own].T)
        if not model.is_complex and np.linalg.det(free @ bright @ frame.T) < 0:
            free[np.flatnonzero(model.lit)[-1]] *= -1
        turned = free @ bright @ frame.conj().T
        wanted = np.where(kinds == "exposed", free @ mixed[2], np.abs(mixed[2]))
        if not plain:
            plain.append((_from_layer_0(turned[:, 0], model.lit), np.eye(len(kinds))))
        else:
            plain.append((turned, _from_layer_0(wanted) @ _from_layer_0(arriving[2]).conj().T))
        state, frame = model.advanced(state, bright, dark), free
        arriving = model.advanced(arriving, *plain[-1])
    return plain


def _from_layer_0(vector: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
    """Return a rotation that turns layer 0 along a vector, and touches only some layers."""
    own = np.ones(len(vector), dtype=bool) if among is None else among
    block, triangle = np.linalg.qr(vector[own, np.newaxis], "complete")
    block[:, 0] *= np.sign(triangle[0, 0]) or 1
    if len(block) > 1:
        block[:, -1] /= np.sign(np.linalg.det(block))
    rotation = np.eye(len(vector), dtype=block.dtype)
    rotation[np.ix_(own, own)] = block
    return rotation
