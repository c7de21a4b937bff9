"""Finding the header of a table, among all the ways to read a file."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from qiskit_ifloc._disk import FilePath
from qiskit_ifloc.io.lab.cells import is_blank, number_in, same_name
from qiskit_ifloc.io.lab.column_meanings import IGNORE, Meaning, unit_in
from qiskit_ifloc.io.lab.grids import MAX_ROWS, Grid, Line, refuse, transposed

Understand = Callable[[str], Meaning | None]

_LINES_SEARCHED = 200


class _Candidate(NamedTuple):
    rating: tuple[bool, bool, int, int]
    grid: Grid
    header: Line
    below: list[Line]


def find_table(
    path: FilePath, grids: list[Grid], understood: Understand, sheet: str | None
) -> tuple[Grid, Line, list[Line], list[Line]]:
    """Return the best reading, its header, the rows below, and the comments among them."""
    chosen = named_sheets(path, grids, sheet)
    found = [each for grid in chosen for each in _candidates(grid, understood)]
    if len(names := sorted({each.grid.sheet for each in found if each.rating[0]})) > 1:
        raise ValueError(
            f"{path} describes devices on the sheets {', '.join(map(repr, names))}: choose one, as "
            f"in sheet={names[0]!r}."
        )
    rating, grid, header, below = max(found, key=lambda each: each.rating)
    if not any(rating):
        raise ValueError(
            f"{path} has no header row, and no numbers: give a sheet with a row for each path, and "
            "the columns path and transmission."
        )
    lines = list(islice(chain(below, grid.lines), MAX_ROWS + 1))
    if len(lines) > MAX_ROWS:
        refuse(path, f"a log, with over {MAX_ROWS:,} rows")
    rows, comments = _without_comments(lines)
    if rows and not any(map(number_in, rows[0].cells)) and any(map(unit_in, rows[0].cells)):
        header = _with_units(header, rows.pop(0))
    return grid, header, rows, comments


def _with_units(header: Line, units: Line) -> Line:
    """Join a row of units to the headings above it."""
    pairs = zip_longest(header.cells, units.cells, fillvalue="")
    cells = [name if is_blank(unit.strip("()[]")) else f"{name} {unit}" for name, unit in pairs]
    return Line(header.number, cells)


def named_sheets(path: FilePath, grids: list[Grid], sheet: str | None) -> list[Grid]:
    """Keep the worksheet that the user named, if any."""
    chosen = [each for each in grids if sheet is None or same_name(each.sheet) == same_name(sheet)]
    if not chosen:
        names = ", ".join(repr(each.sheet) for each in grids if each.sheet)
        remedy = f"name one of {names}" if names else "it is no workbook, so name none"
        raise ValueError(f"{path} has no sheet {sheet!r}: {remedy}.")
    return chosen


def _candidates(grid: Grid, understood: Understand) -> Iterator[_Candidate]:
    """Yield each line that may be the header, of the grid and of its transpose."""
    lines = list(islice(grid.lines, _LINES_SEARCHED))
    readings = [(grid, lines)]
    if len(lines) < _LINES_SEARCHED:
        readings.append((grid._replace(noun="column"), list(transposed(lines))))
    for reading, own in readings:
        for index, line in enumerate([Line(1, []), *own[:_LINES_SEARCHED]]):
            cells = [re.sub(r"^[#%]+\s*(?=\S)", "", cell) for cell in line.cells[:1]] + line.cells[
                1:
            ]
            first = next((row for row in own[index:] if not _is_comment(row)), None)
            rating = _rating(cells, first.cells if first else [], understood)
            if reading is grid or rating[0] or rating[2] > 1:  # a transpose needs known headings
                yield _Candidate(rating, reading, Line(line.number, cells), own[index:])


def _rating(
    header: list[str], first: list[str], understood: Understand
) -> tuple[bool, bool, int, int]:
    """A header names the transmission above a number, and else much that is known or numeric."""
    cells = (header or [f"column {n + 1}" for n in range(len(first))])[:64]
    if any(map(number_in, header[:64])) and not any(map(understood, cells)):
        return False, False, 0, 0
    known = [(understood(cell) or IGNORE).quantity for cell in cells]
    numeric = [bool(number_in(cell)) for cell in first[:64]]
    above_number = [name for name, is_number in zip(known, numeric, strict=False) if is_number]
    count = len(set(known) - {"ignore"})
    return (
        "transmission" in above_number,
        "transmission" in known and count > 1,
        count,
        2 * len(above_number) - (not header and any(numeric)),
    )


def _is_comment(line: Line) -> bool:
    return line.cells[0].startswith(("#", "%", "//")) and not re.fullmatch(r"#\d+", line.cells[0])


def _without_comments(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """A first cell such as #2 is a path's name, unless the other paths are plainly numbered."""
    numbered = any(number_in(line.cells[0]) for line in lines)
    flags = [_is_comment(line) or (numbered and line.cells[0].startswith("#")) for line in lines]
    pairs = list(zip(lines, flags, strict=True))
    return [line for line, flag in pairs if not flag], [line for line, flag in pairs if flag]
