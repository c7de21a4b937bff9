"""Patterns from a sheet of zeros and ones. docs/patterns.md lists its columns."""

import logging
import re
from collections import Counter
from collections.abc import Sized
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from qiskit_ifloc._disk import FilePath
from qiskit_ifloc._display import counted
from qiskit_ifloc.io.lab.cases import EMPTY_WORDS
from qiskit_ifloc.io.tables.cells import SUMMARIES, folded, is_blank, number_in, same_name, words_in
from qiskit_ifloc.io.tables.grids import MAX_COLUMNS, Line, read_grids
from qiskit_ifloc.io.tables.headers import Start, is_comment, uncommented
from qiskit_ifloc.io.tables.table import Kind, Table
from qiskit_ifloc.model.hypotheses import rounded_priors

_WANTED = "a sheet with a row for each pattern, and a column of zeros and ones for each path"
_ROLES = {
    "name": r"(pattern |shape )?(names?|label|id)|patterns?|shapes?|hypothesis|index|row|no|#",
    "prior": r"(prior )?(prob|probability|probabilities|weights?)|priors?",
    "decoy": r"(is )?decoys?|role|kind|type",
    "relevance": r"relevance( weights?)?|importance",
    "rail": r"(reference )?rail|ref|reference",
    "note": r"notes?|comments?|remarks?|description|total|sum|count",
}
_LIST = re.compile(r"(?i)(occupied[ _])?paths|absorbers|occupied")
_MOST_CELLS = 10_000_000
_UNSTACK = "write each image in one row, pixel after pixel"
_BITS = {"true": 1, "false": 0, "yes": 1, "no": 0}
_KINDS = {"decoy": 1, "x": 1, "y": 1, "n": 0, "pattern": 0, "hypothesis": 0, "target": 0}


@lru_cache(maxsize=1024)
def _bit(cell: str) -> int | None:
    number = number_in(cell)
    if number and not number.unit and not number.is_uncertain and number.value in (0, 1):
        return int(number.value.real)
    return _BITS.get(cell.casefold())


def _bits(cells: list[str]) -> int:
    return sum(_bit(cell) is not None for cell in cells)


def _role(heading: str) -> str:
    words = " ".join(re.findall(r"[^\W_]+|#", folded(heading)))
    return next((role for role, form in _ROLES.items() if re.fullmatch(form, words)), "")


