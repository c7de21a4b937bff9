"""From the cells of a sheet to whole counts: through grouped digits, shares and rates."""

import math
import re
from collections.abc import Sequence
from typing import NoReturn

from qiskit_ifloc.io.lab.count_columns import CountTable, Unit, unit_of
from qiskit_ifloc.io.tables.cells import Number, Stored, is_blank, number_in, ungrouped
from qiskit_ifloc.io.tables.grids import Line

_THREE_DIGITS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")


class CountCells:
    """Reads the columns that count.

    Args:
        trials: The place of the trials, of which the others may be shares.
        seconds: The integration time of each batch, if no column has it.
    """

    def __init__(
        self,
        table: CountTable,
        rows: list[Line],
        places: Sequence[int],
        trials: int,
        seconds: float | None,
    ) -> None:
        self._table, self._trials, self._seconds = table, trials, seconds
        self._units = {place: table.unit(place) for place in places}
        roles = table.roles
        self._time = roles.index("seconds") if "seconds" in roles else None
        self._has_thousands = self._marks_thousands(rows)
        self._find_shares(rows)
        kinds = {self._unit(row, place).kind for row in rows for place in places}
        self.has_shares, has_rates = "share" in kinds, "rate" in kinds
        self.is_rounded = any(unit not in (None, Unit()) for unit in self._units.values())
        if has_rates and (self._time is None) == (seconds is None):
            table.fail(
                table.header,
                "it holds rates, so give one integration time: a column 'seconds', or seconds=",
            )
        if seconds is not None and not has_rates:
            table.fail(table.header, "it holds no rates, so leave out seconds=, or name their unit")
        if self._time is not None and not has_rates:
            table.leave_out(self._time)

    def count(self, row: Line, place: int) -> int:
        """Return the photons that a cell stands for."""
        unit, cell = self._unit(row, place), row.cells[place]
        if getattr(cell, "is_merged", False) and place != self._trials:
            self._fail(row, place, "is merged with the row above, so give each batch its own count")
        value = self._value(row, place) * unit.factor
        if unit.kind == "time" or (unit.kind == "share" and (place == self._trials or value > 1)):
            self._fail(row, place, f"is no {unit.kind} that can stand there, so check its unit")
        if unit.kind == "share":
            return round(value * self.count(row, self._trials))
        if unit.kind == "rate":
            return round(value * self._duration(row))
        # A formula's result may be off in its last digits.
        if not math.isclose(value, round(value), rel_tol=1e-12, abs_tol=1e-9):
            self._refuse(row, place, "is no whole number")
        return round(value)

    def rounding(self, row: Line, place: int) -> float:
        """Return by how many photons the last digit of a share or a rate may have moved it."""
        unit, cell = self._unit(row, place), row.cells[place]
        if unit == Unit():
            return 0.0
        decimals = re.search(r"[.,](\d*)", cell)
        scale = self.count(row, self._trials) if unit.kind == "share" else 1.0
        scale = self._duration(row) if unit.kind == "rate" else scale
        return 0.5 + 0.5 * 10.0 ** -len(decimals[1] if decimals else "") * unit.factor * scale

    def _duration(self, row: Line) -> float:
        if self._time is None:
            return self._seconds or 0.0
        number = number_in(row.cells[self._time])
        unit = (number and unit_of(number.unit)) or self._table.unit(self._time) or Unit("time")
        if not number or unit.kind != "time" or not 0 < number.value.real < math.inf:
            self._fail(row, self._time, "is no time, so give it in seconds")
        return number.value.real * unit.factor

    def _number(self, cell: str) -> Number | None:
        plain = ungrouped(cell)
        is_decimal = not self._has_thousands and _THREE_DIGITS.fullmatch(cell)
        return number_in(cell if plain is None or is_decimal else plain)

    def _unit(self, row: Line, place: int) -> Unit:
        number, heading = self._number(row.cells[place]), self._units[place]
        own = unit_of(number.unit) if number and number.unit else None
        # One stray % among counts is a slip, and no share.
        return own if own and heading and own.kind == heading.kind else heading or Unit()

    def _value(self, row: Line, place: int) -> float:
        cell, unit = row.cells[place], self._unit(row, place)
        number = self._number(cell)
        is_plain = number and not (number.is_uncertain or number.value.imag)
        if not number or not is_plain or (number.unit and unit_of(number.unit) != unit):
            self._refuse(row, place, "is no whole number" if cell else "is empty")
        if not 0 <= number.value.real < 2**53:
            self._refuse(row, place, "is negative" if number.value.real < 0 else "is too large")
        return number.value.real

    def _refuse(self, row: Line, place: int, fault: str) -> NoReturn:
        remedy = "give the raw count, with no background subtracted, and 0 for none"
        self._fail(row, place, f"{fault}, so {remedy}")

    def _fail(self, row: Line, place: int, cause: str) -> NoReturn:
        self._table.fail(row, f"{row.cells[place]!r} under {self._table.title(place)} {cause}")

    def _marks_thousands(self, rows: list[Line]) -> bool:
        """Whether 12.000 is twelve thousand. The other cells must tell."""
        cells = [(row, n, row.cells[n]) for row in rows for n in self._units]
        texts = [
            each for each in cells if not isinstance(each[2], Stored) and not is_blank(each[2])
        ]
        doubtful = [each for each in texts if _THREE_DIGITS.fullmatch(each[2])]
        if not doubtful:
            return True
        row, place, first = doubtful[0]
        mark, others = first[-4], [text for *_, text in texts if not _THREE_DIGITS.fullmatch(text)]
        if any(re.fullmatch(rf"\d+[{mark}]\d*%?", text) and not ungrouped(text) for text in others):
            return False
        if mark == "," == self._table.grid.delimiter or any(t.count(mark) > 1 for t in others):
            return True
        is_grouped = any(ungrouped(text) for text in others)
        is_plain = any(text.isdigit() and len(text) > 3 for text in others)
        may_be_fraction = any(self._units[n] not in (None, Unit()) for _, n, _ in doubtful)
        all_zeros = not others and all(text.endswith("000") for *_, text in doubtful)
        if all_zeros or ((is_plain or may_be_fraction) and not is_grouped):
            if may_be_fraction and mark == "." and self._table.grid.delimiter != ";":
                return False
            self._fail(row, place, "is ambiguous, so write plain digits")
        if mark == ".":
            self._table.warn(f"a point is taken to mark thousands, as in {first!r}")
        return True

    def _find_shares(self, rows: list[Line]) -> None:
        """A column is in % if all its cells are. Fractions that never pass 1 are shares."""
        bare = [n for n, unit in self._units.items() if unit is None and n != self._trials]
        columns = {n: [self._number(row.cells[n]) for row in rows] for n in bare}
        for place, numbers in columns.items():
            if all(each and each.unit == "%" for each in numbers):
                self._units[place] = unit_of("%")
        left = [each for n in bare if self._units[n] is None for each in columns[n]]
        values = [each.value.real if each and not each.unit else math.inf for each in left]
        if values and max(values) <= 1 and any(0 < value < 1 for value in values):
            self._units |= {n: Unit("share") for n in bare if self._units[n] is None}
