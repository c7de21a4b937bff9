from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, protocols, theory
from tests.strategies import transmissivities
from tests.support import circuit_evaluation

ENCODINGS = ["binary", "one_hot"]
PAIR, ASSISTED = Device.multipath(2), Device.multipath(2, reference_rail=True)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    ("protocol", "device", "value"),
    [
        (protocols.multiport, PAIR, 1 / 8),
        (protocols.elitzur_vaidman, PAIR, 1 / 8),
        (protocols.two_use, PAIR, 27 / 128),
        (partial(protocols.two_use, symmetric=True), PAIR, 27 / 128),
        (partial(protocols.scan, uses=2), ASSISTED, 1 / 4),
        (protocols.two_use, ASSISTED, 25 / 72),
        (protocols.two_use, Device.multipath(2, 1, True, 0.9), 25 / 72 * 0.81),
        (partial(protocols.scan, uses=2), Device.multipath(3, 1, True, 0.9), 0.9 * 1.9 / 12),
        (partial(protocols.recycling, passes=2), Device.multipath(3, 1, False, 0.5), 22 / 243),
        (
            partial(protocols.recycling, passes=3),
            Device.multipath(4, 2),
            theory.recycling_success(4, 3, 2),
        ),
        (
            partial(protocols.zeno, cycles=4),
            Device.multipath(2, 1, True, 0.9),
            theory.zeno_success(2, 4, transmissivity=0.9),
        ),
        (partial(protocols.zeno_bomb, cycles=9), PAIR, theory.zeno_bomb_success(9) / 2),
    ],
)
def test_the_circuits_give_the_exact_values(protocol, device, value, encoding):
    exact = circuit_evaluation(protocol(device), device, encoding)
    assert exact.success == pytest.approx(value, abs=1e-9)
    assert exact.false_report < 1e-12


def test_the_symmetrized_strategy_treats_both_paths_alike():
    exact = ifl.evaluate(protocols.two_use(PAIR, symmetric=True), PAIR)
    assert [exact.probabilities(h)[h] for h in PAIR.hypotheses] == pytest.approx([27 / 128] * 2)


@pytest.mark.parametrize(
    ("t", "name", "printed"),
    [
        (0.95, "recycling", 0.323),
        (0.95, "zeno", 0.185),
        (0.9, "recycling", 0.278),
        (0.9, "zeno", 0.0695),
    ],
)
def test_the_papers_loss_comparison(t, name, printed):
    device = Device.multipath(6, 1, True, t)
    strategy = protocols.zeno(device, 10) if name == "zeno" else protocols.recycling(device, 25)
    success = ifl.run(strategy, device, shots=50_000, seed=1).success
    assert float(f"{success.expected:.3g}") == printed
    assert success.value == pytest.approx(success.expected, abs=0.0028)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("protocol", [protocols.recycling, protocols.zeno, protocols.zeno_bomb])
def test_the_width_does_not_grow_with_the_passes(protocol, encoding):
    device = Device.multipath(3, 1, True, 0.9)
    widths = {
        ifl.to_circuit(protocol(device, n), device, (1,), encoding).num_qubits for n in (2, 5, 50)
    }
    assert len(widths) == 1


@given(st.integers(2, 4), st.integers(1, 8), transmissivities, st.booleans())
def test_under_loss_no_protocol_reports_falsely_or_beats_its_class(paths, uses, t, rail):
    device = Device.multipath(paths, 1, rail, t)
    entries = ifl.protocols._catalogue.PROTOCOLS.items()
    for name, build in entries:
        try:
            strategy = build(device, uses)
        except ValueError:
            continue
        assisted = strategy.stops_early or (rail and name != "multiport")
        bound = ifl.optimize(Device.multipath(paths, 1, assisted, t), strategy.uses).upper
        exact = ifl.evaluate(strategy, device)
        assert exact.false_report < 1e-20
        assert exact.success <= bound + 1e-12


def test_stopping_early_can_beat_the_unassisted_optimum():
    device = Device.multipath(3, transmissivity=0.5)
    assert ifl.evaluate(protocols.recycling(device, 2), device).success == pytest.approx(
        0.0905, abs=5e-5
    )
    assert ifl.optimize(device, 2).upper == pytest.approx(0.0625)


def test_unequal_arms_are_balanced():
    device = Device.multipath(3, 1, True, [0.9, 0.5, 1.0], rail_transmissivity=0.8)
    for strategy in (protocols.scan(device, 3), protocols.zeno(device, 3)):
        assert ifl.evaluate(strategy, device).false_report < 1e-20


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: protocols.scan(PAIR, 2), "needs a reference rail.*reference_rail=True"),
        (lambda: protocols.zeno(PAIR, 2), "needs a reference rail.*--reference-rail"),
        (lambda: protocols.elitzur_vaidman(Device.multipath(3)), "needs a reference rail"),
        (lambda: protocols.zeno_bomb(Device.multipath(3, 2, True), 2), "one absorber"),
        (lambda: protocols.two_use(Device.multipath(3)), "2 paths"),
        (lambda: protocols.elitzur_vaidman(PAIR, 1.5), "reflectivity"),
        (lambda: protocols.recycling(PAIR, 0), "passes"),
        (lambda: protocols.zeno(ASSISTED, 10**6), "at most"),
        (lambda: protocols.multiport(Device.multipath(20, 10)), "limit"),
        (lambda: protocols.multiport(3), "takes a Device"),
    ],
)
def test_an_unsuitable_device_is_explained(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
