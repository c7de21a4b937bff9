"""The table of a sheet, and what each of its columns is."""

import re
import warnings
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple, NoReturn

from qiskit_ifloc._disk import FilePath
from qiskit_ifloc._display import listed
from qiskit_ifloc.io.lab import column_meanings
from qiskit_ifloc.io.lab.cells import is_blank, number_in, same_name
from qiskit_ifloc.io.lab.column_meanings import IGNORE, Meaning
from qiskit_ifloc.io.lab.grids import Grid, Line
from qiskit_ifloc.io.lab.table_start import find_table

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


class Table:
    """The header and the rows that describe a device. Every message names its line.

    Attributes:
        columns: The columns that are used, by quantity.
        unused: The other columns of numbers, unless the user said to ignore them.
        skipped: The lines among the rows that are comments.
    """

    def __init__(
        self, path: FilePath, grids: list[Grid], said: Mapping[str, str], sheet: str | None
    ) -> None:
        self.path, self._said = path, _checked_meanings(said)
        found = find_table(path, grids, cache(self._understood), sheet)
        self.grid, header, self.rows, self.skipped = found
        width = max(len(line.cells) for line in (header, *self.rows))
        cells = header.cells + [""] * (width - len(header.cells))
        self.header = Line(
            header.number, [cell or f"column {n}" for n, cell in enumerate(cells, 1)]
        )
        if unknown := set(self._said) - set(map(same_name, self.header.cells)):
            self.fail(
                header, f"there is no column {min(unknown)!r}, so name one of {self._listed()}"
            )
        self._check_widths(header)
        self.columns = self._find_columns()

    def fail(self, line: Line, cause: str) -> NoReturn:
        place = f", {self.grid.noun} {line.number}" if line.number > 0 else ""
        raise ValueError(f"{self.path}{place}: {cause}.")

    def warn(self, cause: str) -> None:
        warnings.warn(f"{self.path}: {cause}.", stacklevel=4)

    def cell(self, row: Line, quantity: str) -> str:
        column = self.columns.get(quantity)
        return _cell(row, column.place) if column else ""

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

    def _check_widths(self, header: Line) -> None:
        width = max((place for place, cell in enumerate(header.cells, 1) if cell), default=0)
        for row in self.rows if width else ():
            if self.grid.is_spaced and len(row.cells) != width:
                self.fail(
                    row,
                    f"it has {len(row.cells)} cells for {width} headings, so write - in an empty "
                    "one",
                )
            beyond = row.cells[len(header.cells) :] if self.grid.noun == "line" else []
            if any(beyond) or (
                self.grid.noun == "line" and any(map(str.isdigit, row.cells[width:]))
            ):
                self.fail(row, "it has more cells than the header, so quote any decimal comma")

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
        self.unused = list(filter(self._holds_numbers, unused))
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
            numeric = list(filter(self._holds_numbers, unused))
            if len(numeric) > 1 and all(
                _cell(row, column.place) in ("0", "1") for row in self.rows for column in numeric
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

    def _holds_numbers(self, column: Column) -> bool:
        cells = (_cell(row, column.place) for row in self.rows)
        return any(re.match(r"[-+−(<>~≈]?\s*[.,]?\d", cell) or number_in(cell) for cell in cells)

    def _holds_names(self, column: Column) -> bool:
        cells = [_cell(row, column.place) for row in self.rows]
        is_index = column.heading == "column 1" and all(map(str.isdigit, cells))
        is_text = not any(map(is_blank, cells)) and not all(map(number_in, cells))
        return len(set(cells)) == len(cells) and (is_index or is_text)

    def _listed(self) -> str:
        return listed(list(map(repr, self.header.cells[:9])), 8)


def _cell(row: Line, place: int) -> str:
    return row.cells[place] if place < len(row.cells) else ""


def _checked_meanings(said: Mapping[str, str]) -> dict[str, Meaning]:
    found = {}
    for heading, word in said.items():
        meaning = IGNORE if same_name(word) == "ignore" else column_meanings.meaning_of(str(word))
        if meaning is None:
            raise ValueError(f"{word!r} is no meaning for a column: use one such as {MEANINGS}.")
        found[same_name(heading)] = meaning
    return found
