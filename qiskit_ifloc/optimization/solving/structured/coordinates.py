"""Real, orthonormal coordinates for Hermitian matrices."""

from functools import cache, cached_property

import numpy as np

_LARGE = 400


class Coordinates:
    """The upper triangle of a real matrix, or the entries of Re + Im of a complex one."""

    def __init__(self, size: int, is_complex: bool) -> None:
        self.size, self._is_complex = size, is_complex
        kept = np.ones((size, size))
        self._rows, self._columns = np.nonzero(kept if is_complex else np.triu(kept))
        self.count = len(self._rows)

    @cached_property
    def _weights(self) -> np.ndarray:
        return np.where(self._rows == self._columns, np.sqrt(0.5), 1.0)

    def of(self, matrices: np.ndarray) -> np.ndarray:
        """Return the coordinates of a stack of matrices."""
        entries = matrices[..., self._rows, self._columns]
        if self._is_complex:
            return entries.real + entries.imag
        return np.sqrt(2) * self._weights * entries

    def matrices(self, values: np.ndarray) -> np.ndarray:
        """Undo :meth:`of`."""
        factor = (1 + 1j) / 2 if self._is_complex else self._weights / np.sqrt(2)
        half = np.zeros((*values.shape[:-1], self.size, self.size), np.result_type(factor))
        half[..., self._rows, self._columns] = factor * values
        return half + adjoint(half)

    def congruences(
        self, other: "Coordinates", factors: np.ndarray, is_half: bool = False
    ) -> np.ndarray:
        """Return the matrix of Λ → Σ U Λ U†, from the other coordinates to these.

        The factors U are indexed (map, term, own row, other's row). With ``is_half``, only
        the upper triangle of that matrix need be right.
        """
        if len(factors) == 1 and not self._is_complex and self.size * other.size > _LARGE:
            return self._row_by_row(other, factors[0], is_half)[np.newaxis]
        flat = factors.reshape(*factors.shape[:2], -1)
        products = (flat.mT @ flat.conj()).reshape(len(flat), -1)
        width = flat.shape[-1]
        own = (other.size * (self._rows * width + self._columns))[:, np.newaxis]
        straight = products.take(own + (other._rows * width + other._columns), axis=1)
        crossed = products.take(own + (other._columns * width + other._rows), axis=1)
        if self._is_complex:
            return straight.real + crossed.imag
        return (straight + crossed) * np.outer(self._weights, other._weights)

    def _row_by_row(self, other: "Coordinates", factors: np.ndarray, is_half: bool) -> np.ndarray:
        """Form the map in pieces that stay in the cache: for each i, the rows (i, j ≥ i)."""
        found, first = np.zeros((self.count, other.count), factors.dtype), 0
        by_row = np.ascontiguousarray(factors.swapaxes(0, 1))
        for row in range(self.size):
            skipped, left = (row, first) if is_half else (0, 0)
            products = by_row[row, :, skipped:].T @ by_row[row:, :, skipped:]
            products = products.reshape(self.size - row, -1)
            straight, crossed = _triangle(other.size - skipped)
            part = found[first : first + len(products), left:]
            np.add(products.take(straight, axis=1), products.take(crossed, axis=1), out=part)
            part[0] *= np.sqrt(0.5)
            first += len(products)
        found *= other._weights.astype(found.dtype)
        return found


@cache
def _triangle(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return where the entries of an upper triangle lie in a flat matrix, and in its transpose."""
    rows, columns = np.triu_indices(size)
    return rows * size + columns, columns * size + rows


def adjoint(matrices: np.ndarray) -> np.ndarray:
    """Return the conjugate transpose of each matrix of a stack."""
    return matrices.conj().mT
