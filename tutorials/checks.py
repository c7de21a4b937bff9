"""The checks for the exercises: ``check("2.1", answer)`` says what is wrong, if anything."""

import dataclasses
from collections.abc import Callable
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, Strategy, protocols, theory

LAB = Path(__file__).parent / "data" / "synthetic_lab.csv"
PASS_MARK = 0.45
"""The share of the certified optimum that passes the challenge."""

CHECKS: dict[str, Callable[[Any], None]] = {}


class Mistake(Exception):
    """What is wrong with an answer."""


def check(exercise: str, answer: Any) -> bool:
    """Print whether an answer is right and, if not, why."""
    try:
        require(answer is not None, "no answer yet. Replace None, and run the cell again.")
        CHECKS[exercise](answer)
    except Mistake as mistake:
        print(f"Exercise {exercise}: {mistake}")
    except (TypeError, ValueError) as error:
        print(f"Exercise {exercise}: that could not be used. {error}")
    else:
        print(f"Exercise {exercise}: correct.")
        return True
    return False


def require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise Mistake(otherwise)


def exercise(name: str) -> Callable[[Callable[[Any], None]], None]:
    return lambda function: CHECKS.update({name: function})


def near(answer: Any, right: float, hint: str, slips: dict[float, str] | None = None) -> None:
    """Compare a number to three places, and recognize the usual slips."""
    require(isinstance(answer, Number), f"give a number, not a {type(answer).__name__}.")
    if abs(answer - right) >= 6e-4:
        known = [why for value, why in (slips or {}).items() if abs(answer - value) < 6e-4]
        raise Mistake(known[0] if known else f"too {'high' if answer > right else 'low'}. {hint}")


def evaluated(strategy: Any, device: Device, uses: int, epsilon: float = 1e-9) -> float:
    """Return the success of a strategy that keeps the rules."""
    require(isinstance(strategy, Strategy), "give an ifl.Strategy.")
    require(strategy.uses <= uses, f"it has {strategy.uses} uses, and only {uses} are allowed.")
    exact = ifl.evaluate(strategy, device)
    leak = (
        f"the empty device reports with probability {exact.false_report:.3g}, which is too often."
    )
    require(exact.false_report <= epsilon, leak)
    return exact.success


@exercise("1.1")
def _(circuit: Any) -> None:
    require(
        isinstance(circuit, QuantumCircuit) and circuit.num_qubits == 2,
        "give a circuit on 2 qubits.",
    )
    require(not circuit.num_clbits, "leave the measurements out.")
    _, dark, *exploded = Statevector(circuit).probabilities()
    require(
        np.isclose(sum(exploded), 0.1),
        f"it explodes with probability {sum(exploded):.3f}. RY(θ) sends sin²(θ/2) into arm 1.",
    )
    require(
        np.isclose(dark, 0.09),
        f"the dark port gets {dark:.3f}. The second splitter must undo the first.",
    )


@exercise("1.2")
def _(answer: Any) -> None:
    slips = {
        0.09: "that is the dark probability. Divide by dark + exploded.",
        0.9: "divide by dark + exploded, not by exploded.",
    }
    near(answer, theory.elitzur_vaidman_efficiency(0.1), "Bright runs do not count.", slips)


@exercise("1.3")
def _(answer: Any) -> None:
    slips = {225: "that is the first round alone. Test the bright ones again."}
    near(
        answer, 900 * theory.elitzur_vaidman_efficiency(), "Each bomb ends dark or exploded.", slips
    )


@exercise("2.1")
def _(answer: Any) -> None:
    slips = {2**12 - 12: "that is the count for one-hot.", 12: "those are the valid ones."}
    near(
        answer,
        2 ** ifl.circuits.BinaryEncoding(12).num_qubits - 12,
        "How many values do the qubits have?",
        slips,
    )


@exercise("2.2")
def _(answer: Any) -> None:
    best = max(range(2, 50), key=theory.localization_probability)
    near(
        answer,
        best,
        "Use the success, not the efficiency.",
        {2: "two paths have the most dark clicks, but those say nothing of where."},
    )


@exercise("2.3")
def _(matrix: Any) -> None:
    squares = (2 * ifl.model.Multiport(4, matrix).unitary()) ** 4
    require(
        not np.allclose(squares, 1),
        "that is a valid multiport, but its entries are all 1, i, −1 or −i.",
    )


@exercise("3.1")
def _(matrix: Any) -> None:
    require(np.shape(matrix) == (3, 3), "give a 3 × 3 matrix.")
    require(
        not np.allclose(matrix, np.diag([1, 0.25, 1])),
        "0.25 is an intensity, and the matrix holds amplitudes.",
    )
    right = Device.multipath(3, absorber_amplitude=0.5).kraus((1,))[0]
    require(
        np.allclose(np.abs(matrix), right),
        "paths 0 and 2 pass untouched, and nothing changes path.",
    )


@exercise("3.2")
def _(pair: Any) -> None:
    require(set(pair) != {0, 2}, "that is the pair itself. Find another.")
    overlap = abs(theory.dark_overlap(4, (0, 2), pair))
    require(
        overlap == 1,
        f"the overlap of the two dark states is {overlap:g}, so they can be told apart.",
    )


@exercise("3.3")
def _(amplitude: Any) -> None:
    dark = theory.dark_probability(4, absorber_amplitude=amplitude)
    require(
        np.isclose(dark, 3 / 4),
        f"that gives {dark:.3f}. The dark rate goes as |1 − τ|², and τ may be negative.",
    )


