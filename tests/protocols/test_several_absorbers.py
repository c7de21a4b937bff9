"""The cascade, and the scans that keep a record."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, protocols, theory
from qiskit_ifloc.circuits.compiler.apparatus import Apparatus, Style
from tests.support import circuit_table, pure_table


def full(paths, **optics):
    return Device.from_patterns(paths, [range(paths)], reference_rail=True, **optics)


@pytest.mark.parametrize(("objects", "inverse"), list(enumerate([3, 11, 43, 171, 683], 1)))
def test_the_cascades_circuit_has_the_published_efficiency(objects, inverse):
    device = full(objects)
    strategy = protocols.cascade(device)
    table = pure_table(Apparatus(strategy, device, Style(flags="events")))
    found = ifl.model.Evaluation(strategy, device, table)
    assert found.detection_efficiency == pytest.approx(1 / inverse, rel=1e-9)
    assert theory.cascade_efficiency(Fraction(objects)) == Fraction(1, inverse)


@given(st.integers(1, 4), st.floats(0.1, 0.9), st.floats(0.5, 1))
def test_the_cascade_follows_its_closed_form(objects, share, passed):
    decoys = [set(range(objects)) - {path} for path in range(objects)]
    device = full(objects, transmissivity=passed, decoys=decoys)
    exact = ifl.evaluate(protocols.cascade(device, share), device)
    forms = (theory.cascade_success, theory.cascade_efficiency)
    expected = [form(objects, share, transmissivity=passed) for form in forms]
    assert [exact.success, exact.detection_efficiency] == pytest.approx(expected)
    assert exact.false_report < 1e-20


def found_all(pattern, order, dark, bright, passed):
    """The chance that coin tosses find every occupied path, following them one by one."""
    if not pattern or not order:
        return float(not pattern)
    path, *rest = order
    if path not in pattern:
        return passed * found_all(pattern, rest, dark, bright, passed)
    ends = ((dark, pattern - {path}), (bright, pattern))
    return passed * sum(p * found_all(left, rest, dark, bright, passed) for p, left in ends)


@given(
    st.sampled_from([(3, 2), (4, 2), (4, 3), (5, 3)]),
    st.integers(1, 8),
    st.floats(0.1, 0.9),
    st.floats(0.8, 1),
)
def test_a_scan_finds_several_absorbers_as_coin_tosses_would(sizes, uses, share, passed):
    device = Device.multipath(*sizes, True, passed)
    exact = ifl.evaluate(protocols.scan(device, uses, share), device)
    order, chances = np.arange(uses) % sizes[0], (share * (1 - share), (1 - share) ** 2)
    each = [found_all(set(case), list(order), *chances, passed) for case in device.hypotheses]
    assert exact.success == pytest.approx(np.mean(each))
    assert max(exact.wrong, exact.false_report) < 1e-20


def test_zeno_finds_any_pattern_and_spares_decoys():
    device = Device.from_patterns(3, [(0,), (0, 1), (1, 2)], None, [(1,), (0, 1, 2)], True)
    strategy = protocols.zeno(device, 4)
    exact, held = ifl.evaluate(strategy, device), math.cos(math.pi / 8) ** 8
    assert exact.success == pytest.approx((held + 2 * held**2) / 3)
    assert max(exact.wrong, exact.false_report) < 1e-20
    assert ifl.run(strategy, device, seed=1).agrees
    assert ifl.evaluate(protocols.scan(device, 3), device).false_report < 1e-20


def test_the_circuit_of_a_scan_with_memory_agrees():
    device = Device.multipath(3, 2, True)
    strategy = protocols.scan(device, 3)
    exact = ifl.evaluate(strategy, device).table
    assert circuit_table(strategy, device, cases=[(0, 2)]) == pytest.approx(exact[1:2], abs=1e-9)


def test_a_memory_that_is_too_large_is_refused():
    with pytest.raises(ValueError, match="memory is too large"):
        protocols.zeno(Device.multipath(20, 5, True), 2)


def test_a_collective_readout_resolves_more_than_a_scan():
    found = ifl.studies.compare(Device.multipath(4, 2, True), 4, shots=0)
    entries = {entry.name: entry for entry in found.entries}
    assert (entries["multiport"].analytic, entries["multiport"].memory) == pytest.approx((1 / 8, 1))
    assert (entries["scan"].analytic, entries["scan"].memory) == pytest.approx((1 / 16, 4))
    assert entries["cascade"].analytic == pytest.approx(1 / 16 / 6)


def test_the_multiport_reads_any_patterns():
    """The dark states of 0+1 and 0+2 among four paths are orthogonal."""
    device = Device.from_patterns(4, [(0, 1), (0, 2)])
    exact = ifl.evaluate(protocols.multiport(device), device)
    assert (exact.success, exact.wrong) == pytest.approx((1 / 4, 0))


@pytest.mark.filterwarnings("ignore:The optimum is zero")
def test_a_comparison_says_who_reports_on_decoys():
    device = Device.from_patterns(2, [(0,)], decoys=[(1,)], reference_rail=True)
    assert "multiport has false reports (0.25)" in str(ifl.studies.compare(device, 1, shots=0))
