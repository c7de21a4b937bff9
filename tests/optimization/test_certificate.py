"""A certificate must be able to fail."""

from dataclasses import replace

import numpy as np
import pytest

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, model
from qiskit_ifloc.optimization import certified
from qiskit_ifloc.optimization.solving import bracketing, certificate
from qiskit_ifloc.optimization.solving.duality import upper_bound

ALIKE, UNEQUAL = Device.multipath(2, 1, True), Device.multipath(3, 1, True, [0.9, 0.8, 1])


def lower_the_bound(monkeypatch, module, by, calls=np.inf):
    """Plant a bound that is too low, for so many calls. Returns the list of calls."""
    made = []

    def too_low(*arguments):
        made.append(arguments)
        bound, multipliers = upper_bound(*arguments)
        return bound - by * (len(made) <= calls), multipliers

    monkeypatch.setattr(module, "upper_bound", too_low)
    return made


@pytest.mark.parametrize("device", [ALIKE, UNEQUAL])
@pytest.mark.parametrize("goal", [{}, {"epsilon": 0.01}, {"max_absorbed": 0.1}])
def test_a_bound_below_the_strategy_is_an_error_after_the_retries(device, goal, monkeypatch):
    made = lower_the_bound(monkeypatch, bracketing, 1e-6)
    with pytest.raises(RuntimeError, match="below the value of a strategy"):
        ifl.optimize(device, 2, **goal)
    assert len(made) > 6  # an attempt takes three calls


def test_a_retry_replaces_a_wrong_bound(monkeypatch):
    lower_the_bound(monkeypatch, bracketing, 1e-3, calls=3)
    best = ifl.optimize(ALIKE, 2)
    assert best.lower - 1e-11 <= 25 / 72 <= best.upper + 1e-11 and best.recheck()


def test_the_readout_is_held_to_its_bound_too(monkeypatch):
    lower_the_bound(monkeypatch, bracketing, 1e-6)
    with pytest.raises(RuntimeError, match="below the value of a strategy"):
        ifl.optimization.optimize_readout(UNEQUAL)


def test_a_program_for_the_wrong_device_is_found_out_by_the_evaluator(monkeypatch):
    formulate, dimmer = certified.formulate, replace(UNEQUAL, transmissivity=[0.89, 0.79, 0.99])
    monkeypatch.setattr(certified, "formulate", lambda _, *rest: formulate(dimmer, *rest))
    with pytest.raises(RuntimeError, match="below the value of a strategy"):
        ifl.optimize(UNEQUAL, 1, 1.0)


@pytest.mark.parametrize("device", [ALIKE, UNEQUAL])
def test_rechecking_refuses_a_bound_below_the_strategy(device, monkeypatch):
    best = ifl.optimize(device, 2)
    assert best.recheck()
    lower_the_bound(monkeypatch, certificate, 1e-7)
    assert not best.recheck()


def test_rechecking_holds_the_strategy_to_its_false_reports():
    guess = ifl.Strategy(3, [model.Rotation(0, 2, 0.3), model.Encounter(), model.Detect({2: (0,)})])
    exact = ifl.evaluate(guess, ALIKE)
    claim = {"_strategy": guess, "lower": exact.success, "_absorbed": exact.absorbed}
    assert replace(ifl.optimize(ALIKE, 1, exact.false_report), **claim).recheck()
    assert not replace(ifl.optimize(ALIKE, 1, exact.false_report - 1e-9), **claim).recheck()


def test_rechecking_holds_the_strategy_to_its_uses_and_its_absorptions():
    best, longer = ifl.optimize(UNEQUAL, 2), ifl.protocols.zeno_bomb(UNEQUAL, 3)
    exact = ifl.evaluate(longer, UNEQUAL)
    claim = {"_strategy": longer, "lower": exact.success, "_absorbed": exact.absorbed}
    assert exact.success < best.upper and not replace(best, **claim).recheck()
    assert not replace(best, _absorbed=best.absorbed - 1e-6).recheck()


def test_the_limit_on_false_reports_binds_their_sum_over_the_decoys():
    device = Device.from_patterns(
        2, [(0, 1)], decoys=[(0,), (1,)], transmissivity=0.5, absorber_amplitude=0.9
    )
    best = ifl.optimize(device, 1, 0.6)
    assert best.false_report == pytest.approx(0.6) and best.gap < 1e-7


def test_truncated_terms_count_in_every_use():
    """The absorbers differ only in a faint term, so all of the success comes from that."""
    faint, uses = 1e-3, 6
    rest = np.sqrt(1 - faint) * np.eye(2)
    marks = {"flip": np.array([[0, 1], [1, 0]]), "sign": np.diag([1, -1])}
    sets = {name: [rest, np.sqrt(faint) * mark] for name, mark in marks.items()}
    device = Device.from_kraus(sets, np.eye(2), precision=0)
    with pytest.warns(UserWarning):
        rough = ifl.optimize(device, uses, truncate=2 * faint)
    assert rough.upper == pytest.approx(uses * faint, rel=1e-4)
    assert rough.recheck()
    assert rough._certificate.bound(device, uses, rough._goal) >= uses * faint
    assert rough.upper >= ifl.optimize(device, 2).lower > 1.9 * faint
