"""The steps of a strategy. They act on path ⊗ memory, indexed as mode · memory + level."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qiskit_ifloc import _checks
from qiskit_ifloc._values import Value
from qiskit_ifloc.model.hypotheses import EMPTY, Hypothesis, canonical


class Shape(NamedTuple):
    """The dimensions of path ⊗ memory between two steps."""

    modes: int
    memory: int

    @property
    def size(self) -> int:
        return self.modes * self.memory


class Step(Value, ABC):
    """Base of the steps that a :class:`Strategy` is made of."""

    @abstractmethod
    def _shape_after(self, shape: Shape) -> Shape:
        """Check that the step fits what reaches it, and return what leaves it."""

    def _caption(self) -> str:
        """A short description, for tables."""
        return type(self).__name__.lower()


class Optic(Step):
    """A step that loses nothing and measures nothing."""

    @abstractmethod
    def _apply(self, states: np.ndarray) -> np.ndarray:
        """Map states indexed (mode, memory, branch) to new ones."""


@dataclass(frozen=True, eq=False)
class Prepare(Optic):
    """Start the photon in a chosen state, in place of mode 0. Only a first step may do so.

    Args:
        amplitudes: One amplitude per mode, or a matrix indexed (mode, memory level). Norm 1.
    """

    amplitudes: Any

    def __post_init__(self) -> None:
        state = _checks.array("The amplitudes of Prepare", self.amplitudes, 1, 2)
        norm = np.linalg.norm(state)
        if abs(norm - 1) > _checks.TOLERANCE:
            raise ValueError(f"The amplitudes of Prepare have norm {norm:.9g}: divide them by it.")
        self._settle(amplitudes=state.reshape(len(state), -1))

    def _shape_after(self, shape: Shape) -> Shape:
        if len(self.amplitudes) != shape.modes:
            raise ValueError(f"it has {len(self.amplitudes)} amplitudes for {shape.modes} modes")
        return Shape(*self.amplitudes.shape)

    def _apply(self, states: np.ndarray) -> np.ndarray:
        return self.amplitudes[:, :, np.newaxis] * states[0, 0]


@dataclass(frozen=True, eq=False)
class Rotation(Optic):
    r"""A beam splitter: :math:`|a\rangle \to \cos\theta\,|a\rangle + \sin\theta\,|b\rangle`, and
    :math:`|b\rangle \to \cos\theta\,|b\rangle - \sin\theta\,|a\rangle`.

    Args:
        first: The mode a.
        second: The mode b.
        angle: θ in radians; sin²θ is the share that changes mode.
    """

    first: int
    second: int
    angle: float

    def __post_init__(self) -> None:
        first, second = (_checks.integer("A mode", mode, 0) for mode in (self.first, self.second))
        if first == second:
            raise ValueError(f"A Rotation needs two different modes, not {first} twice.")
        self._settle(first=first, second=second, angle=_checks.real("angle", self.angle))

    def _shape_after(self, shape: Shape) -> Shape:
        return within(shape, (self.first, self.second))

    def _apply(self, states: np.ndarray) -> np.ndarray:
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        rotated = states.copy()
        rotated[self.first] = cos * states[self.first] - sin * states[self.second]
        rotated[self.second] = sin * states[self.first] + cos * states[self.second]
        return rotated

    def _caption(self) -> str:
        return f"rotate modes {self.first} and {self.second} by {self.angle:.6g}"


@dataclass(frozen=True, eq=False)
class PhaseShift(Optic):
    r"""Multiply one mode by :math:`e^{i\,\mathrm{angle}}`."""

    mode: int
    angle: float

    def __post_init__(self) -> None:
        mode = _checks.integer("mode", self.mode, 0)
        self._settle(mode=mode, angle=_checks.real("angle", self.angle))

    def _shape_after(self, shape: Shape) -> Shape:
        return within(shape, (self.mode,))

    def _apply(self, states: np.ndarray) -> np.ndarray:
        shifted = states.copy()
        shifted[self.mode] *= np.exp(1j * self.angle)
        return shifted

    def _caption(self) -> str:
        return f"shift the phase of mode {self.mode} by {self.angle:.6g}"


@dataclass(frozen=True, eq=False)
class Isometry(Optic):
    r"""Apply any V with :math:`V^\dagger V = 1` to path ⊗ memory. The memory may grow.

    Args:
        matrix: V, with rows and columns indexed as mode · memory + level.
        modes: The number of modes that leave it, if not the number that enter.
    """

    matrix: Any
    modes: int | None = None

    def __post_init__(self) -> None:
        matrix = _checks.array("The matrix of an Isometry", self.matrix, 2)
        error = np.abs(matrix.conj().T @ matrix - np.eye(matrix.shape[1])).max()
        if error > _checks.TOLERANCE:
            raise ValueError(
                f"The matrix is no isometry (V†V is off by {error:.2g}): "
                "make its columns orthonormal."
            )
        modes = None if self.modes is None else _checks.integer("modes", self.modes)
        self._settle(matrix=matrix, modes=modes)

    def _shape_after(self, shape: Shape) -> Shape:
        rows, columns = self.matrix.shape
        modes = self.modes or shape.modes
        if columns != shape.size or rows % modes:
            raise ValueError(
                f"its matrix is {rows} × {columns}, but needs {shape.size} columns and a "
                f"multiple of {modes} rows"
            )
        return Shape(modes, rows // modes)

    def _apply(self, states: np.ndarray) -> np.ndarray:
        after = self._shape_after(Shape(*states.shape[:2]))
        branches = states.shape[2]
        flat = states.reshape(self.matrix.shape[1], branches)
        return (self.matrix @ flat).reshape(*after, branches)

    def _caption(self) -> str:
        return "isometry, {} × {}".format(*self.matrix.shape)


@dataclass(frozen=True, eq=False)
class Encounter(Step):
    """Send the photon through the device: one use."""

    def _shape_after(self, shape: Shape) -> Shape:
        return shape


@dataclass(frozen=True, eq=False)
class Attenuate(Step):
    """Pass only the intensity ``transmissivity`` in some modes. The rest counts as lost."""

    modes: Sequence[int]
    transmissivity: float

    def __post_init__(self) -> None:
        passed = _checks.probability("transmissivity", self.transmissivity)
        self._settle(modes=_mode_list(self.modes), transmissivity=passed)

    def _shape_after(self, shape: Shape) -> Shape:
        return within(shape, self.modes)

    def _caption(self) -> str:
        return f"attenuate {_mode_text(self.modes)} to {self.transmissivity:.6g}"


@dataclass(frozen=True, eq=False)
class Bypass(Step):
    """Route a photon found in some modes around every later encounter.

    It still passes through all other steps, so that it can be read out at the end. The switch
    keeps a record: what it routes no longer interferes with what it does not.
    """

    modes: Sequence[int]

    def __post_init__(self) -> None:
        self._settle(modes=_mode_list(self.modes))

    def _shape_after(self, shape: Shape) -> Shape:
        return within(shape, self.modes)

    def _caption(self) -> str:
        return f"route {_mode_text(self.modes)} around later encounters"


@dataclass(frozen=True, eq=False)
class Detect(Step):
    """Put detectors on some modes. A click ends the run; a photon elsewhere goes on.

    Args:
        reports: For each watched mode, the hypothesis to report, or None for no report.
    """

    reports: Mapping[int, Hypothesis | None]

    def __post_init__(self) -> None:
        if not isinstance(self.reports, Mapping):
            raise ValueError("Detect takes a mapping from mode to report, such as {1: (1,)}.")
        reports = {mode: _report(self.reports[mode]) for mode in _mode_list(self.reports)}
        self._settle(reports=reports)

    def _shape_after(self, shape: Shape) -> Shape:
        return within(shape, self.reports)

    def _caption(self) -> str:
        return f"detect {_mode_text(tuple(self.reports))}"


@dataclass(frozen=True, eq=False)
class Measure(Step):
    r"""End with any POVM on path ⊗ memory. What its effects leave over is inconclusive.

    The effect of a report is :math:`\sum |v\rangle\langle v|` over the vectors that carry it.

    Args:
        reports: The hypothesis that each vector reports, or None. A report may repeat.
        vectors: One unnormalized vector per row.
    """

    reports: Sequence[Hypothesis | None]
    vectors: Any

    def __post_init__(self) -> None:
        vectors = _checks.array("The vectors of Measure", self.vectors, 2)
        reports = tuple(map(_report, self.reports))
        if len(reports) != len(vectors):
            raise ValueError(f"Measure needs one report for each of its {len(vectors)} vectors.")
        total = np.linalg.norm(vectors, 2) ** 2
        if total > 1 + _checks.TOLERANCE:
            raise ValueError(
                f"The effects are no POVM: their sum has the eigenvalue {total:.9g}, so scale "
                "them until it is at most 1."
            )
        self._settle(reports=reports, vectors=vectors)

    @staticmethod
    def from_effects(effects: Mapping[Any, ArrayLike]) -> "Measure":
        """Build the step from a positive semidefinite matrix for each report."""
        if not isinstance(effects, Mapping) or not effects:
            raise ValueError("Give a mapping from each report to its effect, a matrix.")
        factors = {report: _factor(report, effect) for report, effect in effects.items()}
        if len({rows.shape[1] for rows in factors.values()}) > 1:
            raise ValueError("The effects differ in size: give them all the same shape.")
        reports = [report for report, rows in factors.items() for _ in rows]
        return Measure(reports, np.vstack(list(factors.values())))

    def _shape_after(self, shape: Shape) -> Shape:
        if self.vectors.shape[1] != shape.size:
            raise ValueError(f"it acts on dimension {self.vectors.shape[1]}, not {shape.size}")
        return shape

    def _caption(self) -> str:
        return f"measure, with {len(set(self.reports) - {None})} possible reports"


def within(shape: Shape, modes: Iterable[int]) -> Shape:
    """Check that a step touches only modes that exist."""
    highest = max(modes)
    if highest >= shape.modes:
        raise ValueError(f"it uses mode {highest}, but the modes are 0 to {shape.modes - 1}")
    return shape


def _mode_list(modes: Any) -> tuple[int, ...]:
    listed = list(modes) if isinstance(modes, Iterable) else [modes]
    if not listed:
        raise ValueError("Give the step at least one mode to act on.")
    return tuple(sorted({_checks.integer("A mode", mode, 0) for mode in listed}))


def _mode_text(modes: Sequence[int]) -> str:
    if len(modes) > 6:
        return f"{len(modes)} modes"
    return f"mode{'s' * (len(modes) > 1)} {', '.join(map(str, modes))}"


def _report(label: Any) -> Hypothesis | None:
    """Reporting the empty device names no location, so it is the same as no report."""
    return None if label is None or canonical(label) == EMPTY else canonical(label)


def _factor(report: Any, value: ArrayLike) -> np.ndarray:
    """Return rows v with Σ|v⟩⟨v| equal to the effect; at least one, so the report is kept."""
    name = f"The effect of {report!r}"
    effect = _checks.array(name, value, 2)
    square = effect.shape[0] == effect.shape[1]
    if not square or np.abs(effect - effect.conj().T).max() > _checks.TOLERANCE:
        raise ValueError(f"{name} must be a square Hermitian matrix.")
    weights, vectors = np.linalg.eigh(effect if effect.imag.any() else effect.real)
    if weights[0] < -_checks.TOLERANCE:
        raise ValueError(f"{name} must be positive, but has the eigenvalue {weights[0]:.3g}.")
    rank = max(1, int(np.count_nonzero(weights > 1e-13)))
    return (vectors[:, -rank:] * np.sqrt(weights[-rank:].clip(0))).T
