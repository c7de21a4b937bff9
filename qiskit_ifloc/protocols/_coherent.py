"""Protocols that probe all paths at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_ifloc.model import Bypass, Detect, Device, Encounter, Measure, Multiport, Step, Strategy
from qiskit_ifloc.protocols import _requirements

Readout = Measure | Mapping[Any, ArrayLike]

_MAX_SUBSETS = 4096


def multiport(
    device: Device, *, matrix: str | ArrayLike = "fourier", readout: Readout | None = None
) -> Strategy:
    """Split the photon over all paths, recombine it, and read out the dark ports.

    For one absorber the readout is a third multiport, and the success is (d − 1)²/d³. For k, or
    for a list of patterns, it is the square-root measurement over the subsets.

    Args:
        device: Any number of absorbers in any number of paths. A rail stays unused.
        matrix: ``"fourier"``, ``"hadamard"`` or a dephased complex Hadamard matrix.
        readout: Another POVM for the dark photon, on the d ports of the second multiport: a
            :class:`Measure`, or a mapping from hypothesis to effect.

    Raises:
        ValueError: If there is only one path, or the hypotheses are no sets of paths.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> device = ifl.Device.multipath(paths=3)
        >>> strategy = ifl.protocols.multiport(device)
        >>> round(ifl.evaluate(strategy, device).success, 6)  # 4/27
        0.148148
    """
    return _passes(device, "multiport", 1, matrix, readout)


def recycling(
    device: Device,
    passes: int,
    *,
    matrix: str | ArrayLike = "fourier",
    readout: Readout | None = None,
) -> Strategy:
    """Run :func:`multiport`, and send a bright photon round again, up to ``passes`` in all.

    Args:
        device: As in :func:`multiport`.
        passes: The most uses.
        matrix: As in :func:`multiport`.
        readout: Likewise.

    Raises:
        ValueError: If there is only one path, or the hypotheses are no sets of paths.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> device = ifl.Device.multipath(paths=2)
        >>> strategy = ifl.protocols.recycling(device, passes=2)
        >>> round(ifl.evaluate(strategy, device).success, 6)  # 1/8 + 1/32
        0.15625
    """
    return _passes(device, "recycling", _requirements.repeats("passes", passes), matrix, readout)


def _passes(
    device: Device, name: str, passes: int, matrix: str | ArrayLike, readout: Readout | None
) -> Strategy:
    _requirements.sets_of_paths(device, name)
    if device.paths == 1:
        raise ValueError(f"{name} needs two paths: test one against a rail, with zeno or scan.")
    splitter = Multiport(device.paths, matrix)
    one_pass = [splitter, Encounter(), splitter.inverse()]
    # A dark photon waits outside the device, where the two multiports of each pass cancel.
    steps: list[Step] = [*one_pass, Bypass(range(1, device.paths))] * (passes - 1)
    steps += [*one_pass, Detect({0: None})]
    if readout is None and device.absorbers == 1:
        steps += [splitter, Detect(dict(enumerate(device.hypotheses)))]
    else:
        povm = _square_root_measurement(device, splitter) if readout is None else readout
        steps.append(_on_all_modes(povm, device))
    return Strategy(device.modes, steps, name)


def _square_root_measurement(device: Device, splitter: Multiport) -> Measure:
    """The effects are the dark states, stretched until they resolve the identity on their span."""
    subsets = device.hypotheses
    if len(subsets) > _MAX_SUBSETS:
        raise ValueError(
            f"The readout would have {len(subsets):,} outcomes, above the limit of "
            f"{_MAX_SUBSETS:,}: use fewer paths or absorbers."
        )
    single = splitter.unitary().conj()
    states = np.array([single[np.array(subset)].sum(axis=0) for subset in subsets])
    states[:, 0] = 0
    if device.absorbers:  # a tight frame, which is stretched alike in all directions
        return Measure(subsets, states * np.sqrt(device.paths - 1) / np.linalg.norm(states))
    left, sizes, right = np.linalg.svd(np.sqrt(device.priors)[:, np.newaxis] * states, False)
    return Measure(subsets, (left * (sizes > 1e-12)) @ right)


def _on_all_modes(readout: Readout, device: Device) -> Measure:
    povm = readout if isinstance(readout, Measure) else Measure.from_effects(readout)
    if povm.vectors.shape[1] != device.paths:
        raise ValueError(
            f"The readout must act on the {device.paths} ports, not on {povm.vectors.shape[1]}."
        )
    return Measure(povm.reports, np.pad(povm.vectors, ((0, 0), (0, device.modes - device.paths))))
