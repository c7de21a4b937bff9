"""Lowering the rank of a solution, since the rank of a cone is the memory that its use needs.

An interior-point solver returns the optimum of highest rank. Any change of the cones within their
own ranges that keeps the constraints and the rates is also optimal, so we follow such changes
until an eigenvalue reaches zero, and repeat while one exists (the argument of Barvinok and Pataki).
"""

import numpy as np

from qiskit_ifloc._linalg import root
from qiskit_ifloc.optimization.programs.chain import (
    Chain,
    Port,
    Solution,
    hermitian_basis,
    null_space,
)
from qiskit_ifloc.optimization.solving.feasibility import leftovers, realize

Stages = list[list[np.ndarray]]
"""The factors of the cones of each use, and last those of the reports and the rest."""

_MAX_UNKNOWNS = 500
"""Past this, the search for changes would take longer than the solve."""

_SLACK = 1e-4
"""A solver's ranges are only as exact as the root of its gap, and so are the changes."""


def trimmed(solution: Solution, cut: float) -> Solution:
    """Drop the directions whose weight is below ``cut`` times the largest of their use."""
    cones = [_trimmed(factors, cut) for factors in solution.cones]
    return solution._replace(cones=cones, reports=_trimmed(solution.reports, cut))


def reduced(chain: Chain, solution: Solution, cut: float) -> Solution | None:
    """Return a solution of lower rank and about the same rates, if one is found."""
    rests = leftovers(chain, realize(chain, solution).nodes[-1], solution.reports)
    stages = [*solution.cones, _trimmed(solution.reports + rests, cut)]
    unknowns = sum(len(factor) ** 2 for factors in stages for factor in factors)
    equations = sum(size**2 for sizes in chain.sizes for size in sizes)
    if unknowns > _MAX_UNKNOWNS or equations > 4 * _MAX_UNKNOWNS:
        return None
    lowered = stages
    while _memory(lowered) > 1 and (change := _change(chain, lowered)) is not None:
        lowest = min(np.linalg.eigvalsh(each)[0] for each in change if each.size)
        steps = (root(np.eye(len(each)) - each / lowest) for each in change)
        lowered = [_trimmed([next(steps) @ factor for factor in each], cut) for each in lowered]
    if _memory(lowered) == _memory(stages):
        return None
    return solution._replace(cones=lowered[:-1], reports=lowered[-1][: len(solution.reports)])


def _memory(stages: Stages) -> int:
    return max(len(factor) for factors in stages[:-1] for factor in factors)


def _trimmed(factors: list[np.ndarray], cut: float) -> list[np.ndarray]:
    parts = [np.linalg.svd(factor, full_matrices=False)[1:] for factor in factors]
    floor = cut * max(sizes.max(initial=0) for sizes, _ in parts) ** 2
    return [(sizes[:, np.newaxis] * basis)[sizes**2 > floor] for sizes, basis in parts]


def _change(chain: Chain, stages: Stages) -> list[np.ndarray] | None:
    """Return a Δ for each factor L, so that adding L†ΔL to each cone changes no constraint."""
    factors = [factor for each in stages for factor in each]
    bases = [hermitian_basis(len(factor), chain.is_complex) for factor in factors]
    effects = _effects(chain, stages)
    scale = np.linalg.norm(effects, axis=0)
    scale[scale == 0] = 1  # a change with no effect at all is free
    free = null_space(np.linalg.qr(effects / scale).R, _SLACK) / scale[:, np.newaxis]
    if not free.size:
        return None
    # Aim at the weakest direction of the cones that set the memory, the earlier ones first.
    cones, memory = len(factors) - len(stages[-1]), _memory(stages)
    aim = np.concatenate(
        [
            -basis[:, -1, -1].real * (index < cones and len(factor) == memory) / (index + 1)
            for index, (factor, basis) in enumerate(zip(factors, bases, strict=True))
            if len(factor)
        ]
    )
    free = np.linalg.qr(free).Q
    weights = free.T @ aim
    direction = free @ weights if np.abs(weights).max() > _SLACK else free[:, 0]
    pieces = np.split(direction, np.cumsum([len(basis) for basis in bases])[:-1])
    change = [np.tensordot(piece, basis, 1) for piece, basis in zip(pieces, bases, strict=True)]
    spectrum = np.concatenate([np.linalg.eigvalsh(each) for each in change])
    return change if -spectrum.min() > _SLACK * spectrum.max() else [-each for each in change]


def _effects(chain: Chain, stages: Stages) -> np.ndarray:
    """Return what each unknown does to the balance of each node, and to the rates."""
    sizes = [size for each in chain.sizes for size in each] + [1, 1, 1]
    starts = np.cumsum([0, *(size**2 for size in sizes)])
    columns = []

    def add(factor: np.ndarray, terms: list[tuple[int, int, np.ndarray]]) -> None:
        basis = hermitian_basis(len(factor), chain.is_complex)
        block = np.zeros((len(basis), starts[-1]))
        for place, sign, matrix in terms:
            images = (factor @ matrix).conj().T @ basis @ (factor @ matrix)
            flat = (images.real + images.imag).reshape(len(basis), sizes[place] ** 2)
            block[:, starts[place] : starts[place + 1]] += sign * flat
        columns.append(block)

    def ends(stage: int, sign: int, ports: list[Port]) -> list[tuple[int, int, np.ndarray]]:
        return [(stage, sign, matrix) for _, matrix in ports]

    last = len(chain.uses)
    for use, (cones, factors) in enumerate(zip(chain.uses, stages, strict=False)):
        for cone, factor in zip(cones, factors, strict=True):
            add(factor, ends(use, 1, cone.inputs) + ends(use + 1, -1, cone.outputs))
            basis, seen = hermitian_basis(len(factor), chain.is_complex), factor @ cone.absorbing
            columns[-1][:, -1] = np.einsum("bij,jk,ik->b", basis, seen, factor.conj()).real
    for (inputs, target), factor in zip(chain.targets, stages[-1], strict=False):
        rates = [(last + 1, 1, column[:, np.newaxis]) for column in target.T]
        rates += [(last + 2, 1, column[:, np.newaxis]) for column in chain.empty.T]
        add(factor, ends(last, 1, inputs) + rates)
    add(stages[-1][-1], [(last, 1, np.eye(sizes[last]))])
    return np.vstack(columns).T
