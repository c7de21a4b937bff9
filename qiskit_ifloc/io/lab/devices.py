"""A device from a table with one row for each path. docs/calibration.md lists its columns."""

import logging
import math
from typing import NoReturn

import numpy as np

from qiskit_ifloc.io.lab import column_meanings
from qiskit_ifloc.io.lab.device_columns import MEANINGS, DeviceTable
from qiskit_ifloc.io.lab.rows import Rows
from qiskit_ifloc.io.tables.cells import Number, is_blank, number_in
from qiskit_ifloc.io.tables.grids import Line
from qiskit_ifloc.model import Device
from qiskit_ifloc.model.hypotheses import rounded_priors

_RADIANS = {"": 1, "rad": 1, "mrad": 1e-3, "deg": math.pi / 180, "pi": math.pi, "cycles": math.tau}
_ABSORBER = "absorber_transmission"


def device_in(table: DeviceTable, rows: Rows, absorbers: int) -> Device:
    """Build the device, warn of all that was left out or assumed, and log how it was read."""
    if "prior" in table.columns and absorbers != 1:
        table.fail(table.header, "a prior for each path describes one absorber, so drop the column")
    values, rail = _Values(table, rows), rows.rail
    passed, phase, shift = (
        np.array([values.real(row, name) for row in rows.paths])
        for name in ("transmission", *column_meanings.ANGLES)
    )
    device = Device.multipath(
        len(rows.paths),
        absorbers,
        rail is not None,
        passed,
        np.array(list(map(values.absorber, rows.paths))) * np.exp(1j * shift),
        values.priors(),
        phase=phase,
        rail_transmissivity=1.0 if rail is None else values.real(rail, "transmission"),
        rail_phase=0.0 if rail is None else values.real(rail, "phase"),
        path_names=None if rows.names == list(map(str, range(len(passed)))) else rows.names,
    )
    values.check_rail()
    _report(table, rows)
    return device


class _Values:
    """Reads cells as intensities, amplitudes and radians."""

    def __init__(self, table: DeviceTable, rows: Rows) -> None:
        self._table, self._rows = table, rows
        for name, column in table.columns.items():
            if name != "path":
                self._check_column(name, column.heading, column.meaning)

    def _check_column(self, name: str, heading: str, meaning: column_meanings.Meaning) -> None:
        table, rows = self._table, [*self._rows.paths, *filter(None, [self._rows.rail])]
        numbers = [each for row in rows if (each := number_in(table.cell(row, name)))]
        if any(each.is_uncertain for each in numbers):
            table.warn(f"the uncertainties in {heading!r} are not used")
        small = all(abs(each.value) <= 1 and not each.unit for each in numbers)
        if (
            meaning.unit == "%"
            and small
            and name != _ABSORBER
            and meaning.form != "loss"
            and numbers
        ):
            table.fail(
                table.header,
                f"{heading!r} is in % but nowhere above 1, so drop the % if these are shares, or "
                "else write it in each cell",
            )
        decibels = [each.value.real for each in numbers if (each.unit or meaning.unit) == "db"]
        if decibels and min(decibels) < 0 < max(decibels):
            table.fail(
                table.header, f"{heading!r} has both signs in dB, so one is a gain: correct it"
            )
        if decibels and max(decibels) > 0 and meaning.form != "loss":
            table.warn(f"{heading!r} is positive in dB, and was read as a loss")

    def real(self, row: Line, name: str) -> float:
        """Return an intensity, a prior, or an angle in radians."""
        if is_blank(self._table.cell(row, name)):
            if name == "transmission":
                self._table.fail(row, "the transmission is empty, so fill it in or delete the row")
            return 0.0
        number, form = self._number(row, name), self._table.columns[name].meaning.form
        if name in column_meanings.ANGLES:
            return self._angle(row, name, number)
        if number.unit == "db" or form == "density":
            return float(
                10
                ** -(
                    abs(number.value) / 10
                    if number.unit
                    else self._within(row, name, number.value.real, math.inf)
                )
            )
        value = float(f"{number.value.real / 100:.15g}") if number.unit else number.value.real
        share = self._within(row, name, value)
        return 1 - share if form == "loss" else share**2 if form == "amplitude" else share

    def absorber(self, row: Line) -> complex:
        """Return the amplitude that an absorber passes."""
        column, cell = self._table.columns.get(_ABSORBER), self._table.cell(row, _ABSORBER)
        if column is None or is_blank(cell):
            return 0.0
        if column.meaning.form == "amplitude" and not (number := self._number(row, _ABSORBER)).unit:
            self._within(row, _ABSORBER, abs(number.value))
            return number.value
        path = self.real(row, "transmission") if column.meaning.form == "total" else 1
        return math.sqrt(self._within(row, _ABSORBER, self.real(row, _ABSORBER) / (path or 1)))

    def _number(self, row: Line, name: str) -> Number:
        number, meaning = number_in(self._table.cell(row, name)), self._table.columns[name].meaning
        is_angle, unit = name in column_meanings.ANGLES, number and (number.unit or meaning.unit)
        shares = ["", "%"] if name == "prior" else ["", "%", "db"]
        shares = [""] if meaning.form == "density" else shares
        if number is None or unit not in (column_meanings.ANGLE_UNITS if is_angle else shares):
            self._unreadable(row, name)
        may_be_complex = name == _ABSORBER and meaning.form == "amplitude" and not unit
        if not np.isfinite(number.value) or (number.value.imag and not may_be_complex):
            self._unreadable(row, name)
        return number._replace(unit=unit or "")

    def _unreadable(self, row: Line, name: str) -> NoReturn:
        example = "1.57, 90° or pi/2" if name in column_meanings.ANGLES else "0.95 or 95%"
        self._table.fail(
            row,
            f"the {self._called(name)} {self._table.cell(row, name)!r} cannot be read, so write it "
            f"like {example}",
        )

    def _called(self, name: str) -> str:
        return self._table.columns[name].meaning._replace(unit="").word

    def _angle(self, row: Line, name: str, number: Number) -> float:
        if not number.unit and abs(number.value) > math.tau + 0.01:
            heading = self._table.columns[name].heading
            self._table.fail(
                row,
                f"the {name} {number.value:g} is past 2π, so give its unit, as in "
                f"columns={{{heading!r}: '{name}_deg'}}",
            )
        return number.value.real * _RADIANS[number.unit]

    def _within(self, row: Line, name: str, share: float, most: float = 1) -> float:
        if not 0 <= share <= most:
            cell = self._table.cell(row, name)
            is_plain = (
                1 < share <= 100
                and cell[-1].isdigit()
                and not self._table.columns[name].meaning.unit
            )
            remedy = (
                f"write {cell}% if it is a percentage"
                if is_plain
                else "correct it, or give its unit"
            )
            self._table.fail(
                row, f"the {self._called(name)} {cell} is not a share between 0 and 1, so {remedy}"
            )
        return share

    def check_rail(self) -> None:
        if (rail := self._rows.rail) is None:
            return
        if self.real(rail, "prior"):
            self._table.fail(
                rail, "the reference never holds the absorber, so leave its prior empty"
            )
        is_total = (
            _ABSORBER in self._table.columns
            and self._table.columns[_ABSORBER].meaning.form == "total"
        )
        if (not is_total and self.absorber(rail) not in (0, 1)) or self.real(
            rail, "absorber_phase"
        ):
            self._table.warn(
                f"the absorber in {self._table.grid.noun} {rail.number} is ignored, as the "
                "reference has none"
            )

    def priors(self) -> np.ndarray | None:
        table, rows = self._table, self._rows.paths
        blank = [row for row in rows if is_blank(table.cell(row, "prior"))]
        if len(blank) == len(rows):
            return None
        if blank:
            table.fail(blank[0], "the prior is empty while others are not, so fill it in")
        priors = [self.real(row, "prior") for row in rows]
        try:
            return rounded_priors(priors)
        except ValueError:
            heading = table.columns["prior"].heading
            table.fail(
                table.header,
                f"the priors add up to {sum(priors):.6g}, so scale them to 1, or say "
                f"columns={{{heading!r}: 'ignore'}}",
            )


