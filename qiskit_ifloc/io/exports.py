"""Tables and circuits for other programs."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qiskit_ifloc._disk import FilePath, write_bytes
from qiskit_ifloc._display import plain

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def write_csv(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    page = io.StringIO()
    csv.writer(page).writerows([_cell(value) for value in row] for row in (header, *rows))
    write_bytes(path, page.getvalue().encode())


def _cell(value: Any) -> object:
    if isinstance(value, str):
        text = plain(value)
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if value is None or math.isnan(value) else value


def export_circuits(circuits: Sequence["QuantumCircuit"], folder: FilePath) -> list[Path]:
    """Write lowered circuits as ``circuits.qpy``, and each as ``circuit_N.qasm`` in OpenQASM 3.

    They come from ``dry_run(...).circuits``, or from ``result.circuits`` of a run on a backend.
    OpenQASM has one kind of measurement, so IBM's ``measure_2`` is written there as ``measure``.

    Args:
        circuits: The circuits.
        folder: Where to write them. An earlier export there is replaced.

    Returns:
        The files that were written.

    Raises:
        ValueError: If a circuit is not lowered to gates.
    """
    from qiskit import qasm3, qpy

    if any(map(_holds_kraus, circuits)):
        raise ValueError("OpenQASM 3 has no Kraus maps: lower the circuits for a backend first.")
    stale, packed = earlier_export(folder), io.BytesIO()
    qpy.dump(list(circuits), packed)
    programs = map(qasm3.dumps, map(_portable, circuits))
    files = {f"circuit_{i}.qasm": text.encode() for i, text in enumerate(programs)}
    files["circuits.qpy"] = packed.getvalue()
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, content in reversed(files.items()):  # the QPY file marks the folder as ours
        write_bytes(Path(folder, name), content)
    for file in stale:
        if file.name not in files:
            file.unlink()
    return [Path(folder, name) for name in files]


def earlier_export(folder: FilePath) -> list[Path]:
    """Return the programs that an export would replace, or refuse a folder that cannot take one."""
    if blocked := [each for each in (Path(folder), *Path(folder).parents) if each.is_file()]:
        raise NotADirectoryError(f"{blocked[0]} is a file: name a folder for the circuits.")
    found = [
        each for each in Path(folder).glob("*") if re.fullmatch(r"circuit_\d+\.qasm", each.name)
    ]
    if found and not Path(folder, "circuits.qpy").exists():
        raise FileExistsError(f"{found[0]} is not from an earlier export: name another folder.")
    return found


def _holds_kraus(circuit: "QuantumCircuit") -> bool:
    """A Kraus map may lie inside another instruction."""
    for item in circuit.data:
        if item.name == "kraus":
            return True
        if item.is_control_flow():
            inner = item.operation.blocks
        else:
            inner = [] if item.is_standard_gate() else [getattr(item.operation, "definition", None)]
        if any(_holds_kraus(each) for each in inner if each is not None):
            return True
    return False


def _portable(circuit: "QuantumCircuit") -> "QuantumCircuit":
    from qiskit.circuit import Measure

    copy = circuit.copy_empty_like()
    for item in circuit.data:
        copy._append(item.replace(operation=Measure()) if item.name == "measure_2" else item)
    return copy
