import re
from pathlib import Path

import numpy as np
import pytest

import qiskit_ifloc as ifl
from qiskit_ifloc import Device
from qiskit_ifloc.studies.paper.tables import instance, printed_rows
from tests.support import circuit_evaluation


def rows():
    """The manual's table has the optima to seven places, as an independent solve gave them too."""
    page = (Path(__file__).parents[2] / "docs" / "optima.md").read_text("utf-8")
    table = iter(
        re.findall(
            r"^\| (\d) \| (\d) \| (\d) \| (yes|no) \| (\S+) \| (\S+) \| (\S+) \|$", page, re.M
        )
    )
    for name in ("adaptive_lossless", "adaptive_lossy", "rail_lossless", "rail_lossy"):
        for row in printed_rows(name):
            d, k, uses, t = instance(row)
            rail = name.startswith("rail")
            *listed, known = next(table)
            printed = row["assisted" if rail else "optimum"]
            assert listed == [str(d), str(k), str(uses), "yes" if rail else "no", f"{t:g}", printed]
            known, printed = float(known), float(printed)
            yield pytest.param(
                Device.multipath(d, k, rail, t), uses, known, printed, id=f"{name}-{d}-{k}-{uses}"
            )


def test_there_are_45_rows():
    assert len(list(rows())) == 45


@pytest.mark.parametrize(("device", "uses", "known", "printed"), list(rows()))
def test_each_row_by_both_programs_and_as_a_circuit(device, uses, known, printed):
    for method in ("branch", "auto"):
        best = ifl.optimize(device, uses, method=method)
        assert 0 <= best.gap < 1e-7
        assert best.lower == pytest.approx(known, abs=5.2e-8)
        assert best.lower == pytest.approx(printed, abs=2e-5)
        assert ifl.evaluate(best.strategy, device).success == best.lower
    assert best.method == "symmetric"
    if device.transmissivity == 1:
        exact = circuit_evaluation(best.strategy, device)
        assert exact.success == pytest.approx(best.lower, abs=1e-7)
        assert exact.false_report < 1e-9


@pytest.mark.parametrize("solver", ["CLARABEL", "scs"])
@pytest.mark.parametrize("method", ["symmetric", "branch"])
@pytest.mark.parametrize(
    ("rail", "uses", "value"), [(False, 1, 1 / 8), (False, 2, 27 / 128), (True, 2, 25 / 72)]
)
def test_the_exact_values(rail, uses, value, method, solver):
    best = ifl.optimize(
        Device.multipath(2, reference_rail=rail), uses, method=method, solver=solver
    )
    assert value - 1e-9 < best.lower <= value + 1e-14
    assert value - 1e-14 <= best.upper < value + 1e-9
    assert not best.notes
    assert best.strategy.memory <= 2


@pytest.mark.parametrize("method", ["symmetric", "branch"])
@pytest.mark.parametrize("paths", range(2, 11))
def test_the_one_shot_law(paths, method):
    best = ifl.optimize(Device.multipath(paths), 1, method=method)
    assert (best.lower, best.upper) == pytest.approx([(paths - 1) ** 2 / paths**3] * 2, abs=1e-9)


@pytest.mark.parametrize("uses", [3, 10, 50])
def test_two_paths_follow_the_observed_cosine_law(uses):
    law = np.cos(np.pi / (2 * uses + 2)) ** (2 * uses + 2) / 2
    assert ifl.optimize(Device.multipath(2), uses).lower == pytest.approx(law, abs=1e-8)


@pytest.mark.parametrize(
    ("paths", "uses"), [(16, 1), (16, 2), (16, 3), (16, 5), (1000, 10), (10**6, 100)]
)
def test_a_phase_object_without_the_empty_condition_is_grover_search(paths, uses):
    angle = min((2 * uses + 1) * np.arcsin(paths**-0.5), np.pi / 2)
    best = ifl.optimize(Device.multipath(paths, absorber_amplitude=-1), uses, epsilon=1)
    assert best.lower == pytest.approx(np.sin(angle) ** 2, abs=1e-7)


@pytest.mark.parametrize("method", ["symmetric", "branch"])
@pytest.mark.parametrize(
    ("device", "uses", "epsilon", "value"),
    [
        (Device.multipath(6), 10, 0, 0.5185185),
        (Device.multipath(6, reference_rail=True), 10, 0, 0.5663663),
        (Device.multipath(3), 2, 0.01, 0.2797008),
        (Device.multipath(2, 1, True, 0.9, rail_transmissivity=0.9), 1, 0, 0.18984375),
    ],
)
def test_values_beyond_the_paper(device, uses, epsilon, value, method):
    best = ifl.optimize(device, uses, epsilon, method=method)
    assert (best.lower, best.upper) == pytest.approx((value, value), abs=1e-7)
    assert best.false_report <= epsilon + 1e-15