class PatternSheet:
    """A sheet of patterns.

    Attributes:
        path_names: The headings of the paths, unless they only number them.
        has_rail: Whether a column stands for the reference rail.
    """

    def __init__(self, path: FilePath, sheet: str | None) -> None:
        kind = Kind(_WANTED, _start, may_be_turned=False)
        self._table = table = Table(path, read_grids(path, _WANTED), kind, sheet)
        self._is_list = _list_to_columns(table)
        self._header, self._rows = table.header, table.rows
        if table.grid.is_guessed:
            table.warn("it is not UTF-8, and was read as Windows-1252")
        if not any(self._header.cells) and self._rows[0].cells == ["0", "1"]:
            table.warn("its first row 0, 1 is read as a pattern. If it is a header, use words")
        self._roles: dict[str, int] = {}
        self._paths = [place for place in range(len(self._header.cells)) if self._is_path(place)]
        if not self._paths or not self._rows:
            table.fail(self._header, f"it holds no pattern, so give {_WANTED}")
        table.check_used([*self._paths, *self._roles.values()])
        self._name_oddities()
        headings = [self._header.cells[place] for place in self._paths]
        is_named = len(set(filter(None, headings))) == len(headings)
        is_counted = headings == list(map(str, range(len(headings))))
        self.path_names = headings if is_named and not is_counted else None
        self.has_rail = self._has_rail()
        if self._looks_stacked:
            table.warn(f"each row is read as a pattern. If the blocks are images, {_UNSTACK}")

    @property
    def _looks_stacked(self) -> bool:
        """Whether gaps part the rows into equal blocks, as images under each other would be."""
        runs = Counter(row.number - place for place, row in enumerate(self._rows))
        return len(runs) > 1 and len(set(runs.values())) == 1 and len(runs) < len(self._rows)

    @cached_property
    def _blank_is_zero(self) -> bool:
        """In a sheet with no zero at all, only the occupied paths are marked."""
        return all(_bit(row.cells[place]) != 0 for row in self._rows for place in self._paths)

    def _name_oddities(self) -> None:
        """Name what is read as a path or a pattern, but is unlike the others."""
        table, rows = self._table, self._rows
        worded = [n for n in self._paths if any(row.cells[n].isalpha() for row in rows)]
        for place in worded[:8] if len(worded) < len(self._paths) else ():
            table.warn(
                f"the column {table.title(place)} holds words among zeros and ones, and was taken "
                "for a path. If it is none, call it decoy or note"
            )
        for place in (n for n in self._paths if not any(row.cells[n] for row in rows)):
            if not self._blank_is_zero:
                self._paths = [n for n in self._paths if n != place]
                table.warn(f"the column {table.title(place)} is empty, and is not used")
        for row in rows if "name" in self._roles else ():
            if set() < words_in(name := self._cell(row, "name")) <= SUMMARIES - {"all"}:
                table.warn(f"{name!r}, in {table.named([row])}, was taken for a pattern")

    def _is_path(self, place: int) -> bool:
        heading, cells = self._header.cells[place], [row.cells[place] for row in self._rows]
        role = _role(heading)
        is_index = not heading and place == 0 and any(self._header.cells)
        is_text = not any(number_in(cell) or _bit(cell) is not None for cell in cells)
        is_unmarked = bool(heading) and not any(cells)
        if not role and (is_index or is_text) and not is_unmarked:
            has_names = all(cells) and len(set(cells)) == len(cells) and "name" not in self._roles
            role = "name" if has_names else "note"
        if role == "relevance":
            self._table.fail(
                self._header, "relevance belongs to the optimizer, so give it there, not here"
            )
        if role == "note" and any(cells):
            self._table.warn(f"the column {heading or place + 1!r} is not used")
        elif role and role != "note" and self._roles.setdefault(role, place) != place:
            self._table.fail(self._header, f"two columns give the {role}, so delete one")
        return not role

    def _cell(self, row: Line, role: str) -> str:
        return row.cells[self._roles[role]] if role in self._roles else ""

    def _has_rail(self) -> bool:
        for row in self._rows:
            if _bit(self._cell(row, "rail")):
                self._table.fail(row, "the reference rail is always empty, so write 0 there")
        return "rail" in self._roles

    def _occupied(self, row: Line) -> list[int]:
        for place in self._paths:
            if _bit(cell := row.cells[place]) is None and (cell or not self._blank_is_zero):
                self._table.fail(
                    row,
                    f"the column {self._header.cells[place] or place + 1!r} holds {cell!r}, so "
                    "write 1 for an occupied path and 0 for an empty one, or call the column name, "
                    "prior or decoy",
                )
        return [path for path, place in enumerate(self._paths) if _bit(row.cells[place])]

    def _are_names(self, names: list[str]) -> bool:
        """Numbers are names too, unless their column only counts the rows."""
        heading = self._header.cells[self._roles["name"]] if "name" in self._roles else ""
        is_index = same_name(heading) in ("", "index", "row", "no", "#")
        return any(name and not (is_index and name.isdigit()) for name in names)

    def _is_decoy(self, row: Line) -> bool:
        cell = self._cell(row, "decoy")
        flag = 0 if is_blank(cell) else _KINDS.get(cell.casefold(), _bit(cell))
        if flag is None:
            self._table.fail(row, f"{cell!r} does not say if it is a decoy, so write 1 or 0")
        return bool(flag)

    def _prior(self, row: Line, is_silent: bool) -> float:
        cell = self._cell(row, "prior")
        if is_silent and is_blank(cell):
            return 0.0
        number = number_in(cell)
        if not number or number.unit not in ("", "%") or number.value.imag or number.value.real < 0:
            self._table.fail(row, f"{cell!r} is no prior, so write one like 0.25 or 25%")
        if is_silent and number.value:
            self._table.fail(row, "a decoy or an empty row has no prior, so leave that blank")
        in_percent = number.unit or "%" in self._header.cells[self._roles["prior"]]
        return number.value.real / (100 if in_percent else 1)

    def arguments(self, order: list[int] | None = None) -> dict[str, Any]:
        """Return the first arguments of ``Device.from_patterns``. Column i is path ``order[i]``."""
        order, priors = order or list(range(len(self._paths))), []
        seen: dict[object, Line] = {}
        found: list[dict[str, tuple[int, ...]]] = [{}, {}]
        names = [self._cell(row, "name") for row in self._rows]
        is_named = self._are_names(names)
        for row, name in zip(self._rows, names, strict=True):
            pattern = tuple(sorted(order[column] for column in self._occupied(row)))
            is_decoy, name = self._is_decoy(row), (is_named and name) or "+".join(map(str, pattern))
            if pattern and same_name(name) in EMPTY_WORDS:
                self._table.fail(row, f"{name!r} means the device with no absorber, so rename it")
            for key in (pattern, name):
                if (first := seen.setdefault(key, row)) is not row:
                    remedy = _UNSTACK if self._looks_stacked else "delete or change one"
                    noun = self._table.grid.noun
                    self._table.fail(row, f"it repeats {noun} {first.number}, so {remedy}")
            prior = "prior" in self._roles and self._prior(row, is_decoy or not pattern)
            priors += [prior] if pattern and not is_decoy else []
            found[is_decoy].update({name: pattern} if pattern else {})
        self._log(*found)
        patterns, decoys = (each if is_named else list(each.values()) for each in found)
        weights = self._scaled(priors) if "prior" in self._roles else None
        return {"paths": len(order), "patterns": patterns, "priors": weights, "decoys": decoys}

    def _scaled(self, priors: list[float]) -> np.ndarray:
        try:
            return rounded_priors(priors)
        except ValueError as error:
            self._table.fail(self._header, str(error).rstrip(".").replace(":", ", so"))

    def _log(self, patterns: Sized, decoys: Sized) -> None:
        empty = ", and the empty device" if len(patterns) + len(decoys) < len(self._rows) else ""
        priors = "the sheet's priors" if "prior" in self._roles else "a uniform prior"
        logging.getLogger("qiskit_ifloc").info(
            f"Read {self._table.path} as {counted(len(patterns), 'pattern')} and "
            f"{counted(len(decoys), 'decoy')} in {counted(len(self._paths), 'path')}{empty}, with "
            f"{priors}."
        )

    def order_in(self, names: tuple[str, ...] | None, paths: int) -> list[int]:
        """Return the path of a device that each column stands for."""
        if self._is_list and paths >= len(self._paths):
            return list(range(paths))
        if paths != len(self._paths):
            self._table.fail(
                self._header,
                f"it has {len(self._paths)} paths and the device has {paths}, so give both the "
                "same",
            )
        own, theirs = (list(map(same_name, each or ())) for each in (self.path_names, names))
        if own and sorted(own) == sorted(theirs):
            return list(map(theirs.index, own))
        if own and theirs:
            self._table.warn("its paths have other names than the device's, and go by position")
        return list(range(paths))


