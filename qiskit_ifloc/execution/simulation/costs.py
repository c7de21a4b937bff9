"""About how long Aer takes, as measured on one core.

The figures choose among forms of a circuit and cut long work into slices. They are fixed, and not
timed as a run goes, so that a seed gives the same counts on any machine.
"""

from qiskit.circuit import CircuitInstruction

SLICE = 0.6
"""The seconds that one call may take. Ctrl-C is seen, and progress shown, only between calls."""

SAMPLE = 1.5e-6
"""The seconds to draw one shot from a finished state."""

HANDLING = 5e-5
"""The seconds to build one instruction and hand it over."""

_AMPLITUDE = 4e-9
_SHOT_OVERHEAD = 200
"""What Aer spends on one gate of one shot, in amplitudes."""


def seconds(item: CircuitInstruction, qubits: int, density: bool, noisy: bool) -> float:
    """Return the time to apply one instruction to one state."""
    if item.name == "barrier":
        return 0.0
    side = 2 ** len(item.qubits)
    sweeps, setup = 1.0, float(_SHOT_OVERHEAD)
    if item.name == "kraus" and not density:
        sweeps = len(item.params) * side
    elif item.name == "kraus" or (density and (noisy or item.name == "unitary") and side <= 32):
        # Aer turns such an instruction into a superoperator, every time.
        sweeps, setup = 1 + side**2 / 2, setup + (1 + len(item.params)) * side**4
    elif item.name == "multiplexer":
        block = side / len(item.params)
        sweeps, setup = block, setup + 20 * side * block
    elif item.name == "unitary":
        sweeps, setup = 1 + side / (2 if density else 4), setup + 20 * side**2
    sweeps *= 3 if noisy and not density else 1
    return _AMPLITUDE * (setup + sweeps * (4 if density else 2) ** qubits)
