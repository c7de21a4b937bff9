"""From a strategy to a circuit, and from its counts back to outcomes."""

from collections.abc import Mapping
from typing import Any

from qiskit import QuantumCircuit

from qiskit_ifloc.circuits.compiler.apparatus import Apparatus, Style
from qiskit_ifloc.circuits.compiler.decoder import Reading
from qiskit_ifloc.model import Device, Strategy
from qiskit_ifloc.model.outcomes import Columns


def to_circuit(
    strategy: Strategy, device: Device, hypothesis: Any, encoding: str = "binary"
) -> QuantumCircuit:
    """Compile a strategy, with the device under one hypothesis in its slots.

    Absorption and loss are Kraus instructions with sticky flags, and every measurement comes last.
    :func:`~qiskit_ifloc.circuits.decode` reads the counts.

    Args:
        strategy: The apparatus.
        device: The object under test.
        hypothesis: One of ``device.hypotheses``, or ``()`` for the empty device.
        encoding: ``"binary"`` or ``"one_hot"``.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> device = ifl.Device.multipath(paths=4)
        >>> circuit = ifl.to_circuit(ifl.protocols.multiport(device), device, hypothesis=(2,))
        >>> [(register.name, register.size) for register in circuit.qregs]
        [('path', 2), ('absorbed', 1), ('detected', 1)]
    """
    return Apparatus(strategy, device, Style(encoding)).circuit(hypothesis)


def decode(
    counts: Mapping[str, float] | Mapping[int, float],
    strategy: Strategy,
    device: Device,
    encoding: str = "binary",
) -> dict[Reading, float]:
    """Add up the counts, or the probabilities, of a circuit from :func:`to_circuit` by outcome."""
    decoder = Apparatus(strategy, device, Style(encoding)).decoder
    columns = Columns(strategy.reports, device)
    return dict(zip(columns.outcomes, decoder.tabulate([counts], columns)[0].tolist(), strict=True))
