"""The paper's figures, with points sampled on Aer, and one figure that goes further."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qiskit_ifloc import protocols, theory
from qiskit_ifloc.execution import Rate, Result, run
from qiskit_ifloc.execution.results.laboratory.batches import column_name
from qiskit_ifloc.execution.results.statistics import Strata
from qiskit_ifloc.model import Device, Strategy, evaluate
from qiskit_ifloc.optimization import Optimum, optimize
from qiskit_ifloc.plotting import style
from qiskit_ifloc.plotting.rates import intervals
from qiskit_ifloc.studies.paper.tables import instance, loss_crossover, optimum, printed_rows

_SHOTS = 5000
_SAMPLED_PASSES = 25
"""Recycling is sampled with so many passes, which leave it 1e-4 short of its limit at most."""


class Datum(NamedTuple):
    """One point of a figure, for its CSV file."""

    series: str
    x: float | str
    exact: float | None
    sampled: float | None = None
    low: float | None = None
    high: float | None = None


class Canvas:
    """Draws series, and keeps the numbers that went into them."""

    def __init__(self) -> None:
        self.data: list[Datum] = []
        self._runs = 0

    def run(self, strategy: Strategy, device: Device) -> Result:
        self._runs += 1
        return run(strategy, device, shots=_SHOTS, seed=self._runs, progress=False)

    def success(self, best: Optimum) -> Rate:
        return self.run(best.strategy, best.device).success

    def curve(
        self,
        ax: Axes,
        name: str,
        look: dict[str, Any],
        exact: dict[Any, Any],
        sampled: dict[Any, Rate] | None = None,
        panel: str = "",
    ) -> None:
        ax.plot(
            list(exact), list(exact.values()), look["linestyle"], color=look["color"], linewidth=2
        )
        ax.plot([], [], **{**look, "marker": look["marker"] if sampled else None}, label=name)
        self.data += [Datum(name + panel, x, float(y)) for x, y in exact.items()]
        if sampled:
            points = intervals(list(sampled.values()))
            ax.errorbar(list(sampled), *points, **{**look, "linestyle": ""}, capsize=3)
            self.data += [
                Datum(name, x, r.expected, r.value, r.low, r.high) for x, r in sampled.items()
            ]
        if all(isinstance(x, int) for x in exact):
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))

    def gains(self, ax: Axes, instances: Iterable[tuple[int, int, int, float]]) -> None:
        """Draw each optimum over its one-use value."""
        labels = []
        for place, (d, k, uses, t) in enumerate(instances):
            best, once = optimum(d, k, uses, t), optimum(d, k, 1, t).lower
            rate = self.success(best)
            labels.append(f"({d},{k},{uses})")
            figures = np.array([best.lower, rate.value, rate.low, rate.high]) / once
            self.data.append(Datum("gain", labels[-1], *figures.tolist()))
            ax.bar(place, figures[0], color=style.SKY)
            values, errors = intervals([rate])
            ax.errorbar([place], values / once, errors / once, fmt="o", color="black", capsize=3)
        ax.axhline(1, color=style.GREY, linestyle=":")
        style.name_ticks(ax.xaxis, labels)


def _guessed(result: Result) -> Rate:
    """Right answers among the dark photons: a post-selected rate."""
    reports = result.table[:-1, : result.device.paths]
    right, dark = np.trace(reports), reports.sum()
    sample = Strata(np.array([right]), np.array([dark]), np.array([dark]), np.ones(1))
    expected = result.exact.success / (result.exact.success + result.exact.wrong)
    return Rate(float(sample.moments()[0]), *sample.interval(), expected)


def dimension_scaling(canvas: Canvas) -> Axes:
    ax = style.axes(style.new_figure(8)[0], "paths", "efficiency or probability")
    devices = map(Device.multipath, (2, 3, 4, 6, 8, 12, 16))
    results = {each.paths: canvas.run(protocols.multiport(each), each) for each in devices}
    curves: list[tuple[str, Callable[[int], Any], Callable[[Result], Rate]]] = [
        ("right guess, given a dark photon", theory.guessing_probability, _guessed),
        ("detection efficiency", theory.detection_efficiency, lambda r: r.detection_efficiency),
        (
            "localization efficiency",
            theory.localization_efficiency,
            lambda r: r.localization_efficiency,
        ),
    ]
    for (name, formula, rate), look in zip(curves, style.series(), strict=False):
        sampled = {paths: rate(result) for paths, result in results.items()}
        canvas.curve(ax, name, look, {paths: formula(paths) for paths in range(2, 17)}, sampled)
    ax.axhline(1 / 3, color=style.GREY, linestyle="--", linewidth=1, label="Elitzur–Vaidman, 1/3")
    ax.axhline(1 / 2, color=style.GREY, linestyle=":", label="limit, 1/2")
    ax.set_ylim(0, 1)
    style.legend(ax, loc="lower right", ncols=2)
    return ax


def _optima(
    canvas: Canvas, ax: Axes, name: str, look: dict[str, Any], found: dict[int, Optimum]
) -> None:
    exact = {x: best.lower for x, best in found.items()}
    canvas.curve(ax, name, look, exact, {x: canvas.success(best) for x, best in found.items()})


def adaptive_advantage(canvas: Canvas) -> Axes:
    left, right = style.new_figure(6, 7)
    style.axes(left, "uses", "optimal success")
    for (paths, most), look in zip(((2, 4), (3, 3)), style.series(), strict=False):
        found = {uses: optimum(paths, 1, uses, 1.0) for uses in range(1, most + 1)}
        _optima(canvas, left, f"{paths} paths", look, found)
    style.legend(left)
    style.axes(right, "(paths, absorbers, uses)", "gain over one use")
    canvas.gains(
        right, (each for each in map(instance, printed_rows("adaptive_lossless")) if each[2] == 2)
    )
    return left


def reference_rail(canvas: Canvas) -> Axes:
    ax, looks = style.axes(style.new_figure(8)[0], "paths", "success in two uses"), style.series()
    for name, rail in (("reference-assisted optimum", True), ("unassisted optimum", False)):
        _optima(
            canvas, ax, name, next(looks), {d: optimum(d, 1, 2, 1.0, rail) for d in range(2, 6)}
        )
    devices = {paths: Device.multipath(paths, reference_rail=True) for paths in range(2, 6)}
    sampled = {
        paths: canvas.run(protocols.scan(each, 2), each).success for paths, each in devices.items()
    }
    canvas.curve(
        ax,
        "scan",
        next(looks),
        {paths: theory.scan_success(paths, 2) for paths in devices},
        sampled,
    )
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return ax


def loss_crossover_figure(canvas: Canvas) -> Axes:
    ax, looks = (
        style.axes(style.new_figure(8)[0], "transmissivity", "success, 6 paths"),
        style.series(),
    )
    grid = [round(t, 3) for t in np.linspace(0.85, 1, 76).tolist()]
    devices = {t: Device.multipath(6, 1, True, t) for t in (0.9, 0.95, 0.975, 1.0)}
    rivals: Sequence[tuple[str, Callable[[float], Any], Callable[[Device], Strategy]]] = (
        (
            "recycling",
            lambda t: theory.recycling_limit(6, transmissivity=t),
            lambda device: protocols.recycling(device, _SAMPLED_PASSES),
        ),
        (
            "Zeno scan, 10 cycles a path",
            lambda t: theory.zeno_success(6, 10, transmissivity=t),
            lambda device: protocols.zeno(device, 10),
        ),
    )
    for name, formula, build in rivals:
        sampled = {t: canvas.run(build(device), device).success for t, device in devices.items()}
        canvas.curve(ax, name, next(looks), {t: formula(t) for t in grid}, sampled)
    ax.axvline(
        loss_crossover(),
        color=style.GREY,
        linestyle=":",
        label=f"crossover, {loss_crossover():.4f}",
    )
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return ax


def lossy_gains(canvas: Canvas) -> Axes:
    ax = style.axes(
        style.new_figure(9)[0], "(paths, absorbers, uses)", "gain over one use, at t = 0.9"
    )
    canvas.gains(ax, map(instance, printed_rows("adaptive_lossy")))
    return ax


def apparatus(canvas: Canvas) -> Axes:
    device = Device.multipath(3)
    strategy, panels = protocols.multiport(device), style.new_figure(9, height=7.2, rows=2)
    for ax, case, title in zip(
        panels, [(), (1,)], ("The empty device", "An absorber in path 1"), strict=True
    ):
        strategy.draw(device, ax, hypothesis=case).set_title(title, fontsize=style.FONT + 1)
        rates = evaluate(strategy, device).probabilities(case)
        canvas.data += [Datum(title, column_name(end, device), rate) for end, rate in rates.items()]
    return panels[0]


def sixty_uses(canvas: Canvas) -> Axes:
    panels, budget = (
        style.new_figure(6.5, 7.5, height=5.4),
        (1, 2, 3, 4, 6, 8, 10, 15, 20, 30, 45, 60),
    )
    for ax, t in zip(panels, (1.0, 0.95), strict=True):
        style.axes(ax, "uses", "success, 6 paths", f"transmissivity {t:g}")
        curves: dict[str, dict[int, Any]] = {
            "optimum, lossless rail": {n: optimum(6, 1, n, t, True).lower for n in budget},
            "optimum, no rail": {n: optimum(6, 1, n, t).lower for n in budget},
            "Zeno scan, lossy rail": {
                6 * m: theory.zeno_success(6, m, transmissivity=t) for m in range(1, 11)
            },
            "recycling": {
                n: theory.recycling_success(6, n, transmissivity=t) for n in range(1, 61)
            },
        }
        if t < 1:
            lossy = Device.multipath(6, 1, True, t, rail_transmissivity=t)
            curves["optimum, equally lossy rail"] = {
                n: optimize(lossy, n, progress=False).lower for n in budget
            }
        for (name, exact), look in zip(curves.items(), style.series(), strict=False):
            canvas.curve(
                ax, name if t < 1 else name.split(", lossy")[0], look, exact, panel=f", t = {t:g}"
            )
        ax.set_ylim(0, 1)
        style.legend(ax, loc="lower right" if t == 1 else "upper right")
    return panels[0]


class Figure(NamedTuple):
    """A figure: its number in the paper, our caption, and what draws it."""

    number: str
    caption: str
    draw: Callable[[Canvas], Axes]


FIGURES = {
    "apparatus": Figure(
        "Figure 1",
        "The multiport protocol, for three paths. In the empty device, all light leaves by the "
        "bright port. An absorber lets some reach the dark ports, and the third multiport sends "
        "most of that to the detector of the absorber's path.",
        apparatus,
    ),
    "dimension_scaling": Figure(
        "Figure 2",
        "The multiport protocol against the number of paths. The detection efficiency is the share "
        "of dark photons among those that are dark or absorbed. The localization efficiency counts "
        "only right reports.",
        dimension_scaling,
    ),
    "adaptive_advantage": Figure(
        "Figure 3",
        "Left: the optimum rises with the number of uses. Right: two uses against one, for each "
        "size of Table II.",
        adaptive_advantage,
    ),
    "reference_rail": Figure(
        "Figure 4",
        "Two lossless uses. The optimum with a rail beats both the optimum without one and the "
        "scan, which uses the same rail.",
        reference_rail,
    ),
    "loss_crossover": Figure(
        "Figure 5(a)",
        "Under loss, recycling overtakes a Zeno scan with ten cycles for each path.",
        loss_crossover_figure,
    ),
    "lossy_gains": Figure(
        "Figure 5(b)", "The gain over one use at t = 0.9, for each row of Table III.", lossy_gains
    ),
    "sixty_uses": Figure(
        "Beyond the paper",
        "The optimum up to 60 uses. Under loss the curves have different resources. The highest "
        "has a lossless rail, while the Zeno scan pays the loss on both of its arms. With an "
        "equally lossy rail, the optimum is far lower. That optimum, like the one without a rail, "
        "must go through every use, and so it falls again. The Zeno scan and recycling may stop at "
        "a click.",
        sixty_uses,
    ),
}
