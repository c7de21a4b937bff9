"""The protocols by name, each fitted into a budget of uses."""

import contextlib
from collections.abc import Callable

from qiskit_ifloc import _checks
from qiskit_ifloc.model import Device, Strategy
from qiskit_ifloc.protocols import _coherent, _sequential, _two_use

OPTIMAL, OPTIMAL_FOR_NOISE = "optimal", "optimal_for_noise"

PROTOCOLS: dict[str, Callable[[Device, int], Strategy]] = {
    "multiport": lambda device, _: _coherent.multiport(device),
    "elitzur_vaidman": lambda device, _: _sequential.elitzur_vaidman(device),
    "two_use": lambda device, _: _two_use.two_use(device),
    "recycling": _coherent.recycling,
    "scan": _sequential.scan,
    "zeno": lambda device, uses: _sequential.zeno(device, max(1, uses // device.paths)),
    "zeno_bomb": _sequential.zeno_bomb,
    "cascade": lambda device, _: _sequential.cascade(device),
}


def within_budget(name: str, device: Device, uses: int) -> Strategy:
    """Return a named protocol with as many of the uses as it can take."""
    strategy = PROTOCOLS[_checks.choice("protocol", name, PROTOCOLS)](device, uses)
    if strategy.uses > uses:
        raise ValueError(f"{name} needs at least {strategy.uses} uses on this device: raise uses.")
    return strategy


def allowed(device: Device, uses: int) -> list[Strategy]:
    """Return every protocol that a device and a budget of uses allow."""
    found = []
    for name in PROTOCOLS:
        with contextlib.suppress(ValueError):
            found.append(within_budget(name, device, uses))
    # A cascade of one test is the bomb test.
    return [each for each in found if each.name != "cascade" or each.uses > 1]
