"""The object under test."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_ifloc._display import Displayed, Table, number
from qiskit_ifloc._values import Value
from qiskit_ifloc.model.hypotheses import EMPTY, Hypothesis, Priors

DATA_TOLERANCE = 0.01
_ROWS_SHOWN = 16


class Device(Value, Displayed):
    """For each hypothesis, and for the empty device, the operation on a photon that survives.

    A device knows no strategy. Build one with :meth:`multipath` or a ``from_`` method.

    Attributes:
        paths: The number of candidate paths, numbered from 0.
        absorbers: How many of them are occupied, or None if hypotheses are not sets of paths.
        reference_rail: Whether one more mode, the last, is promised to be empty.
    """

    paths: int
    absorbers: int | None
    reference_rail: bool
    _weights: np.ndarray | None

    @staticmethod
    def multipath(
        paths: int,
        absorbers: int = 1,
        reference_rail: bool = False,
        transmissivity: ArrayLike = 1.0,
        absorber_amplitude: ArrayLike = 0.0,
        priors: Priors | None = None,
        *,
        phase: ArrayLike = 0.0,
        rail_transmissivity: float = 1.0,
        rail_phase: float = 0.0,
        path_names: Sequence[str] | None = None,
    ) -> "Device":
        r"""Describe k absorbers hidden among d paths.

        One use multiplies path p by :math:`\sqrt{t_p}\,e^{i\varphi_p}`, and then by
        :math:`\tau_p` if it is occupied. Each of these three takes one value, or one per path.

        Args:
            paths: The number d of candidate paths, at least 2.
            absorbers: The number k of occupied paths, from 1 to d − 1.
            reference_rail: Add a mode, numbered d, that never holds an absorber.
            transmissivity: The intensity t that a path passes in one use.
            absorber_amplitude: The complex τ: 0 is opaque, 1 is absent, −1 is a phase object.
            priors: A mapping from hypothesis (those left out get 0), or a sequence in
                ``itertools.combinations`` order. Uniform by default.
            phase: The phase φ, in radians, that a path adds in one use.
            rail_transmissivity: The intensity that the rail passes. The paper's rail is lossless.
            rail_phase: The phase that the rail adds.
            path_names: Names to show in place of the path numbers.
        """
        from qiskit_ifloc.model.devices.multipath import PathDevice

        return PathDevice(
            paths,
            absorbers,
            reference_rail,
            transmissivity,
            absorber_amplitude,
            phase,
            rail_transmissivity,
            rail_phase,
            path_names,
            priors,
        )

    @staticmethod
    def from_kraus(
        operators: Mapping[Any, ArrayLike],
        empty: ArrayLike | None = None,
        priors: Priors | None = None,
        *,
        tolerance: float = DATA_TOLERANCE,
    ) -> "Device":
        r"""Describe each hypothesis by the Kraus operators of its no-absorption operation.

        Whatever :math:`\sum K^\dagger K \le 1` leaves over counts as absorbed. If the labels are
        all the sets of k among d paths, in order, the named protocols accept the device too.

        Args:
            operators: For each label, a list of matrices, all of one shape (output × input).
            empty: The operators of the empty device. None drops the condition that it never
                reports, which leaves plain channel discrimination.
            priors: A mapping from label, or a sequence in the order of ``operators``.
            tolerance: Data this far from physical is projected, with a warning that says by how
                much. Data further off is refused.
        """
        from qiskit_ifloc.model.devices.measured import kraus_device

        return kraus_device(operators, empty, priors, tolerance, "Kraus set")

    @staticmethod
    def from_transfer_matrices(
        matrices: Mapping[Any, ArrayLike],
        empty: ArrayLike | None = None,
        priors: Priors | None = None,
        *,
        tolerance: float = DATA_TOLERANCE,
    ) -> "Device":
        """Like :meth:`from_kraus`, from the optical transfer matrix of each hypothesis.

        Entry (i, j) is the complex amplitude from input mode j to output mode i.
        """
        from qiskit_ifloc.model.devices.measured import kraus_device

        return kraus_device(matrices, empty, priors, tolerance, "transfer matrix")

    @staticmethod
    def from_choi(
        matrices: Mapping[Any, ArrayLike],
        empty: ArrayLike | None = None,
        priors: Priors | None = None,
        *,
        ordering: str = "paper",
        output_modes: int | None = None,
        tolerance: float = DATA_TOLERANCE,
    ) -> "Device":
        """Like :meth:`from_kraus`, from unnormalized Choi matrices.

        ``ordering="paper"`` is output ⊗ input, and ``"qiskit"`` is input ⊗ output. Give
        ``output_modes`` if it differs from the input's dimension.
        """
        from qiskit_ifloc.model.devices.measured import choi_device

        return choi_device(matrices, empty, priors, tolerance, ordering, output_modes)

    @staticmethod
    def from_comb(
        combs: Mapping[Any, ArrayLike],
        slots: int,
        empty: ArrayLike | None = None,
        priors: Priors | None = None,
        *,
        output_modes: int | None = None,
        tolerance: float = DATA_TOLERANCE,
    ) -> "Device":
        """Describe an object with memory, by its no-absorption comb over ``slots`` uses.

        Each matrix acts on B_K ⊗ A_K ⊗ … ⊗ B_1 ⊗ A_1: the last use first, each output before its
        input. Such a device can be evaluated and optimized, but has no circuit.
        """
        from qiskit_ifloc.model.devices.measured import comb_device

        return comb_device(combs, slots, empty, priors, tolerance, output_modes)

    @property
    def modes(self) -> int:
        """The dimension that enters the device: the paths, and the rail if there is one."""
        return self.paths + self.reference_rail

    @property
    def output_modes(self) -> int:
        """The dimension that leaves the device."""
        return self.modes

    @property
    def has_empty(self) -> bool:
        """Whether the empty device is described, so that false reports are defined."""
        return True

    @property
    @abstractmethod
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        """Every hypothesis, without the empty device."""

    @property
    def num_hypotheses(self) -> int:
        """How many hypotheses there are, even when they are too many to list."""
        return len(self.hypotheses)

    @property
    def priors(self) -> np.ndarray:
        """The prior of each of :attr:`hypotheses`."""
        if self._weights is not None:
            return self._weights
        return np.full(len(self.hypotheses), 1 / self.num_hypotheses)

    @property
    def _largest_prior(self) -> float:
        return 1 / self.num_hypotheses if self._weights is None else float(self._weights.max())

    @abstractmethod
    def kraus(self, hypothesis: Hypothesis) -> np.ndarray:
        """Return the Kraus operators of one use, with shape (count, output modes, modes)."""

    @abstractmethod
    def resolve(self, hypothesis: Any) -> Hypothesis:
        """Return a hypothesis, or ``()``, as this device names it; refuse one that it lacks."""

    def label(self, hypothesis: Hypothesis) -> str:
        """Return a hypothesis as tables and plots show it."""
        if hypothesis == EMPTY:
            return "empty"
        if isinstance(hypothesis, tuple):
            return "+".join(map(self._path_name, hypothesis))
        return str(hypothesis)

    def _path_name(self, path: int) -> str:
        names = getattr(self, "path_names", None)
        return str(names[path] if names else path)

    def _mode_name(self, mode: int) -> str:
        if self.reference_rail and mode == self.paths:
            return "rail"
        return self._path_name(mode) if mode < self.paths else str(mode)

    def _cases(self) -> tuple[Hypothesis, ...]:
        """The hypotheses, then the empty device if there is one."""
        return (*self.hypotheses, *[EMPTY] * self.has_empty)

    @abstractmethod
    def _use(self, hypothesis: Hypothesis, states: np.ndarray) -> tuple[np.ndarray, float, float]:
        """Send unnormalized states, indexed (mode, memory, branch), through the device once.

        Returns the surviving branches, the probability absorbed and the probability lost.
        """

    def _comb_vectors(self, hypothesis: Hypothesis, uses: int) -> np.ndarray:
        """Return columns V with V V† the process of all the uses, in the paper's ordering."""
        operators = self.kraus(hypothesis)
        vectors = reduce(np.kron, [operators.reshape(len(operators), -1).T] * uses)
        return np.linalg.qr(vectors.T).R.T if vectors.shape[1] > len(vectors) else vectors

    @abstractmethod
    def _summary(self) -> str:
        """A phrase for titles, such as "1 absorber in 4 paths"."""

    def _table(self) -> Table:
        shown = list(zip(self.hypotheses[:_ROWS_SHOWN], self.priors, strict=False))
        rows = [(self.label(hypothesis), number(prior)) for hypothesis, prior in shown]
        notes = [f"The first {len(rows)} are shown."] * (self.num_hypotheses > len(rows))
        return Table(f"Device: {self._summary()}", ("hypothesis", "prior"), rows, notes)

    def __repr__(self) -> str:
        return f"<Device: {self._summary()}>"
