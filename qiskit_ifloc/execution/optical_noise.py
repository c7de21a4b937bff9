"""Optical noise, as changes to the strategy, the device and the circuit."""

import math
from collections.abc import Iterator
from dataclasses import replace

from qiskit_ifloc.circuits.apparatus import Style
from qiskit_ifloc.execution.noise import Noise
from qiskit_ifloc.model import (
    Attenuate,
    Detect,
    Device,
    Encounter,
    Isometry,
    Measure,
    Multiport,
    Prepare,
    Rotation,
    Step,
    Strategy,
)
from qiskit_ifloc.model.path_device import PathDevice


def imperfect_strategy(strategy: Strategy, noise: Noise) -> Strategy:
    """Add propagation loss, splitting errors and detector inefficiency to a strategy."""
    kinds = ("propagation_loss", "splitting_error", "detector_inefficiency")
    loss, error, missed = map(noise._strength, kinds)

    def imperfect(step: Step, modes: int) -> Iterator[Step]:
        if loss and isinstance(step, Encounter):
            yield Attenuate(range(strategy.modes), 1 - loss)
        if missed and isinstance(step, Detect | Measure):
            yield Attenuate(
                list(step.reports) if isinstance(step, Detect) else range(modes), 1 - missed
            )
        yield replace(step, angle=step.angle + error) if isinstance(step, Rotation) else step
        if error and isinstance(step, Multiport | Isometry | Prepare):
            mixed = step.paths if isinstance(step, Multiport) else modes
            yield from (Rotation(mode, mode + 1, error) for mode in range(mixed - 1))

    if not (loss or error or missed):
        return strategy
    pairs = zip(strategy.steps, strategy._shapes[1:], strict=True)
    return replace(strategy, steps=[new for step, at in pairs for new in imperfect(step, at.modes)])


def noisy_style(encoding: str, noise: Noise) -> Style:
    """Return the style of circuit that holds the phase drift and the dark counts."""
    drift, clicks = map(noise._strength, ("phase_drift", "dark_counts"))
    return Style(encoding, phase_drift=drift, dark_counts=clicks)


def imperfect_device(device: Device, noise: Noise) -> Device:
    """Let the absorbers leak."""
    leakage = noise._strength("finite_extinction")
    if not leakage:
        return device
    if not isinstance(device, PathDevice):
        raise ValueError(
            "finite_extinction needs a multipath device: put the leak into the Kraus operators."
        )
    amplitude = device.absorber_amplitude
    return replace(device, absorber_amplitude=amplitude + (1 - amplitude) * math.sqrt(leakage))
