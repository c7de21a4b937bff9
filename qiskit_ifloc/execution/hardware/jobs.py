"""Work that was handed to a backend."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

from qiskit_ifloc._display import Displayed, Table
from qiskit_ifloc._values import Value
from qiskit_ifloc.execution.hardware import mitigation, samplers
from qiskit_ifloc.execution.hardware.options import HardwareOptions
from qiskit_ifloc.execution.results.experiment import Experiment
from qiskit_ifloc.execution.results.result import Result
from qiskit_ifloc.model.hypotheses import Hypothesis


class JobError(RuntimeError):
    """Part of a run failed or was cancelled.

    Attributes:
        result: What the finished parts measured, or None if none finished.
    """

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


class Part(NamedTuple):
    """One job on the backend: all the circuits, with a share of the shots."""

    shots: int
    job_id: str | None = None
    counts: Sequence[Mapping[str, int]] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Job(Value, Displayed):
    """The contents of a job file; :func:`fetch` turns it into a result. It holds no credentials."""

    _experiment: Experiment
    _options: HardwareOptions
    _hypotheses: tuple[Hypothesis, ...]
    _seed: int
    _versions: Mapping[str, str]
    _parts: tuple[Part, ...]
    _circuits: Sequence[QuantumCircuit] = field(compare=False)

    @property
    def done(self) -> bool:
        """Whether the counts of every part are in."""
        return all(part.counts is not None for part in self._parts)

    def _with_part(self, index: int, **changes: Any) -> "Job":
        parts = list(self._parts)
        parts[index] = parts[index]._replace(**changes)
        return replace(self, _parts=tuple(parts))

    def _result(self) -> Result | None:
        finished = [part.counts for part in self._parts if part.counts is not None]
        if not finished:
            return None
        pooled = samplers.pooled(finished)
        count = len(self._hypotheses)
        notes = (f"Only {len(finished)} of {len(self._parts)} jobs finished.",) * (not self.done)
        circuits = self._circuits[:count] if self._options.mitigate else self._circuits
        run = (self._hypotheses, tuple(pooled[:count]), (self._seed,), self._versions)
        result = Result(self._experiment, *run, notes, circuits)
        if not self._options.mitigate:
            return result
        corrected = mitigation.corrected(pooled[:count], *pooled[count:])
        return replace(
            result, _mitigated=self._experiment.decoder.tabulate(corrected, result._columns)
        )

    def _table(self) -> Table:
        rows = [
            (part.job_id or "-", f"{part.shots:,}", "no" if part.counts is None else "yes")
            for part in self._parts
        ]
        run = self._experiment
        title = f"Job: {run.strategy.name} on {run.backend}, {run.device._summary()}"
        return Table(
            title, ("job id", "shots", "collected"), rows, ["Collect it with ifloc fetch."]
        )

    def __repr__(self) -> str:
        return f"<Job: {self._experiment.strategy.name} on {self._experiment.backend}>"
