"""A progress bar on standard error, shown only once the work proves slow."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_PATIENCE = 2.0
"""Seconds of work before a bar appears."""

_in_use = threading.Lock()


@contextmanager
def progress(
    description: str, total: int | None = None, enabled: bool = True
) -> Iterator[Callable[[], object]]:
    """Yield a function to call after each unit of work. A bar inside another stays hidden."""
    if not enabled or not _in_use.acquire(blocking=False):
        yield lambda: None
        return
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
        yield bar.update
    finally:
        finished.set()
        clock.join()
        bar.close()
        _in_use.release()