def _report(table: DeviceTable, rows: Rows) -> None:
    noun = table.grid.noun
    if table.grid.is_guessed and not "".join(rows.names).isascii():
        table.warn("it is not UTF-8, so the path names were read as Windows-1252")
    for column in table.unused:
        heading = column.heading
        if not table.holds_numbers(column):
            logging.getLogger("qiskit_ifloc").info(f"The text under {heading!r} is not used.")
        elif column_meanings.is_uncertainty(heading):
            table.warn(f"the uncertainties in {heading!r} are not used")
        else:
            assumed = f", and the device has {table.assumed}" if table.assumed else ""
            table.warn(
                f"the column {heading!r} is not used{assumed}. Say what it is with "
                f"columns={{{heading!r}: 'MEANING'}}, such as {MEANINGS}"
            )
    for name, (_, heading, meaning) in table.columns.items():
        if not meaning.is_sure:
            other = ""
            if meaning.form == "intensity" and name == _ABSORBER:
                other = ", or 'absorber_total_transmission' if it includes the path's loss"
            table.warn(
                f"the column {heading!r} was taken for the absorber's own {name.split('_')[-1]}. "
                f"To be sure, say columns={{{heading!r}: {meaning.word!r}}}{other}"
            )
        blank = [str(row.number) for row in rows.paths if is_blank(table.cell(row, name))]
        if 0 < len(blank) < len(rows.paths):
            default = "an opaque absorber" if name == _ABSORBER else "0"
            table.warn(
                f"{heading!r} is empty in {noun} {', '.join(blank[:8])}, so {default} was assumed "
                "there"
            )
    logging.getLogger("qiskit_ifloc").info(_understanding(table, rows))


def _understanding(table: DeviceTable, rows: Rows) -> str:
    names = ", ".join(
        rows.names if len(rows.names) <= 6 else [*rows.names[:3], "...", rows.names[-1]]
    )
    rail = "no rail"
    if rows.rail is not None:
        rail = f"a rail ({table.cell(rows.rail, 'path') or rows.rail.number})"
    used = [
        repr(heading) if heading == meaning.word else f"{heading!r} as {meaning.word!r}"
        for _, heading, meaning in sorted(table.columns.values())
    ]
    return (
        f"Read {table.path} as {len(rows.names)} paths ({names}) and {rail}, from "
        f"{', '.join(used)}." + (f" Assumed {table.assumed}." if table.assumed else "")
    )
