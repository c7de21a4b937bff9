import inspect
import json
from pathlib import Path

import pytest

import qiskit_ifloc as ifl
from qiskit_ifloc.cli.commands import solving
from tests.interface.listing import breaks, listing

RELEASED = json.loads((Path(__file__).parent / "released.json").read_text())


def test_everything_that_was_released_is_still_there():
    assert breaks(RELEASED, listing()) == []


def test_the_guard_notices_a_removed_name(monkeypatch):
    monkeypatch.setattr(
        ifl.protocols, "__all__", ifl.protocols.__all__[:1] + ifl.protocols.__all__[2:]
    )
    monkeypatch.delattr(ifl.optimization.Optimum, "gap")
    assert breaks(RELEASED, listing()) == [
        "qiskit_ifloc.optimization.Optimum.gap is gone",
        "qiskit_ifloc.protocols.elitzur_vaidman is gone",
    ]


def test_the_guard_notices_a_changed_flag(monkeypatch):
    kept = dict(inspect.signature(solving.optimize).parameters)
    del kept["json"]
    monkeypatch.setattr(solving.optimize, "__signature__", inspect.Signature(kept.values()))
    assert breaks(RELEASED, listing()) == ["ifloc optimize: --json is gone"]


@pytest.mark.parametrize(
    ("scan", "cause"),
    [
        (lambda device, uses: None, "reflectivity is gone"),
        (lambda uses, device, reflectivity=0.5: None, "device has moved"),
        (lambda device, uses, *, reflectivity=0.5: None, "reflectivity has moved"),
        (lambda device, uses, reflectivity=0.4: None, "reflectivity has another default"),
        (lambda device, uses, reflectivity=0.5, *, order: None, "order is new, and required"),
        (lambda device, uses, reflectivity=0.5, order=1: None, None),
    ],
)
def test_the_guard_notices_a_changed_signature(scan, cause, monkeypatch):
    monkeypatch.setattr(ifl.protocols, "scan", scan)
    expected = [f"qiskit_ifloc.protocols.scan: {cause}"] if cause else []
    assert breaks(RELEASED, listing())[:1] == expected
