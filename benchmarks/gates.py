"""CZ gates and noisy rates on FakeKingston."""

from functools import partial

import qiskit_ifloc as ifl
from benchmarks.harness import Benchmark, Finding, timed
from qiskit_ifloc import Device, Strategy, protocols


def experiment(paths: int) -> tuple[Strategy, Device]:
    """The multiport; or, for two paths, the 25/72 strategy."""
    device = Device.multipath(paths, reference_rail=paths == 2)
    return (protocols.two_use if paths == 2 else protocols.multiport)(device), device


def generic_count(strategy: Strategy, device: Device) -> int:
    """The same circuit from dense unitaries and multi-controlled X gates, at level 3."""
    from qiskit import transpile
    from qiskit.circuit.library import UnitaryGate
    from qiskit.quantum_info import Operator

    from qiskit_ifloc.circuits.compiler.apparatus import Apparatus, Style
    from qiskit_ifloc.circuits.instructions.masks import Mask
    from qiskit_ifloc.execution.hardware.backends import find_backend

    source = Apparatus(strategy, device, Style(flags="fresh")).circuit((1,))
    circuit = source.copy_empty_like()
    for item in source.data:
        if isinstance(item.operation, Mask):
            *path, flag = item.qubits
            (mode,) = (item.operation.amplitudes == 0).nonzero()[0]
            circuit.barrier(path)
            circuit.mcx(path, flag, ctrl_state=int(mode))
        elif item.name == "measure":
            circuit.append(item)
        else:
            circuit.append(UnitaryGate(Operator(item.operation)), item.qubits)
    lowered = transpile(
        circuit, find_backend("fake_kingston"), optimization_level=3, seed_transpiler=0
    )
    return int(lowered.count_ops()["cz"])


def count(paths: int, most: int) -> Finding:
    from qiskit_ifloc.execution.hardware.backends import find_backend

    backend, dry_run = find_backend("fake_kingston"), ifl.execution.dry_run
    plan, seconds = timed(lambda: dry_run(*experiment(paths), backend))
    detail = f"{plan.two_qubit_gates} CZ; generic route {generic_count(*experiment(paths))}"
    return Finding(seconds, detail, plan.two_qubit_gates <= most)


def noisy(paths: int) -> Finding:
    result, seconds = timed(
        lambda: ifl.run(*experiment(paths), "fake_kingston", seed=1, progress=False)
    )
    success, false = result.success, result.false_report
    detail = (
        f"success {success.value:.3f} ± {success.high - success.value:.3f}, "
        f"false reports {false.value:.3f} ± {false.high - false.value:.3f}"
    )
    met = success.low > 1 / 4 if paths == 2 else false.high < 0.05
    return Finding(seconds, detail, met and bool(result.verdict))


BENCHMARKS = {
    **{
        f"gates: multiport, {paths} paths": Benchmark(f"{most} CZ", partial(count, paths, most))
        for paths, most in ((3, 18), (4, 8), (5, 35), (8, 18))
    },
    "gates: the 25/72 strategy": Benchmark("30 CZ", partial(count, 2, 30)),
    "noise: multiport, 4 paths": Benchmark("false reports under 0.05", partial(noisy, 4)),
    "noise: the 25/72 strategy": Benchmark("success over 0.25", partial(noisy, 2)),
}
