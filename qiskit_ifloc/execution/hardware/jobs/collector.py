"""Bringing in the parts of a job, and keeping its file up to date."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, PrimitiveResult
from qiskit.providers import BackendV2

from qiskit_ifloc._disk import FilePath
from qiskit_ifloc._progress import progress
from qiskit_ifloc.execution.hardware import targets
from qiskit_ifloc.execution.hardware.fakes import SimulatedChip, is_simulated
from qiskit_ifloc.execution.hardware.jobs.copies import pooled
from qiskit_ifloc.execution.hardware.jobs.job import Job, JobError
from qiskit_ifloc.execution.hardware.jobs.job_file import write_job
from qiskit_ifloc.execution.results.experiment import circuit_seeds
from qiskit_ifloc.execution.simulation.engine import Counts


class Collector(ABC):
    """Brings in the parts of a job, and writes the job file after every change."""

    def __init__(self, job: Job, path: FilePath | None) -> None:
        self._job, self._path = job, path
        self._failures: dict[int, str] = {}
        self._unreached: dict[int, str] = {}

    def record(self, job: Job) -> None:
        self._job = job
        if self._path is not None:
            write_job(self._path, job)

    def _update(self, index: int, **changes: Any) -> None:
        self.record(self._job._with_part(index, **changes))

    def _work(self, index: int) -> tuple[list[QuantumCircuit], int]:
        """Return the circuits of a part, each in all its copies, and the shots of a copy."""
        job, further, circuits = self._job, self._job._copies - 1, []
        shots, first, stop = job._parts[index].share
        for place in range(first, stop):
            circuits.append(job._circuits[place])
            circuits += job._twirled[place * further : (place + 1) * further] if further else []
        return circuits, math.ceil(shots / job._copies)

    def _keep(self, index: int, counts: list[Counts]) -> None:
        job = self._job
        shots = job._parts[index].share.shots
        self._update(index, counts=pooled(counts, job._copies, shots, job._seed))

    def finish(self, may_submit: bool, show_progress: bool) -> Job:
        waiting = [index for index, part in enumerate(self._job._parts) if part.counts is None]
        self._bring_in(waiting, may_submit, show_progress)
        if not self._job.done:
            raise JobError(self._explanation(), self._job._result())
        return self._job

    @abstractmethod
    def _bring_in(self, waiting: list[int], may_submit: bool, show_progress: bool) -> None: ...

    def _explanation(self) -> str:
        total, fetch, sentences = len(self._job._parts), f"ifloc fetch {self._path}", []
        for reason in list(self._unreached.values())[:1]:
            sentences.append(
                f"{reason}. {len(self._unreached)} of {total} jobs may still be running or waiting "
                f"there, and {fetch} collects them."
            )
        for index, reason in list(self._failures.items())[:1]:
            name = self._job._parts[index].job_id or f"number {index + 1}"
            kept = "any finished ones are in this error's result"
            if self._path is not None:
                kept = f"any finished ones are kept, and {fetch} --retry runs the rest"
            count = f"{len(self._failures)} of {total} jobs did not finish"
            sentences.append(
                f"{count} (job {name}: {' '.join(reason.split()).rstrip('.:')}); {kept}."
            )
        return " ".join(sentences)


def counts_in(result: PrimitiveResult) -> list[Counts]:
    """Return the counts of each circuit in a sampler's result."""
    return [dict(each.join_data().get_counts()) for each in result]


class Local(Collector):
    """For a backend that keeps no jobs: a simulated chip, or another provider's device."""

    def __init__(self, job: Job, path: FilePath | None, backend: BackendV2) -> None:
        super().__init__(job, path)
        self._backend = backend

    def _bring_in(self, waiting: list[int], may_submit: bool, show_progress: bool) -> None:
        job, backend = self._job, self._backend
        if not may_submit and not is_simulated(backend):
            self._failures = dict.fromkeys(waiting, "this provider's jobs cannot be looked up")
            return
        seeds = circuit_seeds(job._seed, len(job._parts))
        with progress(f"Running on {backend.name}", enabled=show_progress) as meter:
            sample: Callable[..., list[Counts]] = self._sample_elsewhere
            if is_simulated(backend):
                chip = SimulatedChip(
                    backend, targets.calibrated(backend), job._circuits[0], job._options
                )
                shares = [job._parts[index].share for index in waiting]
                each = job._copies * chip.seconds(math.ceil(shares[0].shots / job._copies))
                meter.expect(each * sum(share.stop - share.first for share in shares))
                sample = partial(chip.sample, meter=meter)
            for index in waiting:
                try:
                    counts = sample(*self._work(index), seeds[index])
                except Exception as error:  # one part's failure must not end the others
                    self._failures[index] = str(error) or type(error).__name__
                else:
                    self._keep(index, counts)

    def _sample_elsewhere(
        self, circuits: list[QuantumCircuit], shots: int, seed: int
    ) -> list[Counts]:
        takes_seed = hasattr(self._backend.options, "seed_simulator")
        seeded = {"seed_simulator": seed % 2**31} if takes_seed else {}
        sampler = BackendSamplerV2(backend=self._backend, options=seeded)
        return counts_in(sampler.run(circuits, shots=shots).result())
