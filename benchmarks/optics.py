"""Laying out meshes, and reading sheets."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import qiskit_ifloc as ifl
from benchmarks.harness import Benchmark, Finding, timed
from benchmarks.solving import unequal
from qiskit_ifloc import Device


def laid_out(device: Device, neighbours: bool = False) -> Finding:
    strategy = ifl.optimize(device, 10, progress=False).strategy
    mesh, seconds = timed(partial(ifl.optics.mesh, strategy, device, neighbours=neighbours), 3)
    return Finding(seconds, f"{mesh.modes} modes, {mesh.beam_splitters:,} splitters", seconds < 2)


def tolerance() -> Finding:
    device = Device.multipath(256)
    mesh = ifl.optics.mesh(ifl.protocols.multiport(device), device)
    return Finding(seconds := timed(partial(mesh.tolerance, 0.01))[1], "1,000 copies", seconds < 15)


def long_sheet() -> Finding:
    with TemporaryDirectory() as folder:
        file = Path(folder, "patterns.csv")
        file.write_text("\n".join(",".join(f"{n:017b}") for n in range(1, 90_001)))
        seconds = timed(partial(ifl.io.read_patterns, file))[1]
    return Finding(seconds, "17 paths", seconds < 10)


RAIL = Device.multipath(32, 1, True)
BENCHMARKS = {
    "mesh: optimum (32, 1, 10), rail": Benchmark("2 s", partial(laid_out, RAIL)),
    "mesh: the same, neighbours only": Benchmark("2 s", partial(laid_out, RAIL, True)),
    "mesh: the same, unequal paths": Benchmark("2 s", partial(laid_out, unequal(32))),
    "mesh: tolerance, multiport, 256 paths": Benchmark("15 s", tolerance),
    "sheet: 90,000 patterns": Benchmark("10 s", long_sheet),
}
