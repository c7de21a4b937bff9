"""The public interface as a flat listing, and what one listing has lost against another.

At a release, ``python -m tests.interface.listing > tests/interface/released.json`` records it.
"""

import importlib
import inspect
import json
import pkgutil
import tomllib
from pathlib import Path

import numpy as np
import typer

import qiskit_ifloc as ifl
from qiskit_ifloc.cli.app import app

ROOTS = ("qiskit_ifloc", "transpiler_passes")
OPERATORS = ("__add__", "__radd__", "__bool__", "__float__", "__len__", "__getitem__")


def listing():
    """Each name, with its parameters in order if it takes any."""
    found = {}
    for module in _modules():
        for name in module.__all__:
            found |= _described(f"{module.__name__}.{name}", getattr(module, name))
    for name, thing in _instances().items():
        found |= _members(name, type(thing))
        found |= {f"{name}.{each}": None for each in vars(thing) if _is_public(each)}
    return dict(sorted((found | _commands() | _entry_points()).items()))


def breaks(released, current):
    """Say, for each released name, how a program that uses it would now fail."""
    found = [f"{name} is gone" for name in released if name not in current]
    for name, before in released.items():
        if before is not None and name in current:
            found += [f"{name}: {cause}" for cause in _changes(before, current[name] or [])]
    return found


def _changes(before, after):
    """Parameters are written `name`, `*name` if keyword-only, and `name=default`."""
    old, new = ([_parsed(each) for each in parameters] for parameters in (before, after))
    places = {name: place for place, (name, _, _) in enumerate(new)}
    for place, (name, positional, default) in enumerate(old):
        if name not in places:
            yield f"{name} is gone"
        elif positional and (places[name] != place or not new[place][1]):
            yield f"{name} has moved"
        elif default and new[places[name]][2] != default:
            yield f"{name} has another default"
    known = {name for name, _, _ in old}
    for name, _, default in new:
        if name not in known and not default and not name.startswith("..."):
            yield f"{name} is new, and required"


def _parsed(text):
    name, _, default = text.partition("=")
    return name.lstrip("*"), not name.startswith("*"), default


def _modules():
    for root in map(importlib.import_module, ROOTS):
        names = [each.name for each in pkgutil.walk_packages(root.__path__, f"{root.__name__}.")]
        public = [name for name in names if all(map(_is_public, name.split(".")))]
        modules = [root, *map(importlib.import_module, public)]
        yield from (module for module in modules if hasattr(module, "__all__"))


def _is_public(name):
    return not name.startswith("_") or name in OPERATORS


def _is_ours(thing):
    return getattr(thing, "__module__", "").startswith(ROOTS)


def _described(name, thing):
    if not inspect.isclass(thing):
        return {name: _parameters(thing) if inspect.isfunction(thing) else None}
    parameters = _parameters(thing.__init__) if _is_ours(thing.__init__) else None
    # A class that takes private arguments is built by the package alone.
    private = any(each.startswith("_") for each in parameters or ())
    return {name: None if private else parameters, **_members(name, thing)}


def _members(name, kind):
    found = {}
    for base in filter(_is_ours, reversed(kind.__mro__)):
        names = [*vars(base), *inspect.get_annotations(base), *getattr(base, "__members__", ())]
        for member in filter(_is_public, names):
            value = getattr(kind, member, None)
            found[f"{name}.{member}"] = _parameters(value) if inspect.isfunction(value) else None
    return found


def _parameters(function):
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "*...", "VAR_KEYWORD": "*..."}
    return [
        marks.get(each.kind.name, "")
        + each.name
        + f"={each.default!r}" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def _instances():
    """Objects whose classes are private, or whose attributes are set as they are built."""
    pair, paths, one = ifl.Device.multipath(2), ifl.circuits.BinaryEncoding(2), {"a": np.eye(2)}
    absorber = ifl.circuits.Absorber(paths, [0])
    return {
        "Device.multipath()": pair,
        "Device.from_kraus()": ifl.Device.from_kraus(one),
        "Device.from_comb()": ifl.Device.from_comb({"a": np.eye(4) / 2}, 1),
        "calibrate()": ifl.load(Path(__file__).parents[1] / "io/version_1/device_calibrated.json"),
        "Absorber()": absorber,
        "IsometryGate()": ifl.circuits.IsometryGate(np.eye(2)),
        "JobError()": ifl.execution.JobError(""),
        "KrausAbsorber()": ifl.circuits.KrausAbsorber(paths, np.eye(2)),
        "MultiportGate()": ifl.circuits.MultiportGate(paths),
        "NaimarkGate()": ifl.circuits.NaimarkGate(paths, one),
        "Recycling()": ifl.circuits.Recycling(absorber, 2),
        "RotationGate()": ifl.circuits.RotationGate(paths, 0, 1, 1.0),
    }


def _commands():
    group, found = typer.main.get_command(app), {}
    commands = {f"ifloc {name}": command for name, command in group.commands.items()}
    for name, command in {"ifloc": group, **commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each not in arguments]
        found[name] = [each.name + "=optional" * (not each.required) for each in arguments] + [
            f"*{flag}" + f"={each.default!r}" * (not each.required)
            for each in options
            for flag in (*each.opts, *each.secondary_opts)
        ]
    keys = importlib.import_module("qiskit_ifloc.cli.output")._KEYS
    return found | {f"--json {kind}.{key}": None for kind in keys for key in keys[kind]}


def _entry_points():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    groups = {
        **project["entry-points"],
        "script": project["scripts"],
        "extra": project["optional-dependencies"],
    }
    return {f"{group} {name}": None for group, names in groups.items() for name in names}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in listing().items())
    print("{\n" + ",\n".join(lines) + "\n}")
