"""A progress bar on standard error, shown only once the work proves slow."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 2.0
"""Seconds of work before a bar appears."""

_in_use = threading.Lock()


@contextmanager
def progress(
    description: str, total: int | None = None, enabled: bool = True
) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each unit of work. A bar inside another stays hidden."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    if not enabled or not _in_use.acquire(blocking=False):
        yield lambda: None
        return
    console = Console(stderr=True)
    counter = [MofNCompleteColumn()] if total else []
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        *counter,
        TimeElapsedColumn(),
        console=console,
        transient=console.is_terminal or console.is_jupyter,
        redirect_stdout=False,
    )
    task = bar.add_task(description, total=total)
    timer = threading.Timer(_PATIENCE, bar.start)
    timer.daemon = True
    timer.start()
    try:
        yield lambda: bar.advance(task)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
        _in_use.release()
