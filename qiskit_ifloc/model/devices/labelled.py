"""The base of the devices that list one process for each hypothesis."""

import itertools
import math
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qiskit_ifloc.model.devices.base import Device
from qiskit_ifloc.model.hypotheses import EMPTY, Hypothesis, canonical, labelled


@dataclass(frozen=True, eq=False, repr=False)
class LabelledDevice(Device):
    """A mapping from label to process, and the empty device's process or None."""

    processes: Any
    empty: Any
    _weights: Any
    decoys: Any = field(default=(), kw_only=True)
    _paths: Any = field(default=None, kw_only=True)
    """The number of paths, if the labels are a list of patterns."""

    def __post_init__(self) -> None:
        checked = {
            label: self._checked(label, value)
            for label, value in labelled(self.processes, self.empty).items()
        }
        empty = checked.pop(EMPTY, None)
        self._settle(processes=checked, empty=empty)
        modes = self._dimensions()[1]
        self._settle(
            decoys=tuple(map(self.resolve, self.decoys)),
            _paths=self._paths if self._paths in (modes, modes - 1) else None,
        )
        is_listed = self._paths or self.decoys
        geometry = (self._paths or modes, None) if is_listed else _geometry(self.hypotheses, modes)
        paths, absorbers = geometry
        self._settle(paths=paths, absorbers=absorbers, reference_rail=paths < modes)
        self._settle(_weights=self._checked_priors())

    def __eq__(self, other: object) -> bool:
        # Mappings compare equal in any order, but the priors follow the order.
        return super().__eq__(other) and self.hypotheses == getattr(other, "hypotheses", None)

    __hash__ = Device.__hash__

    @abstractmethod
    def _checked(self, label: Hypothesis, value: Any) -> np.ndarray: ...

    @abstractmethod
    def _dimensions(self) -> tuple[int, int]:
        """Return (output modes, input modes), which every process must share."""

    @property
    def output_modes(self) -> int:
        return self._dimensions()[0]

    @property
    def has_empty(self) -> bool:
        return self.empty is not None

    @property
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        return tuple(label for label in self.processes if label not in self.decoys)

    @property
    def _of_paths(self) -> bool:
        return self.absorbers is not None or self._paths is not None

    def _saved(self) -> dict[str, Any]:
        processes = [[label, process] for label, process in self.processes.items()]
        listed = {"decoys": self.decoys, "paths": self._paths} if self._paths or self.decoys else {}
        return {"priors": self._weights, "processes": processes, "empty": self.empty, **listed}

    @classmethod
    def _restored(cls, saved: dict[str, Any], *more: Any) -> Device:
        processes = {canonical(label): process for label, process in saved["processes"]}
        listed = {"decoys": saved.get("decoys", ()), "_paths": saved.get("paths")}
        return cls(processes, saved["empty"], saved["priors"], *more, **listed)

    def _process(self, hypothesis: Hypothesis) -> np.ndarray:
        label = self.resolve(hypothesis)
        return self.empty if label == EMPTY else self.processes[label]

    def resolve(self, hypothesis: Any) -> Hypothesis:
        label = canonical(hypothesis)
        if label == EMPTY and not self.has_empty:
            raise ValueError("This device has no empty case: build it with empty= to have one.")
        if label != EMPTY and label not in self.processes:
            known = ", ".join(map(repr, self.hypotheses[:8]))
            raise ValueError(f"{hypothesis!r} is no hypothesis of this device: use one of {known}.")
        return label


def _geometry(labels: tuple[Hypothesis, ...], modes: int) -> tuple[int, int | None]:
    """Return (paths, absorbers) if the labels are all the sets of k paths, else (modes, None)."""
    if isinstance(labels[0], tuple):
        absorbers = len(labels[0])
        for paths in (modes, modes - 1):
            subsets = itertools.combinations(range(paths), absorbers)
            if 1 < len(labels) == math.comb(paths, absorbers) and labels == tuple(subsets):
                return paths, absorbers
    return modes, None
