"""What IBM allows in one job, and how long a job takes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qiskit_ifloc.execution.hardware import timing

MAX_EXECUTIONS = 10_000_000
"""Circuits × shots."""

MAX_BROADCASTS = 2400
"""Bits that steer an ``if``, over all the circuits."""

_MAX_SECONDS = 9000
"""IBM cancels a job after three hours; this leaves room for what the estimate misses."""

_JOB_OVERHEAD = 2.0
"""About the seconds that IBM charges for loading a job."""

_USUAL_DELAY = 250e-6


class Share(NamedTuple):
    """What one job runs: so many shots of the circuits from ``first`` up to ``stop``."""

    shots: int
    first: int
    stop: int


def broadcasts(circuit: QuantumCircuit) -> int:
    """Count the different bits that steer an ``if``."""
    return len({item.operation.condition[0] for item in circuit.data if item.name == "if_else"})


def executed(shots: int, twirling: bool, copies: int = 1) -> int:
    """Return the shots that really run, in equal copies and whole randomizations of each."""
    shots = math.ceil(shots / copies)
    each = max(64, math.ceil(shots / 32)) if twirling else 1
    return copies * each * math.ceil(shots / each)


def split(
    circuits: Sequence[QuantumCircuit],
    shots: int,
    backend: BackendV2,
    twirling: bool,
    most: int,
    copies: int = 1,
) -> list[Share]:
    """Share the work among few jobs, each with at most so many circuits.

    Shots are split before circuits are, since any job that runs all circuits gives a result.
    """
    conditions = copies * broadcasts(circuits[0])
    size = min(most, MAX_BROADCASTS // conditions) if conditions else most
    if not size:
        raise ValueError(
            f"A circuit's copies pass the {MAX_BROADCASTS:,} conditions that a job may hold: "
            "use the static form."
        )
    executions = min(MAX_EXECUTIONS, _MAX_SECONDS / _seconds_per_shot(circuits[0], backend))
    size = min(size, max(1, int(executions) // executed(1, twirling, copies)))
    room = max(int(executions) // size, executed(1, twirling, copies))
    jobs = math.ceil(shots / room)
    while executed(math.ceil(shots / jobs), twirling, copies) > room:
        jobs += 1
    return [
        Share(shots // jobs + (job < shots % jobs), first, min(first + size, len(circuits)))
        for job in range(jobs)
        for first in range(0, len(circuits), size)
    ]


def qpu_seconds(
    shares: Sequence[Share],
    example: QuantumCircuit,
    backend: BackendV2,
    twirling: bool,
    copies: int = 1,
) -> float:
    """Estimate the QPU time: the circuits, the delay between shots, and loading."""
    total = sum(executed(shots, twirling, copies) * (stop - first) for shots, first, stop in shares)
    return _JOB_OVERHEAD * len(shares) + total * _seconds_per_shot(example, backend)


def _seconds_per_shot(circuit: QuantumCircuit, backend: BackendV2) -> float:
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    delay = getattr(configuration, "default_rep_delay", None) or _USUAL_DELAY
    return float(delay) + timing.schedule(circuit, backend.target)[1]