def _is_header(cells: list[str]) -> bool:
    """A header holds words, or numbers the paths. A row of data may hold one word: its name."""
    filled = [cell for cell in cells if cell]
    numbers = [int(cell) for cell in filled if cell.isdecimal() and len(cell) < 10]
    counts = len(numbers) > 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    is_index = not cells[0] and numbers == [0, 1]
    has_role = any(_role(cell) and cell.casefold() not in (*_KINDS, "no") for cell in filled)
    is_numbered = numbers in ([0], [0, 1], [1, 2]) and (has_role or "decoy" in cells)
    return counts or is_index or is_numbered or not _bits(filled) or numbers == [1, 2]


def _start(lines: list[Line]) -> Start:
    """The table begins at the first line of zeros and ones, with any header just above it."""
    for index, line in enumerate(map(uncommented, lines)):
        is_list = any(map(_LIST.fullmatch, line.cells[:64]))
        if is_list and all(_LIST.fullmatch(cell) or _role(cell) for cell in line.cells):
            return Start((1, 0, 64 + len(line.cells)), line, index, index + 1)
    rows = [(index, line) for index, line in enumerate(lines) if not is_comment(line)]
    marks = [_bits(line.cells[:64]) for _, line in rows]
    for place, (index, line) in enumerate(rows):
        is_title = len(line.cells) < 2 <= max(marks)
        is_header = place + 1 < len(rows) and _is_header(line.cells)
        if marks[place] and not is_title and not is_header:
            return _headed(lines, index, (max(marks) > 1, 0, max(marks)))
    return Start((0, 0, 0), Line(1, []), 0, 0)


def _headed(lines: list[Line], first: int, rating: tuple[int, ...]) -> Start:
    width = len(lines[first].cells)
    for above in reversed(range(first)):
        header, is_hidden = uncommented(lines[above]), is_comment(lines[above])
        is_wide = sum(map(bool, header.cells)) >= (width - 1 if is_hidden else min(2, width))
        if is_wide and _is_header(header.cells) and (len(header.cells) >= width or not is_hidden):
            return Start(rating, header, above, above + 1)
        if not is_hidden:
            break
    return Start(rating, Line(lines[first].number, []), first, first)


def _list_to_columns(table: Table) -> bool:
    """Turn a column that lists the occupied paths, such as 1+2, into one for each path."""
    places = [n for n, heading in enumerate(table.header.cells) if _LIST.fullmatch(heading)]
    others = [each for n, each in enumerate(table.header.cells) if n not in places[:1]]
    if not places or not all(map(_role, others)):
        return False
    table.check_used(places)
    place, occupied = places[0], []
    for row in table.rows:
        cell = row.cells[place]
        parts = (
            [] if same_name(cell) in EMPTY_WORDS else re.split(r"[+,;\s]+", cell.strip("()[]{}"))
        )
        if not all(part.isdecimal() and int(part) < MAX_COLUMNS for part in parts):
            table.fail(row, f"{cell!r} is no list of paths, so write it like 0+2")
        occupied.append(set(map(int, parts)))
    paths = range(1 + max((path for each in occupied for path in each), default=0))
    if len(paths) * len(occupied) > _MOST_CELLS:
        table.fail(table.header, f"it stands for over {_MOST_CELLS:,} cells, so give fewer rows")

    def changed(line: Line, cells: list[str]) -> Line:
        return Line(line.number, [*line.cells[:place], *line.cells[place + 1 :], *cells])

    marks = (["01"[path in each] for path in paths] for each in occupied)
    table.header = changed(table.header, list(map(str, paths)))
    table.rows = list(map(changed, table.rows, marks))
    return True
