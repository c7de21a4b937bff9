"""What a benchmark is, and how it is timed."""

import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Finding(NamedTuple):
    """What was measured, and whether that meets the target."""

    seconds: float
    detail: str
    met: bool


class Benchmark(NamedTuple):
    """A measurement, with its target in words, and the memory that it may take."""

    target: str
    measure: Callable[[], Finding]
    megabytes: int = 1000


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[T, float]:
    """Return a result, and the median of the seconds that it took."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, sorted(seconds)[repeats // 2]
