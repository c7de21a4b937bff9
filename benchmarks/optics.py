"""Laying out meshes."""

from functools import partial

import qiskit_ifloc as ifl
from benchmarks.harness import Benchmark, Finding, timed
from benchmarks.solving import unequal
from qiskit_ifloc import Device


def laid_out(device: Device, neighbours: bool = False) -> Finding:
    strategy = ifl.optimize(device, 10, progress=False).strategy
    mesh, seconds = timed(partial(ifl.optics.mesh, strategy, device, neighbours=neighbours), 3)
    return Finding(seconds, f"{mesh.modes} modes, {mesh.beam_splitters:,} splitters", seconds < 2)


RAIL = Device.multipath(32, 1, True)
BENCHMARKS = {
    "mesh: optimum (32, 1, 10), rail": Benchmark("2 s", partial(laid_out, RAIL)),
    "mesh: the same, neighbours only": Benchmark("2 s", partial(laid_out, RAIL, True)),
    "mesh: the same, unequal paths": Benchmark("2 s", partial(laid_out, unequal(32))),
}