@exercise("4.1")
def _(answer: Any) -> None:
    enough = next(
        n
        for n in range(1, 99)
        if theory.recycling_success(4, n) >= 0.99 * theory.recycling_limit(4)
    )
    near(answer, enough, "What is left after n passes is the bright probability to the power n.")


@exercise("4.2")
def _(answer: Any) -> None:
    best = max(range(1, 99), key=lambda m: theory.zeno_success(6, m, transmissivity=0.95))
    near(answer, best, "More cycles absorb less but lose more: try theory.zeno_success for each.")


@exercise("4.3")
def _(strategy: Any) -> None:
    success = evaluated(strategy, Device.multipath(2, priors=[0, 1]), 25)
    require(
        success >= 0.9,
        f"the success is {success:.3f}. Turn in small steps, and report (1,) for mode 0.",
    )


@exercise("5.1")
def _(strategy: Any) -> None:
    success = evaluated(strategy, Device.multipath(2), 2)
    require(
        success > 0.21, f"the success is {success:.4f}. Try multiples of 30°, and both reports."
    )


@exercise("5.2")
def _(answer: Any) -> None:
    found = [
        ifl.optimization.fewest_uses(Device.multipath(3, 1, rail), 0.5).uses
        for rail in (True, False)
    ]
    near(answer, found[0], "Optimize for 1, 2, 3, … uses.", {found[1]: "that is without the rail."})


@exercise("5.3")
def _(answer: Any) -> None:
    best = ifl.optimize(Device.multipath(3), 2, epsilon=0.05).lower
    slips = {
        best: "that is the success itself. Subtract the limit.",
        best - 0.05: "the limit is the largest prior times ε.",
    }
    near(answer, best - 0.05 / 3, "Pass epsilon=0.05 to ifl.optimize.", slips)


@exercise("6.1")
def _(answer: Any) -> None:
    near(
        answer,
        0.5 * 0.08,
        "What is the best blind guess?",
        {0.08 / 3: "use the largest prior, not 1/3.", 0.08: "a blind report is not always right."},
    )


@exercise("6.2")
def _(answer: Any) -> None:
    device = Device.multipath(8)
    plan = ifl.execution.dry_run(protocols.multiport(device), device, "fake_kingston")
    near(
        answer,
        plan.two_qubit_gates,
        "Each of two masks on n path qubits takes 2^n − 1 CZ, and routing adds a few.",
    )


@exercise("6.3")
def _(shots: Any) -> None:
    device = Device.multipath(4)
    seconds = ifl.execution.dry_run(
        protocols.multiport(device), device, "fake_kingston", shots=shots
    ).qpu_seconds
    require(
        54 <= seconds <= 60,
        f"that takes {seconds:.0f} s. There are 5 circuits, and each shot waits 250 µs.",
    )


@exercise("7.1")
def _(device: Any) -> None:
    require(isinstance(device, Device) and device.paths == 2, "give a Device with 2 paths.")
    require(device.reference_rail, "it has no rail: set reference_rail=True.")
    passed = np.abs(np.diag(device.kraus(())[0])) ** 2
    require(
        np.allclose(passed, [0.9, 0.8, 1]),
        f"its modes pass {passed.round(3)}. Give one transmissivity for each path.",
    )
    leak = abs(device.kraus((0,))[0, 0, 0]) ** 2 / 0.9
    require(
        np.isclose(leak, 0.04),
        f"the absorber passes {leak:.2%}. absorber_amplitude is the root of the intensity.",
    )


@exercise("7.2")
def _(answer: Any) -> None:
    lab = ifl.load(LAB)
    exact = ifl.evaluate(protocols.multiport(lab), lab)
    slips = {
        0: "that is so for the ideal device. Evaluate on the lab's.",
        exact.wrong: "that is the rate of wrong reports with an absorber.",
    }
    near(answer, exact.false_report, "Look at .false_report.", slips)


@exercise("7.3")
def _(strategy: Any) -> None:
    share = score(strategy)
    require(
        share >= PASS_MARK,
        f"reach {PASS_MARK:.0%} of the optimum. A PhaseShift can undo a path's phase.",
    )


def score(strategy: Strategy) -> float:
    """Print and return a strategy's share of the certified optimum, under the challenge's rules."""
    lab = ifl.load(LAB)
    success = evaluated(strategy, lab, 2, 0.01 + 1e-9)
    # Stopping early is worth a lossless rail, so such a strategy is held against one.
    rival = dataclasses.replace(lab, rail_transmissivity=1.0) if strategy.stops_early else lab
    bound = ifl.optimize(rival, 2, 0.01).upper
    print(f"Success {success:.4f}: {success / bound:.0%} of the certified optimum, {bound:.4f}.")
    return success / bound


def hunt(strategy: Strategy, photons: int = 50, seed: int | None = None) -> bool:
    """Hide the absorber, spend some photons on Aer, and guess the most frequent report."""
    lab, rng = ifl.load(LAB), np.random.default_rng(seed)
    hidden = rng.choice(lab.num_hypotheses, p=lab.priors)
    result = ifl.run(strategy, lab, shots=photons, seed=int(rng.integers(2**32)))
    counts = dict(zip(result.outcomes, result.table[hidden].tolist(), strict=True))
    reports = {lab.label(each): counts.get(each, 0) for each in lab.hypotheses}
    guess = max(reports, key=reports.__getitem__) if any(reports.values()) else "nothing"
    truth = lab.label(lab.hypotheses[hidden])
    print(f"Reports: {reports}. Photons absorbed: {counts[ifl.model.Outcome.ABSORBED]}.")
    print(f"You guess {guess}. The absorber was in {truth}.")
    return guess == truth
