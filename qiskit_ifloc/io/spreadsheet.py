"""A device from a spreadsheet with one row per path. Nothing ambiguous is guessed."""

import math
import re
import warnings
from difflib import get_close_matches
from typing import NamedTuple, NoReturn

import numpy as np

from qiskit_ifloc.io.sheets import Line, Sheet, number_and_unit, read_sheet
from qiskit_ifloc.model import Device
from qiskit_ifloc.storage.disk import FilePath

_SHARES = ("transmission", "absorber_transmission", "prior")
_ANGLES = ("phase", "absorber_phase")
_QUANTITIES = ("path", *_SHARES, *_ANGLES)
_UNITS = {
    **dict.fromkeys(("%", "percent", "pct"), "%"),
    **dict.fromkeys(("°", "deg", "degree", "degrees"), "deg"),
    **dict.fromkeys(("rad", "radian", "radians"), "rad"),
}
_BLANKS = ("", "-", "–", "—", "n/a", "na")
_ROUNDED_PRIORS = 0.02
"""How far from 1 the priors may add up, as 0.33 + 0.33 + 0.33 does."""


class _Column(NamedTuple):
    place: int
    unit: str


def read_spreadsheet(path: FilePath, absorbers: int) -> Device:
    """Read the columns that docs/calibration.md lists."""
    sheet = read_sheet(path, _rate_header)
    if sheet is None:
        raise ValueError(f"{path} has no header row: it needs the columns path and transmission.")
    reader = _Reader(path, sheet)
    rail, rows = reader.ordered_rows()
    names = list(map(reader.name, rows))
    if sheet.guessed and not "".join(names).isascii():
        reader.warn("it is not UTF-8, so the path names were read as Windows-1252")
    if "prior" in reader.columns and absorbers != 1:
        reader.fail(
            sheet.header, "a prior for each path describes one absorber, so drop the column"
        )
    passed, phase, leak, shift = (
        np.array([reader.value(row, name) for row in rows])
        for name in ("transmission", "phase", "absorber_transmission", "absorber_phase")
    )
    return Device.multipath(
        len(rows),
        absorbers,
        rail is not None,
        passed,
        np.sqrt(leak) * np.exp(1j * shift),
        reader.priors(rows),
        phase=phase,
        rail_transmissivity=1.0 if rail is None else reader.value(rail, "transmission"),
        rail_phase=0.0 if rail is None else reader.value(rail, "phase"),
        path_names=None if names == list(map(str, range(len(names)))) else names,
    )


