"""What a protocol asks of a device."""

import numpy as np

from qiskit_ifloc import _checks
from qiskit_ifloc.model import Attenuate, Device, Step

MAX_USES = 100_000


def absorbers(device: Device, protocol: str) -> int:
    """Return k, for a device whose hypotheses are sets of paths."""
    if not isinstance(device, Device):
        raise ValueError(f"{protocol} takes a Device, such as Device.multipath(paths=3).")
    if device.absorbers is None or device.output_modes != device.modes:
        raise ValueError(
            f"{protocol} needs a device whose hypotheses are sets of paths: use "
            "Device.multipath, or let optimize find a strategy for this device."
        )
    return device.absorbers


def one_absorber(device: Device, protocol: str) -> None:
    """Refuse several absorbers, which one click cannot name."""
    if absorbers(device, protocol) > 1:
        raise ValueError(
            f"{protocol} locates one absorber, not {device.absorbers}: use multiport, recycling "
            "or the optimal strategy."
        )


def rail(device: Device, protocol: str) -> int:
    """Return the mode of the reference rail."""
    one_absorber(device, protocol)
    if not device.reference_rail:
        raise ValueError(
            f"{protocol} needs a reference rail: add one with reference_rail=True "
            "(--reference-rail "
            "on the command line), or with a row "
            "called reference in the device's sheet."
        )
    return device.paths


def repeats(name: str, value: int, uses_each: int = 1) -> int:
    """Check a number of passes, cycles or uses."""
    checked = _checks.integer(name, value)
    if checked * uses_each > MAX_USES:
        raise ValueError(f"A protocol may have at most {MAX_USES:,} uses: lower {name}.")
    return checked


def matched_loss(device: Device, modes: list[int]) -> list[Step]:
    """Attenuate the better of some arms to match the worst, so the empty device stays dark."""
    if device._masks is None:
        return []
    passed = np.abs(device._masks.propagation[modes]) ** 2
    worst = passed.min()
    return [
        Attenuate([mode], worst / share)
        for mode, share in zip(modes, passed, strict=True)
        if share > worst * (1 + 1e-14)
    ]
