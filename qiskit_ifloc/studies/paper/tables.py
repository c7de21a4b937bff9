"""The paper's tables: each printed value beside a bracket of our own."""

import csv
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib import resources
from typing import NamedTuple

from qiskit_ifloc import protocols
from qiskit_ifloc.model import Device, evaluate
from qiskit_ifloc.optimization import Optimum, optimize, optimize_readout
from qiskit_ifloc.studies.crossing import crossover

TOLERANCE = 2e-5
"""How far a printed probability may lie from ours. The paper's solver noise reaches 1.1e-5."""

GAIN_TOLERANCE = 20 * TOLERANCE
"""A gain is a ratio of probabilities near 0.1, which magnifies their tolerance."""

ENDLESS = 120
"""Passes that bring recycling within 1e-15 of its limit on six paths."""

Bracket = tuple[float, float]


class Check(NamedTuple):
    """One printed value, and the bracket that we find for it."""

    case: str
    quantity: str
    printed: str
    lower: float
    upper: float

    @property
    def difference(self) -> float:
        """How far the printed value lies outside the bracket, beyond its own rounding."""
        value, rounding = float(self.printed), 0.5 * 10.0 ** -len(self.printed.partition(".")[2])
        return max(0.0, self.lower - value - rounding, value - self.upper - rounding)

    @property
    def agrees(self) -> bool:
        return self.difference <= (
            GAIN_TOLERANCE if self.quantity.startswith("gain") else TOLERANCE
        )


@cache
def optimum(
    paths: int, absorbers: int, uses: int, transmissivity: float, rail: bool = False
) -> Optimum:
    """Solve one of the paper's instances, once."""
    return optimize(Device.multipath(paths, absorbers, rail, transmissivity), uses, progress=False)


def printed_rows(name: str) -> list[dict[str, str]]:
    """Return a table as the paper prints it."""
    text = resources.files(__package__).joinpath("printed", f"{name}.csv").read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))


def _bracket(found: Optimum) -> Bracket:
    return found.lower, found.upper


def _ratio(top: Bracket, bottom: Bracket) -> Bracket:
    return top[0] / bottom[1], top[1] / bottom[0]


def _checks(case: str, row: dict[str, str], found: dict[str, Bracket | float]) -> Iterator[Check]:
    for quantity, value in found.items():
        lower, upper = value if isinstance(value, tuple) else (value, value)
        yield Check(case, quantity.replace("_", " "), row[quantity], lower, upper)


def _one_shot(name: str) -> Iterator[Check]:
    for row in printed_rows(name):
        device = Device.multipath(int(row["paths"]), int(row["absorbers"]))
        exact, readout = evaluate(protocols.multiport(device), device), optimize_readout(device)
        found: dict[str, Bracket | float] = {
            "configurations": device.num_hypotheses,
            "absorbed": exact.absorbed,
            "dark": exact.success + exact.wrong,
            "bright": exact.bright,
            "readout": (readout.lower, readout.upper),
            "success": exact.success,
        }
        yield from _checks(f"d={device.paths} k={device.absorbers}", row, found)


def instance(row: dict[str, str]) -> tuple[int, int, int, float]:
    """Return (d, k, K, t) of a printed row."""
    return (
        int(row["paths"]),
        int(row.get("absorbers", 1)),
        int(row["uses"]),
        float(row["transmissivity"]),
    )


def _adaptive(name: str) -> Iterator[Check]:
    for row in printed_rows(name):
        d, k, uses, t = instance(row)
        best, once = (_bracket(optimum(d, k, count, t)) for count in (uses, 1))
        found: dict[str, Bracket | float] = {
            "optimum": best,
            "one_use": once,
            "gain": _ratio(best, once),
        }
        yield from _checks(f"d={d} k={k} K={uses} t={t:g}", row, found)


def _rail(name: str) -> Iterator[Check]:
    for row in printed_rows(name):
        d, k, uses, t = instance(row)
        best = optimum(d, k, uses, t, rail=True)
        scan = evaluate(protocols.scan(best.device, uses), best.device).success
        rivals = {"unassisted": _bracket(optimum(d, k, uses, t)), "scan": (scan, scan)}
        found: dict[str, Bracket | float] = {**rivals, "assisted": _bracket(best)}
        for rival, (low, high) in rivals.items():
            found[f"advantage_over_{rival}"] = (best.lower - high, best.upper - low)
            found[f"gain_over_{rival}"] = _ratio(_bracket(best), (low, high))
        yield from _checks(f"d={d} K={uses} t={t:g}", row, found)


@cache
def loss_crossover() -> float:
    """The transmissivity at which recycling overtakes the Zeno scan, for d = 6 and m = 10."""
    recycling, zeno = (
        partial(protocols.recycling, passes=ENDLESS),
        partial(protocols.zeno, cycles=10),
    )
    return crossover(Device.multipath(6, reference_rail=True), recycling, zeno)


def _loss(name: str) -> Iterator[Check]:
    for row in printed_rows(name):
        if row["quantity"] == "crossover":
            case, value = "d=6 m=10", loss_crossover()
        else:
            device = Device.multipath(6, 1, True, float(row["transmissivity"]))
            repeats = ENDLESS if row["quantity"] == "recycling" else 10
            value = evaluate(getattr(protocols, row["quantity"])(device, repeats), device).success
            case = f"d=6 m=10 t={row['transmissivity']}"
        yield Check(case, row["quantity"], row["value"], value, value)


class Printed(NamedTuple):
    """A table of the paper: its number there, our caption, and what recomputes it."""

    number: str
    caption: str
    compute: Callable[[str], Iterator[Check]]


_GAINS = "The gain is the optimum divided by that for one use."
_RIVALS = (
    "The assisted optimum may use the rail, and the unassisted one may not. An advantage is a "
    "difference, and a gain is a ratio."
)
TABLES = {
    "one_shot": Printed(
        "Table I",
        "One pass through the balanced multiport, with k absorbers in d paths. The readout is the "
        "chance that a dark photon names the right set.",
        _one_shot,
    ),
    "adaptive_lossless": Printed(
        "Table II", f"The best of all strategies with K uses, without loss. {_GAINS}", _adaptive
    ),
    "adaptive_lossy": Printed(
        "Table III", f"The same, when each use passes t = 0.9. {_GAINS}", _adaptive
    ),
    "rail_lossless": Printed(
        "Table IV", f"What a reference rail is worth, without loss. {_RIVALS}", _rail
    ),
    "rail_lossy": Printed(
        "Table V", f"The same at t = 0.9, with a lossless rail. {_RIVALS}", _rail
    ),
    "loss_comparison": Printed(
        "From the text",
        "The success of endless recycling and of a Zeno scan with m cycles for each path, and the "
        "transmissivity at which they cross.",
        _loss,
    ),
}
