"""The files that ``ifloc reproduce`` writes."""

import base64
import html
from dataclasses import dataclass
from pathlib import Path

from qiskit_ifloc._disk import check_writable, write_bytes
from qiskit_ifloc._display import Displayed, Table
from qiskit_ifloc._progress import progress
from qiskit_ifloc.io.exports import write_csv
from qiskit_ifloc.optimization.optimum import bounds_text, supported_digits
from qiskit_ifloc.plotting import style
from qiskit_ifloc.storage.kinds import head
from qiskit_ifloc.studies.paper.figures import FIGURES, Canvas, Datum
from qiskit_ifloc.studies.paper.tables import TABLES, TOLERANCE, Check

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>The paper, recomputed</title>
<style>
body {{ font-family: sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem }}
img {{ max-width: 100% }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums }}
td, th {{ padding: 0.15rem 0.7rem; text-align: left; border-bottom: 1px solid #ddd }}
</style></head><body>
<h1>The paper, recomputed</h1>
<p>“Optimal Interaction Free Localization with Multipath Interferometers”, by Chaturvedi,
Escandón-Monardes, Gómez, Lima and Walborn, beside qiskit-ifloc.</p>
{summary}
<h2>Figures</h2>
<p>Lines and bars are exact. Markers are circuits sampled on Aer, with 95% intervals.</p>
{figures}
<h2>Tables</h2>
<p>A bracket runs from the exact value of a strategy to a certified bound. “Off by” is how far the
printed value lies outside it, beyond its own rounding.</p>
{tables}
</body></html>
"""


@dataclass(frozen=True, repr=False)
class Reproduction(Displayed):
    """For each table: how many values it has, how many disagree, and the worst probability."""

    agrees: bool
    tables: dict[str, tuple[int, int, float]]

    def _table(self) -> Table:
        rows = [
            (name, str(count), str(wrong), f"{worst:.1e}")
            for name, (count, wrong, worst) in self.tables.items()
        ]
        verdict = "Every probability agrees" if self.agrees else "Some values DO NOT agree"
        header = ("table", "values", "disagree", "worst probability off by")
        note = f"{verdict} with the paper to {TOLERANCE:g}, beyond the rounding of its last digit."
        return Table("The paper's tables", header, rows, [note])


def reproduce(folder: Path) -> Reproduction:
    """Write a CSV file for each table and figure, the images, and ``index.html`` with them all."""
    folder.mkdir(parents=True, exist_ok=True)
    if (
        start := head(check_writable(folder / "index.html"))
    ) and b"The paper, recomputed" not in start:
        raise ValueError(f"{folder} has an index.html of its own: name another folder.")
    checks, figures = {}, []
    with progress("Reproducing the paper", len(TABLES) + len(FIGURES)) as advance:
        for name, (_, compute) in TABLES.items():
            checks[name] = list(compute(name))
            rows = [(*check, check.difference, str(check.agrees).lower()) for check in checks[name]]
            write_csv(folder / f"table_{name}.csv", (*Check._fields, "off_by", "agrees"), rows)
            advance()
        for name, (title, draw) in FIGURES.items():
            canvas = Canvas()
            image = style.rendered(draw(canvas))
            write_bytes(folder / f"{name}.png", image)
            write_csv(folder / f"figure_{name}.csv", Datum._fields, canvas.data)
            source, title = base64.b64encode(image).decode(), html.escape(title)
            figures.append(
                f'<h3>{title}</h3><img alt="{title}" src="data:image/png;base64,{source}">'
            )
            advance()
    summary = _summary(checks)
    tables = (_listing(TABLES[name][0], found).html() for name, found in checks.items())
    page = _PAGE.format(
        summary=summary._repr_html_(), figures="\n".join(figures), tables="\n".join(tables)
    )
    write_bytes(folder / "index.html", page.encode())
    return summary


def _summary(checks: dict[str, list[Check]]) -> Reproduction:
    tables = {
        name: (
            len(found),
            sum(not check.agrees for check in found),
            max(check.difference for check in found if not check.quantity.startswith("gain")),
        )
        for name, found in checks.items()
    }
    return Reproduction(not any(wrong for _, wrong, _ in tables.values()), tables)


def _listing(title: str, checks: list[Check]) -> Table:
    rows = [
        (
            *check[:3],
            supported_digits(check.lower, check.upper),
            " to ".join(bounds_text(check.lower, check.upper))
            if check.upper > check.lower
            else "exact",
            f"{check.difference:.1e}" if check.difference else "0",
            "yes" if check.agrees else "NO",
        )
        for check in checks
    ]
    return Table(
        title, ("case", "quantity", "printed", "ours", "bracket", "off by", "agrees"), rows
    )
