"""The kinds of device. Importing a kind enters it in ``KINDS``, where the rest finds it."""

from qiskit_ifloc.model.devices import calibrated, comb, kraus, multipath, patterns
