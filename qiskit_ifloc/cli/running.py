"""The commands that run circuits."""

import inspect
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import qiskit_ifloc as ifl
from qiskit_ifloc.cli import options as shared
from qiskit_ifloc.cli.options import device_from, flag, given, noise_from
from qiskit_ifloc.cli.output import Output
from qiskit_ifloc.cli.words import share_option, whole_option
from qiskit_ifloc.io.exports import earlier_export
from qiskit_ifloc.model import Device, Strategy

_PROTOCOL_OPTIONS = (
    "uses",
    "passes",
    "cycles",
    "reflectivity",
    "path",
    "matrix",
    "symmetric",
    "epsilon",
)
_HARDWARE_OPTIONS = ("flags", "dynamical_decoupling", "twirling", "mitigate")

DryRun = Annotated[bool, Option("--dry-run", help="Show the cost, and submit nothing.")]
JobFile = Annotated[Path | None, Option(help="Record the jobs here, for ifloc fetch.")]


def run(
    context: typer.Context,
    protocol: Annotated[
        str,
        Argument(
            help=f"{', '.join(ifl.protocols.__all__)}, optimal, or a saved strategy or optimum."
        ),
    ],
    paths: shared.Paths = None,
    absorbers: shared.Absorbers = None,
    reference_rail: shared.ReferenceRail = False,
    transmissivity: shared.Transmissivity = None,
    rail_transmissivity: shared.RailTransmissivity = None,
    absorber_amplitude: shared.AbsorberAmplitude = None,
    priors: shared.Priors = None,
    device: shared.DeviceFile = None,
    column: shared.Columns = None,
    row: shared.Rows = None,
    sheet: shared.Sheet = None,
    data_tolerance: shared.DataTolerance = None,
    data_precision: shared.DataPrecision = None,
    uses: Annotated[int | None, whole_option("For scan and optimal.")] = None,
    passes: Annotated[int | None, whole_option("For recycling.")] = None,
    cycles: Annotated[int | None, whole_option("For zeno and zeno_bomb.")] = None,
    reflectivity: Annotated[float | None, share_option("For elitzur_vaidman and scan.")] = None,
    path: Annotated[int | None, whole_option("The path that a bomb test looks at.")] = None,
    matrix: Annotated[str | None, Option(help="The multiport: fourier or hadamard.")] = None,
    symmetric: Annotated[bool, Option("--symmetric", help="For two_use.")] = False,
    epsilon: shared.Epsilon = None,
    backend: shared.Backend = None,
    noise: shared.Noise = None,
    shots: shared.Shots = 10_000,
    seed: shared.Seed = None,
    encoding: Annotated[str, Option(help="binary, one_hot or auto.")] = "auto",
    max_hypotheses: Annotated[
        int | None, whole_option("Past this many, draw from the prior.")
    ] = None,
    flags: Annotated[str | None, Option(help="On a backend: auto, reuse, reset or fresh.")] = None,
    dynamic: Annotated[bool | None, Option("--dynamic/--static", help="Use if, or do not.")] = None,
    dynamical_decoupling: Annotated[
        bool, Option("--dynamical-decoupling", help="On a backend.")
    ] = False,
    twirling: Annotated[bool, Option("--twirling", help="On a backend.")] = False,
    mitigate: Annotated[bool, Option("--mitigate", help="Also correct readout errors.")] = False,
    dry_run: DryRun = False,
    job_file: JobFile = None,
    export: Annotated[Path | None, Option(help="A folder for OpenQASM 3 and QPY files.")] = None,
    out: shared.Out = None,
    plot: shared.Plot = None,
    json: shared.Json = False,
    by_use: shared.ByUse = False,
    advantage: shared.Advantage = False,
) -> None:
    """Run a strategy, and print the sampled rates beside the analytic ones."""
    output = Output(context)
    if dry_run and (needless := given(context, "out", "job_file", "by_use", "advantage", "noise")):
        raise ValueError(f"A dry run submits nothing: drop {flag(next(iter(needless)))}.")
    if backend in (None, "aer") and (dry_run or export):
        raise ValueError("--dry-run and --export need a backend, such as --backend fake_kingston.")
    if export is not None:
        earlier_export(export)
    hardware = ifl.execution.HardwareOptions(dynamic=dynamic, **given(context, *_HARDWARE_OPTIONS))
    settings: dict[str, Any] = {
        "shots": shots,
        "seed": seed,
        "encoding": encoding,
        "hardware": hardware,
    }
    settings |= given(context, "max_hypotheses")
    noise_model = noise_from(noise)
    strategy, chosen = _strategy_and_device(context, protocol)
    if dry_run:
        product: Any = ifl.execution.dry_run(strategy, chosen, str(backend), **settings)
    else:
        product = ifl.run(
            strategy, chosen, backend, noise_model, job_file=job_file, by_use=by_use, **settings
        )
    output.deliver(product, **shared.extras(context, product))
    if export is not None:
        written = ifl.io.export_circuits(product.circuits, export)
        print(f"Saved {len(written)} files in {export}", file=sys.stderr)


