"""Sampled rates beside exact ones."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from qiskit_ifloc.model.outcomes import SHARES
from qiskit_ifloc.plotting import style

if TYPE_CHECKING:
    from qiskit_ifloc.execution import Rate, Result


def plot_rates(result: "Result", ax: Axes | None = None) -> Axes:
    """Plot the exact rates as bars, and the sampled ones with their 95% intervals."""
    names = [SHARES[0], *["false_report"] * result.device.has_empty, *SHARES[1:]]
    rates = [getattr(result, name) for name in names]
    title = f"{result.strategy.name} on {result.backend}: {result.device._summary()}"
    ax = style.axes(ax, "outcome", "probability", title)
    places = np.arange(len(rates), dtype=float)
    noisy = rates[0].noisy is not None
    width, shift = (0.38, 0.19) if noisy else (0.7, 0)
    ideal = "analytic, ideal" if result._experiment.noise else "analytic"
    ax.bar(places - shift, [rate.expected for rate in rates], width, color=style.SKY, label=ideal)
    if noisy:
        heights = [rate.noisy for rate in rates]
        ax.bar(
            places + shift,
            heights,
            width,
            color=style.ORANGE,
            hatch="//",
            ec="white",
            label="analytic, noisy",
        )
    if rates[0].mitigated is not None:
        ax.plot(
            places + 0.2,
            [rate.mitigated for rate in rates],
            "D",
            color=style.RED,
            label="mitigated",
        )
    ax.errorbar(
        places + shift,
        *intervals(rates),
        fmt="o",
        color="black",
        capsize=4,
        label="sampled (95%)",
        clip_on=False,
    )
    if result.verdict is not None and result.verdict.floor > 0:
        ax.hlines(result.verdict.floor, -0.45, 0.45, style.RED, "--", label="classical floor")
    style.name_ticks(ax.xaxis, [name.replace("_", " ") for name in names])
    ax.set_ylim(top=1.35 * ax.get_ylim()[1])
    style.legend(ax, loc="upper left", ncols=2)
    return ax


def intervals(rates: "list[Rate]") -> tuple[np.ndarray, np.ndarray]:
    """Return values, and error bars as matplotlib takes them."""
    values, lows, highs = np.array([(rate.value, rate.low, rate.high) for rate in rates]).T
    return values, np.array([values - lows, highs - values])
