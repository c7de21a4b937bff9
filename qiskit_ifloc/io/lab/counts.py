"""The batches in a sheet of counts, checked against a strategy and its device."""

import logging
import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_ifloc.execution.results.laboratory.batches import OPTIONAL, Batches, column_name
from qiskit_ifloc.io.lab.cases import hypothesis_in
from qiskit_ifloc.io.lab.count_cells import CountCells
from qiskit_ifloc.io.lab.count_columns import CountTable
from qiskit_ifloc.io.tables.cells import SUMMARIES, is_blank, words_in
from qiskit_ifloc.io.tables.grids import Line
from qiskit_ifloc.model import Device, Outcome, Strategy
from qiskit_ifloc.model.hypotheses import Hypothesis
from qiskit_ifloc.model.outcomes import Columns

_SINGLE = ("absorber", "trials", "seconds")
_NOT_COUNTED = ("absorber", "batch", "seconds")


class CountSheet:
    """One file of counts.

    Args:
        case: What the device held, if the user gives that for the whole file.
        seconds: The integration time of each batch, if the file holds rates without one.

    Attributes:
        batches: The counts.
        has_samples: Whether the trials are called samples, which may not be heralded.
        remarks: What the reader of the result should know about the counts.
    """

    def __init__(
        self,
        table: CountTable,
        strategy: Strategy,
        device: Device,
        case: Hypothesis | None,
        seconds: float | None,
    ) -> None:
        self._table, self._device, self._case = table, device, case
        self._columns = Columns(strategy.reports, device)
        self._reports = [(n,) for n in range(len(self._columns) - len(Outcome))]
        self.has_samples, self._places = "samples" in table.roles, self._find_columns()
        table.check_used(place for places in self._places.values() for place in places)
        self._counted = [
            n for role, places in self._places.items() if role not in _NOT_COUNTED for n in places
        ]
        rows = self._filled(table.rows)
        self._cells = CountCells(table, rows, self._counted, self._places["trials"][0], seconds)
        self._rows: list[Line] = []
        self._hypothesis = cache(lambda text: hypothesis_in(text, device))
        cases, counts = zip(*self._without_totals(rows), strict=True)
        watched = tuple(end for end in OPTIONAL if end.value in self._places)
        self.batches = Batches(cases, np.array(counts, dtype=np.int64), watched)
        notes = self._odd_batches()
        self.remarks = [f"{Path(table.path).name}: {text}." for text in (*table.remarks, *notes)]
        logging.getLogger("qiskit_ifloc").info(
            f"Read {table.path} as {len(cases)} batches of {len(set(cases))} cases"
            f"{', from shares of the trials' if self._cells.has_shares else ''}."
        )

    def _find_columns(self) -> dict[Any, list[int]]:
        """Return the places of each role, report and outcome. Only the user may join several."""
        table, found = self._table, dict[Any, list[int]]()
        for place, role in enumerate(table.roles):
            role = "trials" if role == "samples" else role
            is_filled = any(row.cells[place] for row in table.rows)
            if role in ("", "detector", "counts"):
                table.leave_out(place)
            elif role != "ignore" and (role in ("absorber", "trials", "report") or is_filled):
                key = self._report(place) if role == "report" else role
                if key in found and (role in _SINGLE or not table.is_said(place)):
                    cause = f"{table.title(place)} repeats another column, so delete one"
                    table.fail(table.header, cause)
                found.setdefault(key, []).append(place)
        found.pop(None, None)
        needed: list[Any] = ["absorber"] * (self._case is None) + ["trials", *self._reports]
        for lacking in (each for each in needed if each not in found):
            name = lacking if isinstance(lacking, str) else self._name(lacking[0])
            remedy = f"add it, or say which it is, as in columns={{'HEADING': {name!r}}}"
            remedy += ", or give the case of the whole file" * (name == "absorber")
            table.fail(table.header, f"the column {name!r} is missing, so {remedy}")
        return found

    def _name(self, column: int) -> str:
        return column_name(self._columns.outcomes[column], self._device)

    def _report(self, place: int) -> tuple[int] | None:
        table, errors = self._table, []
        for text in table.reported(place):
            try:
                case = hypothesis_in(text, self._device)
            except ValueError as error:
                errors.append(error)
                continue
            if not errors:
                table.whole_names.add(place)
            if case in self._columns.outcomes:
                return (self._columns[case],)
            cells = (row.cells[place] for row in table.rows)
            if any(cell.strip("0.,%") and not is_blank(cell) for cell in cells):
                cause = f"the strategy never gives {table.title(place)}"
                table.fail(table.header, f"{cause}, so check that it is the right one")
            return None
        return table.fail(table.header, f"in the column {table.title(place)}, {errors[-1]}")

    def _filled(self, rows: list[Line]) -> list[Line]:
        """Skip what was left of the empty sheet."""
        is_empty = [all(is_blank(row.cells[place]) for place in self._counted) for row in rows]
        if all(is_empty):
            cause = "no counts follow, so fill in a row for each batch"
            self._table.fail(self._table.header, cause)
        if blank := [row for row, flag in zip(rows, is_empty, strict=True) if flag]:
            self._table.warn(f"there are no counts in {self._table.named(blank)}")
        return [row for row, flag in zip(rows, is_empty, strict=True) if not flag]

    def _text(self, row: Line, role: str) -> str:
        return "".join(row.cells[place] for place in self._places.get(role, ()))

    def _count(self, row: Line, key: Any) -> int:
        return sum(self._cells.count(row, place) for place in self._places.get(key, ()))

    def _tallied(self, row: Line) -> tuple[int, ...]:
        clicks = [self._count(row, key) for key in (*self._reports, *(e.value for e in OPTIONAL))]
        trials, slack = self._count(row, "trials"), 0.0
        if self._cells.is_rounded:
            slack = sum(self._cells.rounding(row, place) for place in self._counted)
        if 0 < sum(clicks) - trials <= slack:  # rounded shares can add up to a little over 1
            clicks[clicks.index(max(clicks))] -= sum(clicks) - trials
        if sum(clicks) > trials or not trials or min(clicks) < 0:
            self._table.fail(
                row,
                f"it counts {sum(clicks):,} clicks in {trials:,} trials, so give the number of "
                "heralded photons as trials",
            )
        for name in self._places.keys() & {"lost", "no click"}:
            if abs(self._count(row, name) - trials + sum(clicks)) > slack:
                cause = f"its {name!r} is not the trials less the clicks, so check the row"
                self._table.fail(row, cause)
        return *clicks, trials - sum(clicks), 0

    def _case_in(self, row: Line) -> Hypothesis:
        if "absorber" not in self._places and self._case is not None:
            return self._case
        try:
            case = self._hypothesis(self._text(row, "absorber"))
        except ValueError as error:
            self._table.fail(row, str(error).rstrip("."))
        if self._case not in (None, case):
            self._table.fail(row, "its absorber is not the case given for the file, so correct one")
        return case

    def _without_totals(self, rows: list[Line]) -> Iterator[tuple[Hypothesis, tuple[int, ...]]]:
        """Yield the batches. A total of earlier ones would count their photons twice."""
        table, seen, totals = self._table, dict[Any, Line](), []
        sums: dict[Any, tuple[int, tuple[int, ...]]] = {}
        sizes: dict[tuple[int, ...], int] = {}
        for row in rows:
            counts, label = self._tallied(row), self._text(row, "batch")
            texts = (cell for n, cell in enumerate(row.cells) if n not in self._counted)
            is_marked = any(set() < words_in(cell) <= SUMMARIES | {"grand"} for cell in texts)
            if is_marked and counts in sizes:
                totals.append(row)
                sums.pop("run", None)
                continue
            case = self._case_in(row)
            is_named = words_in(self._text(row, "absorber")) & SUMMARIES
            is_sum = sizes.get(counts, 0) > 1 and self._is_telling(counts)
            if is_sum or (is_marked and not is_named):
                table.fail(row, "it seems to sum up other rows, so delete it")
            first = seen.setdefault((case, label, counts), row)
            if label and first is not row:
                table.fail(row, f"it repeats {table.named([first])}, so delete one")
            for key in ("all", "run", ("case", case), ("batch", label)):
                size, total = sums.get(key, (0, (0,) * len(counts)))
                sums[key] = size + 1, tuple(map(sum, zip(total, counts, strict=True)))
                sizes[sums[key][1]] = size + 1
            self._rows.append(row)
            yield case, counts
        if totals:
            table.warn(f"the totals in {table.named(totals)} are left out")

    @staticmethod
    def _is_telling(counts: tuple[int, ...]) -> bool:
        """Whether the counts are too many to equal a sum by chance."""
        return math.prod(1 + count for count in sorted(counts)[:-1]) > 1e4

    def _odd_batches(self) -> list[str]:
        """Warn of batches that fall short or are coarsely rounded, and note any that repeat."""
        table, batches, rows = self._table, self.batches, self._rows
        if short := [rows[n] for n in batches.short(self._columns[Outcome.LOST])]:
            table.warn(
                "far fewer photons than in the other batches were counted in "
                f"{table.named(short)}. They are kept: delete them if the apparatus failed"
            )
        clicks = (place for place in self._counted if place not in self._places["trials"])
        for place in clicks if self._cells.is_rounded else ():
            finest = min(self._cells.rounding(row, place) for row in rows)
            if finest > 1 + max(self._cells.count(row, place) for row in rows) ** 0.5 / 2:
                table.warn(
                    f"{table.title(place)} has so few digits that its rounding adds an error"
                )
        # This is no warning, since an exercise may well repeat ideal counts.
        copied = [rows[n] for n in batches.copied()]
        remedy = "They are kept: delete them if they were pasted twice"
        note = f"the counts in {table.named(copied)} repeat earlier ones exactly. {remedy}"
        return [note] if copied else []
