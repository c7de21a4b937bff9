"""The linear system of a Newton step. A cone touches two stages, so it is block tridiagonal."""

from contextlib import nullcontext
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from qiskit_ifloc._threads import all_threads, in_parallel
from qiskit_ifloc.optimization.programs.sizing import WIDE
from qiskit_ifloc.optimization.solving.structured.coordinates import adjoint
from qiskit_ifloc.optimization.solving.structured.standard_form import Batch, Link

_LEAST_BLOCK = 48
"""Small stages are joined up to this size, so that a long chain makes few calls to LAPACK."""

_VERY_WIDE = 1000
"""Only from here on does forming leave the interpreter's lock free long enough for threads."""

_CHUNK = 200_000
"""Maps are formed about so many entries at a time, which stay in the cache."""


class Schur:
    """The lower half of the system, which :meth:`factor` turns into its Cholesky factor.

    A wide system starts out rough, in single precision, which halves the time of the early steps.
    """

    def __init__(self, stages: list[int]) -> None:
        edges = [0]
        for edge in stages[1:]:
            if edge - edges[-1] >= _LEAST_BLOCK or edge == stages[-1]:
                edges.append(edge)
        self._spans = [slice(*pair) for pair in pairwise(edges)]
        sides = np.diff([*edges, edges[-1]])
        self.is_wide = sides.max() >= WIDE
        shapes = [(rows, own) for own, below in pairwise(sides) for rows in (own, below)]
        starts = np.cumsum([0, *map(np.prod, shapes)])
        self._shapes, self._starts = shapes, starts
        self._allocate(np.float32 if self.is_wide else np.float64)
        # Entry (i, j) lies at i + origins[whether i is in a later block than j, j].
        self._block = block = np.repeat(np.arange(len(self._spans)), sides[:-1])
        column, first = np.arange(edges[-1]) - np.take(edges, block), np.array(edges)
        self._origins = np.array(
            [starts[2 * block + n] + column * sides[block + n] - first[block + n] for n in (0, 1)]
        )

    def _allocate(self, precision: type) -> None:
        self._entries: np.ndarray = np.zeros(self._starts[-1], precision)
        blocks = [
            self._entries[slice(*span)].reshape(shape, order="F")
            for span, shape in zip(pairwise(self._starts), self._shapes, strict=True)
        ]
        self._diagonal, self._below = blocks[::2], blocks[1::2]

    def sharpen(self) -> bool:
        """Go over to double precision; say whether that is a change."""
        if was_rough := self._entries.dtype == np.float32:
            self._allocate(np.float64)
        return was_rough

    def assemble(self, batches: list[Batch]) -> None:
        """Set the system to the map from Λ to Σ ± M† (Σ ± M Λ M†) M."""
        self._entries[:] = 0
        for batch in batches:
            for earlier, later in combinations_with_replacement(batch.links, 2):
                self._add(earlier, later)

    def _add(self, earlier: Link, later: Link) -> None:
        step = max(1, _CHUNK // (earlier.coordinates.size * later.coordinates.size) ** 2)
        parts = [slice(first, first + step) for first in range(0, len(earlier.places), step)]

        def formed(part: slice) -> np.ndarray:
            factors = adjoint(earlier.ports[part, :, :, None]) @ later.ports[part, :, None]
            factors = factors.reshape(len(factors), -1, *factors.shape[-2:])
            if self._entries.dtype == np.float32:
                factors = factors.astype(np.complex64 if np.iscomplexobj(factors) else np.float32)
            return earlier.coordinates.congruences(later.coordinates, factors, earlier is later)

        each = (
            in_parallel(formed, parts)
            if later.coordinates.count >= _VERY_WIDE
            else map(formed, parts)
        )
        for part, maps in zip(parts, each, strict=True):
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
        with all_threads() if self.is_wide else nullcontext():
            return self._eliminate()

    def _eliminate(self) -> bool:
        potrf = get_lapack_funcs("potrf", [self._entries])
        trsm, syrk = get_blas_funcs(("trsm", "syrk"), [self._entries])
        for index, (own, below) in enumerate(zip(self._diagonal, self._below, strict=True)):
            if potrf(own, lower=1, clean=0, overwrite_a=1)[1]:
                return False
            if below.size:
                trsm(1.0, own, below, side=1, lower=1, trans_a=1, overwrite_b=1)
                syrk(-1.0, below, 1.0, self._diagonal[index + 1], lower=1, overwrite_c=1)
        return True

    def solve(self, wanted: np.ndarray) -> np.ndarray:
        """Solve the factored system."""
        found, spans = wanted.astype(self._entries.dtype), self._spans
        trsv = get_blas_funcs("trsv", [found])
        blocks = list(zip(spans, [*spans[1:], slice(0)], self._diagonal, self._below, strict=True))
        for span, after, own, below in blocks:
            found[span] = trsv(own, found[span], lower=1)
            found[after] -= below @ found[span]
        for span, after, own, below in reversed(blocks):
            found[span] = trsv(own, found[span] - found[after] @ below, lower=1, trans=1)
        return found.astype(float)
