"""Success against background."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_ifloc import _checks, _progress
from qiskit_ifloc._display import Displayed, Table
from qiskit_ifloc.model import Device
from qiskit_ifloc.optimization.optimizer import optimize
from qiskit_ifloc.optimization.optimum import Optimum

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Tradeoff(Displayed):
    """The optimum at each tolerated background.

    Attributes:
        epsilons: The backgrounds, rising.
        optima: The optimum at each.
    """

    epsilons: tuple[float, ...]
    optima: tuple[Optimum, ...]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the curve above the classical limit."""
        from qiskit_ifloc.plotting.curves import paint_tradeoff

        device, uses = self.optima[0].device, self.optima[0].uses
        rows = [
            (epsilon, optimum.lower, optimum.upper, device._largest_prior * epsilon)
            for epsilon, optimum in zip(self.epsilons, self.optima, strict=True)
        ]
        title = f"{uses} use{'s' * (uses > 1)}: {device._summary()}"
        return paint_tradeoff(ax, title, np.array(rows))

    def _table(self) -> Table:
        first = self.optima[0]
        rows = [
            (f"{epsilon:.6g}", optimum._digits(), f"{optimum.gap:.1e}")
            for epsilon, optimum in zip(self.epsilons, self.optima, strict=True)
        ]
        title = f"Success against background, {first.uses} uses: {first.device._summary()}"
        return Table(title, ("epsilon", "success", "bracket"), rows)


def tradeoff(
    device: Device, uses: int, epsilons: Iterable[float] | None = None, **options: Any
) -> Tradeoff:
    """Optimize at each background; by default at 21 from 0 to 1, closer where the curve is steep.

    Other keywords go to :func:`optimize`.
    """
    if not device.has_empty:
        raise ValueError("A device with no empty case has no background: build it with empty=.")
    chosen = np.linspace(0, 1, 21) ** 2 if epsilons is None else epsilons
    points = tuple(sorted({_checks.probability("epsilon", epsilon) for epsilon in chosen}))
    if not points:
        raise ValueError("Give at least one epsilon.")
    optima = []
    with _progress.progress("Optimizing", len(points), options.get("progress", True)) as advance:
        for epsilon in points:
            optima.append(optimize(device, uses, epsilon, **options))
            advance()
    return Tradeoff(points, tuple(optima))
