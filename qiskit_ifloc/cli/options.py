"""The options that several commands share, and the objects that they stand for."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import qiskit_ifloc as ifl
from qiskit_ifloc.cli.words import share, share_option, whole_option

Columns = Annotated[
    list[str] | None,
    Option(metavar="HEADING=MEANING", help="What a column of the sheet is; may repeat."),
]
Rows = Annotated[
    list[str] | None,
    Option(metavar="NAME=MEANING", help="A row is a path, the reference, or to ignore."),
]
Sheet = Annotated[str | None, Option(help="The worksheet, in a workbook with several.")]
DataTolerance = Annotated[float | None, share_option("How far from physical matrices may be.")]
DataPrecision = Annotated[float | None, share_option("The unit of their last digit; 0 if exact.")]

Backend = Annotated[
    str | None, Option(help="Such as fake_kingston or ibm_kingston.  [default: aer]")
]
Shots = Annotated[int, whole_option("The shots for each hypothesis.")]
Seed = Annotated[int | None, whole_option("Repeats a simulation exactly.")]
Noise = Annotated[
    list[str] | None,
    Option(metavar="KIND=VALUE", help="Noise, such as mode_mismatch=0.98; may repeat."),
]
Epsilon = Annotated[float | None, share_option("The probability of a false report to tolerate.")]

ByUse = Annotated[bool, Option("--by-use", help="Also show in which use photons were destroyed.")]
Advantage = Annotated[
    bool, Option("--advantage", help="Also test it against each weaker class of strategy.")
]
Leak = Annotated[
    float | None, share_option("For --advantage: the most intensity that an absorber passes.")
]

Out = Annotated[Path | None, Option(help="Save it to this JSON file.")]
Plot = Annotated[Path | None, Option(help="Save a picture to this PNG, SVG or PDF file.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the table.")]


def taking(*groups: Callable[..., None]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the parameters of some other functions too. They reach it in its context."""

    def extended(command: Callable[..., None]) -> Callable[..., None]:
        own = inspect.signature(command).parameters

        @wraps(command)
        def wrapper(**values: Any) -> None:
            command(**{name: values[name] for name in own})

        added = [each for group in groups for each in inspect.signature(group).parameters.values()]
        merged = sorted([*added, *own.values()], key=lambda each: each.default is not each.empty)
        keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in merged]
        wrapper.__dict__["__signature__"] = inspect.Signature(keywords)
        wrapper.__annotations__ = {each.name: each.annotation for each in keywords}
        return wrapper

    return extended


def reading_options(
    column: Columns = None,
    row: Rows = None,
    sheet: Sheet = None,
    data_tolerance: DataTolerance = None,
    data_precision: DataPrecision = None,
) -> None:
    """The options that say how to read a device's file."""


def goal_options(
    epsilon: Epsilon = None,
    max_absorbed: Annotated[
        float | None, share_option("The budget for the probability of an absorption.")
    ] = None,
    absorption_cost: Annotated[float | None, share_option("Subtract this per absorption.")] = None,
    relevance: Annotated[
        str | None, Option(help="What each hypothesis counts for, with commas between.")
    ] = None,
) -> None:
    """The options that say what an optimum is to do."""


def names_in(*groups: Callable[..., None]) -> tuple[str, ...]:
    """Return the options of some groups."""
    return tuple(name for group in groups for name in inspect.signature(group).parameters)


def goal_from(context: typer.Context) -> dict[str, Any]:
    """Return what the options ask of an optimum, as the keywords of ``optimize``."""
    goal = given(context, *names_in(goal_options))
    if "relevance" in goal:
        weights = goal["relevance"].split(",")
        goal["relevance"] = [parsed(each, share, "--relevance", "3,1,1") for each in weights]
    return goal


def given(context: typer.Context, *names: str) -> dict[str, Any]:
    """Return those of some options that the user set."""
    values = {name: context.params.get(name) for name in names}
    return {
        name: value
        for name, value in values.items()
        if value not in (None, ()) and value is not False
    }


def flag(name: str) -> str:
    """Spell an option as the user types it."""
    return f"--{name.replace('_', '-')}"


def reading(context: typer.Context) -> dict[str, Any]:
    """Return what the options say about reading a file, as the keywords of ``read_device``."""
    chosen = given(context, *names_in(reading_options))
    found = {name.removeprefix("data_"): each for name, each in chosen.items()}
    for name in {"column", "row"} & found.keys():
        if not all("=" in each for each in found[name]):
            raise ValueError(f"{flag(name)} takes a name and a meaning: write it like T2=ignore.")
        found[f"{name}s"] = dict(each.rsplit("=", 1) for each in found.pop(name))
    return found


def noise_from(terms: list[str] | None) -> Any:
    """Return the sum of the ``--noise`` options, or None."""
    if not terms:
        return None
    kinds, found = ifl.noise.KINDS, []
    for term in terms:
        kind, _, value = term.replace(" ", "").partition("=")
        if kind.replace("-", "_") not in kinds:
            raise ValueError(f"Unknown noise {kind!r}: use one of {', '.join(kinds)}.")
        build = kinds[kind.replace("-", "_")]
        found.append(build(parsed(value, share, "--noise", f"{kind}=0.01")))
    return sum(found)


def extras(context: typer.Context, thing: Any) -> dict[str, Callable[[], Any]]:
    """Return what makes each further table that was asked of a result."""
    wanted = given(context, "by_use", "advantage")
    if given(context, "leak") and "advantage" not in wanted:
        raise ValueError("--leak belongs to --advantage: add that, or drop it.")
    if wanted and not hasattr(thing, "by_use"):
        raise ValueError(f"Only the result of a run has {flag(next(iter(wanted)))}: drop it.")
    makers = {
        "by_use": lambda: thing.by_use(),
        "advantage": lambda: ifl.studies.advantage(thing, **given(context, "leak")),
    }
    return {name: makers[name] for name in wanted}


def parsed(text: str, kind: Callable[[str], Any], option: str, example: str) -> Any:
    """Convert part of an option."""
    try:
        return kind(text)
    except (ValueError, typer.BadParameter):
        raise ValueError(f"{option} cannot read {text!r}: write it like {example}.") from None
