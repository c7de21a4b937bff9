"""What a branch program would take, known before it is built."""

from typing import NamedTuple, NoReturn

MAX_BYTES = 3e9
MAX_CONES = 200_000

MAX_VARIABLES = 3400
"""In one use. Past this, a single call to LAPACK outlasts the patience for Ctrl-C."""

WIDE = 300
"""From so many variables in one use on, most of the time goes into factoring."""

_BYTES_A_COEFFICIENT = 120
_COPIES = 25
"""About how many arrays of the size of its cones the structured solver holds."""


class TooLarge(ValueError):
    """A program is past a limit, though a search may not be."""


class Shape(NamedTuple):
    """What fixes the size of a branch program.

    Attributes:
        counts: The Kraus operators of each case.
        span: The dimension that all of them span.
        diagonal: Whether no operator mixes the modes.
    """

    modes: int
    counts: list[int]
    span: int
    diagonal: bool
    is_complex: bool


class Size(NamedTuple):
    """The bytes that each kind of solver takes, the variables of the widest use, and the time."""

    structured: float = 0.0
    cvxpy: float = 0.0
    variables: float = 0.0
    seconds: float = 0.0


def checked_size(shape: Shape, uses: int) -> Size:
    """Return the size of a program, or refuse one that no solver here could take."""
    size = _size(shape, uses)
    if uses * shape.modes > MAX_CONES:
        refuse(f"{uses * shape.modes:,} cones", f"{MAX_CONES:,}")
    if size.structured > MAX_BYTES:
        refuse(f"at least {size.structured / 1e9:.2g} GB", f"{MAX_BYTES / 1e9:g} GB")
    if size.variables > MAX_VARIABLES:
        refuse(f"{size.variables:,.0f} variables in one use", f"{MAX_VARIABLES:,}")
    return size


def _size(shape: Shape, uses: int) -> Size:
    """Bound the side of each node by the branches, and by the span of the Kraus operators."""
    modes, counts, span, diagonal, is_complex = shape
    side, held = 1, [1] * len(counts)
    cones = blocks = coefficients = 0.0
    for use in range(uses):
        held = [min(old * new, side * span) for old, new in zip(held, counts, strict=True)]
        grown = min(sum(held), side * span)
        repeats = uses - use if grown == side else 1
        entries = modes * side**2 if diagonal else (modes * side) ** 2
        cones += repeats * entries
        blocks += repeats * grown**2 * (side**2 + grown**2)
        coefficients += repeats * entries * (side**2 + grown**2) / 2
        steady, side = grown == side, grown
        if steady or side > MAX_VARIABLES:
            break
    cones += len(counts) * side**2
    coefficients += len(counts) * side**4 / 2
    number = 16 if is_complex else 8
    variables = side**2 if is_complex else side * (side + 1) / 2
    # As measured: the structured solver forms its blocks, and then factors them.
    forming = (1.2e-7 * blocks + 1e-5 * cones) * (4 if is_complex else 1)
    return Size(
        blocks * (8 if is_complex else 2) + number * (_COPIES * cones + 4 * side**4),
        _BYTES_A_COEFFICIENT * coefficients * (8 if is_complex else 1),
        variables,
        forming + 1.3e-10 * blocks * variables * (4 if is_complex else 1),
    )


def refuse(needed: str, limit: str) -> NoReturn:
    """Say that a branch program is too large."""
    raise TooLarge(
        f"The problem is too large: it needs {needed}, and the limit is {limit}, so use fewer "
        "uses, paths or patterns, make the device symmetric, or drop small Kraus terms with "
        "truncate."
    )
