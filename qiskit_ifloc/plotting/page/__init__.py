"""The page on which a student plays with an apparatus: one file, which needs no network."""

import html
import io
import json
import re
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from qiskit_ifloc._disk import FilePath, write_bytes
from qiskit_ifloc._display import plain
from qiskit_ifloc.plotting.shapes import Diagram

_MARK = b'<meta name="generator" content="qiskit-ifloc">'
_PITCH = 1.7
"""Columns stand so far apart that an arrow has room between them."""


@dataclass(frozen=True, repr=False)
class Page:
    """What :meth:`Strategy.explore` returns. It shows itself in a notebook.

    Attributes:
        html: The whole page.
    """

    html: str
    _height: int

    def save(self, path: FilePath) -> None:
        """Write the page, to be opened in any browser."""
        check_page_name(path)
        write_bytes(path, self.html.encode())

    def _repr_html_(self) -> str:
        return (
            f'<div><iframe title="An interferometer to play with" sandbox="allow-scripts" '
            f'style="width:100%;height:{self._height}px;border:1px solid #ccc" '
            f'srcdoc="{html.escape(self.html)}"></iframe></div>'
        )

    def __repr__(self) -> str:
        return "<Page: show it in a notebook, or .save('page.html')>"


def check_page_name(path: FilePath) -> None:
    """Refuse a name that a browser would not open, or that belongs to another file."""
    file = Path(path)
    if file.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path} is no name for a page: end it in .html.")
    if file.is_file() and file.stat().st_size and _MARK not in file.read_bytes():
        raise ValueError(f"{path} exists, and is no page of ours: name another, or delete it.")


def paint_page(diagram: Diagram, stories: list[str], data: dict[str, Any]) -> Page:
    """Join an apparatus, a sentence for its source and each step, and the numbers for page.js."""
    svg, geometry, across = _apparatus(diagram)
    columns = (-1, *diagram.visits)
    steps = [{"x": across[c + 1], "story": text} for c, text in zip(columns, stories, strict=True)]
    folder = resources.files(__package__)
    page = Template(folder.joinpath("page.html").read_text("utf-8")).substitute(
        title=html.escape(plain(diagram.title)),
        style=folder.joinpath("page.css").read_text("utf-8"),
        script=folder.joinpath("page.js").read_text("utf-8"),
        apparatus=svg,
        # No label can then end the script that holds it.
        data=json.dumps({**data, **geometry, "steps": steps}).replace("<", "\\u003c"),
    )
    rows = max(len(diagram.rows), len(data["outcomes"]) * 2 // 3)
    return Page(page, 620 + 50 * len(diagram.rows) + 55 * rows)


def _apparatus(diagram: Diagram) -> tuple[str, dict[str, Any], list[float]]:
    """Return the diagram as SVG, where its rows and slots are, and where each column is left."""
    from qiskit_ifloc.plotting import style
    from qiskit_ifloc.plotting.diagram import column_places, paint_diagram

    diagram = diagram._replace(title="", pitch=_PITCH)
    ax: Any = paint_diagram(style.own_figure(), diagram)
    ax.set_xlabel("")
    svg, height = _inline(ax.figure), ax.figure.bbox.height

    def point(x: float, y: float) -> tuple[float, float]:
        across, up = ax.transData.transform((x, y))
        return round(across, 1), round(height - up, 1)

    places = column_places(diagram)
    pairs = zip(places[1:], diagram.columns, strict=True)
    slots = [
        (x, row)
        for x, column in pairs
        for s in column.symbols
        if s.kind == "slot"
        for row in s.rows
    ]
    geometry = {
        "rows": [{"name": plain(name), "y": point(0, n)[1]} for n, name in enumerate(diagram.rows)],
        "slots": [(point(x, 0)[0], row) for x, row in slots],
        "pitch": point(0, 1)[1] - point(0, 0)[1],
    }
    return svg, geometry, [point(x + _PITCH / 2, 0)[0] for x in places]


def _inline(figure: Any) -> str:
    """Return a figure as an SVG element whose units are its pixels, and whose text stays text."""
    import matplotlib

    figure.set_dpi(72)
    figure.set_figheight(figure.get_figheight() - 0.7)  # it has no title and no axis label
    stream, unsigned = io.StringIO(), dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with matplotlib.rc_context(
        {"savefig.bbox": None, "svg.fonttype": "none", "svg.hashsalt": "ifloc"}
    ):
        figure.savefig(stream, format="svg", metadata=unsigned)
    width, height = figure.bbox.size
    # It shrinks with the window as far as it stays legible, and then scrolls.
    size = f"width:100%;min-width:{0.75 * width:.0f}px;max-width:{1.2 * width:.0f}px"
    head = f'<svg viewBox="0 0 {width:.1f} {height:.1f}" style="{size}" aria-hidden="true">'
    return re.sub(r"(?s)^.*?<svg[^>]*>", head, stream.getvalue(), count=1)
