"""The loss at which one protocol overtakes another."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from qiskit_ifloc.model import Device, Strategy, evaluate
from qiskit_ifloc.studies.device_variants import has_parameter, with_parameter

Protocol = Callable[[Device], Strategy]


def crossover(device: Device, first: Protocol, second: Protocol) -> float:
    """Return the highest transmissivity at which the exact successes of two protocols cross.

    Args:
        device: A multipath device. Its own transmissivity is replaced.
        first: Builds a strategy for a device, as ``partial(protocols.zeno, cycles=10)`` does.
        second: Likewise.

    Raises:
        ValueError: If the two do not cross between 0.01 and 1.
    """
    if not has_parameter(device, "transmissivity"):
        raise ValueError("crossover varies the transmissivity, so it needs a Device.multipath.")
    if not callable(first) or not callable(second):
        raise ValueError("Give each protocol as a function of the device, not as a strategy.")

    def lead(transmissivity: float) -> float:
        lossy = with_parameter(device, "transmissivity", transmissivity)
        one, other = (evaluate(build(lossy), lossy).success for build in (first, second))
        return 0.0 if np.isclose(one, other, rtol=1e-12, atol=0) else one - other

    above: tuple[float, float] | None = None
    # Protocols with many uses cross close to 1, so the search is finest there.
    for transmissivity in [1.0, *(1 - np.geomspace(1e-4, 0.99, 60))]:
        difference = lead(transmissivity)
        if above is not None and difference * above[1] < 0:
            return float(brentq(lead, transmissivity, above[0], xtol=1e-12))
        above = (transmissivity, difference) if difference else above
    ahead = "they tie" if above is None else f"the {'first' if above[1] > 0 else 'second'} leads"
    raise ValueError(f"The protocols do not cross: {ahead} at every transmissivity from 0.01 to 1.")
