import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, Strategy, model, protocols
from qiskit_ifloc.circuits.compiler.apparatus import Apparatus, Style
from tests.strategies import generators
from tests.support import (
    LAYERINGS,
    circuit_table,
    mixing_device,
    pure_table,
    random_layered,
    random_wiring,
)


def unequal(rng, paths):
    amplitudes = rng.uniform(size=paths) * np.exp(1j * rng.normal(size=paths))
    passed, phases = rng.uniform(0.5, 1, paths), rng.normal(size=paths)
    return Device.multipath(
        paths, 1, True, passed, amplitudes, phase=phases, rail_transmissivity=0.9
    )


@pytest.mark.parametrize("layers", LAYERINGS, ids="-".join)
@pytest.mark.parametrize(
    ("paths", "encoding"), [(3, "binary"), (4, "binary"), (6, "binary"), (3, "one_hot")]
)
def test_the_public_circuit_and_the_event_register_equal_the_evaluator(paths, encoding, layers):
    rng, cases = np.random.default_rng(paths), [(paths - 1,), ()]
    for device, real in (
        (unequal(rng, paths), False),
        (Device.multipath(paths, 1, True, 0.9), True),
    ):
        strategy = random_layered(rng, device, layers, real=real)
        exact = pytest.approx(ifl.evaluate(strategy, device).table[-2:], abs=1e-12)
        assert circuit_table(strategy, device, encoding, cases) == exact
        assert pure_table(Apparatus(strategy, device, Style(encoding, "events")), cases) == exact


@pytest.mark.parametrize("encoding", ["binary", "one_hot"])
def test_layers_on_a_device_given_by_operators(encoding):
    rng = np.random.default_rng(0)
    source = unequal(rng, 2)
    masks = Device.from_kraus({h: source.kraus(h) for h in source.hypotheses}, source.kraus(()))
    for device in (masks, mixing_device(rng, 2)):
        strategy = random_layered(rng, device, LAYERINGS[0])
        exact = ifl.evaluate(strategy, device).table
        assert circuit_table(strategy, device, encoding) == pytest.approx(exact, abs=1e-12)


def test_layers_among_other_steps():
    rng = np.random.default_rng(1)
    device = unequal(rng, 3)
    steps = list(random_layered(rng, device, LAYERINGS[3]).steps)
    steps[6:6] = [model.Bypass([1]), model.Attenuate([2], 0.5)]
    steps[2:2] = [model.Rotation(0, 2, 0.3), model.Detect({1: (0,)}), model.Attenuate([0], 0.7)]
    strategy = Strategy(4, steps)
    exact = pytest.approx(ifl.evaluate(strategy, device).table[:1], abs=1e-12)
    assert pure_table(Apparatus(strategy, device, Style(flags="events")), [(0,)]) == exact


@settings(max_examples=15)
@given(generators, st.sampled_from(["binary", "one_hot"]))
def test_any_wiring_fits_the_event_register(rng, encoding):
    device = unequal(rng, 2)
    strategy = random_wiring(rng, device, 12)
    found = pure_table(Apparatus(strategy, device, Style(encoding, "events")))
    assert found == pytest.approx(ifl.evaluate(strategy, device).table, abs=1e-12)


@pytest.mark.parametrize(("paths", "rail"), [(3, False), (4, True), (5, True)])
def test_spreaders_serve_recycling(paths, rail):
    device = Device.multipath(paths, 1, rail, 0.9, 0.3j)
    strategy = protocols.recycling(device, 4)
    apparatus = Apparatus(strategy, device, Style(flags="events", spread=True))
    assert "ifloc_multiport" not in apparatus.circuit(()).count_ops()
    assert pure_table(apparatus) == pytest.approx(ifl.evaluate(strategy, device).table, abs=1e-12)


@pytest.mark.parametrize("layers", [LAYERINGS[0], LAYERINGS[2]], ids="-".join)
def test_nothing_of_the_size_of_the_paths_squared_is_formed(layers):
    peaks = []
    for paths in (313, 1249):
        device = Device.multipath(paths, 1, True, 0.9)
        strategy = random_layered(np.random.default_rng(2), device, layers)
        tracemalloc.start()
        circuit = ifl.to_circuit(strategy, device, 17).decompose("ifloc_*", reps=3)
        success = ifl.evaluate(strategy, device).success
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < min(5 * peaks[0], 8 * 1249**2)  # four times the paths, and one matrix
    assert circuit.num_qubits <= 18 and 0 < success < 1
