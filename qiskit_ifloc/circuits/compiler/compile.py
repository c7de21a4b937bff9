"""From a strategy to a circuit, and from its counts back to outcomes."""

import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from qiskit import QuantumCircuit

from qiskit_ifloc import _checks
from qiskit_ifloc.circuits.compiler.apparatus import Apparatus, Style
from qiskit_ifloc.circuits.compiler.decoder import Reading
from qiskit_ifloc.model import Device, Strategy
from qiskit_ifloc.model.hypotheses import HypothesisLike
from qiskit_ifloc.model.outcomes import Columns


def to_circuit(
    strategy: Strategy, device: Device, hypothesis: HypothesisLike, encoding: str = "binary"
) -> QuantumCircuit:
    """Compile a strategy, with the device under one hypothesis in its slots.

    Absorption and loss are Kraus instructions with sticky flags, and every measurement comes last.
    :func:`~qiskit_ifloc.circuits.decode` reads the counts.

    Args:
        strategy: The apparatus.
        device: The object under test.
        hypothesis: One of ``device.hypotheses``, or ``()`` for the empty device.
        encoding: ``"binary"`` or ``"one_hot"``.

    Raises:
        ValueError: If the strategy was built for another device, or the circuit would be too
            wide.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> device = ifl.Device.multipath(paths=4)
        >>> circuit = ifl.to_circuit(ifl.protocols.multiport(device), device, hypothesis=(2,))
        >>> [(register.name, register.size) for register in circuit.qregs]
        [('path', 2), ('absorbed', 1), ('detected', 1)]
    """
    return Apparatus(strategy, device, Style(encoding)).circuit(hypothesis)


def decode(
    counts: Mapping[Any, float], strategy: Strategy, device: Device, encoding: str = "binary"
) -> dict[Reading, float]:
    """Add up the counts, or the probabilities, of a circuit from :func:`to_circuit` by outcome.

    Args:
        counts: Keyed by strings of bits, with or without spaces, by strings in hexadecimal, or by
            numbers.
        strategy: The one that the circuit was built from.
        device: Likewise.
        encoding: Likewise.

    Returns:
        The total for each report, and for each :class:`~.model.Outcome`.

    Raises:
        ValueError: If a key does not fit the bits of that circuit.
    """
    decoder = Apparatus(strategy, device, Style(encoding)).decoder
    if not isinstance(counts := _checks.by_label(counts), Mapping):
        raise ValueError("decode takes the counts of one circuit: a mapping from bits to a number.")
    if getattr(counts, "decoder", decoder) != decoder:
        raise ValueError(
            "These counts are from another circuit than to_circuit gives for this strategy, device "
            "and encoding: read them from the result's table."
        )
    values: dict[int, float] = {}
    for key, count in counts.items():
        value = _value(key, decoder.width)
        values[value] = values.get(value, 0) + count
    columns = Columns(strategy.reports, device)
    return dict(zip(columns.outcomes, decoder.tabulate([values], columns)[0].tolist(), strict=True))


def _value(key: str | int, width: int) -> int:
    text = "".join(key.split()).lower().replace("_", "") if isinstance(key, str) else ""
    if re.fullmatch("[01]+", text):
        value, fits = int(text, 2), len(text) == width
    elif re.fullmatch("0x[0-9a-f]+|0b[01]+", text) or (isinstance(key, Integral) and int(key) >= 0):
        value = int(text, 0) if text else int(key)
        fits = value < 2**width
    else:
        raise ValueError(f"{key!r} is no measured value: give bits such as '010', '0x2' or 2.")
    if not fits:
        raise ValueError(
            f"The key {key!r} does not fit the {width} bits of this circuit: give the strategy, "
            "device and encoding that it was built with, and add no measurements to it."
        )
    return value
