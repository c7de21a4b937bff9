"""A table with whole headings, rows of one width, and the number of each row's line.

Every cell that holds something reaches the reader, or is named in a message. A title, a comment or
another worksheet is named in the log alone, unless it holds a row of numbers.
"""

import logging
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple, NoReturn

from qiskit_ifloc._disk import FilePath
from qiskit_ifloc._display import listed, plural
from qiskit_ifloc.io.tables.cells import Unusable, number_in, same_name
from qiskit_ifloc.io.tables.grids import MAX_COLUMNS, MAX_ROWS, Grid, Line, transposed
from qiskit_ifloc.io.tables.headers import Start, is_comment, uncommented

_LINES_SEARCHED = 200


class Kind(NamedTuple):
    """What a reader looks for.

    Attributes:
        wanted: The table in words, for a file that holds none.
        start: Finds where it begins in some lines.
        may_be_turned: Whether it may have its rows as columns.
    """

    wanted: str
    start: Callable[[list[Line]], Start]
    may_be_turned: bool = True


class _Reading(NamedTuple):
    start: Start
    grid: Grid
    lines: list[Line]
    left_out: list[Line]


class Table:
    """The best reading of a file.

    Attributes:
        header: The headings, which are empty where there are none.
        rows: The lines after it, without comments, and in the order of its columns.
        comments: The comments among them.
        remarks: The warnings that were given.
    """

    def __init__(self, path: FilePath, grids: list[Grid], kind: Kind, sheet: str | None) -> None:
        self.path, self.remarks = path, list[str]()
        readings = [each for grid in _named(path, grids, sheet) for each in _readings(grid, kind)]
        start, self.grid, lines, left_out = self._best(readings, kind)
        rest = chain(lines[start.rows :], self.grid.lines)
        body = list(islice(map(self._within_limit, rest), MAX_ROWS + 1))
        if len(body) > MAX_ROWS:
            raise ValueError(f"{path} has over {MAX_ROWS:,} rows: give a shorter sheet.")
        self.header, self.comments = self._within_limit(start.header), list[Line]()
        self.rows = list(self._data_rows(body))
        self._level()
        others = {each.grid.sheet: each.lines for each in readings if each.grid.noun == "row"}
        others.pop(self.grid.sheet, None)
        self._name_the_rest([*left_out, *lines[: start.above]], others)

    def fail(self, line: Line, cause: str) -> NoReturn:
        place = f", {self.grid.noun} {line.number}" if line.number > 0 else ""
        raise ValueError(f"{self.path}{place}: {cause}.")

    def warn(self, cause: str) -> None:
        self.remarks.append(cause)
        warnings.warn(f"{self.path}: {cause}.", stacklevel=4)

    def named(self, lines: Collection[Line]) -> str:
        """Return words such as "lines 4, 7"."""
        return f"{plural(self.grid.noun, len(lines))} {listed([n for n, _ in lines], 12)}"

    def title(self, place: int) -> str:
        """Return a column's heading, or else its number."""
        return repr(self.header.cells[place] or place + 1)

    def check_used(self, places: Iterable[int]) -> None:
        """Refuse a cell without a value in the columns that count, and name any hidden ones."""
        places, hidden = sorted(places), self.grid.hidden
        for row in (self.header, *self.rows):
            for place in (each for each in places if isinstance(row.cells[each], Unusable)):
                cell = row.cells[place]
                assert isinstance(cell, Unusable)
                self.fail(row, f"the column {self.title(place)} holds {cell!r}, so {cell.remedy}")
        down, across = (hidden.rows, hidden.columns)[:: -1 if self.grid.noun == "column" else 1]
        found = [self.named(rows)] if (rows := [r for r in self.rows if r.number in down]) else []
        if self.grid.noun == "row":
            found += [f"the column {self.title(n)}" for n in places if n + 1 in across]
        elif across:
            found.append(f"{plural('row', len(across))} {listed(sorted(across), 12)}")
        if found := found + [f"the sheet {self.grid.sheet!r}"] * hidden.sheet:
            self.warn(f"what is hidden is used too: {listed(found, 6)}. Delete it to leave it out")

    def _best(self, readings: list[_Reading], kind: Kind) -> _Reading:
        if len(names := sorted({r.grid.sheet for r in readings if r.start.rating[0]})) > 1:
            raise ValueError(
                f"{self.path} has such tables on the sheets {', '.join(map(repr, names))}: choose "
                f"one, as in sheet={names[0]!r}."
            )
        best = max(readings, key=lambda each: each.start.rating, default=None)
        if best is None or not any(best.start.rating):
            raise ValueError(
                f"{self.path} holds no such table, or has no header row: give {kind.wanted}."
            )
        return best

    def _within_limit(self, line: Line) -> Line:
        if any(line.cells[MAX_COLUMNS:]):
            self.fail(line, f"it has over {MAX_COLUMNS:,} columns, so give a narrower sheet")
        return line

    def _data_rows(self, body: list[Line]) -> Iterator[Line]:
        """Where two files were joined, the second header gives the order of what follows."""
        headings = list(map(same_name, _filled_part(self.header.cells)))
        words = {each for each in headings if each and not number_in(each)}
        # A first cell such as #2 is a name, unless the other rows are plainly numbered.
        is_numbered, order = any(number_in(line.cells[0]) for line in body), None
        for line in body:
            own = _filled_part(uncommented(line).cells)
            texts = {same_name(cell) for cell in own if cell and not cell.isdigit()}
            if words and words <= texts and sorted(map(same_name, own)) == sorted(headings):
                order = _order(headings, list(map(same_name, own)))
            elif len(words & texts) > 1 and len(own) > 1:
                self.fail(
                    line, "it is a second header, with other columns, so read the parts apart"
                )
            elif is_comment(line) or (is_numbered and uncommented(line) != line):
                self.comments.append(line)
            elif order is None:
                yield line
            else:
                cells = line.cells + [""] * len(order)
                yield Line(line.number, [cells[n] for n in order] + line.cells[len(order) :])

    def _level(self) -> None:
        """Pad all lines to one width. In a text, a cell too many is a sign of a misread comma."""
        header, rows = self.header, self.rows
        named = len(_filled_part(header.cells))
        usual = named or (len(_filled_part(rows[0].cells)) if rows else 0)
        for row in rows:
            if self.grid.is_spaced and len(row.cells) != usual:
                first = self.named([header if named else rows[0]])
                cause = f"it has {len(row.cells)} cells for {usual} columns in {first}"
                self.fail(row, f"{cause}, so write - in an empty one")
            beyond = any(row.cells[len(header.cells) :]) or any(map(str.isdigit, row.cells[named:]))
            if named and self.grid.noun == "line" and beyond:
                self.fail(row, "it has more cells than the header, so quote any decimal comma")
        padding = [""] * max(len(_filled_part(line.cells)) for line in (header, *rows))
        self.header, *self.rows = (
            Line(number, (cells + padding)[: len(padding)]) for number, cells in (header, *rows)
        )

    def _name_the_rest(self, above: list[Line], sheets: dict[str, list[Line]]) -> None:
        width = len(self.header.cells)

        def is_data(line: Line) -> bool:
            cells = uncommented(line).cells
            return sum(bool(number_in(cell)) for cell in cells[:64]) >= max(2, min(width, 64) // 2)

        comments = [*filter(is_comment, above), *self.comments]
        if data := list(filter(is_data, comments)):
            self.warn(f"the data in {self.named(data)} is commented out, and is not used")
        if data := [line for line in above if not is_comment(line) and is_data(line)]:
            self.warn(f"the data in {self.named(data)} stands above the table, and is not used")
        for name in (name for name, lines in sheets.items() if any(map(is_data, lines))):
            self.warn(f"the data on the sheet {name!r} is not used")
        skipped = [self.named(lines)] if (lines := [*above, *self.comments]) else []
        if skipped := skipped + [f"the sheet {name!r}" for name, lines in sheets.items() if lines]:
            log = logging.getLogger("qiskit_ifloc")
            log.info(f"In {self.path}, these are not part of the table: {'; '.join(skipped)}.")


def _named(path: FilePath, grids: list[Grid], sheet: str | None) -> list[Grid]:
    """Keep the worksheet that the user named, if any."""
    chosen = [each for each in grids if sheet is None or same_name(each.sheet) == same_name(sheet)]
    if not chosen:
        names = ", ".join(repr(each.sheet) for each in grids if each.sheet)
        remedy = f"name one of {names}" if names else "it is no workbook, so name none"
        raise ValueError(f"{path} has no sheet {sheet!r}: {remedy}.")
    return chosen


def _readings(grid: Grid, kind: Kind) -> Iterator[_Reading]:
    lines = list(islice(grid.lines, _LINES_SEARCHED))
    yield _Reading(upright := kind.start(lines), grid, lines, [])
    if kind.may_be_turned and len(lines) < _LINES_SEARCHED:
        comments = [line for line in lines if line.cells[0].startswith("#")]
        columns = list(transposed([line for line in lines if line not in comments]))
        start = kind.start(columns[:_LINES_SEARCHED])
        # A turned table needs more known headings than the upright one has.
        if start.rating[:2] > max(upright.rating[:2], (0, 1)):
            yield _Reading(start, grid._replace(noun="column"), columns, comments)


def _filled_part(cells: list[str]) -> list[str]:
    return cells[: next((n for n in range(len(cells), 0, -1) if cells[n - 1]), 0)]


def _order(wanted: list[str], given: list[str]) -> list[int]:
    places: dict[str, list[int]] = {}
    for place, heading in enumerate(given):
        places.setdefault(heading, []).append(place)
    return [places[heading].pop(0) for heading in wanted]
