"""The number in a cell, as people write it."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_DECIMAL = r"(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)"
_SIZE = rf"{_DECIMAL}(?:[ed][+-]?[0-9]+)?"
_UNIT = r"[^\d\s±()+/-]*"
_NUMBER = re.compile(
    rf"\(?(?P<value>[+-]?{_SIZE})\s*(?P<first>{_UNIT})\s*"
    rf"(?P<error>±\s*{_SIZE}|\([0-9.,]+\))?\)?\s*(?P<unit>{_UNIT})"
)
_RATIO = re.compile(rf"([+-]?)({_DECIMAL})?\s*\*?\s*(π)?\s*(?:/\s*({_DECIMAL}))?\s*(rad)?")
_COMPLEX = re.compile(rf"\(?((?:[+-]?{_SIZE}[+-]|[+-]?){_SIZE})[ij]\)?")
_GROUPED = re.compile(
    r"(?P<whole>[1-9]\d{0,2}(?P<mark>[,.'’_\s])(?:\d{2,3}(?P=mark))*\d{3})"
    r"(?:(?P<point>[.,])(?P<rest>\d*))?"
)
_BLANKS = ("", "-", "–", "—", "n/a", "na")

SUMMARIES = {
    *("total", "totals", "subtotal", "sum", "mean", "average", "avg", "ave", "median", "overall"),
    *("all", "std", "stdev", "stddev", "sd", "sigma", "error", "min", "max", "minimum", "maximum"),
    *("summe", "gesamt", "somme", "suma", "totale", "σ"),
}
"""The words that mark a row as computed from the others."""

UNITS = {
    **dict.fromkeys(("%", "percent", "pct"), "%"),
    **dict.fromkeys(("°", "deg", "degree", "degrees"), "deg"),
    **dict.fromkeys(("rad", "radian", "radians"), "rad"),
    **dict.fromkeys(("mrad", "milliradian", "milliradians"), "mrad"),
    **dict.fromkeys(("cycle", "cycles", "wave", "waves", "turn", "turns", "λ", "2π"), "cycles"),
    **dict.fromkeys(("db", "decibel", "decibels"), "db"),
    "π": "pi",
}


class Number(NamedTuple):
    """A value, the unit written beside it, and whether an uncertainty came with it."""

    value: complex
    unit: str = ""
    is_uncertain: bool = False


class Stored(str):
    """A cell that a workbook stores as a number. Its text serves only messages and names."""

    number: Number
    is_merged = False
    """Whether it only repeats the cell above, with which it is merged."""


class Unusable(str):
    """A cell with no value to give.

    Attributes:
        remedy: What to do about it.
    """

    remedy = "correct the formula that gives this error"


class Uncomputed(Unusable):
    """A formula whose value was never stored."""

    remedy = "open the workbook in a spreadsheet program and save it, which stores its values"


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """Return text in lower case, with one spelling for each symbol."""
    marks = re.sub("[º˚∘ᵒ]", "°", text).replace("−", "-").replace("–", "-")
    plain = unicodedata.normalize("NFKC", marks).casefold()
    return re.sub(r"(?<![a-z])pi(?![a-z])", "π", re.sub(r"\+/?-", "±", plain))


def is_blank(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.casefold() in _BLANKS


def number_in(cell: str) -> Number | None:
    """Read forms such as 0,95 and 95%, 0.95 ± 0.01 and 0.95(1), 3pi/4, and 0.3+0.1j."""
    return cell.number if isinstance(cell, Stored) else _parsed(cell)


@lru_cache(maxsize=4096)
def _parsed(cell: str) -> Number | None:
    text = folded(cell)
    if re.fullmatch(r"\([^±ij]*\)\D*", text):  # an accountant's minus, or a doubtful value
        return None
    if match := _COMPLEX.fullmatch(text.replace(" ", "").replace("±", "-")):
        return Number(complex(match[1].replace(",", ".").replace("d", "e") + "j"))
    if (match := _NUMBER.fullmatch(text)) and match["first"] in (
        "",
        match["unit"] or match["first"],
    ):
        unit = match["first"] or match["unit"]
        return Number(_real(match["value"]), UNITS.get(unit, unit), bool(match["error"]))
    if (match := _RATIO.fullmatch(text)) and (match[2] or match[3]) and _real(match[4] or "1"):
        value = _real(match[1] + (match[2] or "1")) / _real(match[4] or "1")
        return Number(value, "pi" if match[3] else match[5] or "")
    return None


def _real(text: str) -> float:
    return float(text.replace(",", ".").replace("d", "e"))


def ungrouped(cell: str) -> str | None:
    """Return a number such as 1,234,567.00, 1.234,5, 1'234 or 12,34,567 without its grouping."""
    match = None if isinstance(cell, Stored) else _GROUPED.fullmatch(cell)
    if match is None or match["mark"] == match["point"]:
        return None
    return re.sub(r"\D", "", match["whole"]) + (f".{match['rest']}" if match["point"] else "")


def words_in(text: str) -> set[str]:
    """Return the words of a cell, in lower case."""
    return set(re.findall(r"[^\W\d_]+", text.casefold()))


def same_name(name: str) -> str:
    """Return a heading or a row's name as it is compared with what the user says."""
    return " ".join(str(name).casefold().split())
