"""Which rows of a sheet are paths, which is the rail, and which do not belong."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise

from qiskit_ifloc.io.lab.device_columns import DeviceTable
from qiskit_ifloc.io.tables.cells import SUMMARIES, number_in, same_name, words_in
from qiskit_ifloc.io.tables.grids import Line

_ROLES = ("path", "reference", "ignore")
_BEAM = {"reference", "rail", "arm", "beam", "path", "channel", "mode", "port", "line", "waveguide"}
_RAIL_LIKE = {"reference", "ref", "rail", "lo", "oscillator", "referenz", "référence", "referencia"}
_SUMMARIES = {*SUMMARIES, "empty"}
_SUSPECTS = {
    *("monitor", "tap", "input", "laser", "source", "control", "calibration", "bypass", "spare"),
    *("unused", "background", "dark", "blank", "baseline", "noise", "test", "old", "broken"),
}


class Rows:
    """The rows of a table, sorted out.

    Attributes:
        paths: By number, or as they stand if they are named.
        names: That of each path; a number is shown the same way however it was written.
    """

    def __init__(self, table: DeviceTable, said: Mapping[str, str]) -> None:
        self._table, self._said = table, {same_name(k): same_name(v) for k, v in said.items()}
        self._check_said()
        roles = [self._role(row) for row in table.rows]
        paths, rails = (
            [r for r, its in zip(table.rows, roles, strict=True) if its == role]
            for role in _ROLES[:2]
        )
        if len(rails) > 1:
            table.fail(
                rails[1],
                f"it is a duplicate of the reference in {table.grid.noun} {rails[0].number}, so "
                f"{self._remedy(rails[1])}",
            )
        if len(paths) < 2:
            table.fail(table.header, "fewer than 2 paths follow the header, so add a row for each")
        self.rail = rails[0] if rails else None
        self.paths, self.names = self._ordered(paths)
        for row, why in dict(self._odd(paths)).items():
            line = paths[row]
            if same_name(self._name(line)) not in self._said:
                table.warn(
                    f"{self._name(line)!r}, in {table.grid.noun} {line.number}, was taken for a "
                    f"path, but {why}. To be sure, {self._remedy(line)}"
                )

    def _check_said(self) -> None:
        names = {same_name(self._name(row)) for row in self._table.rows}
        for name, role in self._said.items():
            if role not in _ROLES:
                raise ValueError(
                    f"{role!r} is no meaning for a row: use one of {', '.join(map(repr, _ROLES))}."
                )
            if name not in names:
                raise ValueError(f"{self._table.path} has no row {name!r}: check its spelling.")

    def _name(self, row: Line) -> str:
        return self._table.cell(row, "path") or f"{self._table.grid.noun} {row.number}"

    def _remedy(self, row: Line) -> str:
        return (
            f"say what it is: rows={{{self._name(row)!r}: 'ignore'}}, or 'reference' or 'path' in "
            "its place"
        )

    def _role(self, row: Line) -> str:
        name, words = self._name(row), words_in(self._table.cell(row, "path"))
        if same_name(name) in self._said:
            return self._said[same_name(name)]
        if "path" in self._table.columns and not self._table.cell(row, "path"):
            self._table.fail(row, f"the path is empty, so fill it in or {self._remedy(row)}")
        if "reference" in words and words <= _BEAM:
            return "reference"
        if words & _RAIL_LIKE and not self._is_common(words & _RAIL_LIKE):
            self._table.fail(row, f"{name!r} may mean the rail, so {self._remedy(row)}")
        if words & _SUMMARIES and not self._is_common(words & _SUMMARIES):
            self._table.fail(row, f"{name!r} is no path, so {self._remedy(row)}")
        return "path"

    def _is_common(self, words: set[str]) -> bool:
        return all(words <= words_in(self._name(row)) for row in self._table.rows[:2])

    def _ordered(self, paths: list[Line]) -> tuple[list[Line], list[str]]:
        if "path" not in self._table.columns:
            return paths, list(map(str, range(len(paths))))
        rows: dict[float | str, Line] = {}
        for row in paths:
            number = number_in(name := self._name(row))
            key = (
                number.value.real
                if number and number == (number.value.real, "", False)
                else name.casefold()
            )
            if key in rows:
                self._table.fail(
                    row,
                    f"the path {name!r} is a duplicate of {self._table.grid.noun} "
                    f"{rows[key].number}, so keep one",
                )
            rows[key] = row
        named = [row for key, row in rows.items() if isinstance(key, str)]
        strays = [row for row in named if same_name(self._name(row)) not in self._said]
        if strays and len(named) < len(rows):
            self._table.fail(
                strays[0],
                f"{self._name(strays[0])!r} stands among numbered paths, so "
                f"{self._remedy(strays[0])}",
            )
        if named:
            return paths, list(map(self._name, paths))
        return [rows[key] for key in sorted(rows)], [f"{key:.15g}" for key in sorted(rows)]

    def _odd(self, paths: list[Line]) -> Iterator[tuple[int, str]]:
        """Yield the place of each row that is unlike the others, and why."""
        names = [self._table.cell(row, "path") for row in paths]
        shapes = list(map(_shape, names))
        usual, count = Counter(shapes).most_common(1)[0]
        for place, name in enumerate(names):
            is_rare = usual and shapes[place] != usual and count >= max(2, 0.6 * len(names))
            if is_rare or (
                words_in(name) & _SUSPECTS and not self._is_common(words_in(name) & _SUSPECTS)
            ):
                yield place, "its name is unlike the others"
        for place, row in enumerate(paths):
            if self.rail is None and words_in(" ".join(row.cells)) & _RAIL_LIKE - words_in(
                names[place]
            ):
                yield place, "another of its cells speaks of a reference"
        taken = sorted(row.number for row in (*self._table.rows, *self._table.comments))
        *gaps, last = (b - a for a, b in pairwise(n for n in taken if n <= paths[-1].number))
        if gaps and last > max(gaps):
            yield len(paths) - 1, "it stands apart from the others"
        if self._ends_in_a_mean(paths) and not shapes[-1]:
            yield len(paths) - 1, "it holds the mean of the others"

    def _ends_in_a_mean(self, paths: list[Line]) -> bool:
        cells = [self._table.cell(row, "transmission") for row in paths]
        *values, last = (
            number.value.real if (number := number_in(cell)) else 0.0 for cell in cells
        )
        return abs(sum(values) / len(values) - last) <= 0.11 * (max(values) - min(values)) > 0


def _shape(name: str) -> str:
    """Return the pattern of a name that counts, such as "ch 3" or "arm b"; nothing for another."""
    pattern = re.sub(r"\d+|(?<![^\W_])[^\W_](?![^\W_])", "#", name.casefold())
    return "#" if number_in(name) else pattern if "#" in pattern else ""
