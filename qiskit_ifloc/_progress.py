"""A progress bar on standard error, shown only once the work proves slow."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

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
        """Count the work in estimated seconds from now on, and announce it if it is long."""
        if seconds > _LONG and _state.visible:
            tqdm.write(f"This will take roughly {_span(seconds)}. Ctrl-C stops it.", sys.stderr)
        if self._bar is not None:
            self._bar.total = seconds
            self._bar.bar_format = "{desc}: {percentage:.0f}% |{bar:20}| {elapsed}"


@contextmanager
def progress(description: str, total: int | None = None, enabled: bool = True) -> Iterator[Meter]:
    """Yield a meter. Work inside other work gets no bar of its own."""
    if hasattr(_state, "visible"):
        outer = _state.visible
        _state.visible = outer and enabled
        try:
            yield Meter()
        finally:
            _state.visible = outer
        return
    _state.visible = enabled
    try:
        if enabled:
            with _ticking(description, total) as bar:
                yield Meter(bar)
        else:
            yield Meter()
    finally:
        del _state.visible


@contextmanager
def _ticking(description: str, total: int | None) -> Iterator[tqdm]:
    """Yield a bar whose clock runs even while no work is reported."""
    layout = "{desc}: " + ("{n}/{total} |{bar:20}| " if total else "") + "{elapsed}"
    bar = tqdm(
        desc=description, total=total, bar_format=layout, delay=_PATIENCE, leave=False, miniters=0
    )
    finished = threading.Event()

    def keep_time() -> None:
        while not finished.wait(1):
            bar.update(0)

    clock = threading.Thread(target=keep_time, daemon=True)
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
