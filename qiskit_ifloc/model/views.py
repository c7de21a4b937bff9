"""A strategy and its photon as plain values, for those who draw and narrate them."""

from collections.abc import Sequence

from qiskit_ifloc._display import plural
from qiskit_ifloc.model import steps as kinds
from qiskit_ifloc.model.devices.base import Device
from qiskit_ifloc.model.hypotheses import EMPTY, Hypothesis
from qiskit_ifloc.model.propagation import Photon
from qiskit_ifloc.model.steps import Shape, Step
from qiskit_ifloc.plotting.shapes import Frame, Journey, StepView, StrategyView

_KINDS = {kinds.Encounter: "device", kinds.MixLayers: "mix layers"}


def report_text(report: Hypothesis | None, device: Device | None) -> str:
    """Return what a detector reports."""
    if report is None:
        return "no report"
    name = device.label(device.resolve(report)) if device else report
    if not isinstance(report, tuple) or (device and name != Device.label(device, report)):
        return f"“{name}”"
    return f"“{plural('path', len(report))} {name if device else '+'.join(map(str, report))}”"


def strategy_view(
    title: str,
    steps: Sequence[Step],
    shapes: Sequence[Shape],
    device: Device | None,
    case: Hypothesis | None = None,
) -> StrategyView:
    """Describe some steps, with the absorbers of a case in place."""
    modes = range(max(shape.modes for shape in shapes))
    names = list(map(device._mode_name if device else str, modes))
    candidates = list(range(device.paths if device else shapes[0].modes))
    occupied = None
    if device is not None and device._cases_are_paths:
        pairs = zip(device.hypotheses, device.priors, strict=True)
        likely = [*(hypothesis for hypothesis, prior in pairs if prior), *device.decoys]
        candidates = sorted({path for each in likely if isinstance(each, tuple) for path in each})
        known = likely[0] if case is None and len(likely) == 1 else case
        occupied = known if isinstance(known, tuple) else None
    views = [_step_view(step, device) for step in steps]
    return StrategyView(title, views, shapes, names, candidates, occupied)


def _step_view(step: Step, device: Device | None) -> StepView:
    match step:
        case kinds.Multiport(inverted=True):
            return StepView("multiport†", step.inverse(), [0, step.paths - 1])
        case kinds.Multiport():
            return StepView("multiport", step, [0, step.paths - 1])
        case kinds.Rotation():
            return StepView("splitter", step, [step.first, step.second], step.angle)
        case kinds.PhaseShift():
            return StepView("phase plate", step, [step.mode], step.angle)
        case kinds.Attenuate():
            return StepView("attenuator", step, step.modes, step.transmissivity)
        case kinds.Bypass():
            return StepView("switch", step, step.modes)
        case kinds.LayeredEncounter():
            return StepView("device", step, layers={"park": step.parked, "hide": step.hidden})
        case kinds.Detect():
            said = step.reports.items()
            texts = {mode: None if r is None else report_text(r, device) for mode, r in said}
            layers = {} if step.layer is None else {"only": [step.layer]}
            return StepView("detectors", step, reports=texts, layers=layers)
    return StepView(_KINDS.get(type(step), type(step).__name__.lower()), step)


def journey(steps: Sequence[Step], photon: Photon) -> Journey:
    """Follow a photon through some steps. The outcome "invalid" cannot occur, and is left out."""
    device, case, frames = photon.device, photon.hypothesis, []
    for step in (None, *steps):
        if step is not None:
            photon.advance(step)
        frames.append(Frame(photon.branches, photon.exposed.shape[2], photon.ended[:-1].copy()))
    name = "nowhere" if case == EMPTY else report_text(case, device)[1:-1]
    name += " (a decoy)" if case in device.decoys else ""
    occupied = case if device._cases_are_paths else None
    return Journey(name, occupied, frames, photon.finish()[:-1])
