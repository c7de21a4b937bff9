"""Finding the table in a CSV file, however a spreadsheet saved it."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from qiskit_ifloc.storage.disk import FilePath, read_bytes

MAX_BYTES = 16 * 2**20

_NUMBER = re.compile(r"([+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]+)?)\s*(\D*)")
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


class Sheet(NamedTuple):
    """A header, the rows below it that hold anything, and whether the code page was a guess."""

    header: Line
    rows: list[Line]
    guessed: bool


def read_sheet(path: FilePath, rate_header: Callable[[list[str]], int]) -> Sheet | None:
    """Return the table under the first row that ``rate_header`` rates highest, if above 0."""
    text, guessed = _decoded(path)
    best, found = 0, None
    for delimiter in ",;\t|":
        lines = _lines(text, delimiter)
        for index, line in enumerate(lines):
            if (rating := rate_header(line.cells)) > best:
                best, found = rating, Sheet(line, lines[index + 1 :], guessed)
    return found


def _decoded(path: FilePath) -> tuple[str, bool]:
    content = read_bytes(path, MAX_BYTES)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook: save the sheet as CSV.")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content.rstrip(b"\0").count(0) > len(content) // 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding), False
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise ValueError(f"{path} is damaged or cut short: save it again as CSV.") from None
        return content.decode("cp1252", errors="replace"), True


def _lines(text: str, delimiter: str) -> list[Line]:
    stream = io.StringIO(text.rstrip("\x1a\0"), newline=None)
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    lines, start = [], 1
    try:
        for row in reader:
            cells = list(map(_trimmed, row))
            is_comment = bool(cells) and cells[0].startswith("# ")
            if any(cells) and not is_comment:
                lines.append(Line(start, cells))
            start = reader.line_num + 1
    except csv.Error:
        return []
    return lines


def _trimmed(cell: str) -> str:
    """Drop invisible characters, and the marks with which a spreadsheet keeps a number as text."""
    visible = "".join(char for char in cell if unicodedata.category(char) != "Cf").strip()
    marked = re.fullmatch(r"""="(.*)"|'([-+.,0-9].*)""", visible)
    return unicodedata.normalize("NFC", marked[1] or marked[2] or "" if marked else visible)


def number_and_unit(cell: str) -> tuple[float, str] | None:
    """Read a number with a decimal point or comma, and whatever unit follows it."""
    plain = unicodedata.normalize("NFKC", cell.replace("º", "°")).casefold()
    match = _NUMBER.fullmatch(plain.replace("−", "-").replace("–", "-"))
    return (float(match[1].replace(",", ".")), match[2].strip()) if match else None
