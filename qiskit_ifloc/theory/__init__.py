"""Closed forms, from "Optimal Interaction Free Localization with Multipath Interferometers".

The paper is by Chaturvedi, Escandón-Monardes, Gómez, Lima and Walborn. In the formulas d is
``paths``, k is ``absorbers``, t is ``transmissivity`` and τ is ``absorber_amplitude``. A rational
formula gives an exact ``Fraction`` when any argument is a ``Fraction``, and a float otherwise. An
argument that is out of range raises a ``ValueError``.
"""

from qiskit_ifloc.theory.dark_states import dark_overlap, dark_state
from qiskit_ifloc.theory.multi_pass import (
    cascade_efficiency,
    cascade_success,
    recycling_limit,
    recycling_success,
    scan_success,
    two_use_success,
    zeno_bomb_success,
    zeno_success,
)
from qiskit_ifloc.theory.observed import observed_optimum
from qiskit_ifloc.theory.one_shot import (
    absorption_probability,
    bright_probability,
    dark_probability,
    detection_efficiency,
    elitzur_vaidman_dark_probability,
    elitzur_vaidman_efficiency,
    guessing_probability,
    localization_efficiency,
    localization_probability,
    path_weight_bound,
)

__all__ = [
    "absorption_probability",
    "bright_probability",
    "cascade_efficiency",
    "cascade_success",
    "dark_overlap",
    "dark_probability",
    "dark_state",
    "detection_efficiency",
    "elitzur_vaidman_dark_probability",
    "elitzur_vaidman_efficiency",
    "guessing_probability",
    "localization_efficiency",
    "localization_probability",
    "observed_optimum",
    "path_weight_bound",
    "recycling_limit",
    "recycling_success",
    "scan_success",
    "two_use_success",
    "zeno_bomb_success",
    "zeno_success",
]
