"""One look for every picture: large type, and series that differ in more than colour."""

import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from qiskit_ifloc._display import plain

# Okabe and Ito's palette, which the colour-blind can tell apart.
BLUE, RED, GREEN, PINK, ORANGE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#555555"
FONT = 13
FORMATS = ("png", "svg", "pdf")

_MOST_TICKS = 16
_LONGEST_LABEL = 24


def series() -> Iterator[dict[str, Any]]:
    """Yield a colour, a marker and a line style for each series."""
    colours = (BLUE, RED, GREEN, PINK, ORANGE, "black", SKY, GREY)
    looks = zip(colours, "os^DvPX*", ("-", "--", "-.", ":") * 2, strict=True)
    for colour, marker, line in itertools.cycle(looks):
        yield {"color": colour, "marker": marker, "linestyle": line}


def axes(
    ax: Axes | None, x: str, y: str, title: str = "", size: tuple[float, float] = (8, 4.8)
) -> Axes:
    """Return the caller's axes, or new ones, labelled."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.set_xlabel(x, fontsize=FONT + 1)
    ax.set_ylabel(y, fontsize=FONT + 1)
    ax.set_title(text(title), fontsize=FONT + 1, wrap=True)
    ax.tick_params(labelsize=FONT - 1)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def sized_axes(ax: Axes | None, title: str, size: tuple[float, float]) -> Axes:
    """Return axes for an optical diagram. A figure from :func:`own_figure` takes its size."""
    ax = axes(ax, "the photon goes from left to right", "mode", title, size)
    if getattr(ax.figure, "_fits_its_content", False):
        ax.figure.set_size_inches(size)  # type: ignore[union-attr]
    return ax


def text(label: object) -> str:
    """Keep a user's label as text: between dollar signs it would be typeset."""
    return plain(label).replace("$", r"\$")


def name_ticks(axis: Axis, labels: Sequence[str], most: int = _MOST_TICKS) -> None:
    """Label the whole-number positions of an axis, or as many as fit."""
    stride = -(-len(labels) // most)
    shown = [
        each if len(each) <= _LONGEST_LABEL else each[: _LONGEST_LABEL - 1] + "…"
        for each in labels[::stride]
    ]
    crowded = axis is axis.axes.xaxis and max(map(len, shown)) * len(shown) > 32
    slant: dict[str, Any] = (
        {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    axis.set_ticks(range(0, len(labels), stride), list(map(text, shown)), **slant)


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(frameon=False, fontsize=FONT - 1, **options)


def new_figure(*widths: float, height: float = 4.8, rows: int = 1) -> list[Axes]:
    """Return rows of axes in a figure that no window will show."""
    figure = Figure(figsize=(sum(widths), height), layout="constrained")
    return list(figure.subplots(rows, len(widths), squeeze=False, width_ratios=widths).flat)


def own_figure() -> Axes:
    """Return axes in such a figure, which a diagram may resize to fit."""
    (ax,) = new_figure(8)
    vars(ax.figure)["_fits_its_content"] = True
    return ax


def inches(ax: Any) -> tuple[float, float]:
    return ax.figure.get_size_inches()


def image_format(path: str | Path) -> str:
    """Return the format that a file's name asks for."""
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise ValueError(f"{path} is no name for a picture: end it in .png, .svg or .pdf.")
    return suffix


def rendered(ax: Axes, kind: str = "png") -> bytes:
    """Return the whole figure around some axes as an image."""
    stream, figure = io.BytesIO(), ax.get_figure(root=True)
    assert figure is not None
    figure.savefig(stream, format=kind, dpi=110)
    return stream.getvalue()
