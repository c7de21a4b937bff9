"""The cells of an Excel workbook, with their types."""

import io
import re
import warnings
import zipfile
from typing import Any, NamedTuple
from xml.parsers import expat

from qiskit_ifloc.io.tables.cells import Number, Stored, Uncomputed, Unusable

_MOST_CELLS = 20_000_000


class Hidden(NamedTuple):
    """The numbers of the rows and columns that are hidden, from 1, and whether the sheet is."""

    rows: frozenset[int] = frozenset()
    columns: frozenset[int] = frozenset()
    sheet: bool = False


Worksheet = tuple[str, list[tuple[int, list[str]]], Hidden]


def read_workbook(content: bytes, most_bytes: int) -> list[Worksheet]:
    """Return the name of each worksheet, its numbered rows, and what it hides."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
        if sum(member.file_size for member in archive.infolist()) > most_bytes:
            raise MemoryError
        warnings.simplefilter("ignore")  # of styles and charts that it does not know
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return list(map(_worksheet, book.worksheets))


def _worksheet(sheet: Any) -> Worksheet:
    """Rows are streamed, which is fast, but leaves out the layout. So that is read apart."""
    sheet.reset_dimensions()  # some programs state them wrongly
    rows, size = {}, 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        if (size := size + len(row)) > _MOST_CELLS:
            raise MemoryError
        if any(cells := list(map(_typed, row))):
            rows[number] = cells
    layout = _Layout(sheet._get_source())

    def put(row: int, column: int, cell: str) -> None:
        cells = rows.setdefault(row, [])
        cells += [""] * (column - len(cells))
        cells[column - 1] = cell

    for (row, column), formula in layout.uncomputed.items():
        put(row, column, Uncomputed(formula))
    for left, top, right, bottom in layout.merged:
        cell = next(iter(rows.get(top, [])[left - 1 :]), "")
        if (size := size + (right - left + 1) * (bottom - top + 1)) > _MOST_CELLS:
            raise MemoryError
        # A text stands for all that it spans. A number across columns would be counted twice.
        last = left if isinstance(cell, Stored) else right
        for row in range(top, bottom + 1) if cell else ():
            for column in range(left, last + 1):
                is_copy = row > top and isinstance(cell, Stored)
                put(row, column, _below(cell) if is_copy else cell)
    is_hidden = sheet.sheet_state != "visible"
    hidden = Hidden(frozenset(layout.rows), frozenset(layout.columns), is_hidden)
    return sheet.title, sorted(rows.items()), hidden


def _below(cell: Any) -> Stored:
    copy = Stored(cell)
    copy.number, copy.is_merged = cell.number, True
    return copy


def _typed(cell: Any) -> str:
    """A cell that shows 95% holds 0.95."""
    if cell.data_type == "e":
        return Unusable(cell.value or "#N/A")
    if type(cell.value) not in (int, float):
        return "" if cell.value is None else str(cell.value)
    is_percent = bool(re.search(r'(?<![\\"])%(?!")', cell.number_format))
    value = float(f"{100 * cell.value:.15g}") if is_percent else cell.value
    stored = Stored(f"{value:.15g}{'%' * is_percent}")
    stored.number = Number(float(value), "%" * is_percent)
    return stored


class _Layout:
    """The hidden rows and columns of a worksheet, its merged ranges, and its bare formulas."""

    def __init__(self, source: Any) -> None:
        self.rows, self.columns = set[int](), set[int]()
        self.merged: list[tuple[int, int, int, int]] = []
        self.uncomputed: dict[tuple[int, int], str] = {}
        self._row, self._column, self._tag, self._is_text = 0, 0, "", False
        self._place: str | None = None
        self._formula = 0, 0
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        with source:
            parser.ParseFile(source)

    def _start(self, tag: str, given: dict[str, str]) -> None:
        self._tag = tag.rpartition(":")[2]
        if self._tag == "c":
            self._place, self._is_text = given.get("r"), given.get("t") == "str"
            self._column, self._formula = self._column + 1, (0, 0)
        elif self._tag != "v":
            self._other(given)

    def _other(self, given: dict[str, str]) -> None:
        from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

        is_hidden = given.get("hidden") in ("1", "true")
        if self._tag == "row":
            self._row, self._column = int(given.get("r", self._row + 1)), 0
            self.rows.update([self._row] * is_hidden)
        elif self._tag == "col" and is_hidden:
            self.columns.update(range(int(given["min"]), min(int(given["max"]), 2**14) + 1))
        elif self._tag == "mergeCell":
            self.merged.append(range_boundaries(given["ref"]))
        elif self._tag == "f" and not self._is_text:  # an empty text is a value
            self._formula = (
                coordinate_to_tuple(self._place) if self._place else (self._row, self._column)
            )
            self.uncomputed[self._formula] = "="

    def _text(self, text: str) -> None:
        if self._formula in self.uncomputed and text.strip():
            if self._tag == "f":
                self.uncomputed[self._formula] += text
            elif self._tag == "v":
                del self.uncomputed[self._formula]
