"""The parts of a mesh, and the bench that they are put on."""

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from qiskit_ifloc._linalg import ZERO, Network


class Element(NamedTuple):
    """One part of a mesh.

    Attributes:
        kind: ``"splitter"``, ``"phase"``, ``"attenuator"``, ``"encounter"`` or ``"detector"``.
        modes: The modes of the mesh that it acts on.
        setting: A splitter's angle, as in :class:`~.model.Rotation`; a phase in radians; the
            intensity that an attenuator passes; the number of the use, from 1; or what a detector
            reports, with None for bright.
        ports: For an encounter, the path or the rail that each mode goes through. A use has one
            such element for each bundle of beams that cross the device side by side.
    """

    kind: str
    modes: tuple[int, ...]
    setting: Any
    ports: tuple[int, ...] = ()


class Bench:
    """Collects elements, and gives out modes. A phase waits until something can see it.

    So phases that follow each other merge, a phase common to two beams passes through their
    splitter, and none stands before a detector.
    """

    def __init__(self) -> None:
        self.elements: list[Element] = []
        self._owed: list[complex | None] = [1]
        """The phase that each mode still needs; None while no light can be there."""

    @property
    def modes(self) -> int:
        return len(self._owed)

    def fresh(self) -> int:
        self._owed.append(None)
        return self.modes - 1

    def phase(self, mode: int, angle: float) -> None:
        if (owed := self._owed[mode]) is not None:
            self._owed[mode] = owed * cmath.exp(1j * angle)

    def splitter(self, first: int, second: int, angle: float) -> None:
        own = self._owed[first] or self._owed[second] or 1
        # A sign on one input is the same as the opposite angle, and that sign on one output.
        sign = -1 if abs((self._owed[second] or own) + own) < ZERO else 1
        self._level(second, sign * own)
        self._owed[first] = own
        self.elements.append(Element("splitter", (first, second), float(sign * angle)))

    def _level(self, mode: int, kept: complex) -> None:
        """Put in the plate after which a mode owes just the given phase."""
        if abs(angle := cmath.phase((self._owed[mode] or kept) / kept)) > ZERO:
            self.elements.append(Element("phase", (mode,), angle))
        self._owed[mode] = kept

    def use(self, number: int, bundles: Sequence[tuple[tuple[int, ...], tuple[int, ...]]]) -> None:
        """Send bundles of modes through the device, which may mix those of a bundle."""
        for modes, _ in bundles:
            common = next(filter(None, (self._owed[mode] for mode in modes)), 1)
            for mode in modes:
                self._level(mode, common)
        self.elements += [Element("encounter", modes, number, ports) for modes, ports in bundles]

    def network(self, network: Network, inputs: Sequence[int]) -> dict[int, int]:
        """Build a network on the modes of its columns, and return the mode of each lit row."""
        modes = dict(zip(network.pivots, inputs, strict=True))
        modes |= {row: self.fresh() for row in network.rows if row not in modes}
        for mode, angle in zip(inputs, network.phases, strict=True):
            self.phase(mode, angle)
        for first, second, angle, phase in network.turns:
            self.splitter(modes[first], modes[second], angle)
            self.phase(modes[second], phase)
        return modes


def stages(elements: Iterable[Element]) -> Iterator[list[Element]]:
    """Yield each element alone, but the encounters of one use together."""
    pairs = enumerate(elements)
    for _, group in groupby(pairs, lambda p: -p[1].setting if p[1].kind == "encounter" else p[0]):
        yield [element for _, element in group]


def act(element: Element, states: np.ndarray, error: float | np.ndarray = 0.0) -> None:
    """Apply a splitter, a plate or an attenuator to the rows of an array, in place."""
    if element.kind == "splitter":
        first, second = element.modes
        cos, sin = np.cos(element.setting + error), np.sin(element.setting + error)
        upper, lower = states[first], states[second]
        crossing = sin * upper
        upper *= cos
        upper -= sin * lower
        lower *= cos
        lower += crossing
    elif element.kind == "phase":
        states[element.modes[0]] *= np.exp(1j * (element.setting + error))
    else:
        states[element.modes[0]] *= math.sqrt(element.setting)


def operators_on(element: Element, operators: np.ndarray) -> np.ndarray:
    """Return a device's operators, on the last two axes, as a bundle of beams meets them."""
    side = max(operators.shape[-2:])
    square = np.zeros((*operators.shape[:-2], side, side), dtype=complex)
    square[..., : operators.shape[-2], : operators.shape[-1]] = operators
    return square[..., element.ports, :][..., element.ports]
