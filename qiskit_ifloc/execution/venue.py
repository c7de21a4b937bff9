"""Where a run takes place: on Aer under some noise, or on a backend."""

from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qiskit_ifloc.execution.hardware.backends import find_backend
from qiskit_ifloc.execution.noise import Noise, as_noise


def where_to_run(
    backend: BackendV2 | str | None, noise_model: Noise | NoiseModel | None
) -> tuple[BackendV2 | None, Noise]:
    """Return the backend, or None for Aer with its Kraus maps, and the noise for Aer."""
    noise = as_noise(noise_model)
    if backend is None or backend == "aer":
        return None, noise
    if isinstance(backend, AerSimulator) and "kraus" in backend.target.operation_names:
        return None, noise + as_noise(backend.options.noise_model)
    if noise_model is not None:
        raise ValueError("A backend has its own noise: give either backend or noise_model.")
    return find_backend(backend), noise
