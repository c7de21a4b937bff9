"""What each column of a sheet of counts is, and in what unit. docs/optics.md lists them."""

import difflib
import re
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from qiskit_ifloc._disk import FilePath
from qiskit_ifloc.io.tables.cells import folded, same_name
from qiskit_ifloc.io.tables.grids import Line, read_grids
from qiskit_ifloc.io.tables.headers import best_start
from qiskit_ifloc.io.tables.table import Kind, Table
from qiskit_ifloc.io.tables.workbooks import Hidden

_WANTED = (
    "a sheet with a row for each batch, and the columns absorber, trials and one for each report, "
    "such as 'report 0'"
)
_ROLES = {
    "absorber": r"(true )?(absorbers?|hypothesis|pattern)( paths?| positions?)?|truth",
    "trials": r"trials?|heralds?|heralded( photons| trials)?|shots",
    "samples": r"(n ?|number of )?samples",
    "batch": r"batch(es)?( number| no)?",
    "bright": r"bright( port)?",
    "absorbed": r"absorbed|absorptions",
    "no click": r"no clicks?",
    "lost": r"lost",
    "seconds": r"(integration|acquisition|exposure|counting)( time)?|duration|seconds",
    "detector": r"detectors?|channel",
    "counts": r"counts?|clicks|coincidences|rate|count rate",
    "ignore": r"ignore",
}
_SELDOM = ("samples", "seconds", "detector", "counts")
"""Most sheets lack these, so a heading that is like one is no sign of a slip."""
_REPORT = re.compile(r"(?i)reports?(?:[\s_:]+|(?=\d))(.+)")
_COUNT = r"(?:counts?|cts|clicks|photons|events|coincidences)"


class Unit(NamedTuple):
    """A number times ``factor`` is a ``"count"``, a ``"share"``, a ``"rate"`` or a ``"time"``."""

    kind: str = "count"
    factor: float = 1.0


_UNITS = {
    rf"{_COUNT}|n|#|raw": Unit(),
    r"k|kcounts|thousands|[x×*] ?1,?000|[x×*]? ?10\^?3": Unit("count", 1e3),
    r"%|percent|pct": Unit("share", 0.01),
    r"shares?|fractions?|probability": Unit("share"),
    rf"cps|hz|(?:{_COUNT}|1)? ?(?:/|per) ?s(?:ec(?:ond)?)?|s\^?-1": Unit("rate"),
    r"kcps|khz": Unit("rate", 1e3),
    r"mcps|mhz": Unit("rate", 1e6),
    rf"cpm|(?:{_COUNT}|1)? ?(?:/|per) ?min(?:ute)?": Unit("rate", 1 / 60),
    r"s|sec|seconds?": Unit("time"),
    r"ms": Unit("time", 1e-3),
    r"min|minutes?": Unit("time", 60),
}


def unit_of(text: str) -> Unit | None:
    """Return the unit that a text is."""
    return next((unit for form, unit in _UNITS.items() if re.fullmatch(form, folded(text))), None)


def _split(heading: str) -> tuple[str, str]:
    """Part a heading into its name, and whatever stands in the place of a unit."""
    if match := re.fullmatch(r"(.+?)[\s_]*[(\[]([^()\[\]]*)[)\]]", heading):
        return match[1], match[2].strip()
    match = re.fullmatch(r"(.+?)(?:[\s_]*(%|/ ?s)|(?:[\s_]+in)?[\s_,/]+([^\W\d_]{2,}|s))", heading)
    unit = match and (match[2] or match[3])
    return (match[1], unit) if match and unit and unit_of(unit) else (heading, "")


def role_of(heading: str) -> str:
    """Return what a column is, or nothing."""
    for name in (heading, _split(heading)[0]):
        words = " ".join(re.findall(r"[^\W_]+", folded(name)))
        if role := next((role for role, form in _ROLES.items() if re.fullmatch(form, words)), ""):
            return role
    return "report" if _REPORT.fullmatch(heading) else ""


