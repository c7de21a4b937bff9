"""The sheet of a laboratory's counts. docs/optics.md lists its columns."""

import difflib
import logging
import math
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_ifloc._disk import FilePath
from qiskit_ifloc._display import listed, plural
from qiskit_ifloc.execution.results.laboratory.batches import OPTIONAL, Batches, column_name
from qiskit_ifloc.io.lab.cells import folded, is_blank, number_in, same_name
from qiskit_ifloc.io.lab.grids import MAX_COLUMNS, Line
from qiskit_ifloc.io.lab.listings import Listing, hypothesis_in
from qiskit_ifloc.model import Device, Outcome, Strategy
from qiskit_ifloc.model.outcomes import Columns

_WANTED = (
    "a sheet with a row for each batch, and the columns absorber, trials and one for each report, "
    "such as 'report 0'"
)
_ROLES = {
    "absorber": r"(true )?(absorbers?|hypothesis|pattern)( paths?| positions?)?|truth",
    "trials": r"trials?|heralds?|heralded( photons| trials)?|shots",
    "batch": r"batch(es)?( number| no)?",
    "bright": r"bright( port| counts)?",
    "absorbed": r"absorbed( counts)?|absorptions",
    "no click": r"no clicks?",
    "lost": r"lost",
    "ignore": r"ignore",
}
_REPORT = re.compile(r"(?i)reports?(?:[\s_:]+|(?=\d))(.+)")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[,.'’_\s])\d{3}((?P=mark)\d{3})*")


def _role(heading: str) -> str:
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", folded(heading))))
    known = (role for role, form in _ROLES.items() if re.fullmatch(form, words))
    return "report" if _REPORT.fullmatch(heading) else next(known, "")


class CountSheet:
    """A sheet of counts, checked against a strategy and its device.

    Attributes:
        batches: The counts.
        remarks: What the reader of the result should know about them.
    """

    def __init__(
        self,
        path: FilePath,
        strategy: Strategy,
        device: Device,
        said: Mapping[str, str],
        sheet: str | None,
    ) -> None:
        self._device, self._columns = device, Columns(strategy.reports, device)
        self._said = {same_name(heading): str(word).strip() for heading, word in said.items()}
        self._listing = listing = Listing(path, sheet, self._rating, _WANTED)
        self._header, *rows = listing.lines
        self.remarks: list[str] = []
        self._places = self._find_columns(rows)
        listing.warn_of_comments(lambda cells: sum(map(bool, map(number_in, cells))) > 1)
        self._counted = {
            role: n for role, n in self._places.items() if role not in ("absorber", "batch")
        }
        self._rows = self._filled(rows)
        self._marks_thousands = self._has_thousands()
        self.batches = self._read()
        self._point_out_odd_batches()
        logging.getLogger("qiskit_ifloc").info(
            f"Read {path} as {len(self._rows)} batches of {len(set(self.batches.cases))} cases."
        )

    def _meaning(self, heading: str) -> str:
        return self._said.get(same_name(heading), heading)

    def _rating(self, cells: list[str]) -> int:
        roles = {_role(self._meaning(cell)) for cell in cells[:MAX_COLUMNS] if len(cell) < 100}
        return len(roles - {""}) if len(cells) > 1 else 0

    def _find_columns(self, rows: list[Line]) -> dict[Any, list[int]]:
        """Return the places of each role, report and outcome. Only the user may join several."""
        fail, header, found = self._listing.fail, self._header, dict[Any, list[int]]()
        for heading in self._said.keys() - set(map(same_name, header.cells)):
            fail(header, f"there is no column {heading!r}, so name one that the header has")
        for place, heading in enumerate(header.cells):
            cells, role = [row.cells[place] for row in rows], _role(self._meaning(heading))
            if not role:
                self._unknown(place, rows)
            elif role != "ignore" and (role in ("absorber", "trials", "report") or any(cells)):
                key = self._report(heading, cells) if role == "report" else role
                is_joined = same_name(heading) in self._said and role not in ("absorber", "trials")
                if key in found and not is_joined:
                    fail(header, f"{heading!r} repeats another column, so delete one")
                found.setdefault(key, []).append(place)
        found.pop(None, None)
        reports = [(n,) for n in range(len(self._columns) - len(Outcome))]
        needed: list[Any] = ["absorber", "trials", *reports]
        for lacking in (each for each in needed if each not in found):
            name = lacking if isinstance(lacking, str) else self._name(lacking[0])
            remedy = f"add it, or say which it is, as in columns={{'HEADING': {name!r}}}"
            fail(header, f"the column {name!r} is missing, so {remedy}")
        return found

    def _name(self, column: int) -> str:
        return column_name(self._columns.outcomes[column], self._device)

    def _report(self, heading: str, cells: list[str]) -> tuple[int] | None:
        match = _REPORT.fullmatch(self._meaning(heading))
        try:
            case = hypothesis_in(match[1] if match else "", self._device)
        except ValueError as error:
            self._listing.fail(self._header, f"in the column {heading!r}, {error}")
        if case in self._columns.outcomes:
            return (self._columns[case],)
        if any(cell.strip("0.,") and not is_blank(cell) for cell in cells):
            self._listing.fail(
                self._header,
                f"the strategy never gives {heading!r}, so check that it is the right one",
            )
        return None

    def _unknown(self, place: int, rows: list[Line]) -> None:
        fail, heading = self._listing.fail, self._header.cells[place]
        filled = [row for row in rows if row.cells[place]]
        if same_name(heading) in self._said:
            words = ", ".join(map(repr, [*_ROLES, "report 0"]))
            raise ValueError(f"{self._meaning(heading)!r} is no meaning for a column: use {words}.")
        if filled and not any(self._header.cells[place:]):
            fail(filled[0], "it has more cells than the header, so quote any number with a comma")
        known = [role for role in _ROLES if role not in map(_role, self._header.cells)]
        for meant in difflib.get_close_matches(same_name(heading), known, 1, 0.8):
            remedy = f"say columns={{{heading!r}: {meant!r}}}, or 'ignore' in its place"
            fail(self._header, f"the column {heading!r} looks like {meant!r}, so {remedy}")
        if filled:
            self._remark(f"the column {heading or place + 1!r} is not used")

    def _remark(self, text: str) -> None:
        self._listing.warn(text)
        self.remarks.append(f"{Path(self._listing.path).name}: {text}.")

    def _cells(self, row: Line) -> list[str]:
        return [row.cells[place] for places in self._counted.values() for place in places]

    def _lines(self, rows: list[Line]) -> str:
        numbers = listed([row.number for row in rows], 12)
        return f"{plural(self._listing.grid.noun, len(rows))} {numbers}"

    def _filled(self, rows: list[Line]) -> list[Line]:
        """Skip what was left of the empty sheet, and a header that came with a second file."""
        rows = [row for row in rows if row.cells != self._header.cells]
        blank = [row for row in rows if all(map(is_blank, self._cells(row)))]
        if len(blank) == len(rows):
            self._listing.fail(self._header, "no counts follow, so fill in a row for each batch")
        if blank:
            self._remark(f"there are no counts in {self._lines(blank)}")
        skipped = {row.number for row in blank}
        return [row for row in rows if row.number not in skipped]

    def _has_thousands(self) -> bool:
        """Whether 12.000 is twelve thousand. Three decimals would stand on every count."""
        cells = [cell for row in self._rows for cell in self._cells(row)]
        if all(re.fullmatch(r"\d+[.,]000", cell) for cell in cells if not is_blank(cell)):
            if all(map(_GROUPED.fullmatch, cells)):
                self._listing.fail(
                    self._rows[0], f"{cells[0]!r} is ambiguous, so write plain digits"
                )
            return False
        dotted = [cell for cell in cells if (m := _GROUPED.fullmatch(cell)) and m["mark"] == "."]
        if dotted and all(map(str.isdigit, (cell.replace(".", "") for cell in cells))):
            self._remark(f"a point is taken to mark thousands, as in {dotted[0]!r}")
        return not any(re.fullmatch(r"(0|\d{4,})[.,]\d{3}", cell) for cell in cells)

    def _count(self, row: Line, key: Any) -> int:
        return sum(self._whole(row, place) for place in self._places.get(key, ()))

    def _whole(self, row: Line, place: int) -> int:
        cell = row.cells[place]
        is_grouped = self._marks_thousands and _GROUPED.fullmatch(cell)
        number = number_in(re.sub(r"\D", "", cell) if is_grouped else cell)
        is_plain = number and not (number.unit or number.is_uncertain or number.value.imag)
        value = number.value.real if number and is_plain else math.nan
        if not 0 <= value < 2**53 or not value.is_integer():
            fault = "is negative" if value < 0 else "is no whole number" if cell else "is empty"
            self._listing.fail(
                row,
                f"{cell!r} under {self._header.cells[place]!r} {fault}, so give the raw count, "
                "with no background subtracted, and 0 for none",
            )
        return int(value)

    def _tallied(self, row: Line) -> list[int]:
        reports = [self._count(row, (n,)) for n in range(len(self._columns) - len(Outcome))]
        clicks = [*reports, *(self._count(row, end.value) for end in OPTIONAL)]
        trials = self._count(row, "trials")
        if sum(clicks) > trials or not trials:
            self._listing.fail(
                row,
                f"it counts {sum(clicks):,} clicks in {trials:,} trials, so give the number of "
                "heralded photons as trials",
            )
        for name in self._places.keys() & {"lost", "no click"}:
            if self._count(row, name) != trials - sum(clicks):
                self._listing.fail(
                    row, f"its {name!r} is not the trials less the clicks, so check the row"
                )
        return [*clicks, trials - sum(clicks), 0]

    def _read(self) -> Batches:
        read, seen = cache(lambda text: hypothesis_in(text, self._device)), dict[Any, Line]()
        cases = []
        for row in self._rows:
            try:
                cases.append(read(row.cells[self._places["absorber"][0]]))
            except ValueError as error:
                self._listing.fail(row, str(error).rstrip("."))
            label = "".join(row.cells[place] for place in self._places.get("batch", ()))
            first = seen.setdefault((cases[-1], label, *self._cells(row)), row)
            if label and first is not row:
                self._listing.fail(row, f"it repeats {self._lines([first])}, so delete one")
        table = np.array(list(map(self._tallied, self._rows)), dtype=np.int64)
        return Batches(tuple(cases), table, tuple(e for e in OPTIONAL if e.value in self._places))

    def _point_out_odd_batches(self) -> None:
        short, copied = (
            [self._rows[n] for n in found]
            for found in (self.batches.short(self._columns[Outcome.LOST]), self.batches.copied())
        )
        if short:
            self._remark(
                "far fewer photons than in the other batches were counted in "
                f"{self._lines(short)}. They are kept: delete them if the apparatus failed"
            )
        if copied:  # no warning, since an exercise may well repeat ideal counts
            self.remarks.append(
                f"{Path(self._listing.path).name}: the counts in {self._lines(copied)} repeat "
                "earlier ones exactly. They are kept: delete them if they were pasted twice."
            )
