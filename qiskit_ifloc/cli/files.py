"""The commands that read and copy files."""

import sys
from importlib import resources
from pathlib import Path
from typing import Annotated

from typer import Argument, Context

import qiskit_ifloc as ifl
from qiskit_ifloc._disk import write_bytes
from qiskit_ifloc.cli import options as shared
from qiskit_ifloc.cli.output import Output


@shared.taking(shared.reading_options)
def show(
    context: Context,
    file: Annotated[Path, Argument(help="A saved file, a sheet, or matrices.")],
    plot: shared.Plot = None,
    json: shared.Json = False,
    by_use: shared.ByUse = False,
    advantage: shared.Advantage = False,
    leak: shared.Leak = None,
) -> None:
    """Print or plot a file, and recheck any certificate in it."""
    output, options = Output(context), shared.reading(context)
    thing = ifl.io.read_device(file, **options) if options else ifl.load(file)
    extras = shared.extras(context, thing)
    if not hasattr(thing, "recheck"):
        output.deliver(thing, **extras)
        return
    holds = thing.recheck()
    output.deliver(thing, recheck=lambda: holds)
    if not holds:
        raise RuntimeError(f"The bounds in {file} do NOT hold: solve the problem again.")
    print(
        "The certificate and the strategy were rechecked: both bounds hold.",
        file=sys.stderr if json else sys.stdout,
    )


def tutorials(folder: Annotated[Path, Argument(help="Where to put them.")]) -> None:
    """Copy the course's notebooks into a folder. A file that you have changed is kept."""
    package = Path(str(resources.files("qiskit_ifloc")))
    # A wheel carries the notebooks inside the package, and a clone beside it.
    source = next(
        each for each in (package / "_tutorials", package.parent / "tutorials") if each.is_dir()
    )
    for file in sorted(source.rglob("*")):
        relative = file.relative_to(source)
        if file.is_dir() or any(part.startswith((".", "__")) for part in relative.parts):
            continue
        copy = folder / relative
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            write_bytes(copy, file.read_bytes())
        elif copy.read_bytes() != file.read_bytes():
            print(f"Kept your own {copy}", file=sys.stderr)
    print(f"The tutorials are in {folder}. Start with 01_bomb.ipynb.")
