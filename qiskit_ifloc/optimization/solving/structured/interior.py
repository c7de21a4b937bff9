"""A primal-dual interior-point method, with Nesterov-Todd scaling and Mehrotra's corrector.

Each cone has a *frame* R in which X and its slack S are the same diagonal matrix λ:
X = R λ R†, and R† S R = λ. Steps are taken in those frames, which keeps the small eigenvalues
accurate. Vandenberghe, "The CVXOPT linear and quadratic cone program solvers", describes this.
"""

import contextlib
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from qiskit_ifloc.optimization.programs.chain import Chain, Solution
from qiskit_ifloc.optimization.solving.bracketing import SolverFailure
from qiskit_ifloc.optimization.solving.structured.coordinates import adjoint
from qiskit_ifloc.optimization.solving.structured.schur import Schur
from qiskit_ifloc.optimization.solving.structured.standard_form import Standard

Stacks = list[np.ndarray]
"""An array for each batch."""

_MOST_STEPS = 150
_PATIENCE = 4
"""Near the end, so many steps without a better point mean that rounding has taken over."""

_USELESS = 0.01
_DAMPINGS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8)
_REFINEMENTS = 20
_ROUGH_ROUNDS = 3
"""More refinements than these cost more than single precision saves."""

_SCREENED = 12
"""From this side on, a test of each cone by Cholesky is faster than all eigenvalues."""


class Point(NamedTuple):
    """The frames R, the diagonals λ, and the coordinates of the multipliers."""

    frames: Stacks
    diagonals: Stacks
    multipliers: np.ndarray


class Step(NamedTuple):
    """A change of X and of S, both in the frames, and of the multipliers."""

    cones: Stacks
    slacks: Stacks
    multipliers: np.ndarray


def solve_structured(
    chain: Chain, tolerance: float, tick: Callable[[], object] = object
) -> Solution:
    """Return the best point that is reached. Its accuracy is the bracket's business."""
    program = Standard(chain)
    schur = Schur(program.edges)
    best = point = _start(program)
    least, idle = np.inf, 0
    with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            newton = _Newton(program, schur, point)
            idle = idle + 1 if newton.error > 0.9 * least else 0
            if newton.error < least:
                best, least = point, newton.error
            if least < tolerance or (idle >= _PATIENCE and least < 1e-5):
                break
            point = newton.advanced()
            tick()
    if least > _USELESS:
        raise SolverFailure("STRUCTURED did not converge")
    factors = (
        frame * np.sqrt(own)[..., np.newaxis, :] for frame, own in zip(*best[:2], strict=True)
    )
    return program.solution([each @ adjoint(each) for each in factors], best.multipliers)


def _start(program: Standard) -> Point:
    """X = S = 1, since the programs come scaled. A smaller start gains little, and can stall."""
    shapes = [batch.scores.shape for batch in program.batches]
    frames = [np.broadcast_to(np.eye(shape[-1]), shape) for shape in shapes]
    return Point(frames, [np.ones(shape[:-1]) for shape in shapes], 0 * program.demand)


