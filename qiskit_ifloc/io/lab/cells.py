"""The number in a cell, as people write it."""

import re
import unicodedata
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
_BLANKS = ("", "-", "–", "—", "n/a", "na")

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


def same_name(name: str) -> str:
    """Return a heading or a row's name as it is compared with what the user says."""
    return " ".join(str(name).casefold().split())
