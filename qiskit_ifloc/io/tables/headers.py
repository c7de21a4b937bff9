"""Finding the header of a table, which may stand on two rows or behind a comment's mark."""

import re
from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import NamedTuple

from qiskit_ifloc.io.tables.cells import Unusable, folded, is_blank, number_in
from qiskit_ifloc.io.tables.grids import Line

_UNIT = re.compile(
    r"%|°|π|λ|2π|percent|pct|deg(rees?)?|m?rad(ians?)?|cycles?|waves?|turns?|db|decibels?|"
    r"[km]?(cps|hz)|(counts?|cts|1)\s*/\s*s|s\^?-1|counts?|cts|m?s|sec|min"
)


class Start(NamedTuple):
    """Where a table begins in some lines.

    Attributes:
        rating: Higher is better, and all zero is none. The first item says that it surely is one.
        header: The headings; none if the table has no header.
        above: How many lines come before it.
        rows: Where its rows begin.
    """

    rating: tuple[int, ...]
    header: Line
    above: int
    rows: int


def is_comment(line: Line) -> bool:
    """A spreadsheet's error, such as #DIV/0!, is no comment. Nor is a name such as #2."""
    first = line.cells[0]
    is_marked = first.startswith(("#", "%", "//")) and not isinstance(first, Unusable)
    return is_marked and not re.fullmatch(r"#\d+", first)


def uncommented(line: Line) -> Line:
    """Drop a mark such as the # that NumPy puts before a header."""
    first, *rest = line.cells
    if isinstance(first, Unusable) or not first.startswith(("#", "%", "//")):
        return line
    return Line(line.number, [re.sub(r"^(#+|%+|//)\s*(?=\S)", "", first), *rest])


def best_start(
    lines: list[Line],
    rate: Callable[[list[str], list[str]], tuple[int, ...]],
    understands: Callable[[str], object],
) -> Start:
    """Return the start whose headings and first row are rated best; the earliest, of equals."""
    starts = []
    for header, above, rows in [(Line(1, []), 0, 0), *_headers(lines, understands)]:
        first = next((line.cells for line in lines[rows:] if not is_comment(line)), [])
        starts.append(Start(rate(header.cells, first), header, above, rows))
    return max(starts, key=lambda start: start.rating)


def _headers(
    lines: list[Line], understands: Callable[[str], object]
) -> Iterator[tuple[Line, int, int]]:
    """Yield each possible header, with the places of its first line and of the one after it."""
    for index, line in enumerate(map(uncommented, lines)):
        below = list(map(uncommented, lines[index + 1 : index + 3]))
        options = [(line, 1)]
        if below and _may_group(line, below[0]):
            options.insert(0, (_grouped(line, below[0], understands), 2))
        for header, size in options:
            if len(below) >= size and _holds_units(below[size - 1], header):
                header, size = _with_units(header, below[size - 1]), size + 1
            yield header, index, index + size


def _holds_units(line: Line, header: Line) -> bool:
    units = [cell.strip("()[]") for cell in line.cells[:64]]
    if any(map(number_in, (unit for unit in units if folded(unit) not in ("π", "2π", "1/s")))):
        return False
    is_known = [bool(_UNIT.fullmatch(folded(unit))) for unit in units if not is_blank(unit)]
    is_aligned = len(line.cells) == len(header.cells) and any(map(is_blank, units))
    is_short = all(len(unit) < 5 for unit in units)
    return 2 * sum(is_known) >= len(is_known) > 0 or (is_aligned and is_short and bool(is_known))


def _with_units(header: Line, units: Line) -> Line:
    pairs = zip_longest(header.cells, (cell.strip("()[]") for cell in units.cells), fillvalue="")
    return Line(header.number, [name if is_blank(u) else f"{name} ({u})" for name, u in pairs])


def _may_group(upper: Line, lower: Line) -> bool:
    """A title has one text, from the left edge on. Headings have more, and no numbers."""
    filled = {cell for cell in upper.cells[:64] if cell}
    if any(isinstance(cell, Unusable) for cell in (*filled, *lower.cells[:64])):
        return False
    is_title = len(filled) == 1 and bool(upper.cells[0])
    if is_title or lower.number != upper.number + 1 or any(map(number_in, filled)):
        return False
    pairs = list(zip_longest(upper.cells[:64], lower.cells[:64], fillvalue=""))
    has_gap = any(top and low in ("", top) for top, low in pairs)
    has_numbers = any(number_in(low) for _, low in pairs)
    # Numbers below are the first row, unless they only tell apart the columns of a group.
    return not _holds_units(lower, upper) and (not has_numbers or (has_gap and _has_group(pairs)))


def _has_group(pairs: list[tuple[str, str]]) -> bool:
    tops = [top for top, low in pairs if low and low != top]
    return len(set(filter(None, tops))) < len(tops) and all(
        low.isdigit() or not number_in(low) for _, low in pairs
    )


def _grouped(upper: Line, lower: Line, understands: Callable[[str], object]) -> Line:
    """A heading above several columns goes before each of theirs, unless it only names a group."""
    headings, group = [], ""
    for top, low in zip_longest(upper.cells, lower.cells, fillvalue=""):
        group = (top or group) if low and low != top else ""
        whole = f"{group} {low}".strip()
        if not group:
            headings.append(low or top)
        elif understands(whole) or not understands(low):
            headings.append(whole)
        else:
            bare = [f"({word})" for word in group.split()[1:] if _UNIT.fullmatch(folded(word))]
            units = re.findall(r"[(\[][^)\]]*[)\]]", group) or bare
            headings.append(" ".join([low, *units]))
    return Line(upper.number, headings)
