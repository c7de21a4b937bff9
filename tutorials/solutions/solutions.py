"""A worked solution for each exercise. ``exercise_2_1()`` returns the answer to 2.1."""

import math
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, Strategy
from qiskit_ifloc.model import Detect, Encounter, PhaseShift, Rotation, Step

LAB = Path(__file__).parents[1] / "data" / "synthetic_lab.csv"


def exercise_1_1() -> QuantumCircuit:
    """RY(θ) sends sin²(θ/2) into arm 1, and RY(−θ) makes the empty interferometer bright."""
    angle = 2 * math.asin(math.sqrt(0.1))
    circuit = QuantumCircuit(2)
    circuit.ry(angle, 0)
    circuit.cx(0, 1)
    circuit.ry(-angle, 0)
    return circuit


def exercise_1_2() -> float:
    """Dark has R(1 − R) = 0.09, and an explosion R = 0.1."""
    return 0.09 / (0.09 + 0.1)


def exercise_1_3() -> float:
    """A quarter is certified in each round, and a quarter is tested again: 1/4 + 1/16 + … = 1/3."""
    return 900 / 3


def exercise_2_1() -> int:
    """Twelve paths take four qubits."""
    return 2**4 - 12


def exercise_2_2() -> int:
    """The derivative of (d − 1)²/d³ vanishes at d = 3."""
    return 3


def exercise_2_3() -> np.ndarray:
    """In four dimensions there is a whole family, with any phase z."""
    z = np.exp(0.5j)
    return np.array([[1, 1, 1, 1], [1, z, -1, -z], [1, -1, 1, -1], [1, -z, -1, z]])


def exercise_3_1() -> np.ndarray:
    """A quarter of the intensity is half of the amplitude."""
    return np.diag([1, 0.5, 1])


def exercise_3_2() -> tuple[int, int]:
    """The four single dark states add up to zero, so complementary pairs differ by a sign."""
    return (1, 3)


def exercise_3_3() -> float:
    """|1 − τ| is largest opposite 1: a phase object, which absorbs nothing."""
    return -1.0


def exercise_4_1() -> int:
    """After n passes, (9/16)^n of the limit is still missing."""
    return math.ceil(math.log(0.01) / math.log(9 / 16))


def exercise_4_2() -> int:
    """Try each number of cycles."""
    return max(range(1, 30), key=lambda m: ifl.theory.zeno_success(6, m, transmissivity=0.95))


def exercise_4_3() -> Strategy:
    """25 turns of 3.6° move the photon to mode 1, if a plate undoes that path's phase each time."""
    cycle = [Rotation(0, 1, math.pi / 50), PhaseShift(1, -0.3), Encounter()]
    return Strategy(2, [*cycle * 25, Detect({0: (1,)})])


def exercise_5_1() -> Strategy:
    """Four turns of 22.5° reach mode 1, unless an absorber there holds the photon in mode 0."""
    turn = Rotation(0, 1, math.pi / 8)
    return Strategy(2, [*[turn, Encounter()] * 3, turn, Detect({0: (1,)})])


def exercise_5_2() -> int:
    """The package searches for us."""
    return ifl.optimization.fewest_uses(Device.multipath(3, reference_rail=True), 0.5).uses


def exercise_5_3() -> float:
    """A blind guess is right in one of three false reports."""
    return ifl.optimize(Device.multipath(3), 2, epsilon=0.05).lower - 0.05 / 3


def exercise_6_1() -> float:
    """The best blind guess always names the likeliest path."""
    return 0.5 * 0.08


def exercise_6_2() -> int:
    """The absorber and the herald are masks on three qubits. Exchanging their flags takes four."""
    return 2 * (2**3 - 1) + 4


def exercise_6_3() -> int:
    """Two seconds go to loading, and a shot of each of five circuits takes about 256 µs."""
    return int(57 / (5 * 256e-6))


def exercise_7_1() -> Device:
    """Intensities for the paths, and an amplitude for the absorber."""
    return Device.multipath(
        2, reference_rail=True, transmissivity=[0.9, 0.8], absorber_amplitude=0.2
    )


def exercise_7_2() -> float:
    """Unequal loss and phases spoil the dark ports."""
    lab = ifl.load(LAB)
    return ifl.evaluate(ifl.protocols.multiport(lab), lab).false_report


def exercise_7_3() -> Strategy:
    """Recycling, with a plate that undoes the phase of each path before each use."""
    plates = [PhaseShift(path, -math.radians(phase)) for path, phase in enumerate([0, 14, -23])]
    steps: list[Step] = []
    for step in ifl.protocols.recycling(ifl.load(LAB), 2).steps:
        steps += [*plates, step] if isinstance(step, Encounter) else [step]
    return Strategy(4, steps, "recycling with plates")


def exercise_8_1() -> Strategy:
    """Two turns of 45° park all of the empty device's light. The dark light stays in layer 0."""
    pair = Device.multipath(2, reference_rail=True)
    return Strategy.from_angles(pair, bright=[math.pi / 4, math.pi / 4], dark=[0, 0])


def exercise_8_2() -> float:
    """The budget is one more keyword."""
    return ifl.optimize(Device.multipath(4, reference_rail=True), 4, max_absorbed=0.05).success


def exercise_8_3() -> float:
    """The success is 1/64, and the damage is (1 + 1/4 + 1/16) / 2 = 42/64."""
    return 1 + 42


def exercise_9_1() -> int:
    """One column, and then two whole multiports."""
    return 4 + 2 * 10


def exercise_9_2() -> float:
    """Solve 2σ² = 0.005."""
    return math.sqrt(0.005 / 2)


def exercise_9_3() -> float:
    """Right reports for each heralded photon."""
    return 1200 / 10_000
