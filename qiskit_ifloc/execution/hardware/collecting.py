"""Submitting the parts of a job, and bringing them in."""

import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from qiskit.providers import BackendV2

from qiskit_ifloc import _progress
from qiskit_ifloc.execution.hardware import backends, samplers
from qiskit_ifloc.execution.hardware.job_file import read_job, write_job
from qiskit_ifloc.execution.hardware.jobs import Job, JobError, Part
from qiskit_ifloc.execution.hardware.plan import Plan
from qiskit_ifloc.execution.results.experiment import circuit_seeds, library_versions
from qiskit_ifloc.execution.results.result import Result
from qiskit_ifloc.storage.disk import FilePath


def execute(plan: Plan, job_file: FilePath | None, show_progress: bool) -> Result:
    """Submit a plan and wait for it. Work for IBM's service always gets a job file."""
    if job_file is None and samplers.is_remote(plan._backend):
        job_file = f"ifloc-job-{secrets.token_hex(4)}.json"
        print(f"If this is interrupted, collect it with: ifloc fetch {job_file}", file=sys.stderr)
    path = None if job_file is None else Path(job_file)
    if path is not None and path.exists():
        raise ValueError(f"{path} exists and may hold a job: fetch it, or name another job file.")
    versions = library_versions("qiskit-ibm-runtime")
    parts = tuple(map(Part, plan._split))
    job = Job(
        plan._experiment,
        plan._options,
        plan.hypotheses,
        plan._seed,
        versions,
        parts,
        plan._submitted,
    )
    return _Collector(job, plan._backend, path).finish(True, show_progress)


def fetch(
    job_file: FilePath,
    backend: BackendV2 | str | None = None,
    *,
    retry: bool = False,
    progress: bool = True,
) -> Result:
    """Collect the result of a job file, waiting for whatever is still queued.

    A simulated backend keeps no jobs, so its missing parts run again, with their original seeds.

    Args:
        job_file: The file that :func:`~qiskit_ifloc.run` wrote.
        backend: The backend, if its name alone does not find it.
        retry: Submit again the parts that failed, were cancelled or were never sent. This spends
            QPU time.
        progress: Show a bar on standard error while waiting.
    """
    job = read_job(job_file)
    if job.done and (result := job._result()) is not None:
        return result
    found = backends.find_backend(backend or job._experiment.backend)
    if found.name != job._experiment.backend:
        raise ValueError(f"The job is for {job._experiment.backend}, not {found.name}: use that.")
    return _Collector(job, found, Path(job_file)).finish(retry, progress)


class _Collector:
    """Brings in the parts of a job, and writes the job file after every change."""

    def __init__(self, job: Job, backend: BackendV2, path: Path | None) -> None:
        self._job, self._backend, self._path = job, backend, path
        self._save: Callable[[Job], None] = partial(write_job, path) if path else lambda _: None
        self._remote = samplers.is_remote(backend)
        self._handles: dict[int, Any] = {}
        self._failures: dict[int, str] = {}
        self._record(job)

    def _record(self, job: Job) -> None:
        self._job = job
        self._save(job)

    def finish(self, may_submit: bool, show_progress: bool) -> Result:
        waiting = [index for index, part in enumerate(self._job._parts) if part.counts is None]
        with _progress.progress(
            f"Waiting for {self._backend.name}", len(waiting), show_progress
        ) as tick:
            for index in waiting if self._remote else ():
                with self._guarded(index):
                    self._attach(index, may_submit)
            for index in waiting:
                if index not in self._failures:
                    with self._guarded(index):
                        counts = self._counts(index)
                    if index not in self._failures:
                        self._record(self._job._with_part(index, counts=tuple(counts)))
                tick()
        result = self._job._result()
        if self._failures or result is None:
            raise JobError(self._explanation(), result)
        return result

    @contextmanager
    def _guarded(self, index: int) -> Iterator[None]:
        """One part's failure, of whatever kind a service can have, must not end the others."""
        try:
            yield
        except Exception as error:
            if isinstance(error, ValueError) and not self._remote:
                raise
            self._failures[index] = " ".join(str(error).split()) or type(error).__name__

    def _attach(self, index: int, may_submit: bool) -> None:
        part = self._job._parts[index]
        if part.job_id is not None:
            self._handles[index] = self._backend.service.job(part.job_id)
            if not may_submit or self._handles[index].status() not in ("ERROR", "CANCELLED"):
                return
        elif not may_submit:
            raise JobError("it was never submitted")
        job = self._job
        self._handles[index] = samplers.submit(
            self._backend, job._circuits, part.shots, job._options
        )
        self._record(job._with_part(index, job_id=self._handles[index].job_id()))

    def _counts(self, index: int) -> samplers.Counts:
        if self._remote:
            return samplers.counts_of(self._handles[index])
        job = self._job
        seed = circuit_seeds(job._seed, len(job._parts))[index]
        return samplers.sample_here(
            self._backend, job._circuits, job._parts[index].shots, seed, job._options
        )

    def _explanation(self) -> str:
        index, reason = next(iter(self._failures.items()))
        name = self._job._parts[index].job_id or f"number {index + 1}"
        kept = "any finished ones are in this error's result"
        if self._path is not None:
            kept = f"any finished ones are kept, and ifloc fetch {self._path} --retry runs the rest"
        count = f"{len(self._failures)} of {len(self._job._parts)} jobs did not finish"
        return f"{count} (job {name}: {reason.rstrip('.')}); {kept}."
