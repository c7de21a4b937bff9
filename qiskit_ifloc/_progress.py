"""A progress bar on standard error, shown only once the work proves slow."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from tqdm import tqdm

_PATIENCE = 2.0
"""Seconds of work before a bar appears."""

_LONG = 60.0
"""Work that is expected to take more seconds than this says so first."""

_state = threading.local()


class Meter:
    """Call it with each amount of work that is done."""

    def __init__(self, bar: "tqdm | None" = None) -> None:
        self._bar = bar

    def __call__(self, amount: float = 1) -> None:
        if self._bar is not None:
            self._bar.update(min(amount, (self._bar.total or amount + self._bar.n) - self._bar.n))

    def expect(self, seconds: float) -> None:
        """Add work that is counted in estimated seconds, and announce it if it is long."""
        announce(seconds)
        if self._bar is not None:
            self._bar.total = self._bar.n + seconds
            self._bar.bar_format = "{desc}: {percentage:.0f}% |{bar:20}| {elapsed}"


def announce(seconds: float) -> None:
    """Say that some work will take long. That is said once for all the work inside one bar."""
    if seconds > _LONG and getattr(_state, "visible", False) and not _state.announced:
        _state.announced = True
        tqdm.write(f"This will take roughly {_span(seconds)}. Ctrl-C stops it.", sys.stderr)


def current_meter() -> Meter:
    """Return the meter of the innermost :func:`progress`, for work that lies far below it."""
    return getattr(_state, "meter", None) or Meter()


@contextmanager
def progress(description: str, total: int | None = None, enabled: bool = True) -> Iterator[Meter]:
    """Yield a meter. Work inside other work gets no bar of its own."""
    outer = vars(_state).copy()
    has_bar = enabled and not outer
    with _ticking(description, total) if has_bar else nullcontext() as bar:
        _state.visible, _state.meter = enabled and outer.get("visible", True), Meter(bar)
        _state.announced = outer.get("announced", False)
        try:
            yield _state.meter
        finally:
            announced = _state.announced
            vars(_state).clear()
            vars(_state).update(outer and outer | {"announced": announced})


@contextmanager
def _ticking(description: str, total: int | None) -> Iterator[tqdm]:
    """Yield a bar whose clock runs even while no work is reported."""
    layout = "{desc}: " + ("{n}/{total} |{bar:20}| " if total else "") + "{elapsed}"
    is_live = sys.stderr is None or sys.stderr.isatty() or "ipykernel" in repr(type(sys.stderr))
    bar = tqdm(
        desc=description,
        total=total,
        bar_format=layout,
        delay=_PATIENCE if is_live else math.inf,
        leave=False,
        miniters=0,
    )
    finished = threading.Event()

    def keep_time() -> None:
        while not finished.wait(1):
            bar.update(0)

    def log() -> None:
        """A file keeps every redrawing, so it gets one line each time the wait has doubled."""
        wait = _PATIENCE
        while not finished.wait(wait):
            print(bar, file=sys.stderr)
            wait = max(2 * wait, 1)

    clock = threading.Thread(target=keep_time if is_live else log, daemon=True)
    clock.start()
    try:
        yield bar
    finally:
        finished.set()
        clock.join()
        bar.close()


def _span(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3600)):
        if seconds > 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(2, round(seconds / 60))} minutes"
