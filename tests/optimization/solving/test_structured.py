import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, theory
from qiskit_ifloc.optimization.solving.structured import interior
from qiskit_ifloc.optimization.solving.structured.coordinates import Coordinates
from tests.strategies import generators
from tests.support import random_device

GOALS = [{}, {"epsilon": 0.03}, {"false_report_cost": 2}, {"epsilon": 0.01, "false_report_cost": 1}]


def unequal(paths, leak=0):
    amplitudes = leak * np.exp(1j * np.arange(paths))
    return Device.multipath(paths, 1, True, np.linspace(0.9, 0.99, paths), amplitudes)


@given(generators, st.booleans())
def test_the_map_in_coordinates_is_the_congruence(rng, is_complex):
    def draw(*shape):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)

    small, large, factors = Coordinates(2, is_complex), Coordinates(3, is_complex), draw(4, 2, 3)
    values = rng.normal(size=large.count)
    matrix = large.matrices(values)
    assert np.linalg.norm(matrix) == pytest.approx(np.linalg.norm(values))
    image = sum(each @ matrix @ each.conj().T for each in factors)
    assert small.congruences(large, factors[None])[0] @ values == pytest.approx(small.of(image))


def any_device(rng):
    paths, rail = int(rng.integers(2, 5)), bool(rng.integers(2))
    leaks = rng.uniform(0, 0.9, paths) * np.exp(1j * rng.choice([0, 1]) * rng.normal(size=paths))
    return [
        Device.multipath(paths, 1, rail, rng.uniform(0.3, 1, paths), leaks),
        Device.multipath(paths + 2, 2, rail, rng.uniform(0.5, 1), leaks[0]),
        random_device(rng, empty_count=int(rng.integers(2))),
    ][rng.integers(3)]


@given(generators, st.sampled_from(GOALS), st.integers(1, 2))
def test_it_agrees_with_clarabel(rng, goal, uses):
    device = any_device(rng)
    goal = goal if device.has_empty else {}
    ours, theirs = (
        ifl.optimize(device, uses, solver=s, **goal) for s in ("structured", "clarabel")
    )
    assert (ours.solver, ours.notes) == ("STRUCTURED", ())
    assert ours.gap < 1e-8 and ours.recheck()
    assert ours.lower <= theirs.upper + 1e-12 and theirs.lower <= ours.upper + 1e-12


def test_it_agrees_with_the_closed_form_along_a_long_chain():
    best = ifl.optimize(Device.multipath(3), 300)
    assert best.solver == "STRUCTURED"
    assert (best.lower, best.upper) == pytest.approx(
        [theory.observed_optimum(3, 300)] * 2, abs=1e-7
    )


@pytest.mark.parametrize("epsilon", [1e-5, 1e-7, 1e-9])
@pytest.mark.parametrize("device", [unequal(3), Device.multipath(4, 1, True)], ids=repr)
def test_a_small_epsilon_gets_a_narrow_bracket(device, epsilon):
    best = ifl.optimize(device, 3, epsilon)
    assert best.gap < 1e-7 and best.false_report <= epsilon * (1 + 1e-9)


def test_it_takes_what_is_too_large_for_cvxpy():
    device = unequal(16, 0.3)
    with pytest.raises(ValueError, match=r"too large for CLARABEL.*default"):
        ifl.optimize(device, 3, solver="clarabel")
    best = ifl.optimize(device, 3)
    assert best.gap < 1e-7 and best.recheck()


def test_clarabel_takes_over_if_it_fails(monkeypatch):
    monkeypatch.setattr(interior, "_MOST_STEPS", 1)
    best = ifl.optimize(unequal(3), 2, solver="structured")
    assert (best.solver, best.notes) == ("CLARABEL", ("STRUCTURED did not converge.",))
    assert best.gap < 1e-7


@pytest.mark.parametrize("leak", [0, 0.3j])
def test_the_shortcuts_for_wide_programs_reach_the_same_optimum(monkeypatch, leak):
    device = Device.multipath(7, 1, True, np.linspace(0.9, 0.99, 7), leak)
    plain = ifl.optimize(device, 3, solver="clarabel")
    for name in ("schur.WIDE", "schur._VERY_WIDE", "schur._CHUNK", "coordinates._LARGE"):
        monkeypatch.setattr(f"qiskit_ifloc.optimization.solving.structured.{name}", 1)
    monkeypatch.setattr("qiskit_ifloc.optimization.programs.formulation.WIDE", 1)
    monkeypatch.setattr(interior, "_SCREENED", 2)
    wide = ifl.optimize(device, 3, solver="structured")
    assert (wide.solver, wide.notes) == ("STRUCTURED", ())
    assert wide.gap < 1e-8
    assert wide.lower == pytest.approx(plain.lower, abs=1e-7)
