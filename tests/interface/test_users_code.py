"""The package inside other people's programs."""

import dataclasses
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, model
from qiskit_ifloc.circuits import BinaryEncoding, Loss, RotationGate
from qiskit_ifloc.studies import sweeps
from tests.support import circuit_table

RAIL = Device.multipath(2, reference_rail=True)
SHAPES = {"left": (0,), "right": (1,)}


def test_a_series_is_read_by_its_labels():
    backwards = pd.Series({"right": 0.9, "left": 0.1})
    device = Device.from_patterns(2, pd.Series(SHAPES), priors=backwards)
    assert device.priors.tolist() == [0.1, 0.9]
    assert ifl.optimize(device, 1, relevance=backwards).relevance == (0.1, 0.9)
    for passed in (backwards, pd.Series([0.9, 0.1], [1, 0])):
        found = Device.multipath(2, transmissivity=passed, path_names=list(SHAPES))
        assert found.transmissivity.tolist() == [0.1, 0.9]
    matrix = pd.DataFrame([[0, 0.2], [0.9, 0]], columns=[1, 0])
    assert np.diag(Device.from_kraus({"a": matrix}).kraus("a")[0]).tolist() == [0.2, 0.9]


@pytest.mark.parametrize(
    "arguments",
    [
        {"transmissivity": pd.Series({"up": 0.9, "down": 0.1}), "path_names": ["a", "b"]},
        {"transmissivity": np.ma.array([0.9, 0.8], mask=[0, 1])},
        {"priors": pd.Series([0.5, 0.5], [0, 0])},
        {"priors": pd.DataFrame({"prior": [0.5, 0.5]})},
    ],
    ids=range(4),
)
def test_an_array_that_is_unclear_is_refused(arguments):
    with pytest.raises(ValueError, match=r"labels|masked|twice|ambiguous"):
        Device.multipath(2, **arguments)


def test_an_array_of_no_dimension_is_its_value():
    device = Device.multipath(np.array(2), np.array(1), np.array(True))
    best = ifl.optimize(device, np.array(2), np.array(0.0))
    assert best == ifl.optimize(RAIL, 2)
    assert ifl.to_circuit(best.strategy, device, np.array([1])) is not None


def test_aers_sampler_binds_an_open_phase_inside_an_expression():
    paths, phase, circuit = BinaryEncoding(4), Parameter("phase"), QuantumCircuit(3)
    circuit.append(RotationGate(paths, 0, 1, np.pi / 4), [0, 1])
    circuit.append(Loss(paths, 0.81, [1], phase=2 * phase), [0, 1, 2])
    circuit.append(RotationGate(paths, 0, 1, -np.pi / 4), [0, 1])
    circuit.measure_all()
    values, options = np.array([1.0, 0.4]), {"backend_options": {"method": "density_matrix"}}
    lowered = transpile(circuit, AerSimulator(method="density_matrix"))
    job = SamplerV2(seed=1, options=options).run([(lowered, values[:, None])], shots=20_000)
    dark = [job.result()[0].data.meas.get_counts(n)["001"] / 20_000 for n in (0, 1)]
    assert dark == pytest.approx(np.abs(1 - 0.9 * np.exp(2j * values)) ** 2 / 4, abs=0.012)


@pytest.mark.parametrize("controls", [0, 1])
def test_an_expression_survives_openqasm(controls):
    a, b, circuit = Parameter("a"), Parameter("b"), QuantumCircuit(3)
    for angle, modes in ((a, (0, 1)), (-a, (0, 1)), (2 * a - b, (1, 2)), (a + 0.3, (0, 3))):
        gate = RotationGate(BinaryEncoding(4), *modes, angle)
        gate = gate.control(1, ctrl_state=0, annotated=False) if controls else gate
        circuit.append(gate, range(2 + controls))
    back = qasm3.loads(qasm3.dumps(circuit)).assign_parameters([0.4, 1.1])
    assert Operator(back).equiv(circuit.assign_parameters([0.4, 1.1]))


