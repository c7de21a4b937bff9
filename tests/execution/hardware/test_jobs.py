import copy
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer import AerSimulator

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, protocols
from qiskit_ifloc.execution import HardwareOptions, JobError, fetch
from qiskit_ifloc.execution.hardware import samplers
from tests.support import fake

PAIR = Device.multipath(2)
SIMPLE = protocols.multiport(PAIR)


def test_the_multiport_passes_under_kingstons_noise():
    device = Device.multipath(4)
    result = ifl.run(protocols.multiport(device), device, fake("kingston"), shots=3000, seed=1)
    assert 0.001 < result.false_report.value < result.false_report.high < 0.05
    assert result.verdict.passed
    assert result.backend == "fake_kingston"


def test_the_25_72_strategy_still_beats_the_ideal_scan():
    device = Device.multipath(2, reference_rail=True)
    result = ifl.run(protocols.two_use(device), device, fake("kingston"), shots=2000, seed=1)
    assert result.success.low > 1 / 4
    assert result.false_report.value < 0.1


@pytest.mark.parametrize("name", ["kingston", "miami"])
def test_recycling_runs_dynamically_or_statically(name):
    result = ifl.run(protocols.recycling(PAIR, 3), PAIR, fake(name), shots=1500, seed=2)
    assert ("if_else" in result.circuits[0].count_ops()) == (name == "kingston")
    assert result.success.value == pytest.approx(result.success.expected, abs=0.03)


def test_local_circuits_get_seeds_of_their_own():
    device = Device.multipath(2, absorber_amplitude=1)
    strategy = ifl.Strategy(2, [ifl.model.Multiport(2), ifl.model.Encounter()])
    first, again = (ifl.run(strategy, device, fake("miami"), shots=2000, seed=3) for _ in range(2))
    assert first.circuits[0].data == first.circuits[1].data
    assert first.counts[0] != first.counts[1] != first.counts[2]
    assert first == again


@pytest.mark.parametrize("option", ["dynamical_decoupling", "twirling"])
def test_suppression_keeps_the_rates(option):
    hardware = HardwareOptions(**{option: True})
    result = ifl.run(
        protocols.two_use(PAIR), PAIR, fake("kingston"), shots=2048, seed=4, hardware=hardware
    )
    assert result.success.value == pytest.approx(27 / 128, abs=0.025)
    # Decoupling makes idle times explicit, and only then does the simulation let qubits decay.
    assert result.false_report.value < 0.04
    assert option.replace("_", " ") in str(result)


def test_mitigation_stands_beside_the_raw_rates():
    backend = copy.deepcopy(fake("miami"))
    for qubit, properties in backend.target["measure"].items():
        properties.error = 0.08
        backend.target.update_instruction_properties("measure", qubit, properties)
    result = ifl.run(
        SIMPLE, PAIR, backend, shots=6000, seed=5, hardware=HardwareOptions(mitigate=True)
    )
    assert result.false_report.value > 0.06
    assert abs(result.false_report.mitigated) < 0.025
    assert result.bright.mitigated == pytest.approx(0.25, abs=0.02)
    assert len(result.circuits) == 3
    assert "mitigated" in str(result) and "sampled" in str(result)


def test_another_providers_backend_is_really_run(monkeypatch):
    backend, calls = BasicSimulator(), []
    run = backend.run
    monkeypatch.setattr(backend, "run", lambda *a, **k: (calls.append(a), run(*a, **k))[1])
    result = ifl.run(SIMPLE, PAIR, backend, shots=300, encoding="binary")
    assert len(calls) == 1
    assert result.false_report.value == 0 < result.success.value


def test_work_is_split_to_fit_the_limits():
    circuits = [QuantumCircuit(1)] * 5
    assert samplers.split_shots(10_000, circuits, fake("kingston")) == [10_000]
    split = samplers.split_shots(5_000_001, circuits, fake("kingston"))
    assert (len(split), sum(split), max(split) * 5 <= 10**7) == (3, 5_000_001, True)
    # Miami waits 4 ms between shots, so three hours run out first.
    assert 7200 < max(samplers.split_shots(2_000_000, circuits, fake("miami"))) * 5 * 4e-3 < 10_800


class Service:
    """Stands in for IBM's service. Its jobs really run, on Aer."""

    def __init__(self, monkeypatch):
        self.jobs, self.fates, self.backend = {}, {}, copy.copy(fake("kingston"))
        self.backend.service = self
        monkeypatch.setattr(samplers, "is_remote", lambda _: True)
        monkeypatch.setattr(samplers, "submit", self.submit)
        monkeypatch.setattr(samplers, "MAX_EXECUTIONS", 300)

    def submit(self, backend, circuits, shots, options):
        name = f"job{len(self.jobs)}"
        options = {"seed_simulator": 10**6 * len(self.jobs)}
        counts = (
            BackendSamplerV2(backend=AerSimulator(), options=options)
            .run(circuits, shots=shots)
            .result()
        )

        def result():
            if name in self.fates:
                raise self.fates[name]
            return counts

        def status():
            return "CANCELLED" if name in self.fates else "DONE"

        self.jobs[name] = SimpleNamespace(job_id=lambda: name, result=result, status=status)
        return self.jobs[name]

    def job(self, name):
        return self.jobs[name]


def test_a_crash_while_waiting_loses_nothing(monkeypatch, tmp_path, capsys):
    service = Service(monkeypatch)
    service.fates["job1"] = KeyboardInterrupt()
    monkeypatch.chdir(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        ifl.run(SIMPLE, PAIR, service.backend, shots=300)
    (file,) = tmp_path.iterdir()
    assert f"ifloc fetch {file.name}" in capsys.readouterr().err
    assert file.stat().st_size < 20_000
    assert not ifl.load(file).done
    service.fates.clear()
    result = fetch(file, service.backend)
    assert (result.shots, len(service.jobs), len(result.circuits)) == (300, 3, 3)
    assert fetch(file) == result


def test_a_cancelled_job_keeps_the_finished_parts(monkeypatch, tmp_path):
    service, file = Service(monkeypatch), tmp_path / "job.json"
    service.fates["job0"] = RuntimeError("Job was cancelled.")
    with pytest.raises(JobError, match=r"1 of 3 jobs.*job0: Job was cancelled.*--retry") as caught:
        ifl.run(SIMPLE, PAIR, service.backend, shots=300, job_file=file)
    assert caught.value.result.shots == 200
    assert "Only 2 of 3" in str(caught.value.result)
    with pytest.raises(JobError):
        fetch(file, service.backend)
    assert len(service.jobs) == 3
    result = fetch(file, service.backend, retry=True)
    assert (result.shots, len(service.jobs)) == (300, 4)
    assert np.all(result.table >= caught.value.result.table)
    with pytest.raises(ValueError, match="may hold a job"):
        ifl.run(SIMPLE, PAIR, service.backend, job_file=file)


def test_nothing_is_submitted_if_the_job_file_cannot_be_written(monkeypatch, tmp_path):
    service = Service(monkeypatch)
    with pytest.raises(OSError, match="no folder"):
        ifl.run(SIMPLE, PAIR, service.backend, job_file=tmp_path / "missing" / "job.json")
    assert not service.jobs


def test_an_interrupted_local_run_is_fetched_with_the_same_counts(monkeypatch, tmp_path):
    def crash(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(samplers, "sample_here", crash)
        ifl.run(SIMPLE, PAIR, fake("miami"), shots=200, seed=6, job_file=tmp_path / "job.json")
    assert fetch(tmp_path / "job.json") == ifl.run(SIMPLE, PAIR, fake("miami"), shots=200, seed=6)
