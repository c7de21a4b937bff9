"""The object under test."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qiskit_ifloc._display import Displayed, Table, number
from qiskit_ifloc._values import Value
from qiskit_ifloc.model.devices import measured
from qiskit_ifloc.model.devices.physical import survival
from qiskit_ifloc.model.devices.structure import Masks, Symmetry
from qiskit_ifloc.model.hypotheses import EMPTY, Hypothesis, Priors, checked_priors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DATA_TOLERANCE = 0.01
_ROWS_SHOWN = 16
_MOST_DRAWN = 64

KINDS: dict[str, Any] = {}
"""Each kind of device, under the name that files know it by. A kind enters itself."""


class Device(Value, Displayed):
    """For each hypothesis, and for the empty device, the operation on a photon that survives.

    A device knows no strategy. Build one with :meth:`multipath` or a ``from_`` method.

    Attributes:
        paths: The number of candidate paths, numbered from 0.
        absorbers: How many of them are occupied, if the hypotheses are all the sets of so many
            paths. Otherwise None.
        reference_rail: Whether one more mode, the last, is promised to be empty.
        decoys: The patterns on which, as on the empty device, every report is a false one.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> device = ifl.Device.multipath(paths=3, absorbers=2, transmissivity=0.9)
        >>> device.hypotheses
        ((0, 1), (0, 2), (1, 2))
    """

    paths: int
    absorbers: int | None
    reference_rail: bool
    decoys: Any = ()
    _weights: Any
    _kind: ClassVar[str]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls._kind, KINDS[kind] = kind, cls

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
        return KINDS["multipath"](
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
    def from_patterns(
        paths: int,
        patterns: Iterable[Any] | Mapping[str, Any],
        priors: Priors | None = None,
        decoys: Iterable[Any] | Mapping[str, Any] = (),
        reference_rail: bool = False,
        transmissivity: ArrayLike = 1.0,
        absorber_amplitude: ArrayLike = 0.0,
        *,
        phase: ArrayLike = 0.0,
        rail_transmissivity: float = 1.0,
        rail_phase: float = 0.0,
        path_names: Sequence[str] | None = None,
    ) -> "Device":
        """Describe a sample that holds one of any list of patterns.

        A *pattern* is a set of occupied paths, such as ``(0, 2)``, or an image: rows of zeros and
        ones, whose pixels are the paths in reading order. The optics are as in :meth:`multipath`.

        Args:
            paths: The number of candidate paths, at least 1.
            patterns: The hypotheses. A mapping gives them names.
            priors: A mapping from pattern or name, or a sequence in the order of ``patterns``.
            decoys: Patterns that must not be reported on, given in the same way.

        Example:
            >>> import qiskit_ifloc as ifl
            >>> ifl.Device.from_patterns(2, [(0, 1)], decoys=[(0,), (1,)], reference_rail=True)
            <Device: 1 pattern and 2 decoys in 2 paths, with a reference rail>
        """
        optics = (transmissivity, absorber_amplitude, phase, rail_transmissivity, rail_phase)
        return KINDS["patterns"](
            paths, None, reference_rail, *optics, path_names, priors, patterns, decoys
        )._plainest()

    @staticmethod
    def from_kraus(
        operators: Mapping[Any, ArrayLike],
        empty: ArrayLike | None = None,
        priors: Priors | None = None,
        *,
        tolerance: float = DATA_TOLERANCE,
        precision: float | None = None,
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
            precision: The unit of the entries' last digit. Terms that such rounding could have
                made are dropped, with a warning. By default it is read off the numbers.
        """
        processes = measured.from_kraus(operators, empty, (tolerance, precision), "Kraus set")
        return KINDS["kraus"](*processes, priors)

    @staticmethod
    def from_transfer_matrices(
        matrices: Mapping[Any, ArrayLike],
        empty: ArrayLike | None = None,
        priors: Priors | None = None,
        *,
        tolerance: float = DATA_TOLERANCE,
        precision: float | None = None,
    ) -> "Device":
        """Like :meth:`from_kraus`, from the optical transfer matrix of each hypothesis.

        Entry (i, j) is the complex amplitude from input mode j to output mode i.
        """
        processes = measured.from_kraus(matrices, empty, (tolerance, precision), "transfer matrix")
        return KINDS["kraus"](*processes, priors)

    @staticmethod
    def from_choi(
        matrices: Mapping[Any, ArrayLike],
        empty: ArrayLike | None = None,
        priors: Priors | None = None,
        *,
        ordering: str = "paper",
        output_modes: int | None = None,
        tolerance: float = DATA_TOLERANCE,
        precision: float | None = None,
    ) -> "Device":
        """Like :meth:`from_kraus`, from unnormalized Choi matrices.

        ``ordering="paper"`` is output ⊗ input, and ``"qiskit"`` is input ⊗ output. Give
        ``output_modes`` if it differs from the input's dimension.
        """
        processes = measured.from_choi(
            matrices, empty, (tolerance, precision), ordering, output_modes
        )
        return KINDS["kraus"](*processes, priors)

    @staticmethod
    def from_comb(
        combs: Mapping[Any, ArrayLike],
        slots: int,
        empty: ArrayLike | None = None,
        priors: Priors | None = None,
        *,
        output_modes: int | None = None,
        tolerance: float = DATA_TOLERANCE,
        precision: float | None = None,
    ) -> "Device":
        """Describe an object with memory, by its no-absorption comb over ``slots`` uses.

        Each matrix acts on B_K ⊗ A_K ⊗ … ⊗ B_1 ⊗ A_1: the last use first, each output before its
        input. Such a device can be evaluated and optimized, but has no circuit.
        """
        processes, dimensions = measured.from_comb(
            combs, slots, empty, (tolerance, precision), output_modes
        )
        return KINDS["comb"](*processes, priors, slots, dimensions)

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

    def _checked_priors(self) -> np.ndarray | None:
        priors = self._weights
        if isinstance(priors, Mapping):
            named = {self.resolve(label): prior for label, prior in priors.items()}
            if named.keys() & {EMPTY, *self.decoys} or len(named) < len(priors):
                raise ValueError(
                    "priors must name each hypothesis once, and not the empty device or a decoy."
                )
            priors = [named.get(hypothesis, 0.0) for hypothesis in self.hypotheses]
        return None if priors is None else checked_priors(priors, self.num_hypotheses)

    def _path_name(self, path: int) -> str:
        names = getattr(self, "path_names", None)
        return str(names[path] if names else path)

    def _mode_name(self, mode: int) -> str:
        if self.reference_rail and mode == self.paths:
            return "rail"
        return self._path_name(mode) if mode < self.paths else str(mode)

    @property
    def _silent(self) -> tuple[Hypothesis, ...]:
        """The cases that must not be reported on: the decoys, then the empty device if any."""
        return (*self.decoys, *[EMPTY] * self.has_empty)

    def _cases(self) -> tuple[Hypothesis, ...]:
        return (*self.hypotheses, *self._silent)

    def _use(self, hypothesis: Hypothesis, states: np.ndarray) -> tuple[np.ndarray, float, float]:
        """Send unnormalized states, indexed (mode, memory, branch), through the device once.

        Returns the surviving branches, the probability absorbed and the probability lost.
        """
        branches = np.einsum("koi,imb->ombk", self.kraus(hypothesis), states)
        survivors = branches.reshape(*branches.shape[:2], -1)
        # Kraus operators do not tell loss from absorption.
        return survivors, np.vdot(states, states).real - np.vdot(survivors, survivors).real, 0.0

    def _comb_vectors(self, hypothesis: Hypothesis, uses: int) -> np.ndarray:
        """Return columns V with V V† the process of all the uses, in the paper's ordering."""
        operators = self.kraus(hypothesis)
        vectors = reduce(np.kron, [operators.reshape(len(operators), -1).T] * uses)
        return np.linalg.qr(vectors.T).R.T if vectors.shape[1] > len(vectors) else vectors

    def _comb(self, hypothesis: Hypothesis, uses: int) -> np.ndarray:
        vectors = self._comb_vectors(hypothesis, uses)
        return vectors @ vectors.conj().T

    # What the rest of the package may ask. Each answer here holds for any Kraus operators, and a
    # kind that knows more overrides it.

    @property
    def _slots(self) -> int | None:
        """The uses that a device with memory must be given; None if each use stands alone."""
        return None

    @property
    def _of_paths(self) -> bool:
        """Whether each case is a set of occupied paths."""
        return self.absorbers is not None

    @property
    def _masks(self) -> Masks | None:
        """The loss and the absorbers apart, if the device tells them apart and mixes no paths."""
        return None

    @property
    def _symmetry(self) -> Symmetry | None:
        """The few numbers that describe the device, if its paths are all alike."""
        return None

    @property
    def _empty_survival(self) -> float:
        """The most that the empty device, or a decoy, passes in one use."""
        return max(survival(self.kraus(case)) for case in self._silent)

    def _damage(self, hypothesis: Hypothesis) -> np.ndarray:
        """The effect of an absorption in one use, as a matrix or as just its diagonal."""
        if masks := self._masks:
            kept = np.abs(masks.absorption(hypothesis)) ** 2
            return np.abs(masks.propagation) ** 2 * (1 - kept).clip(0)
        operators = self.kraus(hypothesis)
        return np.eye(self.modes) - np.einsum("koi,koj->ij", operators.conj(), operators)

    @property
    def _adjustable(self) -> tuple[str, ...]:
        """The parameters that :meth:`_adjusted` can set."""
        return ()

    def _adjusted(self, parameter: str, value: Any) -> "Device":
        raise ValueError(f"This device has no {parameter} to set: use Device.multipath.")

    def _optics(self, priors_are_kept: bool = False) -> dict[str, Any]:
        """The keywords with which :meth:`from_patterns` puts other patterns into these paths."""
        raise ValueError(
            "Patterns need optics that are described path by path: give a sheet, not matrices."
        )

    def _degraded(self, loss: float, leakage: float) -> "Device":
        """Return the device with more loss in every mode, and with absorbers that leak."""
        if leakage:
            raise ValueError(
                "finite_extinction needs a multipath device: put the leak into the Kraus operators."
            )
        return self._mapped(lambda operators: operators * np.sqrt(1 - loss))

    @property
    def _can_idle(self) -> bool:
        """Whether a photon can sit out a use on a lossless rail, so that more never do worse."""
        masks = self._masks if self.reference_rail else None
        return masks is not None and abs(masks.propagation[-1]) > 1 - 1e-15

    def _with_rail(self, lossless_rail: bool) -> "Device":
        """Return the device with a lossless rail, or with none at all."""
        # A measured rail may be lossy, so a stopped photon gets a perfect one beside it.
        kept, added = (self.modes, 1) if lossless_rail else (self.paths, 0)

        def changed(operators: np.ndarray) -> np.ndarray:
            padded = np.pad(operators[:, :, :kept], ((0, 0), (0, added), (0, added)))
            padded[0, -1, -1] += added
            return padded

        return self._mapped(changed) if self._of_paths else self

    def _mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Device":
        sets = {case: change(self.kraus(case)) for case in self._cases()}
        empty = sets.pop(EMPTY, None)
        plain: Any = Device.from_kraus(sets, empty, precision=0)
        return replace(plain, _weights=self.priors, **self._as_patterns)

    @property
    def _as_patterns(self) -> dict[str, Any]:
        """What a device of these processes must be told, since their labels do not show it."""
        is_listed = self._of_paths and self.absorbers is None
        return {"decoys": self.decoys, "_paths": self.paths if is_listed else None}

    @abstractmethod
    def _saved(self) -> dict[str, Any]:
        """What a file keeps of the device, as arrays and plain values."""

    @classmethod
    @abstractmethod
    def _restored(cls, saved: dict[str, Any]) -> "Device":
        """Undo :meth:`_saved`."""

    def _plot(self, ax: "Axes | None") -> "Axes":
        from qiskit_ifloc.plotting.maps import paint_survival

        if self.modes > _MOST_DRAWN or self.num_hypotheses > _MOST_DRAWN:
            raise ValueError(f"A device is drawn with up to {_MOST_DRAWN} modes and hypotheses.")
        cases, uses = self._cases(), self._slots or 1
        table = np.array([self._survival_by_mode(case, uses) for case in cases])
        modes = list(map(self._mode_name, range(self.modes)))
        return paint_survival(ax, table, list(map(self.label, cases)), modes, uses)

    def _survival_by_mode(self, case: Hypothesis, uses: int) -> np.ndarray:
        weights = (np.abs(self._comb_vectors(case, uses)) ** 2).sum(axis=1)
        by_slot = weights.reshape((self.output_modes, self.modes) * uses)
        return by_slot.sum(axis=tuple(range(0, 2 * uses, 2)))[(range(self.modes),) * uses]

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
