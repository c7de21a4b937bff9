"""The list of commands, and how they end: status 2 for bad input, 1 for a failure."""

import inspect
import io
import logging
import os
import sys
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from logging.handlers import BufferingHandler
from typing import Annotated

import typer

from qiskit_ifloc._display import plain
from qiskit_ifloc.cli.help import COMMANDS, Command, Group, explained
from qiskit_ifloc.cli.words import reworded

app = typer.Typer(
    cls=Group,
    epilog="ifloc COMMAND -h gives the options of a command, and an example.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_EXAMPLES = {command: example for own in COMMANDS.values() for command, example in own.items()}
for command, example in _EXAMPLES.items():
    app.command(cls=Command, epilog=example)(command)
_OPTIONS = {name for command in _EXAMPLES for name in inspect.signature(command).parameters}


@app.callback(invoke_without_command=True)
def ifloc(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Interaction-free localization: find an absorber with a photon that was never absorbed."""
    if version:
        print(metadata.version("qiskit-ifloc"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status.

    Args:
        arguments: The words after ``ifloc``; by default those of this process.

    Returns:
        0, or 2 for bad input, 1 for a failure and 130 after Ctrl-C.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows pipe may lack "†" or "×"
    try:
        with warnings.catch_warnings(), _showing_the_log():
            warnings.showwarning = _show_warning
            return int(app(arguments, prog_name="ifloc", standalone_mode=False) or 0)
    except typer.TyperException as error:
        return _fail(explained(error), 2, options=())
    except BrokenPipeError:
        return _quietly()
    except (ValueError, OSError) as error:
        return _fail(str(error), 2)
    except (typer.Abort, KeyboardInterrupt):
        return _fail("Interrupted.", 130)
    except RuntimeError as error:
        return _fail(str(error), 1)


def _quietly() -> int:
    """The reader of the output has left. Python would complain of that again as it exits."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 1


def _fail(message: str, status: int, options: Collection[str] = _OPTIONS) -> int:
    print(f"ifloc: {plain(reworded(' '.join(message.split()), options))}", file=sys.stderr)
    return status


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"ifloc: warning: {plain(reworded(str(message), _OPTIONS))}", file=sys.stderr)


@contextmanager
def _showing_the_log() -> Iterator[None]:
    """The library logs how it understood a file. That follows the output; an error stands alone."""
    logger, held = logging.getLogger("qiskit_ifloc"), BufferingHandler(1000)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(held)
    try:
        yield
        sys.stdout.flush()
        for record in held.buffer:
            print(plain(record.getMessage()), file=sys.stderr)
    finally:
        logger.setLevel(level)
        logger.removeHandler(held)
