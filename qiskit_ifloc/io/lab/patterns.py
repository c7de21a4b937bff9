"""Patterns from a sheet of zeros and ones. docs/patterns.md lists its columns."""

import logging
import re
from collections import Counter
from collections.abc import Sized
from typing import Any

import numpy as np

from qiskit_ifloc._disk import FilePath
from qiskit_ifloc._display import counted
from qiskit_ifloc.io.lab.cells import folded, is_blank, number_in, same_name
from qiskit_ifloc.io.lab.grids import Line
from qiskit_ifloc.io.lab.listings import Listing, is_comment, uncommented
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
_UNSTACK = "write each image in one row, pixel after pixel"
_BITS = {"true": 1, "false": 0, "yes": 1, "no": 0}
_KINDS = {"decoy": 1, "x": 1, "y": 1, "n": 0, "pattern": 0, "hypothesis": 0, "target": 0}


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
        self._listing = listing = Listing(path, sheet, _bits, _WANTED)
        self._header, self._rows = self._header_and_rows()
        listing.warn_of_comments(lambda cells: _bits(cells) > 1)
        self._roles: dict[str, int] = {}
        self._paths = [place for place in range(len(self._header.cells)) if self._is_path(place)]
        if not self._paths or not self._rows:
            listing.fail(self._header, f"it holds no pattern, so give {_WANTED}")
        headings = [self._header.cells[place] for place in self._paths]
        is_named = len(set(filter(None, headings))) == len(headings)
        is_counted = headings == list(map(str, range(len(headings))))
        self.path_names = headings if is_named and not is_counted else None
        self.has_rail = self._has_rail()
        if self._looks_stacked:
            listing.warn(f"each row is read as a pattern. If the blocks are images, {_UNSTACK}")

    @property
    def _looks_stacked(self) -> bool:
        """Whether gaps part the rows into equal blocks, as images under each other would be."""
        runs = Counter(row.number - place for place, row in enumerate(self._rows))
        return len(runs) > 1 and len(set(runs.values())) == 1 and len(runs) < len(self._rows)

    def _header_and_rows(self) -> tuple[Line, list[Line]]:
        """The table starts at the first of the wide lines that lead up to the best one."""
        listing = self._listing
        lines, above = list(listing.lines), list(listing.above)
        width = len(lines[0].cells)
        while above and not _is_header(lines[0].cells):
            cells = uncommented(line := above.pop()).cells
            is_hidden = is_comment(line) and not (len(cells) >= width and _is_header(cells))
            if is_hidden:
                listing.comments.append(line)
            elif len(cells) < min(2, width) or not (any(cells[1:]) or width == 1):
                break  # a title
            else:
                lines.insert(0, Line(line.number, cells + [""] * (width - len(cells))))
        width = max(len(line.cells) for line in lines)
        first, *rest = (Line(n, cells + [""] * (width - len(cells))) for n, cells in lines)
        if _is_header(first.cells):
            return first, rest
        if first.cells == ["0", "1"]:
            listing.warn("its first row 0, 1 is read as a pattern. If it is a header, use words")
        return Line(first.number, [""] * width), [first, *rest]

    def _is_path(self, place: int) -> bool:
        heading, cells = self._header.cells[place], [row.cells[place] for row in self._rows]
        role = _role(heading)
        is_index = not heading and place == 0 and any(self._header.cells)
        is_text = not any(number_in(cell) or _bit(cell) is not None for cell in cells)
        if not role and (is_index or is_text):
            has_names = all(cells) and len(set(cells)) == len(cells) and "name" not in self._roles
            role = "name" if has_names else "note"
        if role == "relevance":
            self._listing.fail(
                self._header, "relevance belongs to the optimizer, so give it there, not here"
            )
        if role == "note" and any(cells):
            self._listing.warn(f"the column {heading or place + 1!r} is not used")
        elif role and role != "note" and self._roles.setdefault(role, place) != place:
            self._listing.fail(self._header, f"two columns give the {role}, so delete one")
        return not role

    def _cell(self, row: Line, role: str) -> str:
        return row.cells[self._roles[role]] if role in self._roles else ""

    def _has_rail(self) -> bool:
        for row in self._rows:
            if _bit(self._cell(row, "rail")):
                self._listing.fail(row, "the reference rail is always empty, so write 0 there")
        return "rail" in self._roles

    def _occupied(self, row: Line) -> list[int]:
        for place in self._paths:
            if _bit(cell := row.cells[place]) is None:
                self._listing.fail(
                    row,
                    f"the column {self._header.cells[place] or place + 1!r} holds {cell!r}, so "
                    "write 1 for an occupied path and 0 for an empty one, or call the column name, "
                    "prior or decoy",
                )
        return [path for path, place in enumerate(self._paths) if _bit(row.cells[place])]

    def _is_decoy(self, row: Line) -> bool:
        cell = self._cell(row, "decoy")
        flag = 0 if is_blank(cell) else _KINDS.get(cell.casefold(), _bit(cell))
        if flag is None:
            self._listing.fail(row, f"{cell!r} does not say if it is a decoy, so write 1 or 0")
        return bool(flag)

    def _prior(self, row: Line, is_silent: bool) -> float:
        cell = self._cell(row, "prior")
        if is_silent and is_blank(cell):
            return 0.0
        number = number_in(cell)
        if not number or number.unit not in ("", "%") or number.value.imag or number.value.real < 0:
            self._listing.fail(row, f"{cell!r} is no prior, so write one like 0.25 or 25%")
        if is_silent and number.value:
            self._listing.fail(row, "a decoy or an empty row has no prior, so leave that blank")
        in_percent = number.unit or "%" in self._header.cells[self._roles["prior"]]
        return number.value.real / (100 if in_percent else 1)

    def arguments(self, order: list[int] | None = None) -> dict[str, Any]:
        """Return the first arguments of ``Device.from_patterns``. Column i is path ``order[i]``."""
        order, priors = order or list(range(len(self._paths))), []
        seen: dict[object, Line] = {}
        found: list[dict[str, tuple[int, ...]]] = [{}, {}]
        names = [self._cell(row, "name") for row in self._rows]
        is_named = any(name and not name.isdigit() for name in names)
        for row, name in zip(self._rows, names, strict=True):
            pattern = tuple(sorted(order[column] for column in self._occupied(row)))
            is_decoy, name = self._is_decoy(row), (is_named and name) or "+".join(map(str, pattern))
            for key in (pattern, name):
                if (first := seen.setdefault(key, row)) is not row:
                    remedy = _UNSTACK if self._looks_stacked else "delete or change one"
                    noun = self._listing.grid.noun
                    self._listing.fail(row, f"it repeats {noun} {first.number}, so {remedy}")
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
            self._listing.fail(self._header, str(error).rstrip(".").replace(":", ", so"))

    def _log(self, patterns: Sized, decoys: Sized) -> None:
        empty = ", and the empty device" if len(patterns) + len(decoys) < len(self._rows) else ""
        priors = "the sheet's priors" if "prior" in self._roles else "a uniform prior"
        logging.getLogger("qiskit_ifloc").info(
            f"Read {self._listing.path} as {counted(len(patterns), 'pattern')} and "
            f"{counted(len(decoys), 'decoy')} in {counted(len(self._paths), 'path')}{empty}, with "
            f"{priors}."
        )

    def order_in(self, names: tuple[str, ...] | None, paths: int) -> list[int]:
        """Return the path of a device that each column stands for."""
        if paths != len(self._paths):
            self._listing.fail(
                self._header,
                f"it has {len(self._paths)} paths and the device has {paths}, so give both the "
                "same",
            )
        own, theirs = (list(map(same_name, each or ())) for each in (self.path_names, names))
        if own and sorted(own) == sorted(theirs):
            return list(map(theirs.index, own))
        if own and theirs:
            self._listing.warn("its paths have other names than the device's, and go by position")
        return list(range(paths))


def _is_header(cells: list[str]) -> bool:
    """A header holds words, or numbers the paths. A row of data may hold one word: its name."""
    filled = [cell for cell in cells if cell]
    numbers = [int(cell) for cell in filled if cell.isdecimal()]
    counts = len(numbers) > 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    is_index = not cells[0] and numbers == [0, 1]
    has_role = any(_role(cell) and cell.casefold() not in (*_KINDS, "no") for cell in filled)
    is_numbered = numbers in ([0], [0, 1], [1, 2]) and (has_role or "decoy" in cells)
    return counts or is_index or is_numbered or not _bits(filled) or numbers == [1, 2]
