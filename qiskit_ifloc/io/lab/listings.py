"""One table of patterns or of counts, found among all the ways to read a file."""

import re
import warnings
from collections.abc import Callable
from itertools import islice
from typing import NoReturn

from qiskit_ifloc._disk import FilePath
from qiskit_ifloc.io.lab.cells import same_name
from qiskit_ifloc.io.lab.grids import MAX_ROWS, Grid, Line, read_grids
from qiskit_ifloc.io.lab.table_start import named_sheets
from qiskit_ifloc.model import Device
from qiskit_ifloc.model.hypotheses import EMPTY, Hypothesis

Rate = Callable[[list[str]], int]
"""How well the cells of a line would do as the first of the table; 0 for not at all."""

_LINES_SEARCHED = 200
_EMPTY_WORDS = ("empty", "none", "no absorber", "()", "∅")


class Listing:
    """The lines of a table. Every message names its line.

    Attributes:
        above: The lines before the one that was rated best.
        lines: That line and all after it, without comments and padded to one width.
        comments: The comments among them.
    """

    def __init__(self, path: FilePath, sheet: str | None, rate: Rate, wanted: str) -> None:
        self.path = path
        grids = named_sheets(path, read_grids(path, wanted), sheet)
        grids = [grid._replace(lines=filter(_is_content, grid.lines)) for grid in grids]
        starts = [list(islice(grid.lines, _LINES_SEARCHED)) for grid in grids]
        places = [
            (rating - is_comment(line) / 2, -number, -index)
            for number, lines in enumerate(starts)
            for index, line in enumerate(lines)
            if (rating := rate(uncommented(line).cells))
        ]
        if not places:
            raise ValueError(f"{path} holds no such table: give {wanted}.")
        if len(names := sorted({grids[-number].sheet for _, number, _ in places})) > 1:
            raise ValueError(
                f"{path} has such tables on the sheets {', '.join(map(repr, names))}: choose one, "
                f"as in sheet={names[0]!r}."
            )
        _, number, index = max(places)
        self._take(grids[-number], starts[-number], -index)

    def _take(self, grid: Grid, start: list[Line], index: int) -> None:
        self.grid, self.above = grid, start[:index]
        first, rest = start[index], [*start[index + 1 :], *islice(grid.lines, MAX_ROWS + 1)]
        if len(rest) > MAX_ROWS:
            raise ValueError(f"{self.path} has over {MAX_ROWS:,} rows: give a shorter sheet.")
        self.comments = list(filter(is_comment, rest))
        kept = [uncommented(first), *(line for line in rest if not is_comment(line))]
        widths = [max(n for n, cell in enumerate(line.cells, 1) if cell) for line in kept]
        for line, width in zip(kept, widths, strict=True):
            if grid.is_spaced and width != widths[0]:
                self.fail(line, f"it has {width} cells, and not {widths[0]}, so fill in every one")
        padding = [""] * max(widths)
        self.lines = [Line(n, (cells + padding)[: len(padding)]) for n, cells in kept]
        if grid.is_guessed:
            self.warn("it is not UTF-8, and was read as Windows-1252")

    def fail(self, line: Line, cause: str) -> NoReturn:
        raise ValueError(f"{self.path}, {self.grid.noun} {line.number}: {cause}.")

    def warn(self, cause: str) -> None:
        warnings.warn(f"{self.path}: {cause}.", stacklevel=4)

    def warn_of_comments(self, is_data: Callable[[list[str]], bool]) -> None:
        """A row that was commented out may have been meant to count."""
        if hidden := [line for line in self.comments if is_data(uncommented(line).cells)]:
            numbers = ", ".join(str(line.number) for line in hidden[:8])
            self.warn(f"the data in {self.grid.noun} {numbers} is commented out, and is not used")


def is_comment(line: Line) -> bool:
    """A spreadsheet's error, such as #DIV/0!, is no comment."""
    first = line.cells[0]
    return first.startswith(("#", "%", "//")) and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", first)


def _is_content(line: Line) -> bool:
    """Rules and fences only decorate a table."""
    return not re.fullmatch(r"[-–—=_:()\[\]\s]*|```\w*", "".join(line.cells))


def uncommented(line: Line) -> Line:
    """Drop a mark such as the # that NumPy puts before a header."""
    first = re.sub(r"^(#+|%|//)\s*", "", line.cells[0]) if is_comment(line) else line.cells[0]
    return Line(line.number, [first, *line.cells[1:]])


def hypothesis_in(text: str, device: Device) -> Hypothesis:
    """Read a case as tables show it: ``empty``, a name, or paths joined by plus signs."""
    text = re.sub(r"^'(?=[=@+-])", "", text)  # what keeps a name from being a formula
    wanted = same_name(text)
    if device.absorbers is None:
        labels = {device.label(case): case for case in device._cases()}
        matches = [case for label, case in labels.items() if same_name(label) == wanted]
        if text in labels or len(matches) == 1:
            return labels.get(text, matches[0])
    if wanted in _EMPTY_WORDS:
        return device.resolve(EMPTY)
    try:
        return device.resolve(_paths_in(text, device))
    except (KeyError, ValueError):
        known = ", ".join(repr(device.label(case)) for case in device.hypotheses[:4])
        raise ValueError(
            f"{text!r} is no hypothesis of the device, so write one such as {known}, or 'empty'"
        ) from None


def _paths_in(text: str, device: Device) -> tuple[int, ...]:
    names = list(device.path_names or ())
    if text in names:
        return (names.index(text),)
    places = {same_name(name): path for path, name in enumerate(names)}
    parts = [same_name(part) for part in text.split("+")]
    # Numbers stand for themselves only if no path has a number for its name.
    if all(part in places for part in parts) or any(map(str.isdigit, places)):
        return tuple(places[part] for part in parts)
    return tuple(int(re.sub(r"(?<=\d)[.,]0+$", "", part)) for part in parts)
