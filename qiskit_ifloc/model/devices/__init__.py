"""The kinds of device. Importing a kind enters it in ``KINDS``, where the rest finds it."""

from qiskit_ifloc.model.devices import calibrated as calibrated
from qiskit_ifloc.model.devices import comb as comb
from qiskit_ifloc.model.devices import kraus as kraus
from qiskit_ifloc.model.devices import multipath as multipath
