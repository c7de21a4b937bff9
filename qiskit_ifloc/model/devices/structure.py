"""The structure that a device may declare, which makes it cheaper to solve or to compile."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qiskit_ifloc.model.hypotheses import Hypothesis


class Masks(NamedTuple):
    """A use that scales each mode twice: first by loss and phase, and then by the absorbers.

    Attributes:
        propagation: The amplitude that each mode keeps in the empty device.
        absorption: Gives the amplitude that the absorbers of a hypothesis leave in each mode.
        leaks: The amplitudes that its absorbers pass, if they are known without listing the cases.
    """

    propagation: np.ndarray
    absorption: Callable[[Hypothesis], np.ndarray]
    leaks: np.ndarray = np.array(np.nan)


class Symmetry(NamedTuple):
    """Any k of d identical paths are occupied, each set as likely as any other.

    Attributes:
        rail_transmissivity: None if there is no rail.
        rail_lead: The phase that the rail adds beyond that of the paths.
    """

    paths: int
    absorbers: int
    transmissivity: float
    absorber_amplitude: np.ndarray
    rail_transmissivity: float | None
    rail_lead: float

    @property
    def absorbing(self) -> float:
        """The share of the light sent into an occupied path that is absorbed there."""
        return self.transmissivity * max(0.0, 1 - abs(complex(self.absorber_amplitude)) ** 2)