def _heading(cell: str) -> tuple[str, str]:
    """Split a heading such as "Absorber Phase (deg)" or "absorberPhaseDeg" into name and unit."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell)
    words = re.findall(r"[^\W_]+|[%°]", spaced.casefold())
    unit = _UNITS.get(words[-1], "") if len(words) > 1 else ""
    return "_".join(words[:-1] if unit else words), unit


def _rate_header(cells: list[str]) -> int:
    names = {_heading(cell)[0] for cell in cells}
    return len(names & set(_QUANTITIES)) + 10 * (names >= {"path", "transmission"})


class _Reader:
    """Reads cells, and names the line of any that it cannot."""

    def __init__(self, path: FilePath, sheet: Sheet) -> None:
        self._path, self._sheet = path, sheet
        self.columns = self._find_columns()
        width = max(place for place, cell in enumerate(sheet.header.cells) if cell) + 1
        for row in sheet.rows:
            if any(row.cells[len(sheet.header.cells) :]) or any(
                map(str.isdigit, row.cells[width:])
            ):
                self.fail(row, "it has more cells than the header, so quote any decimal comma")
        self._check_percent_columns()

    def fail(self, line: Line, cause: str) -> NoReturn:
        raise ValueError(f"{self._path}, line {line.number}: {cause}.")

    def warn(self, cause: str) -> None:
        warnings.warn(f"{self._path}: {cause}.", stacklevel=4)

    def _find_columns(self) -> dict[str, _Column]:
        header, found = self._sheet.header, {}
        headings = list(map(_heading, header.cells))
        for place, (name, unit) in enumerate(headings):
            if name in found:
                self.fail(header, f"two columns give the {name}, so keep one")
            if name in _QUANTITIES:
                found[name] = _Column(place, unit)
        # A column that nearly names a missing one would otherwise be ignored without a word.
        missing = [name for name in _QUANTITIES if name not in found]
        for cell, (name, _) in zip(header.cells, headings, strict=True):
            if name not in found and (meant := _resembled(name, missing)):
                self.fail(header, f"the column {cell!r} looks like {meant}, so rename or remove it")
        for name in ("path", "transmission"):
            if name not in found:
                self.fail(header, f"the column {name} is missing, so add it")
        return found

    def _check_percent_columns(self) -> None:
        for name in ("transmission", "prior"):
            if name in self.columns and self.columns[name].unit == "%":
                cells = [number_and_unit(self.cell(row, name)) for row in self._sheet.rows]
                if all(cell is None or (cell[0] <= 1 and not cell[1]) for cell in cells):
                    self.fail(
                        self._sheet.header, f"{name} is in % but nowhere above 1, so drop the %"
                    )

    def cell(self, row: Line, name: str) -> str:
        column = self.columns.get(name)
        return row.cells[column.place] if column and column.place < len(row.cells) else ""

    def value(self, row: Line, name: str) -> float:
        cell = self.cell(row, name)
        if cell.casefold() in _BLANKS:
            if name == "transmission":
                self.fail(row, "the transmission is empty, so fill it in or delete the row")
            return 0.0
        number, written = number_and_unit(cell) or (math.nan, "")
        unit = _UNITS.get(written, written) or self.columns[name].unit
        if not math.isfinite(number) or unit not in (
            ("", "%") if name in _SHARES else ("", "deg", "rad")
        ):
            example = "0.95 or 95%" if name in _SHARES else "1.57 or 90°"
            self.fail(row, f"the {name} {cell!r} cannot be read, so write it like {example}")
        if name in _ANGLES:
            if not unit and abs(number) > 2 * math.pi + 0.01:
                self.fail(
                    row,
                    f"the {name} {cell} is past 2π, so name the column {name}_deg or {name}_rad",
                )
            return math.radians(number) if unit == "deg" else number
        share = float(f"{number / 100:.15g}") if unit == "%" else number
        if not 0 <= share <= 1:
            remedy = (
                f"write {cell}% if it is a percentage"
                if 1 < share <= 100 and not unit
                else "correct it"
            )
            self.fail(row, f"the {name} {cell} is not between 0 and 1, so {remedy}")
        return share

    def ordered_rows(self) -> tuple[Line | None, list[Line]]:
        """Return the rail's row, and the paths' rows: by number, or as they stand if named."""
        rows: dict[float | str, Line] = {}
        for row in self._sheet.rows:
            key = self._key(row)
            if key in rows:
                name, first = self.cell(row, "path"), rows[key].number
                self.fail(row, f"the path {name!r} is a duplicate of line {first}, so keep one")
            self.value(row, "transmission")
            rows[key] = row
        rail = rows.pop("reference", None)
        if rail is not None:
            self._check_rail(rail)
        if len(rows) < 2:
            self.fail(
                self._sheet.header, "fewer than 2 paths follow the header, so add a row for each"
            )
        named = [row for key, row in rows.items() if isinstance(key, str)]
        if named and len(named) < len(rows):
            name = self.cell(named[0], "path")
            self.fail(named[0], f"{name!r} stands among numbered paths, so number or delete it")
        return rail, named or [rows[key] for key in sorted(rows)]

    def name(self, row: Line) -> str:
        """Return a path's name; a number is shown the same way however it was written."""
        key = self._key(row)
        return self.cell(row, "path") if isinstance(key, str) else f"{key:.15g}"

    def _key(self, row: Line) -> float | str:
        name = self.cell(row, "path").casefold()
        if not name:
            self.fail(row, "the path is empty, so fill it in or delete the row")
        if name != "reference" and re.fullmatch(r"ref(erence)?[\W_]*(rail|arm|path)?|rail", name):
            self.fail(row, f"{name!r} may mean the rail, so call it 'reference' or something else")
        if name in ("total", "sum", "mean", "average", "empty"):
            self.fail(row, f"{name!r} is no path, so delete the row or rename it")
        number = number_and_unit(name)
        return number[0] if number and not number[1] else name

    def _check_rail(self, rail: Line) -> None:
        if self.value(rail, "prior"):
            self.fail(rail, "the reference never holds the absorber, so leave its prior empty")
        if self.value(rail, "absorber_transmission") % 1 or self.value(rail, "absorber_phase"):
            self.warn(f"the absorber on line {rail.number} is ignored, as the reference has none")

    def priors(self, rows: list[Line]) -> np.ndarray | None:
        blank = [row for row in rows if self.cell(row, "prior").casefold() in _BLANKS]
        if len(blank) == len(rows):
            return None
        if blank:
            self.fail(blank[0], "the prior is empty while others are not, so fill it in")
        priors = np.array([self.value(row, "prior") for row in rows])
        total = priors.sum()
        if abs(total - 1) > _ROUNDED_PRIORS:
            self.fail(self._sheet.header, f"the priors add up to {total:.6g}, so scale them to 1")
        if abs(total - 1) > 1e-6:
            self.warn(f"the priors add up to {total:.6g}, and were scaled to 1")
            return priors / total
        return priors


def _resembled(name: str, missing: list[str]) -> str | None:
    """Return the missing column that a heading misspells, abbreviates or gives in another unit."""
    run_together = name.replace("_", "")
    for each in missing:
        if re.fullmatch(
            f"{each.replace('_', '')}(s|db|pi|mrad|waves|shift|probability)?", run_together
        ):
            return each
    spelled_out = re.sub(r"^abs_", "absorber_", name)
    return next(iter(get_close_matches(spelled_out, missing, 1, 0.8)), None)
