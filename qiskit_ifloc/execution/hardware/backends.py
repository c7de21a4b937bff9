"""Finding a backend by name."""

from difflib import get_close_matches
from functools import partial

from qiskit.providers import BackendV2

from qiskit_ifloc.execution.hardware import service


def find_backend(backend: BackendV2 | str) -> BackendV2:
    """Return a backend, given itself or a name such as ``"fake_kingston"``."""
    if isinstance(backend, str) and backend.startswith("ibm_"):
        backend = service.device(backend)
    if isinstance(backend, BackendV2):
        if service.is_remote(backend):  # its calibration is fetched on first use
            service.limit_waiting(backend.service)
            service.before_submitting(partial(getattr, backend, "target"))
        return backend
    if not isinstance(backend, str):
        raise ValueError(f"backend must be a BackendV2 or its name, not {type(backend).__name__}.")
    provider = service.ibm_module("qiskit_ibm_runtime.fake_provider")
    fakes = {getattr(each, "backend_name", None): each for each in vars(provider).values()}
    fakes.pop(None)
    if backend not in fakes:
        guess = get_close_matches(backend.lower(), list(map(str, fakes)), 1) or ["fake_kingston"]
        raise ValueError(
            f"Unknown backend {backend!r}: use 'aer', a fake such as {guess[0]!r}, or a device of "
            "your IBM account, whose name starts with 'ibm_'."
        )
    return fakes[backend]()
