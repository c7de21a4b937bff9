"""The files that ``ifloc reproduce`` writes."""

import base64
import html
from dataclasses import dataclass
from pathlib import Path

from qiskit_ifloc._disk import check_writable, write_bytes
from qiskit_ifloc._display import Displayed, Table, number
from qiskit_ifloc._progress import progress
from qiskit_ifloc.io.exports import write_csv
from qiskit_ifloc.optimization.optimum import bounds_text, supported_digits
from qiskit_ifloc.plotting import style
from qiskit_ifloc.storage.file_types import head
from qiskit_ifloc.studies.paper.figures import FIGURES, Canvas, Datum
from qiskit_ifloc.studies.paper.tables import GAIN_TOLERANCE, TABLES, TOLERANCE, Check

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>The paper, recomputed</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body {{ font: 16px/1.45 sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem }}
img {{ max-width: 100%; margin-top: 1rem }}
figure {{ margin: 2rem 0 }}
.wide {{ overflow-x: auto }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 0.5rem 0 }}
td, th {{ padding: 0.15rem 0.7rem; text-align: left; border-bottom: 1px solid #ddd }}
td + td {{ white-space: nowrap }}
@media (max-width: 34rem) {{ table {{ font-size: 0.8rem }} td, th {{ padding: 0.15rem 0.3rem }} }}
small {{ display: block; color: #555; font-size: inherit }}
</style></head><body>
<h1>The paper, recomputed</h1>
<p>“Optimal Interaction Free Localization with Multipath Interferometers”, by Chaturvedi,
Escandón-Monardes, Gómez, Lima and Walborn, beside qiskit-ifloc. The numbers of the figures and
tables are the paper's, and the captions are ours. Throughout, k absorbers hide in d paths, the
photon meets them K times, and each path passes the share t of the light.</p>
<div class="wide">{summary}</div>
<h2>Figures</h2>
<p>Lines and bars are exact. Markers are circuits sampled on Aer, with 95% intervals.</p>
{figures}
<h2>Tables</h2>
<p>Each cell has our value, and below it in grey the paper's. For an optimum we find a bracket, from
the exact value of a strategy to a certified bound. “Off by” is how far the paper's value lies
outside that, beyond its own rounding.</p>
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
            (f"{TABLES[name].number} ({name})", str(count), str(wrong), f"{worst:.1e}")
            for name, (count, wrong, worst) in self.tables.items()
        ]
        verdict = "Every probability agrees" if self.agrees else "Some values DO NOT agree"
        header = ("table", "values", "disagree", "worst probability off by")
        notes = [
            f"{verdict} with the paper to {TOLERANCE:g}, beyond the rounding of its last digit.",
            f"A gain is a ratio of two small probabilities, and may be off by {GAIN_TOLERANCE:g}.",
        ]
        return Table("The paper's tables", header, rows, notes)


def reproduce(folder: Path) -> Reproduction:
    """Write a CSV file for each table and figure, the images, and ``index.html`` with them all.

    Args:
        folder: Where to write. It is created if it is missing.

    Returns:
        The comparison with the printed values; see its ``agrees``.
    """
    folder.mkdir(parents=True, exist_ok=True)
    if (
        start := head(check_writable(folder / "index.html"))
    ) and b"The paper, recomputed" not in start:
        raise ValueError(f"{folder} has an index.html of its own: name another folder.")
    checks, figures = {}, []
    with progress("Reproducing the paper", len(TABLES) + len(FIGURES)) as advance:
        for name, table in TABLES.items():
            checks[name] = list(table.compute(name))
            rows = [(*check, check.difference, str(check.agrees).lower()) for check in checks[name]]
            write_csv(folder / f"table_{name}.csv", (*Check._fields, "off_by", "agrees"), rows)
            advance()
        for name, (label, caption, draw) in FIGURES.items():
            canvas = Canvas()
            image = style.rendered(draw(canvas))
            write_bytes(folder / f"{name}.png", image)
            write_csv(folder / f"figure_{name}.csv", Datum._fields, canvas.data)
            source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
            picture = f'<img alt="{label}" src="{source}">'
            figures.append(_captioned(label, caption, picture, f"figure_{name}.csv"))
            advance()
    summary = _summary(checks)
    tables = (
        _captioned(*TABLES[name][:2], _as_printed(found), f"table_{name}.csv")
        for name, found in checks.items()
    )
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


def _captioned(label: str, caption: str, content: str, file: str) -> str:
    words = f'<b>{label}.</b> {html.escape(caption)} <a href="{file}">Its numbers as CSV</a>.'
    return f'<figure><figcaption>{words}</figcaption><div class="wide">{content}</div></figure>'


def _as_printed(checks: list[Check]) -> str:
    """A row for each case and a column for each quantity, over the folded list of brackets."""
    cells = {check[:2]: _cell(check) for check in checks}
    cases, quantities = (list(dict.fromkeys(each)) for each in zip(*cells, strict=True))
    header = "".join(f"<th>{name}</th>" for name in ("case", *quantities))
    filled = {case: [cells.get((case, each), "<td></td>") for each in quantities] for case in cases}
    rows = (f"<tr><td>{case}</td>{''.join(own)}</tr>" for case, own in filled.items())
    details = (
        f"<details><summary>Brackets and differences</summary>{_listing(checks).html()}</details>"
    )
    return f"<table><tr>{header}</tr>{''.join(rows)}</table>{details}"


def _cell(check: Check) -> str:
    digits = len(check.printed.partition(".")[2])
    ours = number((check.lower + check.upper) / 2, digits)
    mark = "" if check.agrees else "<b>disagrees</b>"
    return f"<td>{ours}<small>{check.printed}</small>{mark}</td>"


def _listing(checks: list[Check]) -> Table:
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
    return Table("", ("case", "quantity", "printed", "ours", "bracket", "off by", "agrees"), rows)
