"""A result, in a table and in plain words."""

from typing import TYPE_CHECKING

from qiskit_ifloc._display import Table, number

if TYPE_CHECKING:
    from qiskit_ifloc.execution.results.result import Result


def result_table(result: "Result") -> Table:
    """Set each sampled rate beside its exact values."""
    extras = [name for name in ("noisy", "mitigated") if getattr(result.success, name) is not None]
    names = {"noisy": "analytic, noisy", "mitigated": "mitigated"}
    ideal = "analytic, ideal" if result._experiment.noise else "analytic"
    header = ["rate", "sampled", "95% interval", ideal, *map(names.get, extras)]
    rows = [
        [
            name.replace("_", " ") + "*" * name.endswith("efficiency"),
            number(rate.value),
            f"{number(rate.low)} to {number(rate.high)}",
            *(number(getattr(rate, column)) for column in ("expected", *extras)),
        ]
        for name, rate in result._rates.items()
        if name != "false_report" or result.device.has_empty
    ]
    title = f"{result.strategy.name} on {result.backend}: {result.device._summary()}"
    return Table(title, [str(name) for name in header], rows, _notes(result))


def _notes(result: "Result") -> list[str]:
    seeds = ", ".join(map(str, result.seeds))
    notes = [
        "* Post-selected on runs that end in a report or an absorption.",
        f"{len(result.counts)} circuits of {result.shots:,} shots, {result.encoding} encoding, "
        f"seed {seeds}.",
    ]
    if result.drawn:
        notes.append(
            f"{len(result.counts) - result.device.has_empty} of the "
            f"{result.device.num_hypotheses:,} hypotheses were drawn from the prior; the "
            "intervals are widened for that."
        )
    if result._experiment.noise:
        notes.append(f"Noise: {result._experiment.noise}.")
        if result.device.has_empty:
            notes.append(f"Dark leakage of the empty device: {result.false_report}.")
    notes += [*result.notes, _agreement(result)]
    return notes if result.verdict is None else [*notes, str(result.verdict)]


def _agreement(result: "Result") -> str:
    noisy = result.success.noisy is not None
    exact = "analytic noisy" if noisy else "analytic"
    differing = ", ".join(name.replace("_", " ") for name in result._disagreements())
    if not differing:
        return f"The sampled and {exact} rates agree."
    if result._experiment.noise and not noisy:
        return f"The noise moves these rates away from the ideal ones: {differing}."
    return f"The sampled and {exact} rates DISAGREE in: {differing}."
