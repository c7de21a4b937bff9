"""The command line's own words: for the numbers that people type, and in the library's messages."""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import typer

from qiskit_ifloc.io.tables.cells import number_in

_PHRASES = {
    r"\b(column|row)s=\{(['\"])(.*?)\2: '(.*?)'\}": r'--\1 "\3=\4"',
    r"\bleave out (column|row)s\b": r"leave out --\1",
    r"\bleave out (absorbers|sheet)\b": r"leave out --\1",
    r" \(--\S+ on the command line\)": "",
    r"give the matrices precision=0": "add --data-precision 0",
    r"give the matrices a larger tolerance": "raise --data-tolerance",
    r"so (tolerance|precision) is not used": r"so --data-\1 is not used",
    r"build it with empty=( to have one)?": "add the key 'empty' to its file",
    r"\b(use|needs a) Device\.multipath": r"\1 device of --paths or from a sheet",
    r"use Device\.from_patterns": "use --patterns",
    r"use io\.read_patterns": "give it as --patterns",
    r"\buse device of": "use a device of",
    r"optimize\(device, uses=2\)": "run optimal --uses 2",
    r"\b(raise|lower|with) (uses|gain|truncate|passes|cycles)\b(?=[.,]| or)": r"\1 --\2",
}
_QUOTED = r"""(?<!\w)'[^']*'|"[^"]*"|"""


def reworded(message: str, options: Collection[str]) -> str:
    """Spell Python's arguments as the options that stand for them. Quoted text is the user's."""

    def spelled(match: re.Match[str]) -> str:
        name, value, rule = match["name"], match["value"], match["rule"]
        if name not in options or not (value or rule or "_" in name):
            return match[0]
        shown = "" if value in (None, "True") else f" {value.strip(chr(39))}"
        return f"--{name.replace('_', '-')}{shown}{rule or ''}"

    for pattern, words in _PHRASES.items():
        message = re.sub(pattern, words, message)
    argument = r"(?<![\w./\\-])(?<!the )(?P<name>[a-z_]+)(?![\w/\\-]|\.\w)"
    rest = r"(?:=(?P<value>'[^']*'|[\w.+-]*\w)|(?P<rule> must| has \d))?"
    return re.sub(_QUOTED + argument + rest, spelled, message)


def whole(text: str) -> int:
    """Read a whole number, such as 100000 or 1e5."""
    try:
        return int(text)
    except ValueError:
        number = number_in(text) if "," not in text else None
    if number is None or number.unit or number.value.imag or not number.value.real.is_integer():
        raise typer.BadParameter(f"{text!r} is no whole number: write it like 100000 or 1e5.")
    return int(number.value.real)


def share(text: str) -> float:
    """Read a number such as 0.9, 90% or 9/10."""
    with suppress(ValueError):
        return float(text)
    number = number_in(str(text)) if "," not in str(text) else None
    if number is None or number.unit not in ("", "%") or number.value.imag or number.is_uncertain:
        raise typer.BadParameter(f"{text!r} cannot be read: write one number, like 0.9 or 90%.")
    return float(f"{number.value.real / 100:.15g}") if number.unit else number.value.real


def whole_option(text: str) -> Any:
    """Declare an option that takes a whole number."""
    return typer.Option(help=text, parser=whole, metavar="INTEGER")


def share_option(text: str) -> Any:
    """Declare an option that takes a number, or a percentage."""
    return typer.Option(help=text, parser=share, metavar="NUMBER")
