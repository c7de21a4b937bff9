"""A mesh with its device in place, as a Perceval processor."""

import cmath
import math
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from qiskit_ifloc._linalg import ZERO
from qiskit_ifloc.execution.results.laboratory.batches import column_name
from qiskit_ifloc.model import Device
from qiskit_ifloc.model.devices import PathDevice
from qiskit_ifloc.model.hypotheses import Hypothesis
from qiskit_ifloc.optics.elements import Element, operators_on

Part = tuple[Sequence[int], Any]
"""Some modes, and the component that acts on them."""


def processor(elements: Sequence[Element], modes: int, device: Device, case: Hypothesis) -> Any:
    """See :meth:`Mesh.to_perceval`."""
    try:
        import perceval
    except ImportError:
        raise ImportError(
            "The export needs Perceval: install qiskit-ifloc with its optics extra, as in "
            'pip install ".[optics]".'
        ) from None
    writer = _Writer(perceval, modes, device, case)
    parts = [part for element in elements for part in writer.parts(element)]
    found = perceval.Processor("SLOS", _routed(perceval, parts, len(writer.names)))
    for mode, name in enumerate(writer.names):
        found.add_port(
            mode, perceval.Port(perceval.Encoding.RAW, name), perceval.PortLocation.OUTPUT
        )
    found.with_input(perceval.BasicState([1] + [0] * (len(writer.names) - 1)))
    found.min_detected_photons_filter(0)  # a filter of 1 would renormalize
    return found


class _Writer:
    """Turns elements into components, and names every mode by what a photon there means."""

    def __init__(self, perceval: ModuleType, modes: int, device: Device, case: Hypothesis) -> None:
        self._perceval, self._device, self._case = perceval, device, case
        self.names = ["bright"] * modes

    def parts(self, element: Element) -> Iterator[Part]:
        kind, modes, setting, _ = element
        if kind == "splitter":
            yield modes, self._perceval.BS.Ry(2 * setting)
        elif kind == "phase":
            yield modes, self._perceval.PS(setting)
        elif kind == "attenuator":
            yield from self._scaled(modes[0], math.sqrt(setting), "lost")
        elif kind == "detector":
            self.names[modes[0]] = column_name(setting, self._device)
        elif isinstance(device := self._device, PathDevice):
            left = device.absorption(self._case)
            for mode, port in zip(modes, element.ports, strict=True):
                yield from self._scaled(mode, device.propagation[port], "lost")
                yield from self._scaled(mode, left[port], "absorbed")
        else:
            yield from self._transfer(element)

    def _scaled(self, mode: int, amplitude: complex, rest: str) -> Iterator[Part]:
        if abs(amplitude) < 1 - 1e-14:
            self.names.append(rest)
            yield (mode, len(self.names) - 1), self._perceval.BS.Ry(2 * math.acos(abs(amplitude)))
        if abs(angle := cmath.phase(amplitude)) > ZERO:
            yield (mode,), self._perceval.PS(angle)

    def _transfer(self, element: Element) -> Iterator[Part]:
        operators = self._device.kraus(self._case)
        if len(operators) > 1:
            raise ValueError(
                f"Perceval needs one transfer matrix for each case, and this device has "
                f"{len(operators)} Kraus operators: export with a device of the strongest ones."
            )
        left, sizes, right = np.linalg.svd(operators_on(element, operators[0]))
        yield element.modes, self._perceval.Unitary(self._perceval.Matrix(right))
        for mode, size in zip(element.modes, sizes, strict=True):
            yield from self._scaled(mode, size, "absorbed")
        yield element.modes, self._perceval.Unitary(self._perceval.Matrix(left))


def _routed(perceval: ModuleType, parts: list[Part], modes: int) -> Any:
    """Perceval's components act on adjacent modes, so the others are brought alongside."""
    circuit, order = perceval.Circuit(modes), list(range(modes))

    def arrange(wanted: list[int]) -> None:
        place = {mode: index for index, mode in enumerate(wanted)}
        moved = [index for index, mode in enumerate(order) if place[mode] != index]
        if moved:
            span = order[moved[0] : moved[-1] + 1]
            circuit.add(moved[0], perceval.PERM([place[mode] - moved[0] for mode in span]))
        order[:] = wanted

    for own, component in parts:
        first = min(map(order.index, own))
        arrange([*order[:first], *own, *(mode for mode in order[first:] if mode not in own)])
        circuit.add(first, component)
    arrange(list(range(modes)))
    return circuit
