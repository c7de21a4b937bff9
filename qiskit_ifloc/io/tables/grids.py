"""The ways in which a file can be read as rows of cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple, NoReturn

from qiskit_ifloc._disk import FilePath, read_bytes
from qiskit_ifloc.io.tables.cells import Unusable
from qiskit_ifloc.io.tables.workbooks import Hidden, read_workbook
from qiskit_ifloc.storage.file_types import file_type

MAX_BYTES = 16 * 2**20
MAX_ROWS, MAX_COLUMNS = 100_000, 20_000

_DEVICE = (
    "a sheet with a row for each path (CSV or .xlsx), or a matrix for each hypothesis (.npz or "
    ".mat)"
)
_SPACED = re.compile(
    r'"[^"]*"|[^\s"]+(?:\s+(?:(?:±|\+/-)\s*[\d.]\S*|[(\[][^)\]]*[)\]]|(?:[%°]|dB)(?!\S)))*'
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Line(NamedTuple):
    """A row's trimmed cells, and the number of the line that it starts on."""

    number: int
    cells: list[str]


class Grid(NamedTuple):
    """One reading of a file.

    Attributes:
        lines: Those that hold anything. They are split only when they are asked for.
        noun: What a line is called in messages.
        sheet: The name of the worksheet.
        is_guessed: Whether the code page was a guess.
        is_spaced: Whether only spaces part the cells, so that an empty one cannot be seen.
        delimiter: Else what parts them, in a text.
        hidden: What a workbook does not show.
    """

    lines: Iterator[Line]
    noun: str = "line"
    sheet: str = ""
    is_guessed: bool = False
    is_spaced: bool = False
    delimiter: str = ""
    hidden: Hidden = Hidden()


def read_grids(path: FilePath, wanted: str = _DEVICE) -> list[Grid]:
    """Return each worksheet of a workbook, or a text as each delimiter would split it."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return _worksheets(path, content, wanted)
    if kind := file_type(content):
        refuse(path, kind, wanted)
    text, guessed = _decoded(path, content)
    text = text.rstrip("\x1a\0")
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text[:4096])) > 8:
        refuse(path, "a binary file", wanted)
    split = [Grid(_delimited(text, each), is_guessed=guessed, delimiter=each) for each in ",;\t|"]
    patterns = (re.compile(r"\S+(?: \S+)*"), _SPACED)
    return split + [Grid(_spaced(text, each), "line", "", guessed, True) for each in patterns]


def refuse(path: FilePath, kind: str, wanted: str = _DEVICE) -> NoReturn:
    """Say what a file seems to be, and what to give."""
    raise ValueError(f"{path} seems to be {kind}: give {wanted}.")


def transposed(lines: list[Line]) -> Iterator[Line]:
    """Turn columns into lines."""
    columns = enumerate(zip_longest(*(line.cells for line in lines), fillvalue=""), 1)
    return (Line(number, list(cells)) for number, cells in columns if any(cells))


def _decoded(path: FilePath, content: bytes) -> tuple[str, bool]:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content.rstrip(b"\0").count(0) > len(content) // 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding), False
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise ValueError(f"{path} is damaged or cut short: save it again as CSV.") from None
        return content.decode("cp1252", errors="replace"), True


def _delimited(text: str, delimiter: str) -> Iterator[Line]:
    stream, start = io.StringIO(text, newline=None), 1
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if _is_content(line := Line(start, list(map(_trimmed, row)))):
                yield line
            start = reader.line_num + 1
    except csv.Error:
        yield Line(start, ["an unclosed quote"])


def _spaced(text: str, cell: re.Pattern[str]) -> Iterator[Line]:
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        # savetxt parts its numbers by spaces, whatever parts the header that it was given.
        mark, rest = (
            re.split(r"(?<=[#%])\s*", line, maxsplit=1)
            if line.lstrip()[:1] in ("#", "%")
            else ("", line)
        )
        cells = rest.split(",") if mark and "," in rest else cell.findall(rest)
        if cells := [_trimmed(each.strip('"')) for each in cells]:
            first = _trimmed(mark.strip() + cells[0])
            yield from filter(_is_content, [Line(number, [first, *cells[1:]])])


def _worksheets(path: FilePath, content: bytes, wanted: str) -> list[Grid]:
    try:
        sheets = read_workbook(content, 8 * MAX_BYTES)
    except Exception:  # a damaged workbook fails in many ways
        refuse(
            path, "a workbook that is damaged, huge or not Excel's, or another zip archive", wanted
        )
    grids = []
    for name, rows, hidden in sheets:
        lines = (Line(number, list(map(_trimmed, row))) for number, row in rows)
        grids.append(Grid(filter(_is_content, lines), "row", name, hidden=hidden))
    return grids


def _is_content(line: Line) -> bool:
    """Rules and fences only decorate a table."""
    return not re.fullmatch(r"[-–—=_:()\[\]\s]*|```\w*", "".join(line.cells))


def _trimmed(cell: str) -> str:
    """Drop invisible characters, and the marks with which a spreadsheet keeps a number as text."""
    if type(cell) is not str or cell.isdigit():
        return cell
    if re.fullmatch(r"#(N/A|N/V|NV|[A-Z/0]+[!?])|Err:\d+|#{3,}", cell.strip()):
        return Unusable(cell.strip())
    visible = "".join(char for char in cell if unicodedata.category(char) != "Cf").strip()
    marked = re.fullmatch(r"""="(.*)"|'([-+.,0-9].*)""", visible)
    return unicodedata.normalize("NFC", marked[1] or marked[2] or "" if marked else visible)
