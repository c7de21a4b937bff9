"""The options that name a strategy, and the strategy that they stand for."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import qiskit_ifloc as ifl
from qiskit_ifloc.cli.devices import DEVICE_OPTIONS, device_from
from qiskit_ifloc.cli.options import flag, given, goal_from, goal_options, names_in
from qiskit_ifloc.cli.words import share_option, whole_option
from qiskit_ifloc.io.lab.cases import hypothesis_in
from qiskit_ifloc.model import Device, Strategy
from qiskit_ifloc.model.noise import Noise

PROTOCOLS = f"One of {', '.join(ifl.protocols.__all__)}, optimal, or a saved strategy or optimum."
Protocol = Annotated[str, Argument(help=PROTOCOLS)]

_OF_TWO_PATHS = ("elitzur_vaidman", "two_use", "zeno_bomb")
_ON_A_RAIL = ("cascade", "scan", "zeno")


def protocol_options(
    uses: Annotated[int | None, whole_option("The uses, for scan and optimal.")] = None,
    passes: Annotated[int | None, whole_option("The passes, for recycling.")] = None,
    cycles: Annotated[int | None, whole_option("The cycles, for zeno and zeno_bomb.")] = None,
    reflectivity: Annotated[
        float | None,
        share_option("The light sent into a path, in a bomb test, scan or cascade."),
    ] = None,
    path: Annotated[int | None, whole_option("The path that a bomb test looks at.")] = None,
    matrix: Annotated[str | None, Option(help="The multiport: fourier or hadamard.")] = None,
    symmetric: Annotated[
        bool, Option("--symmetric", help="Make two_use treat both paths alike.")
    ] = False,
    pattern: Annotated[str | None, Option(help="The one that cascade tests for.")] = None,
) -> None:
    """The options that are arguments of a named protocol."""


STRATEGY_OPTIONS = (*DEVICE_OPTIONS, protocol_options, goal_options)


def strategy_and_device(
    context: typer.Context,
    protocol: str,
    for_noise: Noise | None = None,
    check: Callable[[Device, int], None] | None = None,
) -> tuple[Strategy, Device]:
    """Return the strategy that a command names, and the device that it runs on.

    ``check`` may refuse the device and the number of uses, before an optimum is solved for.
    """
    name, arguments = _named(context, protocol)
    if name not in (*ifl.protocols.__all__, "optimal"):
        if arguments and Path(protocol).is_file():
            raise ValueError(f"A saved strategy is fixed: drop {flag(next(iter(arguments)))}.")
        return _saved(context, protocol)
    _check_options(context, name, _builder(name), arguments)
    device = device_from(context, paths=2 if name in _OF_TWO_PATHS else None)
    if check is not None and name == "optimal":
        check(device, arguments["uses"])
    noise = {} if for_noise is None else {"noise_model": for_noise}
    built = protocol_call(context, protocol, device)(**noise)
    return built if isinstance(built, Strategy) else built.strategy, device


def protocol_call(context: typer.Context, protocol: str, device: Device) -> partial:
    """Return the function of a named protocol, with the command's options filled in."""
    name, arguments = _named(context, protocol)
    if "pattern" in arguments:
        arguments["pattern"] = hypothesis_in(arguments["pattern"], device)
    return partial(_builder(name), device, **arguments)


def _named(context: typer.Context, protocol: str) -> tuple[str, dict[str, Any]]:
    name = protocol.replace("-", "_")
    arguments = given(context, *names_in(protocol_options)) | goal_from(context)
    if name == "recycling" and "passes" not in arguments and "uses" in arguments:
        arguments["passes"] = arguments.pop("uses")
    return name, arguments


def _builder(name: str) -> Callable:
    return ifl.optimize if name == "optimal" else getattr(ifl.protocols, name)


def _check_options(
    context: typer.Context, name: str, build: Callable, arguments: dict[str, Any]
) -> None:
    parameters = inspect.signature(build).parameters
    if foreign := [flag(option) for option in arguments if option not in parameters]:
        raise ValueError(f"{name} takes no {' or '.join(foreign)}: leave that out.")
    required = [each.name for each in parameters.values() if each.default is each.empty][1:]
    lacking = [each for each in required if each not in arguments]
    if not given(context, "device", "patterns"):
        needs = {"paths": name not in _OF_TWO_PATHS, "reference_rail": name in _ON_A_RAIL}
        lacking += [each for each in needs if needs[each] and not given(context, each)]
    if lacking:
        instead = " (or --device FILE in place of --paths)" if "paths" in lacking else ""
        raise ValueError(f"{name} needs {' and '.join(map(flag, lacking))}{instead}: add that.")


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
    is_ideal = "noise" in context.params and not given(context, "noise", "backend")
    if is_ideal and isinstance(thing, ifl.optimization.Optimum) and thing.noise_model is not None:
        warnings.warn(
            f"This strategy was made for noise ({thing.noise_model}), and now runs without any: "
            "add it with --noise.",
            stacklevel=2,
        )
    return strategy, device_from(context, getattr(thing, "device", None))
