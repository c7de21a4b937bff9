"""The options that several commands share, and the objects that they stand for."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import qiskit_ifloc as ifl
from qiskit_ifloc.cli.words import share, share_option, whole_option
from qiskit_ifloc.model import Device
from qiskit_ifloc.model.hypotheses import rounded_priors

Paths = Annotated[int | None, whole_option("The number of candidate paths.")]
Absorbers = Annotated[int | None, whole_option("How many are occupied.  [default: 1]")]
ReferenceRail = Annotated[bool, Option("--reference-rail", help="Add a path that is always empty.")]
Transmissivity = Annotated[
    str | None,
    Option(
        help=(
            "The intensity that a path passes per use, such as 90%; or one for each path, with "
            "commas between."
        )
    ),
]
RailTransmissivity = Annotated[float | None, share_option("Likewise for the rail.  [default: 1]")]
AbsorberAmplitude = Annotated[str | None, Option(help="Complex, such as 0.3+0.1j; 0 is opaque.")]
Priors = Annotated[str | None, Option(help="One for each hypothesis, with commas between.")]
DeviceFile = Annotated[
    Path | None, Option(help="A sheet, matrices or a saved device, in place of --paths.")
]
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
    Option(metavar="KIND=VALUE", help="Noise on Aer, such as phase_drift=0.1; may repeat."),
]
Epsilon = Annotated[float | None, share_option("The probability of a false report to tolerate.")]

ByUse = Annotated[bool, Option("--by-use", help="Also show in which use photons were destroyed.")]
Advantage = Annotated[
    bool, Option("--advantage", help="Also test it against each weaker class of strategy.")
]

Out = Annotated[Path | None, Option(help="Save it to this JSON file.")]
Plot = Annotated[Path | None, Option(help="Save a picture to this PNG, SVG or PDF file.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the table.")]

_SHAPING = (
    "reference_rail",
    "transmissivity",
    "rail_transmissivity",
    "absorber_amplitude",
    "priors",
)
_READING = ("column", "row", "sheet", "data_tolerance", "data_precision")
_LISTS: dict[str, tuple[Callable[[str], Any], str]] = {
    "transmissivity": (share, "0.9, 90% or 0.9,0.8,0.85"),
    "absorber_amplitude": (
        lambda text: complex(text.replace(" ", "").replace("i", "j")),
        "0.3+0.1j",
    ),
    "priors": (share, "0.5,0.3,0.2"),
}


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


def device_from(
    context: typer.Context, fallback: Device | None = None, paths: int | None = None
) -> Device:
    """Return the device that a command's options describe."""
    chosen = given(context, "paths", "absorbers", *_SHAPING)
    file = context.params.get("device")
    if file is not None:
        absorbers = chosen.pop("absorbers", 1)
        if chosen:
            raise ValueError(
                f"--device describes the whole device: drop {flag(next(iter(chosen)))}."
            )
        return ifl.io.read_device(file, absorbers=absorbers, **reading(context))
    if misplaced := given(context, *_READING):
        raise ValueError(f"{flag(next(iter(misplaced)))} is for reading a file: add --device FILE.")
    if fallback is not None and not chosen:
        return fallback
    if chosen.setdefault("paths", paths) is None:
        raise ValueError("Describe the device with --paths D, or with --device FILE.")
    for name, (kind, example) in _LISTS.items():
        if name in chosen:
            values = [parsed(part, kind, flag(name), example) for part in chosen[name].split(",")]
            chosen[name] = (
                rounded_priors(values) if name == "priors" else values if values[1:] else values[0]
            )
    return Device.multipath(**chosen)


def reading(context: typer.Context) -> dict[str, Any]:
    """Return what the options say about reading a file, as the keywords of ``read_device``."""
    found = {name.removeprefix("data_"): each for name, each in given(context, *_READING).items()}
    for name in {"column", "row"} & found.keys():
        if not all("=" in each for each in found[name]):
            raise ValueError(f"{flag(name)} takes a name and a meaning: write it like T2=ignore.")
        found[f"{name}s"] = dict(each.rsplit("=", 1) for each in found.pop(name))
    return found


def noise_from(terms: list[str] | None) -> Any:
    """Return the sum of the ``--noise`` options, or None."""
    if not terms:
        return None
    kinds, found = [name for name in ifl.noise.__all__ if name != "Noise"], []
    for term in terms:
        kind, _, value = term.replace(" ", "").partition("=")
        if kind.replace("-", "_") not in kinds:
            raise ValueError(f"Unknown noise {kind!r}: use one of {', '.join(kinds)}.")
        build = getattr(ifl.noise, kind.replace("-", "_"))
        found.append(build(parsed(value, share, "--noise", f"{kind}=0.01")))
    return sum(found)


def extras(context: typer.Context, thing: Any) -> dict[str, Callable[[], Any]]:
    """Return what makes each further table that was asked of a result."""
    wanted = given(context, "by_use", "advantage")
    if wanted and not hasattr(thing, "by_use"):
        raise ValueError(f"Only the result of a run has {flag(next(iter(wanted)))}: drop it.")
    makers = {"by_use": lambda: thing.by_use(), "advantage": lambda: ifl.studies.advantage(thing)}
    return {name: makers[name] for name in wanted}


def parsed(text: str, kind: Callable[[str], Any], option: str, example: str) -> Any:
    """Convert part of an option."""
    try:
        return kind(text)
    except (ValueError, typer.BadParameter):
        raise ValueError(f"{option} cannot read {text!r}: write it like {example}.") from None
