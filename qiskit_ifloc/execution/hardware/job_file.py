"""Jobs, to and from plain JSON values."""

from dataclasses import asdict
from pathlib import Path

from qiskit_ifloc import _checks
from qiskit_ifloc.execution.hardware.jobs import Job, Part
from qiskit_ifloc.execution.hardware.options import HardwareOptions
from qiskit_ifloc.execution.results.codec import (
    PackedCircuits,
    decode_counts,
    decode_experiment,
    decode_hypotheses,
    encode_circuits,
    encode_experiment,
)
from qiskit_ifloc.storage.disk import FilePath
from qiskit_ifloc.storage.envelope import DATA_SUFFIXES, decoded, read_document, write_document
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


def encode_job(job: Job) -> Json:
    """Describe a job."""
    return {
        "experiment": encode_experiment(job._experiment),
        "options": asdict(job._options),
        "hypotheses": job._hypotheses,
        "seed": job._seed,
        "versions": job._versions,
        "parts": [part._asdict() for part in job._parts],
        "circuits": encode_circuits(job._circuits),
    }


def decode_job(data: Json) -> Job:
    """Undo :func:`encode_job`."""
    experiment, options = decode_experiment(data["experiment"]), HardwareOptions(**data["options"])
    hypotheses = decode_hypotheses(data["hypotheses"], experiment)
    parts = tuple(
        Part(
            _checks.integer("shots", part["shots"]),
            optional(str, part["job_id"]),
            optional(
                lambda rows: decode_counts(rows, len(hypotheses) + 2 * options.mitigate),
                part["counts"],
            ),
        )
        for part in data["parts"] or [None]
    )
    seed, circuits = _checks.integer("seed", data["seed"], 0), PackedCircuits(data["circuits"])
    return Job(experiment, options, hypotheses, seed, dict(data["versions"]), parts, circuits)
