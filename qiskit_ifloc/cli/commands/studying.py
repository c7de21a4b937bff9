"""The commands that compare, sweep and reproduce."""

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from typer import Argument, Option

import qiskit_ifloc as ifl
from qiskit_ifloc import _checks
from qiskit_ifloc.cli import options as shared
from qiskit_ifloc.cli.devices import DEVICE_OPTIONS, device_from
from qiskit_ifloc.cli.options import given, noise_from, parsed, taking
from qiskit_ifloc.cli.output import Output
from qiskit_ifloc.cli.words import share, share_option, whole_option

_SWEPT = ", ".join([*ifl.protocols.__all__, "optimal", "optimal_for_noise"])

Budget = Annotated[int, whole_option("The most uses of the device.")]
Shots = Annotated[
    int, whole_option("The shots for each hypothesis; 0 gives the exact values alone.")
]


@taking(*DEVICE_OPTIONS)
def compare(
    context: typer.Context,
    uses: Budget,
    epsilon: shared.Epsilon = None,
    noise: shared.Noise = None,
    shots: Shots = 10_000,
    seed: shared.Seed = None,
    plot: shared.Plot = None,
    json: shared.Json = False,
) -> None:
    """Rank the protocols that a device allows, beside the optimum of each class."""
    output, chosen = Output(context), device_from(context)
    settings = given(context, "epsilon", "shots", "seed")
    output.deliver(ifl.studies.compare(chosen, uses, noise_model=noise_from(noise), **settings))


@taking(*DEVICE_OPTIONS)
def sweep(
    context: typer.Context,
    protocols: Annotated[list[str], Argument(help=f"Any of {_SWEPT}.")],
    parameter: Annotated[
        str,
        Option(
            help="One of paths, absorbers, uses, transmissivity, opacity, epsilon, "
            "or a kind of noise."
        ),
    ],
    values: Annotated[str, Option(help="Such as 2,3,5, or FIRST:LAST:COUNT.")],
    uses: Budget = 1,
    epsilon: shared.Epsilon = None,
    noise: shared.Noise = None,
    shots: Shots = 10_000,
    seed: shared.Seed = None,
    checkpoint: Annotated[
        Path | None, Option(help="A folder that lets a killed sweep resume.")
    ] = None,
    csv: Annotated[Path | None, Option(help="Save the table to this CSV file.")] = None,
    plot: shared.Plot = None,
    json: shared.Json = False,
) -> None:
    """Vary one parameter, for several protocols."""
    output, points = Output(context), _values(values)
    chosen = device_from(context, paths=int(max(2, *points)) if parameter == "paths" else None)
    names = [name.replace("-", "_") for name in protocols]
    settings = given(context, "uses", "epsilon", "shots", "seed", "checkpoint")
    settings["noise_model"] = noise_from(noise)
    found = ifl.studies.sweep(names, chosen, parameter.replace("-", "_"), points, **settings)
    output.also(csv, found.to_csv)
    output.deliver(found)
    if failed := [point for point in found.points if point.error]:
        problem = ValueError if len(failed) == len(found.points) else RuntimeError
        raise problem(
            f"{len(failed)} of {len(found.points)} points failed, the first with: {failed[0].error}"
        )


@taking(*DEVICE_OPTIONS)
def design(
    context: typer.Context,
    uses: Annotated[int, whole_option("The number of encounters.")],
    backend: Annotated[str, Option(help="Such as fake_kingston or ibm_kingston.")],
    against: Annotated[str, Option(help="classical, fewer_uses or no_rail.")] = "fewer_uses",
    max_background: Annotated[float, share_option("The most false reports to allow.")] = 0.1,
    flags: Annotated[str | None, Option(help="auto, reuse, reset or fresh.")] = None,
    twirling: Annotated[bool, Option("--twirling", help="Twirl gates and readout.")] = False,
    seed: shared.Seed = None,
    out: Annotated[Path | None, Option(help="Save the strategy to this JSON file.")] = None,
    json: shared.Json = False,
) -> None:
    """Pick the strategy and the shots that beat a weaker class in the least QPU time."""
    output, chosen = Output(context), device_from(context)
    hardware = ifl.execution.HardwareOptions(**given(context, "flags", "twirling"))
    problem = chosen, uses, backend, against.replace("-", "_"), max_background
    found = ifl.studies.design(*problem, hardware=hardware, **given(context, "seed"))
    output.deliver(found)
    print(
        f"To run it, give the same device and chip to: ifloc run optimal --uses {uses} "
        f"--epsilon {found.epsilon:g} --shots {found.shots} --advantage",
        file=sys.stderr,
    )


def _values(text: str) -> list[float]:
    spaced = text.count(":") == 2
    parts = text.split(":" if spaced else ",")
    numbers = [
        _checks.real("--values", parsed(part, share, "--values", "2,3,5 or 0.9:1:11"))
        for part in parts
    ]
    if not spaced:
        return numbers
    count = _checks.integer(
        "The COUNT in FIRST:LAST:COUNT", parsed(parts[2], int, "--values", "0.9:1:11"), 2, 100_000
    )
    return [float(f"{value:.12g}") for value in np.linspace(numbers[0], numbers[1], count)]


def reproduce(
    context: typer.Context,
    folder: Annotated[
        Path, Option("--out", help="The folder for the tables, the images and index.html.")
    ],
    json: shared.Json = False,
) -> None:
    """Recompute every table and data figure of the paper."""
    from qiskit_ifloc.studies.paper import reproduce

    report = reproduce(folder)
    Output(context).deliver(report)
    if not report.agrees:
        raise RuntimeError(f"Some values disagree with the paper: see {folder / 'index.html'}.")
