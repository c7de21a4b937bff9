"""The help: commands and options under headings, and an example at the end of each command's."""

import inspect
from collections.abc import Callable
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

from qiskit_ifloc.cli.commands import files, laboratory, running, solving, studying
from qiskit_ifloc.cli.devices import describing_options
from qiskit_ifloc.cli.options import goal_options, names_in, reading_options
from qiskit_ifloc.cli.strategies import protocol_options

COMMANDS: dict[str, dict[Any, str]] = {
    "Learn and teach": {
        laboratory.explore: "ifloc explore --out game.html",
        files.tutorials: "ifloc tutorials course --no-solutions",
        files.grade: "ifloc grade handed_in --csv grades.csv",
        studying.reproduce: "ifloc reproduce --out paper",
    },
    "Find and run strategies": {
        running.run: "ifloc run multiport --paths 4 --seed 1 --plot rates.png",
        solving.optimize: "ifloc optimize --paths 3 --reference-rail --uses 2 --out best.json",
        studying.compare: "ifloc compare --paths 2 --reference-rail --uses 2",
        studying.sweep: "ifloc sweep recycling --paths 3 --parameter uses --values 1,2,4",
        files.show: "ifloc optimize --paths 3 --uses 2 --out best.json\nifloc show best.json",
    },
    "On a quantum computer": {
        studying.design: "ifloc design --paths 2 --reference-rail --uses 2 --backend fake_kingston",
        running.fetch: (
            "ifloc run multiport --paths 2 --backend fake_kingston --job-file job.json\n"
            "ifloc fetch job.json"
        ),
        running.calibrate: "ifloc calibrate --paths 2 --noise phase_drift=0.2 --out measured.json",
    },
    "On an optical table": {
        laboratory.mesh: "ifloc mesh multiport --paths 3 --csv settings.csv --plot mesh.png",
        laboratory.analyze: (
            "ifloc tutorials course\n"
            "ifloc analyze multiport course/data/simulated_counts.csv --paths 3"
        ),
    },
}
"""Under each heading, the commands with their examples. The tests run every example."""

_STRATEGY = "The strategy"
_HEADINGS = {
    "The device": names_in(describing_options),
    "Reading a sheet or matrices": names_in(reading_options),
    _STRATEGY: names_in(protocol_options),
    "The goal of an optimum": (*names_in(goal_options), "false_report_cost", "for_noise"),
    "The solver": ("method", "solver", "truncate"),
    "Noise and sampling": ("noise", "shots", "seed", "encoding", "max_hypotheses"),
    "On a backend": (
        *("backend", "dry_run", "job_file", "export", "flags", "dynamic"),
        *("dynamical_decoupling", "twirling", "mitigate"),
    ),
    "Output": ("out", "page", "csv", "form", "plot", "json", "by_use", "advantage", "leak"),
}
_HEADING_OF = {name: heading for heading, names in _HEADINGS.items() for name in names}


class Command(TyperCommand):
    """A command whose own options come first. Its epilog is its example."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {name: [] for name in ("Arguments", "Options", *_HEADINGS)}
        parameters = self.get_params(ctx)
        has_protocol = any(each.name == "protocol" for each in parameters)
        for each in parameters:
            heading = _HEADING_OF.get(str(each.name), "Options")
            if isinstance(each, TyperArgument):
                heading = "Arguments"
            elif each.required or (heading == _STRATEGY and not has_protocol):
                heading = "Options"
            sections[heading].append(each.get_help_record(ctx))
        _write(sections, formatter)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):  # never wrapped, so that it can be pasted
            formatter.write("".join(f"  {line}\n" for line in str(self.epilog).splitlines()))


class Group(TyperGroup):
    """The program, which lists each command with its whole first sentence."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections = {
            heading: [(each.__name__, _summary(each)) for each in commands]
            for heading, commands in COMMANDS.items()
        }
        _write(sections, formatter)


def _summary(command: Callable[..., None]) -> str:
    return str(inspect.getdoc(command)).partition(". ")[0].removesuffix(".") + "."


def _write(sections: dict[str, list[Any]], formatter: Any) -> None:
    for heading, rows in sections.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl(rows)


def explained(error: Any) -> str:
    """Return the parser's complaint. For a missing argument, add what it may be, and an example."""
    message = getattr(error, "format_message", error.__str__)()
    parameter = getattr(error, "param", None)
    if parameter is None or not message.startswith("Missing"):
        return message
    example = error.ctx.command.epilog.splitlines()[-1]
    return f"{message} {parameter.help} For example: {example}"
