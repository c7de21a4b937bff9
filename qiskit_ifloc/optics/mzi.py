"""A mesh as a rectangular grid of Mach-Zehnder cells.

The layout is that of Clements et al., Optica 3, 1460. Between two uses the light meets one unitary,
which also brings each beam beside a free mode. A cell then sends the absorbed light into that mode.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_ifloc._disk import FilePath
from qiskit_ifloc.execution.results.laboratory.batches import column_name
from qiskit_ifloc.io.exports import write_csv
from qiskit_ifloc.model import Device
from qiskit_ifloc.model.devices import PathDevice
from qiskit_ifloc.optics.elements import Element, act, stages
from qiskit_ifloc.optics.picture import port_name

MAX_CELLS = 300_000

_HEADER = (
    *("column", "element", "mode", "second mode", "internal phase (rad)", "external phase (rad)"),
    *("use", "occupied internal phase (rad)", "occupied external phase (rad)", "meaning"),
)
_CONVENTION = (
    "A cell is B diag(exp(i internal), 1) B diag(exp(i external), 1), on (mode, second mode), with "
    "B = [[1, i], [i, 1]]/sqrt(2). The photon enters in mode 0."
)
_COUPLER = np.array([[1, 1j], [1j, 1]]) / math.sqrt(2)


class _Tap(NamedTuple):
    """A beam that is dimmed, by one amplitude while its path is empty and by another while not."""

    mode: int
    empty: complex
    occupied: complex | None = None
    use: int | None = None
    name: str = ""


def write_cells(path: FilePath, elements: Sequence[Element], modes: int, device: Device) -> None:
    """See :meth:`Mesh.to_csv`."""
    if not isinstance(device, PathDevice):
        raise ValueError(
            "Cells can stand in only for absorbers on paths, and this device has general "
            "operators: use form='elements', with neighbours=True."
        )
    parts = [(stage, _taps(stage, device)) for stage in stages(elements)]
    size = modes + sum(len(taps) for _, taps in parts)
    if (cells := (1 + sum(bool(taps) for _, taps in parts)) * size**2 // 2) > MAX_CELLS:
        raise ValueError(
            f"The grid is too large: up to {cells:,} cells, where the limit is {MAX_CELLS:,}, so "
            "use fewer paths or uses."
        )
    grid, order, free = _Grid(size), list(range(size)), iter(range(modes, size))
    pending, ends = np.eye(size, dtype=complex), {}
    for stage, taps in parts:
        if stage[0].kind == "detector":
            ends[stage[0].modes[0]] = column_name(stage[0].setting, device)
        elif stage[0].kind in ("splitter", "phase"):
            act(stage[0], pending)
        elif taps:
            dumps = [next(free) for _ in taps]
            for tap, dump in zip(taps, dumps, strict=True):
                taken = "absorbed" if math.isclose(abs(tap.empty), 1) else "absorbed or lost"
                ends[dump] = "lost" if tap.occupied is None else taken
            first = [
                mode for tap, dump in zip(taps, dumps, strict=True) for mode in (tap.mode, dump)
            ]
            order = list(dict.fromkeys([*first, *order]))
            grid.unitary(pending[order])
            grid.taps(taps)
            pending = np.eye(size, dtype=complex)[:, order]
    grid.unitary(pending[order])
    write_csv(path, _HEADER, grid.rows([ends.get(mode, "unused") for mode in order]))


def _taps(stage: list[Element], device: PathDevice) -> list[_Tap]:
    if stage[0].kind == "attenuator":
        return [_Tap(stage[0].modes[0], math.sqrt(stage[0].setting), name="attenuator")]
    taps, passed = [], device.propagation
    leaks = np.broadcast_to(device.absorber_amplitude, device.paths)
    for element in stage if stage[0].kind == "encounter" else ():
        for mode, port in zip(element.modes, element.ports, strict=True):
            occupied = passed[port] * leaks[port] if port < device.paths else None
            if occupied is not None or passed[port] != 1:
                name = port_name(port, device)
                taps.append(_Tap(mode, passed[port], occupied, element.setting, name))
    return taps


def _cell(internal: float, external: float) -> np.ndarray:
    first, second = (np.diag([cmath.exp(1j * angle), 1]) for angle in (external, internal))
    return _COUPLER @ second @ _COUPLER @ first


def _passing(amplitude: complex) -> tuple[float, float]:
    """Return the phases at which a cell keeps an amplitude in its first mode."""
    internal = 2 * math.asin(min(1, abs(amplitude)))
    return internal, (cmath.phase(amplitude) - (math.pi + internal) / 2) % math.tau


class _Grid:
    """Column c has a cell on the modes m and m + 1 wherever m − c is even."""

    def __init__(self, size: int) -> None:
        self._size, self._free = size, [0] * size
        self._cells: dict[tuple[int, int], np.ndarray | _Tap] = {}
        self._phases: dict[tuple[int, int], complex] = {}

    def unitary(self, matrix: np.ndarray) -> None:
        """Null the lower triangle from both sides in turn, which needs one column for each mode."""
        matrix, size, last = matrix.copy(), self._size, []
        for band in range(size - 1):
            for step in range(band + 1):
                if band % 2 == 0:
                    row, mode = size - 1 - step, band - step
                    a, b = matrix[row, mode : mode + 2]
                    if abs(a) > 1e-14:
                        turn = np.array([[b, a.conj()], [-a, b.conj()]]) / math.hypot(
                            abs(a), abs(b)
                        )
                        matrix[:, mode : mode + 2] = matrix[:, mode : mode + 2] @ turn
                        self._put(mode, turn.conj().T)
                else:
                    mode = size - 2 - band + step
                    a, b = matrix[mode : mode + 2, step]
                    if abs(b) > 1e-14:
                        turn = np.array([[a.conj(), b.conj()], [-b, a]]) / math.hypot(
                            abs(a), abs(b)
                        )
                        matrix[mode : mode + 2] = turn @ matrix[mode : mode + 2]
                        last.append((mode, turn.conj().T))
        for mode, phase in enumerate(np.diag(matrix)):
            place = self._free[mode], mode
            self._phases[place] = self._phases.get(place, 1) * phase
        for mode, turn in reversed(last):
            self._put(mode, turn)

    def _put(self, mode: int, content: np.ndarray | _Tap) -> None:
        column = max(self._free[mode : mode + 2])
        column += (column - mode) % 2
        self._cells[column, mode] = content
        self._free[mode : mode + 2] = column + 1, column + 1

    def taps(self, taps: list[_Tap]) -> None:
        """Put them in one column, on the modes 0, 2, 4 and so on."""
        self._free = [max(self._free)] * self._size
        for place, tap in enumerate(taps):
            self._put(2 * place, tap)

    def rows(self, ends: list[str]) -> Iterator[tuple[object, ...]]:
        """A cell makes any splitter but for a phase on each output, which later cells take over."""
        yield None, "convention", *[None] * 7, _CONVENTION
        owed, columns = np.ones(self._size, dtype=complex), max(self._free)
        for column in range(columns + 1):
            owed *= [self._phases.get((column, mode), 1) for mode in range(self._size)]
            for mode in range(column % 2, self._size - 1, 2) if column < columns else ():
                content, place = self._cells.get((column, mode)), (mode, mode + 1)
                if isinstance(content, _Tap):
                    kind = "attenuator" if content.occupied is None else "absorber"
                    occupied = (
                        (None, None) if content.occupied is None else _passing(content.occupied)
                    )
                    settings = *_passing(content.empty), content.use, *occupied, content.name
                    yield column, kind, *place, *settings
                    continue
                wanted = (np.eye(2) if content is None else content) * owed[mode : mode + 2]
                stays, crosses = np.abs(wanted[0])
                external = cmath.phase(wanted[0, 0] * wanted[0, 1].conj()) % math.tau
                phases = 2 * math.atan2(stays, crosses), external if stays * crosses else 0.0
                owed[mode : mode + 2] = np.diag(wanted @ _cell(*phases).conj().T)
                yield column, "idle" if content is None else "cell", *place, *phases, *[None] * 4
        for mode, (phase, end) in enumerate(zip(np.angle(owed) % math.tau, ends, strict=True)):
            yield columns, "output", mode, None, None, float(phase), None, None, None, end
