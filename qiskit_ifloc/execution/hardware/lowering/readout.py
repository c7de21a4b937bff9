"""Reading the bright port in the direction that a qubit misreads less often."""

from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qiskit_ifloc.circuits.compiler.decoder import Decoder
from qiskit_ifloc.execution.hardware import targets


def safer_readout(
    circuit: QuantumCircuit, decoder: Decoder, target: Target
) -> tuple[QuantumCircuit, Decoder]:
    """Flip each qubit before it is read, if that saves more false reports than the flip causes."""
    bright, flips = decoder.reporting_bits, 0
    last = {qubit: place for place, item in enumerate(circuit.data) for qubit in item.qubits}
    safer = circuit.copy_empty_like()
    for place, item in enumerate(circuit.data):
        bit = circuit.find_bit(*item.clbits).index if item.name in targets.MEASURES else -1
        if bit in bright:
            qubit = circuit.find_bit(*item.qubits).index
            misread = targets.misreadings(target, item.name, qubit)
            gain = misread[bright[bit]] - misread[1 - bright[bit]]
            can_flip = target.instruction_supported("x", (qubit,))
            if can_flip and gain > targets.figure(target, "x", (qubit,), "error"):
                flips |= 1 << bit
                safer.x(qubit)
                safer.append(item)
                if last[item.qubits[0]] > place:
                    safer.x(qubit)
                continue
        safer.append(item)
    return safer, _flipped(decoder, flips)


def _flipped(decoder: Decoder, flips: int) -> Decoder:
    masks = [each.value(flips) for each in decoder.fields]
    fields = tuple(
        each._replace(readings={value ^ mask: read for value, read in each.readings.items()})
        for each, mask in zip(decoder.fields, masks, strict=True)
    )
    uses = {(place, value ^ masks[place]): use for (place, value), use in decoder.uses.items()}
    return replace(decoder, fields=fields, uses=uses)
