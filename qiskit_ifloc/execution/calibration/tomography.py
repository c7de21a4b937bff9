"""Process tomography of a lossy operation: the settings, and a physical fit to their counts."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from qiskit_ifloc.model.devices.physical import without_gain


class Fit(NamedTuple):
    """Kraus operators, strongest first, and the standard error of each entry of the first."""

    operators: np.ndarray
    errors: np.ndarray


def input_states(modes: int) -> np.ndarray:
    """Return d² states, as rows, that span all density matrices."""
    basis = np.eye(modes, dtype=complex)
    pairs = itertools.combinations(basis, 2)
    mixed = [(a + phase * b) / np.sqrt(2) for a, b in pairs for phase in (1, 1j)]
    return np.array([*basis, *mixed])


def measurement_bases(modes: int) -> np.ndarray:
    """Return d + 2 unitaries: the identity and fixed generic ones, which see everything."""
    normal = np.random.default_rng(modes).normal(size=(modes + 1, modes, modes, 2)) @ [1, 1j]
    return np.array([np.eye(modes), *np.linalg.qr(normal).Q])


class _Model:
    """The misfit of Kraus operators to counts, in units of the counts' standard deviation.

    Only the entries in ``free``, a mask of the operators' shape, may differ from zero.
    """

    def __init__(
        self, counts: np.ndarray, states: np.ndarray, bases: np.ndarray, free: np.ndarray
    ) -> None:
        self.free = free
        self.design = np.einsum("bro,si->sbroi", bases, states)[..., free].reshape(-1, free.sum())
        self._counts = counts.reshape(-1, counts.shape[-1])
        self._shots = self._counts.sum(axis=1, keepdims=True)
        self.frequencies = (self._counts / self._shots)[:, :-1].ravel()

    def operators(self, parameters: np.ndarray) -> np.ndarray:
        real, imaginary = parameters.reshape(2, -1, self.design.shape[1])
        operators = np.zeros((len(real), *self.free.shape), dtype=complex)
        operators[:, self.free] = real + 1j * imaginary
        return operators

    def _expected(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        amplitudes = self.design @ self.operators(parameters)[:, self.free].T
        detected = (np.abs(amplitudes) ** 2).sum(axis=1).reshape(len(self._counts), -1)
        flagged = 1 - detected.sum(axis=1, keepdims=True)
        return amplitudes, np.hstack([detected, flagged]) * self._shots

    def residuals(self, parameters: np.ndarray) -> np.ndarray:
        # Anscombe's root makes the variance of a count nearly 1, even for a small one. Continuing
        # it below zero makes gain costly, which keeps the fit physical.
        expected = self._expected(parameters)[1]
        roots = np.sqrt(expected.clip(0) + 3 / 8) + expected.clip(max=0) / (2 * np.sqrt(3 / 8))
        return 2 * (roots - np.sqrt(self._counts + 3 / 8)).ravel()

    def jacobian(self, parameters: np.ndarray) -> np.ndarray:
        amplitudes, expected = self._expected(parameters)
        slopes = 2 * np.einsum("nk,ne->nke", amplitudes.conj(), self.design)
        slopes = slopes.reshape(len(self._counts), -1, parameters.size // 2)
        slopes = np.concatenate([slopes.real, -slopes.imag], axis=2)
        slopes = np.concatenate([slopes, -slopes.sum(axis=1, keepdims=True)], axis=1)
        scale = self._shots / np.sqrt(expected.clip(0) + 3 / 8)
        return (slopes * scale[:, :, np.newaxis]).reshape(-1, parameters.size)


def fit_process(counts: np.ndarray, states: np.ndarray, bases: np.ndarray, reference: int) -> Fit:
    """Fit the simplest process that the counts call for, by the Bayesian information criterion.

    It chooses the number of Kraus operators, and whether they mix the paths. Fitted noise would
    otherwise pass for structure, and make the device far dearer to optimize and to run. Kraus
    operators make the fit completely positive by construction.

    Args:
        counts: Indexed (state, basis, outcome); the last outcome is the raised flag.
        reference: The mode whose phase is taken as zero.
    """
    full = np.ones((bases.shape[1], states.shape[1]), dtype=bool)
    masks = [full, np.eye(len(full), dtype=bool)] if full.shape[0] == full.shape[1] else [full]
    models = [_Model(counts, states, bases, mask) for mask in masks]
    fits = [(*_best_rank(model, np.log(counts.size)), model) for model in models]
    _, parameters, chosen = min(fits, key=lambda fit: fit[0])
    operators = _principal(without_gain(chosen.operators(parameters))) * chosen.free
    corner = np.zeros_like(full)
    corner[min(reference, len(full) - 1), reference] = True
    operators = operators * np.exp(-1j * np.angle(operators[0][corner]))
    errors = np.zeros(full.shape)
    # An entry that was set to zero is known only as well as the full model knows it.
    for model in (models[0], chosen):
        errors[model.free] = _errors(model, operators, corner)
    return Fit(operators, errors)


def _best_rank(model: _Model, charge: float) -> tuple[float, np.ndarray]:
    """Add operators while χ² falls by more than ``charge`` for each parameter that they bring."""
    guesses = _linear_inversion(model)
    best = (np.inf, np.zeros(0))
    for rank in range(1, len(guesses) + 1):
        start = _parameters(guesses[:rank])
        trial = least_squares(model.residuals, start, model.jacobian, ftol=1e-5, max_nfev=60)
        criterion = 2 * trial.cost + charge * len(start)
        if criterion >= best[0]:
            break
        best = (criterion, trial.x)
    return best


def _linear_inversion(model: _Model) -> np.ndarray:
    """Return flattened Kraus operators from the unconstrained Choi matrix, strongest first."""
    size = model.design.shape[1]
    pairing = np.einsum("ni,nj->nij", model.design, model.design.conj()).reshape(-1, size**2)
    choi = np.linalg.lstsq(pairing, model.frequencies)[0].reshape(size, size)
    weights, vectors = np.linalg.eigh((choi + choi.conj().T) / 2)
    return (vectors * np.sqrt(weights.clip(1e-6))).T[::-1]


def _parameters(operators: np.ndarray) -> np.ndarray:
    return np.concatenate([operators.real.ravel(), operators.imag.ravel()])


def _principal(operators: np.ndarray) -> np.ndarray:
    _, sizes, basis = np.linalg.svd(operators.reshape(len(operators), -1), full_matrices=False)
    return (sizes[:, np.newaxis] * basis).reshape(operators.shape)


def _errors(model: _Model, operators: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """Return standard errors from the Fisher information, with the corner's phase held fixed."""
    entries = operators[:, model.free]
    jacobian = model.jacobian(_parameters(entries))
    jacobian[:, entries.size + np.flatnonzero(corner[model.free])] = 0
    variances = np.diag(np.linalg.pinv(jacobian.T @ jacobian, 1e-10, hermitian=True))
    return np.sqrt(variances.reshape(2, *entries.shape)[:, 0].sum(axis=0))
