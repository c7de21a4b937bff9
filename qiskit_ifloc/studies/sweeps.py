"""One parameter varied, for several protocols."""

import contextlib
import multiprocessing
import os
import time
import warnings
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, as_completed, wait
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import loky
import numpy as np

from qiskit_ifloc import _checks, _progress
from qiskit_ifloc._display import Displayed, Table, legend_name, number
from qiskit_ifloc.io.exports import write_csv
from qiskit_ifloc.model import Device
from qiskit_ifloc.model.noise import KINDS, Noise, as_noise, optical_noise
from qiskit_ifloc.optimization.optimum import supported_digits
from qiskit_ifloc.protocols._catalogue import OPTIMAL, OPTIMAL_FOR_NOISE, PROTOCOLS
from qiskit_ifloc.studies import sweep_points
from qiskit_ifloc.studies.device_variants import DEVICE_PARAMETERS, has_parameter
from qiskit_ifloc.studies.sweep_points import Point, Task, compute

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from qiskit_aer.noise import NoiseModel

_STARTUP = 4.0
"""Seconds that worker processes take to import the libraries; shorter sweeps do without them."""

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Points = Generator[tuple[int, Point], None, None]


@dataclass(frozen=True, repr=False)
class Sweep(Displayed):
    """The points of a sweep, by protocol and then by value.

    Attributes:
        parameter: The name of what was varied.
        points: One :class:`Point` for each protocol and value.
    """

    parameter: str
    points: tuple[Point, ...]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each point."""
        header = [self.parameter if each.name == "value" else each.name for each in fields(Point)]
        write_csv(path, header, map(astuple, self.points))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the exact successes as lines, and the sampled ones with their 95% bands."""
        from qiskit_ifloc.plotting.curves import paint_sweep

        rows: dict[str, list[Any]] = {point.protocol: [] for point in self.points}
        for p in sorted(self.points, key=lambda point: point.value):
            exact = p.analytic if p.noisy is None else p.noisy
            rows[p.protocol].append((p.value, exact, p.sampled, p.low, p.high))
        curves = {legend_name(name): np.array(each, dtype=float) for name, each in rows.items()}
        whole = all(isinstance(point.value, int) for point in self.points)
        return paint_sweep(ax, self.parameter.replace("_", " "), curves, whole)

    def _table(self) -> Table:
        optional = ("noisy", "sampled", "low", "high", "false_report")
        shown = [
            name for name in optional if any(getattr(p, name) is not None for p in self.points)
        ]
        rows = [
            [p.protocol, f"{p.value:.6g}", _analytic(p), *(number(getattr(p, n)) for n in shown)]
            for p in self.points
        ]
        header = [
            name.replace("_", " ") for name in ("protocol", self.parameter, "analytic", *shown)
        ]
        notes = [f"{p.protocol} at {p.value:g} failed: {p.error}" for p in self.points if p.error]
        if any(p.protocol == OPTIMAL_FOR_NOISE for p in self.points):
            header.append("noisy bound")
            for row, p in zip(rows, self.points, strict=True):
                row.append(number(p.upper if p.protocol == OPTIMAL_FOR_NOISE else None))
            notes.append(f"Below its bound, {OPTIMAL_FOR_NOISE} is the best that a search found.")
        return Table(f"Success against {header[1]}", header, rows, notes)


def _analytic(point: Point) -> str:
    if point.analytic is None or point.upper is None or point.protocol != OPTIMAL:
        return number(point.analytic)
    return supported_digits(point.analytic, point.upper)


