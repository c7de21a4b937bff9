"""Optical noise, as changes to the strategy, the device and the circuit."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qiskit_ifloc.circuits.compiler.apparatus import Style
from qiskit_ifloc.execution.noise import Noise
from qiskit_ifloc.execution.simulation.gate_noise import acts_on_gates
from qiskit_ifloc.model import (
    Attenuate,
    Detect,
    Device,
    Isometry,
    Measure,
    MixLayers,
    Multiport,
    Prepare,
    Rotation,
    Step,
    Strategy,
)
from qiskit_ifloc.model.devices import PathDevice
from qiskit_ifloc.model.devices.kraus import as_kraus_device


def imperfect_strategy(strategy: Strategy, noise: Noise) -> Strategy:
    """Add splitting errors and detector inefficiency to a strategy."""
    error, missed = map(noise._strength, ("splitting_error", "detector_inefficiency"))

    def imperfect(step: Step, modes: int) -> Iterator[Step]:
        if missed and isinstance(step, Detect | Measure):
            yield Attenuate(
                list(step.reports) if isinstance(step, Detect) else range(modes), 1 - missed
            )
        yield _detuned(step, error) if error else step
        if error and isinstance(step, Multiport | Isometry | Prepare):
            mixed = step.paths if isinstance(step, Multiport) else modes
            yield from (Rotation(mode, mode + 1, error) for mode in range(mixed - 1))

    if not (error or missed):
        return strategy
    pairs = zip(strategy.steps, strategy._shapes[1:], strict=True)
    return replace(strategy, steps=[new for step, at in pairs for new in imperfect(step, at.modes)])


def _detuned(step: Step, error: float) -> Step:
    if isinstance(step, Rotation):
        return replace(step, angle=step.angle + error)
    if not isinstance(step, MixLayers):
        return step
    unitaries = np.stack([step.bright, step.dark], axis=1)
    for layer in range(len(unitaries) - 1):
        unitaries = Rotation(layer, layer + 1, error)._apply(unitaries)
    return MixLayers(*unitaries.swapaxes(0, 1))


def noisy_style(encoding: str, noise: Noise) -> Style:
    """Return the style of circuit that holds the dephasing and the dark counts."""
    drift, visibility, clicks = map(
        noise._strength, ("phase_drift", "mode_mismatch", "dark_counts")
    )
    return Style(encoding, coherence=math.exp(-(drift**2)) * visibility, dark_counts=clicks)


def is_in_the_model(noise: Noise) -> bool:
    """Whether an imperfect strategy and device hold all of the noise, with no need of a circuit."""
    return not acts_on_gates(noise) and noisy_style("binary", noise) == Style()


def imperfect_device(device: Device, noise: Noise) -> Device:
    """Add propagation loss, and let the absorbers leak."""
    loss, leakage = map(noise._strength, ("propagation_loss", "finite_extinction"))
    if not (loss or leakage):
        return device
    if isinstance(device, PathDevice):
        amplitude, rail_loss = device.absorber_amplitude, loss if device.reference_rail else 0
        return replace(
            device,
            transmissivity=device.transmissivity * (1 - loss),
            rail_transmissivity=device.rail_transmissivity * (1 - rail_loss),
            absorber_amplitude=amplitude + (1 - amplitude) * math.sqrt(leakage),
        )
    if leakage:
        raise ValueError(
            "finite_extinction needs a multipath device: put the leak into the Kraus operators."
        )
    return as_kraus_device(device, lambda operators: operators * np.sqrt(1 - loss))