def _strategy_and_device(context: typer.Context, protocol: str) -> tuple[Strategy, Device]:
    name, arguments = protocol.replace("-", "_"), given(context, *_PROTOCOL_OPTIONS)
    if name not in (*ifl.protocols.__all__, "optimal"):
        if arguments and Path(protocol).is_file():
            raise ValueError(f"A saved strategy is fixed: drop {flag(next(iter(arguments)))}.")
        return _saved(context, protocol)
    build = ifl.optimize if name == "optimal" else getattr(ifl.protocols, name)
    if name == "recycling" and "passes" not in arguments and "uses" in arguments:
        arguments["passes"] = arguments.pop("uses")
    parameters = inspect.signature(build).parameters
    if foreign := [flag(option) for option in arguments if option not in parameters]:
        raise ValueError(f"{name} takes no {' or '.join(foreign)}: leave that out.")
    two_paths = name in ("elitzur_vaidman", "two_use", "zeno_bomb")
    required = (each.name for each in parameters.values() if each.default is each.empty)
    lacking = [each for each in required if each in _PROTOCOL_OPTIONS and each not in arguments]
    if not given(context, "device"):
        needs = ["paths"] * (not two_paths) + ["reference_rail"] * (name in ("scan", "zeno"))
        lacking += [each for each in needs if not given(context, each)]
    if lacking:
        instead = " (or --device FILE in place of --paths)" * ("paths" in lacking)
        raise ValueError(f"{name} needs {' and '.join(map(flag, lacking))}{instead}: add that.")
    device = device_from(context, paths=2 if two_paths else None)
    built = build(device, **arguments)
    return built if isinstance(built, Strategy) else built.strategy, device


def _saved(context: typer.Context, file: str) -> tuple[Strategy, Device]:
    if not Path(file).is_file():
        raise ValueError(
            f"{file!r} is neither a protocol nor a file: use one of "
            f"{', '.join(ifl.protocols.__all__)}, optimal, or a saved strategy."
        )
    thing = ifl.load(file)
    strategy = getattr(thing, "strategy", thing)
    if not isinstance(strategy, Strategy):
        raise ValueError(
            f"{file} holds no strategy: name a protocol, and give a device with --device."
        )
    return strategy, device_from(context, getattr(thing, "device", None))


def fetch(
    context: typer.Context,
    job_file: Annotated[Path, Argument(help="The file that run or calibrate wrote.")],
    retry: Annotated[
        bool, Option("--retry", help="Submit failed parts again; costs QPU time.")
    ] = False,
    out: shared.Out = None,
    plot: shared.Plot = None,
    json: shared.Json = False,
) -> None:
    """Collect a run or a calibration from a backend."""
    output = Output(context)
    try:
        output.deliver(ifl.execution.fetch(job_file, retry=retry))
    except ifl.execution.JobError as error:
        if error.result is not None:
            output.deliver(error.result)
        raise


def calibrate(
    context: typer.Context,
    paths: shared.Paths = None,
    absorbers: shared.Absorbers = None,
    reference_rail: shared.ReferenceRail = False,
    transmissivity: shared.Transmissivity = None,
    rail_transmissivity: shared.RailTransmissivity = None,
    absorber_amplitude: shared.AbsorberAmplitude = None,
    priors: shared.Priors = None,
    device: shared.DeviceFile = None,
    column: shared.Columns = None,
    row: shared.Rows = None,
    sheet: shared.Sheet = None,
    data_tolerance: shared.DataTolerance = None,
    data_precision: shared.DataPrecision = None,
    backend: shared.Backend = None,
    noise: shared.Noise = None,
    shots: Annotated[int, whole_option("The shots for each setting.")] = 10_000,
    seed: shared.Seed = None,
    out: shared.Out = None,
    plot: shared.Plot = None,
    json: shared.Json = False,
    dry_run: DryRun = False,
    job_file: JobFile = None,
) -> None:
    """Measure a device's processes by tomography, on Aer or a backend."""
    output = Output(context)
    if dry_run and (out or plot):
        raise ValueError("A dry run measures nothing: drop --out and --plot.")
    settings = (device_from(context), backend, noise_from(noise), shots, seed)
    output.deliver(ifl.execution.calibrate(*settings, job_file=job_file, dry_run=dry_run))
