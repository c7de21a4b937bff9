"""The file that records a job."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

from filelock import FileLock, Timeout

from qiskit_ifloc import _checks
from qiskit_ifloc._disk import FilePath
from qiskit_ifloc.execution.hardware.jobs.job import Job, Part
from qiskit_ifloc.execution.hardware.limits import Share
from qiskit_ifloc.execution.hardware.options import HardwareOptions
from qiskit_ifloc.execution.results.codec import (
    PackedCircuits,
    decode_counts,
    decode_experiment,
    decode_hypotheses,
    encode_circuits,
    encode_experiment,
)
from qiskit_ifloc.storage.envelope import decoded, read_document, write_document
from qiskit_ifloc.storage.file_types import DATA_SUFFIXES
from qiskit_ifloc.storage.model_codec import Json, optional


def write_job(path: FilePath, job: Job) -> None:
    """Save a job, as ``io.save`` would."""
    write_document(path, "job", encode_job(job))


def read_job(path: FilePath) -> Job:
    """Load a job, and refuse any other file."""
    is_data = Path(path).suffix.lower() in DATA_SUFFIXES
    kind, data = ("device", {}) if is_data else read_document(path)
    if kind != "job":
        raise ValueError(f"{path} holds no job: give the job file that the run wrote.")
    return decoded(path, kind, data, decode_job)


@contextmanager
def locked(path: FilePath | None) -> Iterator[None]:
    """Keep a job file to this caller. Two at once would overwrite the record of what was paid."""
    if path is None:
        yield
        return
    real = Path(path).resolve()
    lock = FileLock(real.with_name(f".{real.name}.lock"))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        print(f"Waiting for the other program that is working on {path}.", file=sys.stderr)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def encode_job(job: Job) -> Json:
    """Describe a job."""
    return {
        "experiment": encode_experiment(job._experiment),
        "options": asdict(job._options),
        "hypotheses": job._hypotheses,
        "seed": job._seed,
        "versions": job._versions,
        "parts": [
            _encode_part(part, _count(job._hypotheses, job._options, job._settings))
            for part in job._parts
        ],
        **({"settings": job._settings} if job._settings else {}),
        **({"notes": job._notes} if job._notes else {}),
        "circuits": encode_circuits(job._circuits),
        **({"copies": [job._copies, encode_circuits(job._twirled)]} if job._copies > 1 else {}),
    }


def decode_job(data: Json) -> Job:
    """Undo :func:`encode_job`."""
    experiment, options = decode_experiment(data["experiment"]), HardwareOptions(**data["options"])
    hypotheses = decode_hypotheses(data["hypotheses"], experiment)
    settings = _checks.integer("settings", data.get("settings", 0), 0)
    count = _count(hypotheses, options, settings)
    parts = tuple(_decode_part(part, count) for part in data["parts"] or [None])
    seed, circuits = _checks.integer("seed", data["seed"], 0), PackedCircuits(data["circuits"])
    versions, notes = dict(data["versions"]), tuple(map(str, data.get("notes", ())))
    job = Job(experiment, options, hypotheses, seed, versions, parts, circuits, settings, notes)
    copies, twirled = data.get("copies", (1, ""))
    return replace(job, _copies=_checks.integer("copies", copies), _twirled=PackedCircuits(twirled))


def _count(hypotheses: Sequence[object], options: HardwareOptions, settings: int) -> int:
    """The number of circuits, known without unpacking them."""
    return len(hypotheses) * (settings or 1) + (2 if options.mitigate else 0)


def _encode_part(part: Part, count: int) -> Json:
    shots, *span = part.share
    data = {"shots": shots, "job_id": part.job_id, "counts": part.counts}
    return (
        data
        | ({"tag": part.tag} if part.tag else {})
        | ({"instance": part.instance} if part.instance else {})
        | ({"span": span} if span != [0, count] else {})
    )


def _decode_part(data: Json, count: int) -> Part:
    first, stop = (_checks.integer("span", end, 0, count) for end in data.get("span", (0, count)))
    return Part(
        Share(_checks.integer("shots", data["shots"]), first, stop),
        optional(str, data.get("tag")),
        optional(str, data["job_id"]),
        optional(lambda rows: decode_counts(rows, stop - first), data["counts"]),
        optional(str, data.get("instance")),
    )
