"""The ways in which a file can be read as rows of cells."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any, NamedTuple, NoReturn

from qiskit_ifloc._disk import FilePath, read_bytes
from qiskit_ifloc.storage.file_types import file_type

MAX_BYTES = 16 * 2**20
MAX_ROWS, MAX_COLUMNS = 100_000, 2000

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
    """

    lines: Iterator[Line]
    noun: str = "line"
    sheet: str = ""
    is_guessed: bool = False
    is_spaced: bool = False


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
    split = [Grid(_delimited(text, each), is_guessed=guessed) for each in ",;\t|"]
    patterns = (re.compile(r"\S+(?: \S+)*"), _SPACED)
    return split + [Grid(_spaced(text, each), "line", "", guessed, True) for each in patterns]


def refuse(path: FilePath, kind: str, wanted: str = _DEVICE) -> NoReturn:
    """Say what a file seems to be, and what to give."""
    raise ValueError(f"{path} seems to be {kind}: give {wanted}.")


def transposed(lines: list[Line]) -> Iterator[Line]:
    """Turn columns into lines."""
    rows = (line.cells for line in lines if not line.cells[0].startswith("#"))
    columns = enumerate(zip_longest(*rows, fillvalue=""), 1)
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
            if any(cells := list(map(_trimmed, row[:MAX_COLUMNS]))):
                yield Line(start, cells)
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
        cells = rest.split(",") if mark and "," in rest else cell.findall(rest[:100_000])
        if cells := [_trimmed(each.strip('"')) for each in cells]:
            yield Line(number, [mark.strip() + cells[0], *cells[1:MAX_COLUMNS]])


def _worksheets(path: FilePath, content: bytes, wanted: str) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > 4 * MAX_BYTES:
                raise MemoryError
            warnings.simplefilter("ignore")  # of styles and charts that it does not know
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return [Grid(iter(_rows(sheet)), "row", sheet.title) for sheet in book.worksheets]
    except Exception:  # a damaged workbook fails in many ways
        refuse(
            path, "a workbook that is damaged, huge or not Excel's, or another zip archive", wanted
        )


def _rows(sheet: Any) -> list[Line]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows = enumerate(islice(sheet.iter_rows(), MAX_ROWS + 1), 1)
    lines = (Line(number, list(map(_shown, row[:MAX_COLUMNS]))) for number, row in rows)
    return [line for line in lines if any(line.cells)]


def _shown(cell: Any) -> str:
    """A cell that shows 95% holds 0.95."""
    if type(cell.value) in (int, float) and re.search(r'(?<![\\"])%(?!")', cell.number_format):
        return f"{100 * cell.value:.15g}%"
    return "" if cell.value is None else _trimmed(str(cell.value))


def _trimmed(cell: str) -> str:
    """Drop invisible characters, and the marks with which a spreadsheet keeps a number as text."""
    visible = "".join(char for char in cell if unicodedata.category(char) != "Cf").strip()
    marked = re.fullmatch(r"""="(.*)"|'([-+.,0-9].*)""", visible)
    return unicodedata.normalize("NFC", marked[1] or marked[2] or "" if marked else visible)
