"""Names of hypotheses, and priors over them."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_ifloc import _checks

if TYPE_CHECKING:
    from qiskit_ifloc.model.devices.base import Device

Hypothesis = tuple[int, ...] | str | int
"""The sorted tuple of occupied paths, or the label of a process."""

Priors = Mapping[Any, float] | Sequence[float] | np.ndarray

EMPTY: Hypothesis = ()
"""The device with no absorber in it."""

MAX_LISTED = 1_000_000
"""The most hypotheses that a device will list one by one."""


def canonical(label: Any) -> Hypothesis:
    """Bring a hypothesis into the one form under which it is compared and saved."""
    if isinstance(label, str):
        return str(label)
    if _is_whole(label):
        return int(label)
    if isinstance(label, tuple | list | set | frozenset) and all(map(_is_whole, label)):
        return tuple(sorted(map(int, label)))
    raise ValueError(
        f"A hypothesis is a tuple of paths, a string or a whole number, not {label!r}."
    )


def checked_priors(priors: Priors | None, device: "Device") -> np.ndarray | None:
    """Order and check the priors of a device. None stands for the uniform prior."""
    if priors is None:
        return None
    if isinstance(priors, Mapping):
        named = {device.resolve(label): prior for label, prior in priors.items()}
        if EMPTY in named or len(named) < len(priors):
            raise ValueError("priors must name each hypothesis once, and not the empty device.")
        priors = [named.get(hypothesis, 0.0) for hypothesis in device.hypotheses]
    weights = _checks.array("priors", priors, 1, dtype=float)
    if len(weights) != device.num_hypotheses:
        raise ValueError(
            f"priors has {len(weights)} entries: give one for each of the "
            f"{device.num_hypotheses} hypotheses."
        )
    _checks.probability("Each of the priors", weights.min())
    total = weights.sum()
    if abs(total - 1) > 1e-6:
        raise ValueError(f"priors must add up to 1, not {total:.8g}: divide them by their sum.")
    if np.ptp(weights) == 0:
        return None
    # Leaving normalized priors alone lets a saved device load bit for bit.
    return (
        weights
        if abs(total - 1) < 1e-12
        else _checks.array("priors", weights / total, 1, dtype=float)
    )


def checked_names(names: Sequence[str] | None, paths: int) -> tuple[str, ...] | None:
    """Check the names under which the paths are shown."""
    checked = None if names is None else tuple(map(str, names))
    if checked is not None and not len(checked) == len(set(checked)) == paths:
        raise ValueError(f"path_names must hold {paths} different names, one per path.")
    return checked


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
