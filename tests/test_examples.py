"""The examples in docstrings."""

import doctest
import inspect

import pytest
from qiskit.circuit import Instruction

import qiskit_ifloc as ifl


def public(package):
    return {name: getattr(package, name) for name in package.__all__}


GATES = {
    name: each
    for name, each in public(ifl.circuits).items()
    if inspect.isclass(each) and issubclass(each, Instruction)
}
CALLS = {name: each for name, each in public(ifl).items() if callable(each)}
DOCUMENTED = CALLS | public(ifl.protocols) | GATES


@pytest.mark.parametrize("name", DOCUMENTED)
def test_there_is_an_example_and_it_is_true(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(DOCUMENTED[name], globs={}):
        runner.run(test)
    assert ">>>" in DOCUMENTED[name].__doc__
    assert runner.failures == 0 < runner.tries


@pytest.mark.parametrize("name", GATES)
def test_a_gate_shows_its_circuit(name):
    assert "┤" in GATES[name].__doc__


OBVIOUS = {"self", "ax", "annotated", "dag", "device", "strategy", "path"}


def test_a_call_with_several_arguments_describes_each():
    lacking = {}
    for package in ("model", "protocols", "optimization", "execution", "studies", "io", "optics"):
        for name, thing in public(getattr(ifl, package)).items():
            members = inspect.getmembers(thing) if inspect.isclass(thing) else [("", thing)]
            for member, call in members:
                if inspect.isfunction(call) and not member.startswith("_") and call.__doc__:
                    own = inspect.signature(call).parameters.keys() - OBVIOUS
                    missing = [each for each in own if f" {each}: " not in call.__doc__]
                    if missing and len(own) > 1 and "qiskit_ifloc" in call.__module__:
                        lacking[f"{name}.{member}"] = missing
    assert not lacking
