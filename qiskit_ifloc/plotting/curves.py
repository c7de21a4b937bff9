"""Sweeps, trade-offs and comparisons."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qiskit_ifloc.plotting import style
from qiskit_ifloc.plotting.rates import intervals

if TYPE_CHECKING:
    from qiskit_ifloc.optimization import Tradeoff
    from qiskit_ifloc.studies import Comparison, Sweep


def plot_sweep(sweep: "Sweep", ax: Axes | None = None) -> Axes:
    """Plot exact successes as lines (under the noise, if known), and sampled ones in 95% bands."""
    ax = style.axes(ax, sweep.parameter.replace("_", " "), "success")
    protocols = dict.fromkeys(point.protocol for point in sweep.points)
    for name, look in zip(protocols, style.series(), strict=False):
        points = sorted((p for p in sweep.points if p.protocol == name), key=lambda p: p.value)
        rows = [
            (p.value, p.analytic if p.noisy is None else p.noisy, p.sampled, p.low, p.high)
            for p in points
        ]
        x, exact, sampled, low, high = np.array(rows, dtype=float).T
        ax.plot(x, exact, look["linestyle"], color=look["color"], linewidth=2)
        ax.plot(x, exact if np.isnan(sampled).all() else sampled, **{**look, "linestyle": ""})
        ax.fill_between(x, low, high, color=look["color"], alpha=0.2, linewidth=0)
        ax.plot([], [], **look, label=name)
    if any(point.sampled is not None for point in sweep.points):
        ax.set_title("lines: exact; markers and bands: sampled (95%)", fontsize=style.FONT)
    if all(isinstance(point.value, int) for point in sweep.points):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return ax


def plot_tradeoff(curve: "Tradeoff", ax: Axes | None = None) -> Axes:
    """Plot the best success at each background, above what a classical particle achieves."""
    first = curve.optima[0]
    title = f"{first.uses} use{'s' * (first.uses > 1)}: {first.device._summary()}"
    ax = style.axes(ax, "false reports allowed, ε", "success", title)
    lower, upper = np.array([(optimum.lower, optimum.upper) for optimum in curve.optima]).T
    ax.plot(curve.epsilons, lower, **next(style.series()), linewidth=2, label="optimal")
    ax.fill_between(curve.epsilons, lower, upper, color=style.BLUE, alpha=0.3)
    floor = first.device._largest_prior * np.array(curve.epsilons)
    ax.plot(curve.epsilons, floor, "--", color=style.RED, linewidth=2, label="classical floor")
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return ax


def plot_comparison(comparison: "Comparison", ax: Axes | None = None) -> Axes:
    """Plot each protocol's exact success as a bar, marked by its resource class."""
    entries = comparison.entries
    title = f"Within {comparison.uses} uses: {comparison.device._summary()}"
    ax = style.axes(ax, "success", "protocol", title)
    for kind, colour, hatch in (
        ("reference-assisted", style.ORANGE, "//"),
        ("unassisted", style.SKY, ""),
    ):
        rows = [row for row, entry in enumerate(entries) if entry.resource_class == kind]
        if rows:
            widths = [entries[row].analytic for row in rows]
            ax.barh(rows, widths, color=colour, hatch=hatch, ec="white", label=kind)
    sampled = {row: entry.sampled for row, entry in enumerate(entries) if entry.sampled}
    if sampled:
        values, errors = intervals(list(sampled.values()))
        ax.errorbar(
            values,
            list(sampled),
            xerr=errors,
            fmt="o",
            color="black",
            capsize=4,
            label="sampled (95%)",
        )
    style.name_ticks(ax.yaxis, [entry.name for entry in entries])
    ax.set_ylim(len(entries) - 0.4, -0.6)
    ax.set_xlim(0, 1.3 * ax.get_xlim()[1])
    style.legend(ax, loc="lower right")
    return ax
