"""Between a comb and the operators that carry it out, use by use, on a path and a hidden memory."""

import numpy as np
from numpy.typing import ArrayLike

from qiskit_ifloc import _checks
from qiskit_ifloc.model.devices.from_matrices import MAX_SLOTS

MAX_LEVELS = 16
"""The most levels of hidden memory that a circuit gets."""

_MOST_ENTRIES = 2**24


def comb_from_kraus(operators: ArrayLike, memory: ArrayLike, slots: int) -> np.ndarray:
    """Return the comb of an object with memory, for :meth:`Device.from_comb`.

    Args:
        operators: The Kraus operators of one use without an absorption, on path ⊗ memory.
        memory: The object's own state before the first use, as a vector or a density matrix.
        slots: The number of uses.

    Raises:
        ValueError: If the sizes do not fit, or the comb would be too large.

    Example:
        >>> import numpy as np
        >>> from qiskit_ifloc.model import comb_from_kraus
        >>> comb_from_kraus(np.eye(4), memory=[1, 0], slots=2).shape
        (16, 16)
    """
    slots = _checks.integer("slots", slots, 1, MAX_SLOTS)
    state, given = (
        _checks.array("memory", memory, 1, 2),
        _checks.array("operators", operators, 2, 3),
    )
    levels, (rows, columns) = len(state), given.shape[-2:]
    state = np.outer(state, state.conj()) if state.ndim == 1 else state
    if state.shape != (levels, levels) or rows % levels or columns % levels:
        raise ValueError(
            f"The operators must act on path ⊗ memory, with {levels} levels of memory."
        )
    if abs(np.trace(state) - 1) > _checks.SINGLE:
        raise ValueError("The state of the memory must be normalized: divide it by its norm.")
    side = rows * columns // levels**2
    if (side**slots * levels) ** 2 > _MOST_ENTRIES:
        raise ValueError(f"A comb of side {side}^{slots} is too large: use fewer slots or paths.")
    steps = given.reshape(-1, rows // levels, levels, columns // levels, levels)
    comb = state.reshape(1, levels, 1, levels)
    for _ in range(slots):
        comb = np.einsum("kbmai,xiyj,kcndj->baxmcdyn", steps, comb, steps.conj(), optimize=True)
        comb = comb.reshape(side * comb.shape[2], levels, -1, levels)
    return np.einsum("xmym->xy", comb)


def dilation(vectors: np.ndarray, outputs: int, inputs: int, slots: int) -> list[np.ndarray]:
    """Return each use's operators, indexed (operator, path out, memory out, path in, memory in).

    The comb is the sum of its ``vectors`` times their adjoints. They are split into a chain of
    tensors, and the memory between two uses is then rescaled until no use can amplify.
    """
    rest, chain = vectors.T.reshape(-1, 1), []
    for _ in range(slots - 1):
        left, sizes, right = np.linalg.svd(
            rest.reshape(-1, outputs * inputs * rest.shape[1]), full_matrices=False
        )
        kept = max(1, int(np.count_nonzero(sizes > 1e-9 * sizes[0])))
        if kept > MAX_LEVELS:
            raise ValueError(
                f"The comb needs a hidden memory of {kept} levels, and a circuit may have "
                f"{MAX_LEVELS}: use fewer slots or paths, or evaluate it without a circuit."
            )
        chain.append(
            (sizes[:kept, np.newaxis] * right[:kept]).reshape(1, kept, outputs, inputs, -1)
        )
        rest = left[:, :kept]
    chain.append(rest.reshape(-1, 1, outputs, inputs, rest.shape[1]))
    roots, steps = [np.ones((1, 1)), *map(_root, _weights(chain)), np.ones((1, 1))], []
    for tensor, before, after in zip(chain, roots, roots[1:], strict=False):
        step = np.einsum("nm,kmbai,ij->kbnaj", after, tensor, np.linalg.pinv(before))
        steps.append(step / max(1, np.linalg.norm(step.reshape(-1, inputs * len(before)), 2)))
    return steps


def _root(matrix: np.ndarray) -> np.ndarray:
    weights, basis = np.linalg.eigh(matrix)
    return (basis * np.sqrt(weights.clip(0))) @ basis.conj().T


def _weights(chain: list[np.ndarray]) -> list[np.ndarray]:
    """Return a matrix G for the memory between each two uses, with Σ T† G T ⪯ 1 ⊗ G_before.

    G bounds what can still survive from there on. The least bound at the start is a small
    semidefinite program, and is at most 1 for a physical comb.
    """
    import clarabel
    from scipy import sparse

    if len(chain) == 1:
        return []
    bases = [_hermitian_basis(tensor.shape[-1]) for tensor in chain]
    edges = np.cumsum([0, *map(len, bases)])
    blocks, constants, cones = [], [], []
    for use, tensor in enumerate(chain):
        inputs, side = tensor.shape[3], tensor.shape[3] * tensor.shape[4]
        later = bases[use + 1] if use + 1 < len(chain) else np.ones((1, 1, 1))
        pulled = np.einsum("kmbai,vmn,knbcj->vaicj", tensor.conj(), later, tensor, optimize=True)
        pulled = _packed(pulled.reshape(-1, side, side))
        block = np.zeros((edges[-1], pulled.shape[1]))
        block[edges[use] : edges[use + 1]] = -_packed(np.kron(np.eye(inputs), bases[use]))
        if use + 1 < len(chain):
            block[edges[use + 1] : edges[use + 2]] = pulled
        blocks.append(block.T)
        constants.append(-pulled[0] * (use + 1 == len(chain)))
        cones.append(clarabel.PSDTriangleConeT(2 * side))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_feas = False, 1e-11, 1e-11
    settings.tol_gap_rel = 1e-11
    program = np.eye(edges[-1])[0], sparse.csc_matrix(np.vstack(blocks)), np.concatenate(constants)
    empty = sparse.csc_matrix((edges[-1],) * 2)
    found = np.array(clarabel.DefaultSolver(empty, *program, cones, settings).solve().x)
    if not found[0] <= 1 + 1e-6:
        raise ValueError(
            f"No object has this comb: some strategy would survive it with {found[0]:.7g}. Divide "
            "it by that."
        )
    parts = zip(np.split(found, edges[1:-1]), bases, strict=True)
    return [np.tensordot(values, basis, 1) for values, basis in parts][1:]


def _hermitian_basis(size: int) -> np.ndarray:
    halves = np.eye(size**2).reshape(-1, size, size) * (1 + 1j) / 2
    return halves + halves.conj().mT


def _packed(matrices: np.ndarray) -> np.ndarray:
    """Return Hermitian matrices as real ones, in the triangular form that Clarabel takes."""
    real = np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])
    columns, rows = np.tril_indices(real.shape[-1])
    return real[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))
