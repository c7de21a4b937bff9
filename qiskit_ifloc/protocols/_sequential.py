"""Protocols that test one path at a time against a reference arm."""

import math
from collections.abc import Iterable

from qiskit_ifloc import _checks
from qiskit_ifloc.model import Detect, Device, Encounter, Rotation, Step, Strategy
from qiskit_ifloc.protocols import _needs

_CROSS = math.pi / 2


def elitzur_vaidman(device: Device, reflectivity: float = 0.5, *, path: int = 0) -> Strategy:
    """Test one path in a two-arm interferometer, and report it when the dark port clicks.

    The other arm is the rail or, in a device of two paths without one, the other path. The
    textbook bomb, whose place is known, is ``Device.multipath(2, priors=[1, 0])``.

    Args:
        device: One absorber, with a rail unless there are just two paths.
        reflectivity: The intensity R sent into the tested path.
        path: The path to test.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> device = ifl.Device.multipath(paths=2, priors=[1, 0])
        >>> strategy = ifl.protocols.elitzur_vaidman(device)
        >>> round(ifl.evaluate(strategy, device).success, 6)
        0.25
    """
    arm = _other_arm(device, path, "elitzur_vaidman")
    test = _balanced_test(device, arm, path, reflectivity)
    return _from_arm(device, arm, test, "elitzur_vaidman")


def scan(device: Device, uses: int, reflectivity: float = 0.5) -> Strategy:
    """Run :func:`elitzur_vaidman` on path 0, 1, … in turn, until the dark port clicks.

    After the last path the scan starts over. It needs a rail, which it attenuates to match.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> device = ifl.Device.multipath(paths=2, reference_rail=True)
        >>> strategy = ifl.protocols.scan(device, uses=2)
        >>> round(ifl.evaluate(strategy, device).success, 6)
        0.25
    """
    rail = _needs.rail(device, "scan")
    uses = _needs.repeats("uses", uses)
    tests = [
        _balanced_test(device, rail, path, reflectivity) for path in range(min(uses, device.paths))
    ]
    steps = (step for use in range(uses) for step in tests[use % device.paths])
    return _from_arm(device, rail, steps, "scan")


def zeno_bomb(device: Device, cycles: int, *, path: int = 0) -> Strategy:
    """Turn the photon into one path in ``cycles`` small steps; an absorber there holds it back.

    The other arm is chosen as in :func:`elitzur_vaidman`.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> device = ifl.Device.multipath(paths=2, priors=[1, 0])
        >>> strategy = ifl.protocols.zeno_bomb(device, cycles=10)
        >>> round(ifl.evaluate(strategy, device).success, 6)  # cos²⁰(π/20)
        0.780546
    """
    arm = _other_arm(device, path, "zeno_bomb")
    test = _zeno_test(device, arm, path, _needs.repeats("cycles", cycles))
    return _from_arm(device, arm, test, "zeno_bomb")


def zeno(device: Device, cycles: int) -> Strategy:
    """Run :func:`zeno_bomb` on each path in turn: ``cycles`` × ``paths`` uses in all.

    It needs a rail, which it attenuates to match.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> device = ifl.Device.multipath(paths=3, reference_rail=True)
        >>> strategy = ifl.protocols.zeno(device, cycles=10)
        >>> round(ifl.evaluate(strategy, device).success, 6)
        0.780546
    """
    rail = _needs.rail(device, "zeno")
    cycles = _needs.repeats("cycles", cycles, device.paths)
    steps = (
        step for path in range(device.paths) for step in _zeno_test(device, rail, path, cycles)
    )
    return _from_arm(device, rail, steps, "zeno")


def _other_arm(device: Device, path: int, protocol: str) -> int:
    _needs.one_absorber(device, protocol)
    _checks.integer("path", path, 0, device.paths - 1)
    return 1 - path if device.modes == 2 else _needs.rail(device, protocol)


def _from_arm(device: Device, arm: int, steps: Iterable[Step], name: str) -> Strategy:
    start = [Rotation(0, arm, _CROSS)] if arm else []
    return Strategy(device.modes, [*start, *steps], name)


def _balanced_test(device: Device, arm: int, path: int, reflectivity: float) -> list[Step]:
    """The photon comes in the arm, and leaves there again if the path is empty."""
    angle = math.asin(math.sqrt(_checks.probability("reflectivity", reflectivity)))
    return [
        Rotation(arm, path, angle),
        *_needs.matched_loss(device, [arm, path]),
        Encounter(),
        Rotation(arm, path, -angle),
        Detect({path: (path,)}),
    ]


def _zeno_test(device: Device, arm: int, path: int, cycles: int) -> list[Step]:
    """Likewise: the last crossing returns a photon that went over, and sends out one held back."""
    cycle = [
        Rotation(arm, path, _CROSS / cycles),
        *_needs.matched_loss(device, [arm, path]),
        Encounter(),
    ]
    return [*cycle * cycles, Rotation(arm, path, -_CROSS), Detect({path: (path,)})]
