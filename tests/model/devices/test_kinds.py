from dataclasses import dataclass

import numpy as np
import pytest

import qiskit_ifloc as ifl
from qiskit_ifloc.model.devices.base import KINDS


@pytest.fixture
def filters():
    @dataclass(frozen=True, eq=False, repr=False)
    class Filter(ifl.Device, kind="filter"):
        """A grey filter in one of two paths."""

        passed: float
        paths, absorbers, reference_rail, _weights = 2, 1, False, None
        hypotheses = ((0,), (1,))

        def resolve(self, hypothesis):
            return tuple(hypothesis)

        def kraus(self, hypothesis):
            return np.diag([self.passed if path in hypothesis else 1 for path in (0, 1)])[None]

        def _summary(self):
            return "a filter"

        def _saved(self):
            return {"passed": self.passed}

        @classmethod
        def _restored(cls, saved):
            return cls(saved["passed"])

    yield Filter
    del KINDS["filter"]


def test_a_new_kind_of_device_needs_no_change_elsewhere(filters, tmp_path):
    device, twin = filters(0.3), ifl.Device.multipath(2, absorber_amplitude=0.3)
    best = ifl.optimize(device, 2)
    assert best.lower == pytest.approx(ifl.optimize(twin, 2).lower, abs=1e-7)
    result = ifl.run(best.strategy, device, noise_model=ifl.noise.propagation_loss(0.1), seed=1)
    assert result.agrees
    ifl.save(result, tmp_path / "result.json")
    assert ifl.load(tmp_path / "result.json").device == device
