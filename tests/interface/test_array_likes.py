"""Each public argument that takes numbers, given in each form that users' libraries have."""

import dataclasses
import inspect
import warnings
from collections.abc import Mapping
from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, circuits, model, optics, optimization, protocols, studies, theory

RAIL, TWO, THREE = Device.multipath(2, 1, True), Device.multipath(2), Device.multipath(3)
BINARY = circuits.BinaryEncoding(4)
MULTIPORT = protocols.multiport(THREE)
MESH = optics.mesh(MULTIPORT, THREE)
TURN, DAMPED = [[0.6, -0.8], [0.8, 0.6]], [[0.5, 0.25], [0.0, 0.75]]
HADAMARD = [[1, 1, 1, 1], [1, -1, 1, -1], [1, -1, -1, 1], [1, 1, -1, -1]]
OPTICS = {"transmissivity": [0.5, 0.75, 1.0], "absorber_amplitude": [0.25, 0.0, 0.5]}
CHOI = np.outer(np.ravel(DAMPED), np.ravel(DAMPED)).tolist()
FORMULA = 100, 2, 0.75, 0.25


def swept(parameter, values):
    options = {} if parameter == "uses" else {"uses": 2}
    found = studies.sweep("recycling", TWO, parameter, values, shots=0, **options)
    return sorted((point.value, point.analytic) for point in found.points)


CALLS = [
    (Device.multipath, 3, 1, True, [0.5, 0.75, 1.0], [0.25, 0.0, 0.5], [0.25, 0.125, 0.625]),
    (lambda p: Device.multipath(2, phase=p), [0.5, 0.25]),
    (lambda t, p: Device.multipath(2, 1, True, rail_transmissivity=t, rail_phase=p), 0.5, 0.25),
    (lambda names: Device.multipath(2, path_names=names), ["left", "right"]),
    (lambda p, d: Device.from_patterns(3, [p, [1]], decoys=[d], **OPTICS), [0, 2], [2]),
    (lambda p: Device.from_patterns(2, {"a": [0], "b": [1]}, p), {"b": 0.25, "a": 0.75}),
    (lambda k, p: Device.from_kraus({"a": k, "b": TURN}, priors=p), DAMPED, {"b": 0.25, "a": 0.75}),
    (lambda k, e: Device.from_transfer_matrices({"a": k}, e), DAMPED, TURN),
    (lambda c: Device.from_choi({"a": c}), CHOI),
    (lambda c, n: Device.from_comb({"a": c}, n), CHOI, 1),
    (lambda m, n: model.comb_from_kraus(np.eye(4), m, n), [0.6, 0.8], 2),
    (Device.multipath(4, 2).kraus, [0, 2]),
    (THREE.kraus, 2),
    (THREE.label, 2),
    (THREE.resolve, [2]),
    (lambda b, d: ifl.Strategy.from_angles(RAIL, b, d), [0.5, 0.25, 0.125], [0.0, 0.25, 0.5]),
    (lambda n, m: ifl.Strategy(n, [model.Encounter()], "a", m), 2, 2),
    (MULTIPORT.tester, False),
    (ifl.evaluate(MULTIPORT, THREE).probabilities, 2),
    (lambda h: ifl.to_circuit(MULTIPORT, THREE, h), 2),
    (lambda u, e, r: ifl.optimize(TWO, u, e, relevance=r), 1, 0.125, [1.0, 3.0]),
    (lambda a, c: ifl.optimize(RAIL, 1, max_absorbed=a, absorption_cost=c), 0.125, 0.0),
    (lambda n, s, m: ifl.run(MULTIPORT, THREE, shots=n, seed=s, max_hypotheses=m).table, 100, 1, 2),
    (model.Attenuate, [2, 0], 0.5),
    (model.Bypass, [2, 0]),
    (lambda r, n: model.Detect({0: None, 1: r}, n), 1, 0),
    (lambda r: model.Detect({1: r}), (0, 2)),
    (model.Isometry, TURN, 2),
    (model.LayeredEncounter, 3, [2, 0], [1]),
    (model.Measure, [1, 0], TURN),
    (lambda e: model.Measure.from_effects({0: e}), [[0.5, 0.25], [0.25, 0.25]]),
    (model.MixLayers, TURN, np.eye(2).tolist()),
    (model.Multiport, 4, HADAMARD, True),
    (model.PhaseShift, 1, 0.5),
    (model.Prepare, [0.6, 0.8]),
    (model.Rotation, 0, 2, 0.5),
    (partial(protocols.cascade, Device.multipath(3, 2, True)), 0.25, [0, 2]),
    (partial(protocols.elitzur_vaidman, TWO), 0.25, 1),
    (partial(protocols.recycling, Device.multipath(4)), 2, HADAMARD),
    (partial(protocols.scan, RAIL), 2, 0.25),
    (partial(protocols.two_use, RAIL), True),
    (partial(protocols.zeno, RAIL), 100),
    (partial(protocols.zeno_bomb, TWO), 100, 1),
    (theory.absorption_probability, *FORMULA),
    (theory.dark_probability, *FORMULA),
    (theory.localization_probability, *FORMULA),
    (theory.recycling_limit, *FORMULA),
    (theory.cascade_success, 2, 0.25, 0.75),
    (theory.dark_overlap, 5, [0, 2], [2, 3]),
    (theory.dark_state, 4, [0, 2], HADAMARD),
    (theory.elitzur_vaidman_dark_probability, 0.25, 0.75, 0.5),
    (theory.guessing_probability, 100, 3),
    (theory.observed_optimum, 100, 100, 1.0),
    (theory.path_weight_bound, [0.25, 0.125, 0.625], 1, 0.25),
    (theory.recycling_success, 100, 100, 1, 0.75, 0.25),
    (theory.scan_success, 4, 4, 0.25, 0.75, 0.5),
    (theory.two_use_success, True, 0.75),
    (theory.zeno_success, 100, 100, 1.0),
    (partial(circuits.Absorber, BINARY), [0, 1], [0.25, 0.5]),
    (partial(circuits.Herald, BINARY), [2, 0]),
    (partial(circuits.Loss, BINARY), [0.25, 0.5], [0, 1], [0.5, 0.125]),
    (partial(circuits.KrausAbsorber, circuits.BinaryEncoding(2)), DAMPED),
    (partial(circuits.MultiportGate, BINARY), HADAMARD, 4, True),
    (partial(circuits.RotationGate, BINARY), 0, 2, 0.5),
    (lambda n: circuits.Recycling(circuits.Absorber(BINARY, [1]), n), 2),
    (circuits.IsometryGate, TURN, np.eye(2).tolist()),
    (lambda n, m: circuits.OneHotEncoding(n).value(m), 100, 99),
    (lambda n: circuits.decode(n, MULTIPORT, THREE), {"0000": 5, "0001": 7}),
    (lambda s, n: optimization.fewest_uses(RAIL, s, max_uses=n), 0.25, 4),
    (lambda r: optimization.optimize_readout(THREE, relevance=r), [1.0, 2.0, 4.0]),
    (lambda e: optimization.tradeoff(TWO, 1, e), [0.125, 0.25]),
    (lambda a: optimization.tradeoff(RAIL, 1, against="damage", max_absorbed=a), [0.125, 0.25]),
    (lambda e, n, s: MESH.tolerance(e, trials=n, seed=s).rates, 0.125, 20, 1),
    (lambda v: swept("transmissivity", v), [0.5, 0.75]),
    (lambda v: swept("uses", v), [1, 3]),
    (lambda m: ifl.execution.HardwareOptions(twirling=m, mitigate=m), True),
]