class CountTable(Table):
    """A table with a row for each batch. One with a row for each detector is turned into that."""

    def __init__(self, path: FilePath, said: Mapping[str, str], sheet: str | None) -> None:
        self._said = {same_name(heading): str(word).strip() for heading, word in said.items()}
        for word in (word for word in self._said.values() if not role_of(word)):
            words = ", ".join(map(repr, [*_ROLES, "report 0"]))
            raise ValueError(f"{word!r} is no meaning for a column: use {words}.")
        self.whole_names: set[int] = set()
        """The reports whose whole heading names a case, so that no part of it is a unit."""
        start = partial(best_start, rate=self._rating, understands=self._role)
        super().__init__(path, read_grids(path, _WANTED), Kind(_WANTED, start), sheet)
        if self.grid.is_guessed:
            self.warn("it is not UTF-8, and was read as Windows-1252")
        known = set(map(same_name, self.header.cells))
        if {"detector", "counts"} <= set(self.roles):
            known |= self._by_detector()
        for heading in self._said.keys() - known:
            self.fail(self.header, f"there is no column {heading!r}, so name one that it has")

    @property
    def roles(self) -> list[str]:
        """Beside the trials, a column of samples is something else."""
        roles = list(map(self._role, self.header.cells))
        return ["" if role == "samples" and "trials" in roles else role for role in roles]

    def is_said(self, place: int) -> bool:
        return self._meaning(self.header.cells[place]) != self.header.cells[place]

    def reported(self, place: int) -> list[str]:
        """Return the ways to read the case in a report's heading: whole, and without a unit."""
        meaning = self._meaning(self.header.cells[place])
        matches = map(_REPORT.fullmatch, (meaning, _split(meaning)[0]))
        return [match[1] for match in matches if match]

    def unit(self, place: int) -> Unit | None:
        """Return the unit in a heading, or in what the user says of it."""
        heading = self.header.cells[place]
        meant, own = (_split(each)[1] for each in (self._meaning(heading), heading))
        meant = "" if place in self.whole_names else meant
        own = "" if place in self.whole_names and not self.is_said(place) else own
        if (text := meant or (own if unit_of(own) else "")) and not unit_of(text):
            self.fail(
                self.header,
                f"the unit of {heading!r} is not known, so give counts, or say what it is, as in "
                f"columns={{{heading!r}: 'report 0 (cps)'}}, with cps, % or share",
            )
        return unit_of(text) if text else None

    def leave_out(self, place: int) -> None:
        """Name a column that is not used, and refuse one that seems to be misspelt."""
        heading, known = self.header.cells[place], (*self.roles, *_SELDOM)
        missing = [role for role in _ROLES if role not in known]
        for meant in difflib.get_close_matches(same_name(heading), missing, 1, 0.8):
            remedy = f"say columns={{{heading!r}: {meant!r}}}, or 'ignore' in its place"
            self.fail(self.header, f"the column {heading!r} looks like {meant!r}, so {remedy}")
        if any(row.cells[place] for row in self.rows):
            self.warn(f"the column {self.title(place)} is not used")

    def _meaning(self, heading: str) -> str:
        said = self._said
        return said.get(same_name(heading)) or said.get(same_name(_split(heading)[0]), heading)

    def _role(self, heading: str) -> str:
        return role_of(self._meaning(heading)) if len(heading) < 100 else ""

    def _rating(self, header: list[str], first: list[str]) -> tuple[int, ...]:
        roles = list(filter(None, map(self._role, header[:64]))) if len(header) > 1 else []
        return len(set(roles)) > 1, len(set(roles)), len(roles)

    def _by_detector(self) -> set[str]:
        """Give each detector a column, and return their names. Its repeat begins a new batch."""
        roles, rows = self.roles, self.rows
        name, count = roles.index("detector"), roles.index("counts")
        for place in (place for place, role in enumerate(roles) if not role):
            self.leave_out(place)
        kept = [n for n, role in enumerate(roles) if role not in ("", "ignore") and n != name]
        self.check_used([name, *kept])
        kept.remove(count)
        names = list(dict.fromkeys(row.cells[name] for row in rows))
        batches: list[tuple[Line, dict[str, str]]] = []
        latest: dict[tuple[str, ...], dict[str, str]] = {}
        for row in rows:
            key = tuple(row.cells[place] for place in kept)
            if key not in latest or row.cells[name] in latest[key]:
                latest[key] = {}
                batches.append((Line(row.number, list(key)), latest[key]))
            latest[key][row.cells[name]] = row.cells[count]
        heading = self.header.cells[count]
        unit = _split(self._meaning(heading))[1] or _split(heading)[1]
        unit = unit or ("cps" if "rate" in heading.casefold() else "")
        headings = [f"{each} ({unit})" if unit else each for each in names]
        self.header = Line(self.header.number, [self.header.cells[n] for n in kept] + headings)
        self.rows = [
            Line(line.number, line.cells + [counts.get(each, "") for each in names])
            for line, counts in batches
        ]
        self.grid = self.grid._replace(hidden=Hidden())
        return set(map(same_name, names))
