"""The options that describe a device, and the device that they stand for."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import qiskit_ifloc as ifl
from qiskit_ifloc.cli.options import flag, given, names_in, parsed, reading, reading_options
from qiskit_ifloc.cli.words import share, share_option, whole_option
from qiskit_ifloc.model import Device
from qiskit_ifloc.model.devices.patterns import optics_of
from qiskit_ifloc.model.hypotheses import rounded_priors

_PER_PATH = (
    "The intensity that a path passes per use, such as 90%; or one for each path, with commas "
    "between."
)
_LISTS: dict[str, tuple[Callable[[str], Any], str]] = {
    "transmissivity": (share, "0.9, 90% or 0.9,0.8,0.85"),
    "absorber_amplitude": (
        lambda text: complex(text.replace(" ", "").replace("i", "j")),
        "0.3+0.1j",
    ),
    "priors": (share, "0.5,0.3,0.2"),
}
_SETS = re.compile(r"\s*\d+(\s*[+,]\s*\d+)*\s*")


def describing_options(
    paths: Annotated[int | None, whole_option("The number of candidate paths.")] = None,
    absorbers: Annotated[int | None, whole_option("How many are occupied.  [default: 1]")] = None,
    patterns: Annotated[
        str | None,
        Option(help="The sets that may be occupied: like 0,1,0+1, or a sheet of zeros and ones."),
    ] = None,
    decoys: Annotated[
        str | None, Option(help="Sets that must not be reported on, like 0,1+2.")
    ] = None,
    reference_rail: Annotated[
        bool, Option("--reference-rail", help="Add a path that is always empty.")
    ] = False,
    transmissivity: Annotated[str | None, Option(help=_PER_PATH)] = None,
    rail_transmissivity: Annotated[
        float | None, share_option("Likewise for the rail.  [default: 1]")
    ] = None,
    absorber_amplitude: Annotated[
        str | None, Option(help="Complex, such as 0.3+0.1j; 0 is opaque.")
    ] = None,
    priors: Annotated[
        str | None, Option(help="One for each hypothesis, with commas between.")
    ] = None,
    device: Annotated[
        Path | None, Option(help="A sheet, matrices or a saved device, in place of --paths.")
    ] = None,
) -> None:
    """The options that describe a device."""


DEVICE_OPTIONS = (describing_options, reading_options)


def device_from(
    context: typer.Context, fallback: Device | None = None, paths: int | None = None
) -> Device:
    """Return the device that a command's options describe."""
    chosen = given(context, *names_in(describing_options))
    file, patterns, decoys = (chosen.pop(name, None) for name in ("device", "patterns", "decoys"))
    if patterns is not None and "absorbers" in chosen:
        raise ValueError("--patterns says how many paths are occupied: drop --absorbers.")
    chosen |= {name: _listed(name, chosen[name]) for name in _LISTS if name in chosen}
    is_sheet = patterns is not None and (Path(patterns).is_file() or not _SETS.fullmatch(patterns))
    if is_sheet:
        return _from_sheet(context, Path(patterns), file, chosen, decoys)
    if file is not None:
        priors = {"priors": chosen.pop("priors")} if patterns and "priors" in chosen else {}
        return _with_sets(_from_file(context, file, chosen), patterns, decoys, priors)
    if misplaced := given(context, *names_in(reading_options)):
        raise ValueError(f"{flag(next(iter(misplaced)))} is for reading a file: add --device FILE.")
    if fallback is not None and not chosen:
        return _with_sets(fallback, patterns, decoys, {})
    if chosen.setdefault("paths", paths) is None:
        raise ValueError("Describe the device with --paths D, or with --device FILE.")
    if patterns is None:
        return _with_sets(Device.multipath(**chosen), None, decoys, {})
    return Device.from_patterns(patterns=_sets(patterns), decoys=_sets(decoys), **chosen)


def _listed(name: str, text: str) -> Any:
    kind, example = _LISTS[name]
    values = [parsed(part, kind, flag(name), example) for part in text.split(",")]
    return rounded_priors(values) if name == "priors" else values if values[1:] else values[0]


def _from_file(context: typer.Context, file: Path, chosen: dict[str, Any]) -> Device:
    absorbers = chosen.pop("absorbers", 1)
    if chosen:
        raise ValueError(f"--device describes the whole device: drop {flag(next(iter(chosen)))}.")
    return ifl.io.read_device(file, absorbers=absorbers, **reading(context))


def _from_sheet(
    context: typer.Context,
    sheet: Path,
    file: Path | None,
    chosen: dict[str, Any],
    decoys: str | None,
) -> Device:
    if decoys or "priors" in chosen:
        name = "decoy" if decoys else "prior"
        raise ValueError(f"A sheet of patterns has a column {name} for this: drop --{name}s.")
    if file is not None:
        return ifl.io.read_patterns(sheet, _from_file(context, file, chosen))
    for name in given(context, *names_in(reading_options)).keys() - {"sheet"}:
        raise ValueError(f"{flag(name)} is for reading a device's file: add --device FILE.")
    paths = chosen.pop("paths", None)
    device = ifl.io.read_patterns(sheet, **reading(context), **chosen)
    if paths not in (None, device.paths):
        raise ValueError(f"{sheet} has {device.paths} paths, not {paths}: drop --paths.")
    return device


def _with_sets(
    device: Device, patterns: str | None, decoys: str | None, priors: dict[str, Any]
) -> Device:
    if patterns is None and decoys is None:
        return device
    if patterns is None:
        optics = {"patterns": device.hypotheses, "priors": device.priors, **optics_of(device, True)}
    else:
        optics = {"patterns": _sets(patterns), **priors, **optics_of(device)}
    return Device.from_patterns(decoys=_sets(decoys), **optics)


def _sets(text: str | None) -> list[list[int]]:
    if text is not None and not _SETS.fullmatch(text):
        raise ValueError(f"--decoys cannot read {text!r}: write it like 0,1+2.")
    return [list(map(int, each.split("+"))) for each in text.split(",")] if text else []
