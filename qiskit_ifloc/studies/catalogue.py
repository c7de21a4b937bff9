"""The protocols by name, each fitted into a budget of uses."""

from collections.abc import Callable

from qiskit_ifloc import _checks, protocols
from qiskit_ifloc.model import Device, Strategy

OPTIMAL = "optimal"

PROTOCOLS: dict[str, Callable[[Device, int], Strategy]] = {
    "multiport": lambda device, _: protocols.multiport(device),
    "elitzur_vaidman": lambda device, _: protocols.elitzur_vaidman(device),
    "two_use": lambda device, _: protocols.two_use(device),
    "recycling": protocols.recycling,
    "scan": protocols.scan,
    "zeno": lambda device, uses: protocols.zeno(device, max(1, uses // device.paths)),
    "zeno_bomb": protocols.zeno_bomb,
}


def within_budget(name: str, device: Device, uses: int) -> Strategy:
    """Return a named protocol with as many of the uses as it can take."""
    strategy = PROTOCOLS[_checks.choice("protocol", name, PROTOCOLS)](device, uses)
    if strategy.uses > uses:
        raise ValueError(f"{name} needs at least {strategy.uses} uses on this device: raise uses.")
    return strategy
