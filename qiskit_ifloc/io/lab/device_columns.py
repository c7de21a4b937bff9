"""What each column of a device's sheet is."""

import re
from collections.abc import Mapping
from functools import cache, partial
from typing import NamedTuple

from qiskit_ifloc._disk import FilePath
from qiskit_ifloc._display import listed
from qiskit_ifloc.io.lab import column_meanings
from qiskit_ifloc.io.lab.column_meanings import IGNORE, Meaning
from qiskit_ifloc.io.tables.cells import Unusable, is_blank, number_in, same_name
from qiskit_ifloc.io.tables.grids import Grid, Line
from qiskit_ifloc.io.tables.headers import best_start
from qiskit_ifloc.io.tables.table import Kind, Table

_WANTED = "a sheet with a row for each path, and the columns path and transmission"

MEANINGS = (
    "'transmission', 'amplitude', 'loss_db', 'phase_deg', 'absorber_transmission', "
    "'absorber_amplitude', 'absorber_od', 'absorber_phase_rad', 'prior', 'path' or 'ignore'"
)

_DEFAULTS = {
    "absorber_transmission": "opaque absorbers",
    "phase": "no phases in the paths",
    "absorber_phase": "no phases in the absorbers",
    "prior": "a uniform prior",
}


class Column(NamedTuple):
    """A column that is used."""

    place: int
    heading: str
    meaning: Meaning


class DeviceTable(Table):
    """A table with a row for each path.

    Attributes:
        columns: The columns that are used, by quantity.
        unused: The other columns that hold anything, unless the user said to ignore them.
    """

    def __init__(
        self, path: FilePath, grids: list[Grid], said: Mapping[str, str], sheet: str | None
    ) -> None:
        self._said, self._meaning = _checked_meanings(said), cache(self._understood)
        start = partial(best_start, rate=self._rating, understands=self._meaning)
        super().__init__(path, grids, Kind(_WANTED, start), sheet)
        number, cells = self.header
        self.header = Line(number, [cell or f"column {n}" for n, cell in enumerate(cells, 1)])
        if unknown := set(self._said) - set(map(same_name, self.header.cells)):
            missing = f"there is no column {min(unknown)!r}"
            self.fail(self.header, f"{missing}, so name one of {self._listed()}")
        self.columns = self._find_columns()
        self.check_used(column.place for column in self.columns.values())

    def _rating(self, header: list[str], first: list[str]) -> tuple[int, ...]:
        """A header names the transmission above a number, and else much that is known."""
        cells = (header or [f"column {n + 1}" for n in range(len(first))])[:64]
        if any(map(number_in, header[:64])) and not any(map(self._meaning, cells)):
            return 0, 0, 0
        known = [(self._meaning(cell) or IGNORE).quantity for cell in cells]
        numeric = [bool(number_in(cell)) or isinstance(cell, Unusable) for cell in first[:64]]
        above_number = [name for name, is_number in zip(known, numeric, strict=False) if is_number]
        count = len(set(known) - {"ignore"})
        return (
            "transmission" in above_number,
            count + 9 * ("transmission" in known and count > 1),
            2 * len(above_number) - (not header and any(numeric)),
        )

    def cell(self, row: Line, quantity: str) -> str:
        column = self.columns.get(quantity)
        return row.cells[column.place] if column else ""

    @property
    def assumed(self) -> str:
        """The defaults that stand in for missing columns."""
        return ", ".join(words for name, words in _DEFAULTS.items() if name not in self.columns)

    def _understood(self, heading: str) -> Meaning | None:
        said = self._said.get(same_name(heading))
        if said is None:
            return column_meanings.meaning_of(heading) if len(heading) < 100 else None
        unit = said.unit or (
            "" if said.quantity in ("path", "ignore") else column_meanings.unit_in(heading)
        )
        return said._replace(unit=unit, is_sure=True)

    def _find_columns(self) -> dict[str, Column]:
        found: dict[str, Column] = {}
        unused = []
        for place, heading in sorted(enumerate(self.header.cells), key=self._precedence):
            meaning = self._understood(heading)
            if meaning is None or (meaning.quantity == "path" and "path" in found):
                unused.append(Column(place, heading, IGNORE))
            elif meaning.quantity in found:
                remedy = f"leave one out with columns={{{heading!r}: 'ignore'}}"
                self.fail(self.header, f"two columns give the {meaning.quantity}, so {remedy}")
            elif meaning.quantity != "ignore":
                found[meaning.quantity] = Column(place, heading, meaning)
        self._check_missing(found, unused)
        if "path" not in found and (names := next(filter(self._holds_names, unused), None)):
            found["path"] = unused.pop(unused.index(names))._replace(meaning=Meaning("path"))
        self.unused = [each for each in unused if any(row.cells[each.place] for row in self.rows)]
        return found

    def _precedence(self, column: tuple[int, str]) -> tuple[bool, bool]:
        """What the user says comes first, and of two columns of names the one that says "path"."""
        return same_name(column[1]) not in self._said, same_name(column[1]) != "path"

    def _check_missing(self, found: dict[str, Column], unused: list[Column]) -> None:
        for column in unused:
            meant = column_meanings.misspelt(column.heading)
            if meant and meant.is_sure and meant.quantity not in found:
                self.fail(
                    self.header,
                    f"the column {column.heading!r} looks like {meant.word!r}, so say "
                    f"columns={{{column.heading!r}: {meant.word!r}}}, or 'ignore' in its place",
                )
        if "transmission" not in found:
            numeric = list(filter(self.holds_numbers, unused))
            if len(numeric) > 1 and all(
                row.cells[column.place] in ("0", "1") for row in self.rows for column in numeric
            ):
                self.fail(self.header, "it holds only zeros and ones, so use io.read_patterns")
            example = numeric[0].heading if numeric else self.header.cells[-1]
            matrix = (
                f"It seems to be a {len(self.rows)} × {len(numeric)} matrix, but a sheet needs a "
                "row for each path, and transfer matrices go in an .npz or .mat file. Otherwise, "
                "say"
                if len(numeric) == len(self.rows) > 2
                else "Say"
            )
            self.fail(
                self.header,
                f"the column transmission is missing among {self._listed()}. {matrix} what a "
                f"column is, as in columns={{{example!r}: 'MEANING'}}, with {MEANINGS}",
            )

    def holds_numbers(self, column: Column) -> bool:
        cells = (row.cells[column.place] for row in self.rows)
        return any(re.match(r"[-+−(<>~≈]?\s*[.,]?\d", cell) or number_in(cell) for cell in cells)

    def _holds_names(self, column: Column) -> bool:
        cells = [row.cells[column.place] for row in self.rows]
        is_index = column.heading == "column 1" and all(map(str.isdigit, cells))
        is_text = not any(map(is_blank, cells)) and not all(map(number_in, cells))
        return len(set(cells)) == len(cells) and (is_index or is_text)

    def _listed(self) -> str:
        return listed(list(map(repr, self.header.cells[:9])), 8)


def _checked_meanings(said: Mapping[str, str]) -> dict[str, Meaning]:
    found = {}
    for heading, word in said.items():
        meaning = IGNORE if same_name(word) == "ignore" else column_meanings.meaning_of(str(word))
        if meaning is None:
            raise ValueError(f"{word!r} is no meaning for a column: use one such as {MEANINGS}.")
        found[same_name(heading)] = meaning
    return found
