"""The versioned JSON wrapper around everything that is saved. docs/files.md has the format."""

import json
import re
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from qiskit_ifloc._disk import FilePath, read_bytes, write_bytes
from qiskit_ifloc.storage.file_types import check_saved_name, file_type

FORMAT = "qiskit-ifloc"
VERSION = 3
MAX_BYTES = 256 * 2**20
MAX_DEPTH = 32

T = TypeVar("T")

_NEW_KEYS = {
    2: "batches bright decoys goal layer parked settings span tag",
    3: "copies detected_photons detector_figures instance noise_terms searched",
}
"""A file gets the lowest version that has all its keys, so that older releases still open it."""

_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)


def write_document(path: FilePath, kind: str, data: dict[str, Any]) -> None:
    """Save the data of one thing."""
    check_saved_name(path)
    text = json.dumps(data, allow_nan=False, separators=(",", ":"))
    needs = (n for n, keys in _NEW_KEYS.items() if any(f'"{key}":' in text for key in keys.split()))
    version = max(needs, default=1)
    head = f'"format":"{FORMAT}","version":{version},"kind":"{kind}"'
    content = f'{{{head},"data":{text}}}\n'.encode()
    if len(content) > MAX_BYTES:
        raise ValueError(
            f"This {kind} would take {len(content) / 2**20:,.0f} MB, and could not be loaded past "
            f"{MAX_BYTES // 2**20} MB: save a smaller one."
        )
    write_bytes(path, content)


def read_document(path: FilePath) -> tuple[str, dict[str, Any]]:
    """Return the kind and the data of a saved file."""
    content = read_bytes(path, MAX_BYTES)
    text = content.decode(json.detect_encoding(content), errors="replace")
    kind = file_type(content) if content[:1] != b"{" else None
    foreign = f"{path} is not a qiskit-ifloc file{f', but seems to be {kind}' if kind else ''}: "
    foreign += "give a saved file, a sheet (CSV or .xlsx), or matrices (.npz or .mat)."
    if kind:
        raise ValueError(foreign)
    if _depth(text) > MAX_DEPTH:
        raise ValueError(f"{path} is nested more than {MAX_DEPTH} deep, which no saved file is.")
    try:
        document = json.loads(content)
    except ValueError as error:
        if text.strip() and f'"{FORMAT}"' not in text:
            raise ValueError(foreign) from None
        raise ValueError(
            f"{path} is truncated or damaged ({error}): restore it, or save it again."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(foreign)
    version, kind, data = (document.get(key) for key in ("version", "kind", "data"))
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than the {VERSION} that this release "
            "reads: upgrade qiskit-ifloc."
        )
    if (
        version not in range(1, VERSION + 1)
        or not isinstance(kind, str)
        or not isinstance(data, dict)
    ):
        raise ValueError(f"{path} is damaged: it lacks a valid version, kind or data.")
    return kind, data


def decoded(path: FilePath, kind: str, data: dict[str, Any], decode: Callable[[Any], T]) -> T:
    """Build a thing from its data, and blame the file for whatever does not fit."""
    try:
        return decode(data)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"it lacks or misnames {error}" if isinstance(error, KeyError) else str(error)
        raise ValueError(
            f"{path} is a damaged {kind} ({cause.rstrip('.')}): restore it, or save it again."
        ) from None


def _depth(text: str) -> int:
    """Measure the nesting without parsing, which a deep file would overflow."""
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", _STRING.sub("", text)).encode(), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    return int(np.cumsum(steps, dtype=np.int32).max(initial=0))
