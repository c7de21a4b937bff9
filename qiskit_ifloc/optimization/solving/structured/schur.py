"""The linear system of a Newton step. A cone touches two stages, so it is block tridiagonal."""

from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.linalg import blas, lapack

from qiskit_ifloc.optimization.solving.structured.coordinates import adjoint
from qiskit_ifloc.optimization.solving.structured.standard_form import Batch, Link

_LEAST_BLOCK = 48
"""Small stages are joined up to this size, so that a long chain makes few calls to LAPACK."""

_CHUNK = 200_000
"""Maps are formed about so many entries at a time, which stay in the cache."""


class Schur:
    """The lower half of the system, which :meth:`factor` turns into its Cholesky factor."""

    def __init__(self, stages: list[int]) -> None:
        edges = [0]
        for edge in stages[1:]:
            if edge - edges[-1] >= _LEAST_BLOCK or edge == stages[-1]:
                edges.append(edge)
        self._spans = [slice(*pair) for pair in pairwise(edges)]
        sides = np.diff([*edges, edges[-1]])
        shapes = [(rows, own) for own, below in pairwise(sides) for rows in (own, below)]
        starts = np.cumsum([0, *map(np.prod, shapes)])
        self._entries = np.zeros(starts[-1])
        blocks = [
            self._entries[slice(*span)].reshape(shape, order="F")
            for span, shape in zip(pairwise(starts), shapes, strict=True)
        ]
        self._diagonal, self._below = blocks[::2], blocks[1::2]
        # Entry (i, j) lies at i + origins[whether i is in a later block than j, j].
        self._block = block = np.repeat(np.arange(len(self._spans)), sides[:-1])
        column, first = np.arange(edges[-1]) - np.take(edges, block), np.array(edges)
        self._origins = np.array(
            [starts[2 * block + n] + column * sides[block + n] - first[block + n] for n in (0, 1)]
        )

    def assemble(self, batches: list[Batch]) -> None:
        """Set the system to the map from Λ to Σ ± M† (Σ ± M Λ M†) M."""
        self._entries[:] = 0
        for batch in batches:
            for earlier, later in combinations_with_replacement(batch.links, 2):
                self._add(earlier, later)

    def _add(self, earlier: Link, later: Link) -> None:
        step = max(1, _CHUNK // (earlier.coordinates.size * later.coordinates.size) ** 2)
        for first in range(0, len(earlier.places), step):
            part = slice(first, first + step)
            factors = adjoint(earlier.ports[part, :, :, None]) @ later.ports[part, :, None]
            factors = factors.reshape(len(factors), -1, *factors.shape[-2:])
            maps = earlier.coordinates.congruences(later.coordinates, factors)
            columns, rows = earlier.places[part], later.places[part]
            if len(maps) == 1 and maps.size > _CHUNK // 10:
                self._add_block(columns[0], rows[0], maps[0], earlier.sign == later.sign)
                continue
            is_below = self._block[rows[:, :1]] - self._block[columns[:, :1]]
            places = self._origins[is_below, columns][:, :, np.newaxis] + rows[:, np.newaxis]
            gather = np.add if earlier.sign == later.sign else np.subtract
            gather.at(self._entries, places.ravel(), maps.ravel())

    def _add_block(
        self, columns: np.ndarray, rows: np.ndarray, values: np.ndarray, is_added: bool
    ) -> None:
        """The variables of a node stand together, so a large map is added as a slice."""
        own, other = self._block[columns[0]], self._block[rows[0]]
        block = (self._diagonal if own == other else self._below)[own]
        top, left = rows[0] - self._spans[other].start, columns[0] - self._spans[own].start
        part = block.T[left : left + len(columns), top : top + len(rows)]
        (np.add if is_added else np.subtract)(part, values, out=part)

    def factor(self, damping: float) -> bool:
        """Factor the system with a diagonal that is larger by a share; say whether that worked."""
        for block in self._diagonal:
            np.fill_diagonal(block, block.diagonal() * (1 + damping))
        for index, (own, below) in enumerate(zip(self._diagonal, self._below, strict=True)):
            if lapack.dpotrf(own, lower=1, clean=0, overwrite_a=1)[1]:
                return False
            if below.size:
                blas.dtrsm(1.0, own, below, side=1, lower=1, trans_a=1, overwrite_b=1)
                blas.dsyrk(-1.0, below, 1.0, self._diagonal[index + 1], lower=1, overwrite_c=1)
        return True

    def solve(self, wanted: np.ndarray) -> np.ndarray:
        """Solve the factored system."""
        found, spans = wanted.copy(), self._spans
        blocks = list(zip(spans, [*spans[1:], slice(0)], self._diagonal, self._below, strict=True))
        for span, after, own, below in blocks:
            found[span] = blas.dtrsv(own, found[span], lower=1)
            found[after] -= below @ found[span]
        for span, after, own, below in reversed(blocks):
            found[span] = blas.dtrsv(own, found[span] - found[after] @ below, lower=1, trans=1)
        return found