class _Newton:
    """The equations for a step from one point."""

    def __init__(self, program: Standard, schur: Schur, point: Point) -> None:
        self._schur, self._point = schur, point
        pairs = zip(program.batches, point.frames, strict=True)
        self._batches = [batch.seen_through(frame) for batch, frame in pairs]
        self._centres = list(map(_diagonal, point.diagonals))
        self._unmet = program.demand - self._pushed(self._centres)
        self._excess = [
            batch.pulled(point.multipliers) - batch.scores - centre
            for batch, centre in zip(self._batches, self._centres, strict=True)
        ]
        self._gap = _inner(point.diagonals, point.diagonals)
        slips = sum(
            np.abs(np.einsum("...ii->...i", e) * d).sum()
            for e, d in zip(self._excess, point.diagonals, strict=True)
        )
        self.error = self._gap + slips + float(np.abs(self._unmet).max())

    def _pushed(self, cones: Stacks) -> np.ndarray:
        total = np.zeros(len(self._point.multipliers))
        for batch, stack in zip(self._batches, cones, strict=True):
            batch.push(stack, total)
        return total

    def advanced(self) -> Point:
        """Predict a step to the optimum, correct it toward the central path, and take it."""
        self._factor()
        step = self._step([-centre for centre in self._centres])
        primal, dual = self._lengths(step, 1.0)
        left = _inner(self._moved(step.cones, primal), self._moved(step.slacks, dual))
        degree = sum(own.size for own in self._point.diagonals)
        # Bolder aims save steps on wide programs, but cost small ones their last digits.
        boldness = max(2 if self._schur.is_wide else 1, 3 * min(primal, dual) ** 2)
        step = self._corrected(step, max(left / self._gap, 0) ** boldness * self._gap / degree)
        return self._after(step, *self._lengths(step, 0.9 + 0.09 * min(primal, dual)))

    def _corrected(self, step: Step, aim: float) -> Step:
        """Return the step to where XS = aim, allowing for how an earlier step bends."""
        wanted = []
        for own, cone, slack in zip(self._point.diagonals, *step[:2], strict=True):
            bend = cone @ slack
            mean = (own[..., np.newaxis] + own[..., np.newaxis, :]) / 2
            wanted.append(_diagonal(aim / own - own) - (bend + adjoint(bend)) / (2 * mean))
        return self._step(wanted)

    def _factor(self) -> None:
        for damping in _DAMPINGS:
            self._schur.assemble(self._batches)
            if self._schur.factor(damping):
                return None
            if self._schur.sharpen():
                return self._factor()
        raise np.linalg.LinAlgError

    def _step(self, wanted: Stacks) -> Step:
        """Return the step to feasibility in which the changes of X and S add up as wanted.

        Near the end the factored system is inexact, so it only guides conjugate gradients.
        """
        slacks, multipliers = self._excess, np.zeros(len(self._unmet))
        missing = self._pushed(list(map(np.subtract, wanted, slacks))) - self._unmet
        direction, size = multipliers, 1.0
        for rounds in range(_REFINEMENTS):
            guided = self._schur.solve(missing)
            size, earlier = missing @ guided, size
            direction = guided + size / earlier * direction
            images = [batch.pulled(direction) for batch in self._batches]
            length = size / (_inner(images, images) or 1)
            multipliers = multipliers + length * direction
            slacks = [old + length * image for old, image in zip(slacks, images, strict=True)]
            missing = missing - length * self._pushed(images)
            if np.abs(missing).max() < 1e-3 * self._gap:
                break
            if rounds == _ROUGH_ROUNDS and self._schur.sharpen():
                self._factor()
                return self._step(wanted)
        return Step(list(map(np.subtract, wanted, slacks)), slacks, multipliers)

    def _lengths(self, step: Step, share: float) -> list[float]:
        """Return how far X and S may each go: a share of the way to the boundary."""
        roots = [
            np.sqrt(own[..., np.newaxis] * own[..., np.newaxis, :]) for own in self._point.diagonals
        ]
        return [share / reduce(_fall, map(np.divide, each, roots), share) for each in step[:2]]

    def _moved(self, changes: Stacks, length: float) -> Stacks:
        return [old + length * change for old, change in zip(self._centres, changes, strict=True)]

    def _after(self, step: Step, primal: float, dual: float) -> Point:
        frames, diagonals = [], []
        moved = self._moved(step.cones, primal), self._moved(step.slacks, dual)
        for frame, cone, slack in zip(self._point.frames, *moved, strict=True):
            factor = np.linalg.cholesky(cone)
            squares, turn = np.linalg.eigh(adjoint(factor) @ slack @ factor)
            frames.append(frame @ factor @ (turn / squares[..., np.newaxis, :] ** 0.25))
            diagonals.append(np.sqrt(squares))
        return Point(frames, diagonals, self._point.multipliers + dual * step.multipliers)


def _fall(least: float, stack: np.ndarray) -> float:
    """Return how far the eigenvalues of a stack reach below zero, or ``least`` if that is more."""
    size = stack.shape[-1]
    if size < _SCREENED:
        return max(least, -np.linalg.eigvalsh(stack).min())
    cholesky, shift = get_lapack_funcs("potrf", [stack]), least * np.eye(size)
    # In a scattered order, few matrices beat all those before them.
    for matrix in np.random.default_rng(0).permutation(stack.reshape(-1, size, size)):
        if cholesky((matrix + shift).T, clean=0, overwrite_a=1)[1]:
            least = max(least, -np.linalg.eigvalsh(matrix)[0])
            shift = least * np.eye(size)
    return least


def _diagonal(values: np.ndarray) -> np.ndarray:
    return values[..., np.newaxis] * np.eye(values.shape[-1])


def _inner(first: Stacks, second: Stacks) -> float:
    return float(sum(np.vdot(a, b).real for a, b in zip(first, second, strict=True)))