def test_a_basis_that_names_no_reset_gets_none():
    strategy = ifl.optimize(RAIL, 2).strategy
    circuit = ifl.to_circuit(strategy, RAIL, (1,))
    lowered = transpile(circuit, basis_gates=["cx", "u"], init_method="ifloc")
    counts = StatevectorSampler(seed=0).run([lowered], shots=20_000).result()[0].join_data()
    found = ifl.circuits.decode(counts.get_counts(), strategy, RAIL)[1,] / 20_000
    assert "reset" not in lowered.count_ops() and found == pytest.approx(25 / 72, abs=0.012)
    with pytest.raises(ValueError, match="lower the circuits"):
        ifl.io.export_circuits([circuit], "never")


def test_a_closed_pipe_loses_no_file_and_says_nothing(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    line = [
        sys.executable,
        "-m",
        "qiskit_ifloc",
        *["optimize", "--paths", "2", "--uses", "1", "--out", "a.json"],
    ]
    done = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path, check=False)
    os.close(writer)
    assert ifl.load(tmp_path / "a.json").recheck() and b"pipe" not in done.stderr.lower()


def test_a_sweep_takes_a_client_checks_its_executor_and_works_in_a_worker(monkeypatch):
    def swept(executor):
        found = ifl.studies.sweep("multiport", RAIL, "uses", [1, 2], shots=0, executor=executor)
        return [point.analytic for point in found.points]

    assert swept(SimpleNamespace(get_executor=ThreadPoolExecutor)) == pytest.approx([1 / 8] * 2)
    with pytest.raises(ValueError, match="executor must be"):
        swept(4)
    monkeypatch.setattr(sweeps, "_STARTUP", 0)
    monkeypatch.setattr(multiprocessing, "current_process", lambda: SimpleNamespace(daemon=True))
    monkeypatch.setattr(sweeps.loky, "ProcessPoolExecutor", None)
    assert swept(None) == pytest.approx([1 / 8] * 2)


@pytest.mark.parametrize(
    ("step", "rail"),
    [
        (model.PhaseShift(2, 0.7), {"rail_phase": 0.7}),
        (model.Attenuate([2], 0.6), {"rail_transmissivity": 0.6}),
    ],
)
def test_a_step_on_the_rail_acts_on_the_parked_light(step, rail):
    """The first release's optima had the rail as a mode, so programs could do this."""
    plain = ifl.optimize(RAIL, 2).strategy
    steps = [n for s in plain.steps for n in ([s, step] if isinstance(s, model.Encounter) else [s])]
    changed = dataclasses.replace(plain, steps=steps)
    wanted = ifl.evaluate(plain, Device.multipath(2, 1, True, **rail)).table
    assert ifl.evaluate(changed, RAIL).table == pytest.approx(wanted)
    assert circuit_table(changed, RAIL) == pytest.approx(wanted)


@pytest.mark.parametrize(
    "device",
    [
        Device.multipath(4, absorber_amplitude=-1),
        Device.multipath(4, absorber_amplitude=1),
        Device.from_kraus({"sign": np.diag([1, -1]), "swap": np.eye(2)[::-1]}, np.eye(2)),
    ],
    ids=["phase", "clear", "unitary"],
)
def test_a_run_that_destroys_nothing_splits_by_use(device):
    strategy = ifl.Strategy(device.modes, [model.Encounter()] * 2)
    split = ifl.run(strategy, device, shots=10, seed=1, by_use=True).by_use()
    assert [rate.value for rate in split.absorbed + split.lost] == [0] * 4


def test_a_comb_cannot_be_split_by_use_and_says_so_before_it_runs():
    device = Device.from_comb({"clear": model.comb_from_kraus(np.eye(2), [1], 2)}, 2)
    with pytest.raises(ValueError, match="not in which use"):
        ifl.run(ifl.Strategy(2, [model.Encounter()] * 2), device, by_use=True)


def test_a_solve_leaves_the_warning_filters_as_they_were():
    program = """
import warnings, numpy, scipy.linalg, scipy.sparse, scipy.special, scipy.optimize, scipy.stats
import qiskit_ifloc as ifl
before = list(warnings.filters)
for solver in ("clarabel", "scs", "structured"):
    ifl.optimize(ifl.Device.multipath(2), 1, solver=solver)
assert warnings.filters == before, [each for each in warnings.filters if each not in before]
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert not done.returncode, done.stderr