def forms(value):
    """Yield the same value, as NumPy and pandas would hold it."""
    if isinstance(value, dict):
        yield pd.Series(value)
        return
    plain = np.array(value)
    yield plain
    if plain.dtype.kind == "i":
        yield plain.astype(np.int8)[()]
    if plain.dtype.kind == "f" and (plain.astype(np.float32) == plain).all():
        yield plain.astype(np.float32)[()]
    if plain.ndim == 0:
        yield plain[()]
    if plain.ndim == 1:
        yield from (pd.Series(value), pd.Series(value)[::-1], pd.Index(value), pd.array(value))
    if plain.ndim == 2:
        yield from (pd.DataFrame(value).iloc[::-1, ::-1], np.asmatrix(value))


def contents(thing):
    """Return plain values that are equal only if two results are the same."""
    if isinstance(thing, QuantumCircuit):
        return [(contents(each.operation), repr(each.qubits)) for each in thing.data]
    if isinstance(thing, Instruction):
        inside = thing.definition if thing.name.startswith("ifloc") else None
        return thing.name, contents(thing.params), contents(inside)
    if dataclasses.is_dataclass(thing):
        own = dataclasses.fields(thing)
        return [contents(getattr(thing, each.name)) for each in own if each.compare]
    if isinstance(thing, Mapping):
        return contents(list(thing.items()))
    if isinstance(thing, np.ndarray | np.bool_):
        return contents(thing.tolist())
    if isinstance(thing, list | tuple):
        return list(map(contents, thing))
    if isinstance(thing, float | complex | Fraction):
        return np.round(complex(thing), 12)
    return repr(thing)


@pytest.mark.filterwarnings("ignore:the matrix subclass")
@pytest.mark.parametrize("call", CALLS, ids=range(len(CALLS)))
def test_an_argument_means_the_same_in_every_form(call):
    called, *arguments = call

    def function(*values):
        return called(**dict(zip(inspect.signature(called).parameters, values, strict=False)))

    expected, wrong = contents(function(*arguments)), []
    for place, value in enumerate(arguments):
        for form in forms(value):
            try:
                with warnings.catch_warnings(action="error", category=RuntimeWarning):
                    found = contents(function(*arguments[:place], form, *arguments[place + 1 :]))
            except Exception as error:
                found = error
            if found != expected:
                wrong.append(f"argument {place} as {form!r}: {found}"[:170].replace("\n", " "))
    assert not wrong, "\n".join(wrong)


def test_values_follow_their_paths_by_label():
    plain = contents(circuits.Absorber(BINARY, [3, 1], [0.25, 0.5]))
    assert contents(circuits.Absorber(BINARY, [3, 1], pd.Series({1: 0.5, 3: 0.25}))) == plain
    table = pd.DataFrame({"path": [1, 3], "amplitude": [0.5, 0.25]}, index=[7, 4])
    assert contents(circuits.Absorber(BINARY, table.path, table.amplitude[::-1])) == plain
    with pytest.raises(ValueError, match="labels of amplitude"):
        circuits.Absorber(BINARY, [3, 1], pd.Series({2: 0.5, 3: 0.25}))
