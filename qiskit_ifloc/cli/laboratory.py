"""The commands for optics: the table, and the page to play with."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import qiskit_ifloc as ifl
from qiskit_ifloc.cli import options as shared
from qiskit_ifloc.cli.options import flag, given, taking
from qiskit_ifloc.cli.output import Output
from qiskit_ifloc.cli.output_checks import check_outputs
from qiskit_ifloc.cli.strategies import STRATEGY_OPTIONS, Protocol, strategy_and_device
from qiskit_ifloc.cli.words import share_option, whole_option


@taking(*STRATEGY_OPTIONS)
def mesh(
    context: typer.Context,
    protocol: Protocol,
    neighbours: Annotated[
        bool, Option("--neighbours", help="Mix only neighbouring modes, as on a chip.")
    ] = False,
    csv: Annotated[Path | None, Option(help="Save the settings to this CSV file.")] = None,
    empty_sheet: Annotated[
        Path | None, Option(help="Write a CSV sheet for the counts, to be filled in.")
    ] = None,
    batches: Annotated[int | None, whole_option("Its rows for each case.  [default: 10]")] = None,
    tolerance: Annotated[
        float | None, share_option("Study errors of so many radians in each element.")
    ] = None,
    phase_error: Annotated[float | None, share_option("Another size for the phases'.")] = None,
    trials: Annotated[int | None, whole_option("The copies to study.  [default: 1000]")] = None,
    seed: shared.Seed = None,
    plot: shared.Plot = None,
    json: shared.Json = False,
) -> None:
    """Turn a strategy into beam splitters, phase plates and detectors."""
    output, study = Output(context), given(context, "phase_error", "trials", "seed")
    if study and tolerance is None:
        raise ValueError(f"{flag(next(iter(study)))} belongs to --tolerance: add that, or drop it.")
    if batches is not None and empty_sheet is None:
        raise ValueError("--batches belongs to --empty-sheet: add that, or drop it.")
    built = ifl.optics.mesh(*strategy_and_device(context, protocol), neighbours=neighbours)
    spread = None if tolerance is None else built.tolerance(tolerance, **study)
    if empty_sheet is not None:
        built.write_empty_sheet(empty_sheet, **given(context, "batches"))
    if csv is not None:
        built.to_csv(csv)
    output.deliver(built, **({} if spread is None else {"tolerance": lambda: spread}))
    for path in filter(None, (csv, empty_sheet)):
        print(f"Saved {path}", file=sys.stderr)


@taking(*STRATEGY_OPTIONS)
def analyze(
    context: typer.Context,
    protocol: Protocol,
    file: Annotated[Path, Argument(help="The sheet of counts. --column and --sheet are for it.")],
    out: shared.Out = None,
    plot: shared.Plot = None,
    json: shared.Json = False,
    advantage: shared.Advantage = False,
    leak: shared.Leak = None,
) -> None:
    """Set a laboratory's counts beside the analytic rates."""
    output, reading = Output(context), shared.reading(context)
    own = {name: reading[name] for name in ("columns", "sheet") if name in reading}
    context.params.update(column=None, sheet=None)
    result = ifl.optics.analyze(*strategy_and_device(context, protocol), file, **own)
    output.deliver(result, **shared.extras(context, result))


@taking(*STRATEGY_OPTIONS)
def explore(
    context: typer.Context,
    protocol: Protocol,
    page: Annotated[Path, Option("--out", help="The HTML file to write.")] = Path("explore.html"),
) -> None:
    """Write a page on which to place an absorber, follow the photon, and fire more."""
    check_outputs(context.params)
    strategy, device = strategy_and_device(context, protocol)
    strategy.explore(device).save(page)
    print(f"Saved {page}. Open it in a browser.")