def sweep(
    protocols: str | Iterable[str],
    device: Device,
    parameter: str,
    values: Iterable[float],
    *,
    uses: int = 1,
    epsilon: float = 0.0,
    shots: int = 10_000,
    seed: int = 0,
    noise_model: "Noise | NoiseModel | None" = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Sweep:
    """Compute and sample the success of some protocols as one parameter varies.

    A point that fails keeps its error, and the others go on.

    Args:
        protocols: Names from :mod:`~qiskit_ifloc.protocols`; ``"optimal"``, which is the optimum
            without noise; or ``"optimal_for_noise"``, which is optimized for each point's noise.
        device: Gives everything that is not varied.
        parameter: ``"paths"``, ``"absorbers"``, ``"uses"``, ``"transmissivity"``, ``"opacity"``
            (1 − \\|τ\\|²), ``"epsilon"``, or the name of a function in :mod:`.noise`.
        values: The values of the parameter.
        uses: The budget of uses, which each protocol fills as far as it can.
        epsilon: The background allowed to an optimum.
        shots: The shots for each hypothesis; 0 gives the exact values alone, under any noise too.
        seed: The same seed gives the same numbers, however the work is split.
        noise_model: Noise for every run, as in :func:`~qiskit_ifloc.run`.
        executor: Any executor, or a Dask client. By default, the local cores.
        checkpoint: A folder where points are saved as they finish, and taken from on a rerun.
        progress: Show a bar on standard error if it is slow.

    Raises:
        ValueError: If a name is unknown, or the device has no such parameter.
    """
    listed = [protocols] if isinstance(protocols, str) else protocols
    known = (*PROTOCOLS, OPTIMAL, OPTIMAL_FOR_NOISE)
    names = [_checks.choice("protocol", name, known) for name in dict.fromkeys(listed)]
    executor = _checked_executor(executor)
    points = _checked_values(device, parameter, values)
    if not names or not points:
        raise ValueError("A sweep needs at least one protocol and one value.")
    if (epsilon or parameter == "epsilon") and set(names) <= set(PROTOCOLS):
        warnings.warn(f"Only {OPTIMAL!r} takes an epsilon, so it has no effect here.", stacklevel=2)
    shared = (
        _checks.integer("uses", uses),
        _checks.probability("epsilon", epsilon),
        as_noise(noise_model),
        _checks.integer("shots", shots, 0),
        _checks.integer("seed", seed, 0),
    )
    if OPTIMAL_FOR_NOISE in names:
        varied = KINDS[parameter](points[-1]) if parameter in KINDS else Noise()
        optical_noise(shared[2] + varied, OPTIMAL_FOR_NOISE)
        if parameter != "epsilon" and not epsilon:
            warnings.warn(
                "With no false reports allowed, most noise makes the optimum zero: give an "
                "epsilon, such as 0.01.",
                stacklevel=2,
            )
    tasks = [Task(name, device, parameter, value, *shared) for name in names for value in points]
    folder = None if checkpoint is None else Path(checkpoint)
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    found = {index: task.restore(folder) if folder else None for index, task in enumerate(tasks)}
    waiting = {index: task for index, task in enumerate(tasks) if found[index] is None}
    finishing = _locally(waiting) if executor is None else _through(executor, waiting)
    with (
        _progress.progress("Sweeping", len(waiting), progress) as advance,
        contextlib.closing(finishing),
    ):
        for index, point in finishing:
            found[index] = point
            if folder is not None and point.error is None:
                tasks[index].keep(point, folder)
            advance()
    return Sweep(parameter, tuple(point for point in found.values() if point is not None))


def _checked_executor(given: Any) -> Executor | None:
    executor = given.get_executor() if hasattr(given, "get_executor") else given
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {given!r}."
        )
    return executor


def _checked_values(device: Device, parameter: str, values: Iterable[float]) -> list[float]:
    _checks.choice("parameter", parameter, sweep_points.PARAMETERS)
    if parameter in DEVICE_PARAMETERS and not has_parameter(device, parameter):
        raise ValueError(f"Only a multipath device has {parameter} to vary: sweep uses or noise.")
    reals = dict.fromkeys(_checks.real(f"Each value of {parameter}", value) for value in values)
    whole = parameter in sweep_points.WHOLE
    return [int(value) if whole and value.is_integer() else value for value in reals]


def _locally(tasks: dict[int, Task]) -> Points:
    """Work in this process until the rest is clearly worth starting a process on each core."""
    waiting, started = dict(tasks), time.monotonic()
    for done, index in enumerate(tasks):
        elapsed = time.monotonic() - started
        worthwhile = done and min(elapsed, elapsed / done * len(waiting) / 2) > _STARTUP / 2
        if worthwhile and min(len(waiting), loky.cpu_count()) > 1:
            yield from _in_workers(waiting)
            return
        yield index, compute(waiting.pop(index))


def _in_workers(tasks: dict[int, Task]) -> Points:
    """Give each core a pool of its own: a worker that dies takes its whole pool with it."""
    if multiprocessing.current_process().daemon:  # another pool's worker may start no process
        yield from ((index, compute(task)) for index, task in tasks.items())
        return
    waiting = list(tasks)
    running: dict[Future[Point], tuple[int, loky.ProcessPoolExecutor]] = {}
    idle: list[loky.ProcessPoolExecutor] = []
    try:
        while waiting or running:
            while waiting and len(running) < loky.cpu_count():
                # The timeout ends an idle worker, should this process be killed before it can.
                pool = (
                    idle.pop() if idle else loky.ProcessPoolExecutor(1, timeout=10, env=_ONE_THREAD)
                )
                index = waiting.pop(0)
                running[pool.submit(compute, tasks[index])] = index, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                error = future.exception()
                if not isinstance(error, BrokenExecutor):
                    idle.append(pool)
                yield index, future.result() if error is None else tasks[index].failed(error)
    finally:
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown(kill_workers=True)


def _through(executor: Executor, tasks: dict[int, Task]) -> Points:
    """Use the user's executor. If it breaks, our own workers take over what it left."""
    futures, left = {}, dict(tasks)
    try:
        with contextlib.suppress(BrokenExecutor):
            for index, task in tasks.items():
                futures[executor.submit(compute, task)] = index
        for future in as_completed(futures):
            index, error = futures[future], future.exception()
            if not isinstance(error, BrokenExecutor):
                task = left.pop(index)
                yield index, future.result() if error is None else task.failed(error)
    finally:
        for future in futures:
            future.cancel()
    yield from _in_workers(left)
