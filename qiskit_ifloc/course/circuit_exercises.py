"""The exercises whose answer is a Qiskit circuit. Each is held against the library's version."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Operator, Statevector

import qiskit_ifloc as ifl
from qiskit_ifloc import protocols
from qiskit_ifloc.course.behaviour import (
    SAMPLED,
    beside,
    chances,
    emptied,
    own_circuit,
    plain,
    sampled,
    shares,
)
from qiskit_ifloc.course.checking import exercise, require
from qiskit_ifloc.model import Detect, Device, Encounter, PhaseShift, Rotation, Strategy

_BOMB, _FOUR = Device.multipath(2, priors=[0, 1]), Device.multipath(4)
_ENDIAN = "Qubit 0 is the lowest bit, so path 2 is qubit 1 at 1 and qubit 0 at 0."


@exercise("1.1")
def _(answer: Any) -> str:
    circuit = own_circuit(answer, 2)
    (_, dark), exploded = chances(circuit)
    require(exploded.sum() > 1e-9, "nothing ever explodes. The bomb is a CX from qubit 0 to 1.")
    exact = ifl.evaluate(protocols.elitzur_vaidman(_BOMB, 0.1, path=1), _BOMB)
    return beside(
        {
            "exploded": (exploded.sum(), exact.absorbed, "RY(θ) sends sin²(θ/2) into path 1."),
            "dark, with a dud": (
                emptied(circuit)[1],
                0,
                "The splitters must undo each other.",
            ),
            "dark": (dark, exact.success, "The bomb must stand between the two splitters."),
        }
    )


@exercise("2.4")
def _(answer: Any) -> str:
    own, right = Operator(own_circuit(answer, 2)).data, ifl.model.Multiport(4).unitary()
    worst = np.abs(np.abs(own) - 1 / 2).argmax()
    even = [abs(each[:, 0].sum() / 2) ** 2 for each in (own, right)]
    spread = [abs(each.flat[worst]) ** 2 for each in (own, right)]
    return beside(
        {
            "any input to any exit": (spread[0], spread[1], "Each qubit must be split evenly."),
            "input 0 to even state": (even[0], even[1], "Input 0 must give all paths one phase."),
        }
    )


def _masked(circuit: QuantumCircuit, mask: np.ndarray, hint: str) -> str:
    """Check an absorber whose flag is the last qubit."""
    paths = len(mask)
    survives = Operator(circuit).data[:paths, :paths]
    kept = np.abs([np.diag(survives), np.diag(mask)]) ** 2
    shown = beside({f"path {n} passes": (kept[0, n], kept[1, n], hint) for n in range(paths)})
    is_mask = np.allclose(survives, mask * survives[0, 0], atol=1e-3)
    require(is_mask, "the light that passes must keep its path and its phase. Undo any X gates.")
    return shown


@exercise("2.5")
def _(answer: Any) -> str:
    hint = f"{_ENDIAN} Undo any X gates afterwards."
    return _masked(own_circuit(answer, 3), _FOUR.kraus((2,))[0], hint)


def _multiport_rates(found: np.ndarray, tolerance: float) -> str:
    """``found`` is indexed (bright flag, absorbed flag, path)."""
    exact = ifl.evaluate(protocols.multiport(_FOUR), _FOUR)
    reports, hint = found[0, 0], "A last multiport must stand before the detectors."
    rates = {
        "absorbed": (
            found[:, 1].sum(),
            exact.absorbed,
            "Put the absorber after one multiport.",
        ),
        "bright": (found[1, 0].sum(), exact.bright, "Flag port 0 after the second multiport."),
        "report 2": (reports[2], exact.success, f"{hint} {_ENDIAN}"),
        "other reports": (reports.sum() - reports[2], exact.wrong, hint),
    }
    return beside(rates, tolerance)


@exercise("2.6")
def _(answer: Any) -> str:
    circuit = own_circuit(answer, 4)
    shown = _multiport_rates(chances(circuit, 2).reshape(2, 2, 4), 6e-4)
    bright = chances(plain(circuit, [2]), 2)[2].sum()
    require(bright > 1 - 1e-6, "without the gates on qubit 2, it must always be bright.")
    return shown


@exercise("3.4")
def _(answer: Any) -> str:
    mask = Device.multipath(2, absorber_amplitude=0.5).kraus((1,))[0]
    return _masked(own_circuit(answer, 2), mask, "CRY(θ) leaves the amplitude cos(θ/2).")


@exercise("3.5")
def _(answer: Any) -> str:
    circuit, rates = own_circuit(answer, 3, "reset"), {}
    library = ifl.circuits.Absorber(ifl.circuits.BinaryEncoding(2), [1])
    hints = ("Path 0 is free.", "Path 1 raises the flag.", *["A raised flag must stay up."] * 2)
    for value, hint in enumerate(hints):
        own = DensityMatrix.from_int(value, 8).evolve(circuit)
        right = DensityMatrix.from_int(value, 4).evolve(library).probabilities([1])[1]
        name = f"up, if {('down', 'up')[value // 2]} in path {value % 2}"
        rates[name] = (own.probabilities([1])[1], right, hint)
        require(own.probabilities([0])[value % 2] > 1 - 1e-6, "the photon must keep its path.")
        require(own.probabilities([2])[0] > 1 - 1e-6, "the scratch qubit must end at 0: reset it.")
    return beside(rates)


@exercise("4.4")
def _(answer: Any) -> str:
    circuit = own_circuit(answer, 7)
    found, exact = chances(circuit), ifl.evaluate(protocols.zeno_bomb(_BOMB, 6, path=1), _BOMB)
    turns = "Six turns of 15° make a right angle, and a turn by θ is RY(2θ)."
    flags = "Each cycle is a turn and then a CX, onto a flag of its own."
    return beside(
        {
            "in path 1, with a dud": (emptied(circuit)[1], 1, turns),
            "held back in path 0": (found[0, 0], exact.success, flags),
            "absorbed": (found[1:].sum(), exact.absorbed, flags),
        }
    )


@exercise("4.5")
def _(answer: Any) -> str:
    circuit = own_circuit(answer, 2, "measure", "reset", "if_else")
    require(circuit.num_clbits == 2, "give it 2 classical bits: 0 for the port, 1 for the flag.")
    require("if_else" in circuit.count_ops(), "put the second test into an if_test block.")
    single = Device.from_patterns(1, [(0,)], reference_rail=True)
    found, exact = sampled(circuit), ifl.evaluate(protocols.scan(single, uses=2), single)
    hint = "Test again only if both bits are 0, and measure again inside the block."
    rates = {
        "exploded": (found[2:].sum(), exact.absorbed, hint),
        "dark": (found[1], exact.success, hint),
        "dark, with a dud": (
            sampled(plain(circuit, [1]))[1],
            0,
            "Undo each splitter.",
        ),
    }
    return beside(rates, SAMPLED)


@exercise("5a.2")
def _(answer: Any) -> str:
    circuit, pair = own_circuit(answer, 3), Device.multipath(2, priors=[1, 0])
    found, exact = chances(circuit), ifl.evaluate(protocols.two_use(pair), pair)
    hint = "The absorber is in path 0, so each CX needs ctrl_state=0, and a flag of its own."
    return beside(
        {
            "reports, if empty": (emptied(circuit)[1], 0, "The three angles must add up to 0."),
            "reports": (found[0, 1], exact.success, f"A turn by θ is RY(2θ). {hint}"),
            "absorbed": (found[1:].sum(), exact.absorbed, hint),
        }
    )


@exercise("5a.3")
def _(answer: Any) -> str:
    circuit, assisted = own_circuit(answer, 1), Device.multipath(2, reference_rail=True)
    states = Statevector([1, 0]), Statevector([-5 / 13, 12 / 13])
    own = sum(state.evolve(circuit).probabilities()[n] for n, state in enumerate(states)) / 2
    exact = ifl.evaluate(protocols.two_use(assisted), assisted)
    hint = "Turn the two states until they lie symmetrically around 45°. A turn by θ is RY(2θ)."
    return beside({"right guesses": (own, exact.success / (exact.success + exact.wrong), hint)})


@exercise("5b.3")
def _(answer: Any) -> str:
    own = Statevector(own_circuit(answer, 3)).data[:4] * math.sqrt(2)
    right = Device.multipath(2, absorber_amplitude=0.5).kraus((1,))[0].ravel()
    hint = "Make (|00⟩ + |11⟩)/√2, and send only qubit 1 through the absorber of exercise 3.4."
    sizes = {f"entry {n // 2}, {n % 2}": (abs(own[n]), abs(right[n]), hint) for n in range(4)}
    shown = beside(sizes)
    require(np.allclose(own, right * own[0], atol=1e-3), "the two entries must have one phase.")
    return shown


@exercise("6.4")
def _(answer: Any) -> str:
    from qiskit_ibm_runtime.fake_provider import FakeKingston

    is_pair = isinstance(answer, tuple | list) and len(answer) == 2
    is_pair = is_pair and isinstance(answer[0], QuantumCircuit) and isinstance(answer[1], Mapping)
    require(is_pair, "give the transpiled circuit and its counts, as (circuit, counts).")
    (circuit, counts), target = answer, FakeKingston().target
    gates = [
        (item.operation.name, tuple(circuit.find_bit(qubit).index for qubit in item.qubits))
        for item in circuit.data
        if item.operation.name != "barrier"
    ]
    for name, qubits in gates:
        missing = f"the chip has no {name} on the qubits {qubits}. Run the pass manager first."
        require(target.instruction_supported(name, qubits), missing)
    used = {qubit for _, qubits in gates for qubit in qubits}
    require(len(used) <= 12, f"it works on {len(used)} qubits, and four are enough.")
    require(circuit.num_clbits == 4, "measure the four qubits once, before you transpile.")
    _multiport_rates(sampled(circuit, is_lowered=True).reshape(2, 2, 4), SAMPLED)
    require(sum(counts.values()) >= 4000, "take 4,000 shots or more.")
    return _multiport_rates(shares(counts, 4).reshape(2, 2, 4), 0.1)


@exercise("7.4")
def _(answer: Any) -> str:
    circuit, rates = own_circuit(answer, 1), {}
    require(circuit.num_parameters == 1, "give it one Parameter, for the unknown phase.")
    turn = math.pi / 4
    steps = [Rotation(0, 1, turn), PhaseShift(1, -2 * turn), Encounter(), Rotation(0, 1, -turn)]
    probe = Strategy(2, [*steps, Detect({0: (1,)})])
    for phase in (-2, -0.4, 0, 0.3, 1):
        right = ifl.evaluate(probe, Device.multipath(2, phase=[0, phase])).false_report
        own = chances(circuit.assign_parameters([phase]))[0, 0]
        hint = "Two H gates give the cosine. An S or S† between them shifts it by 90°."
        rates[f"result 0, at φ = {phase}"] = (own, right, hint)
    return beside(rates)
