"""Finding a backend by name. Credentials come only from the user's saved Qiskit account."""

from difflib import get_close_matches
from importlib import import_module
from types import ModuleType
from typing import Any

from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError


def ibm_module(name: str = "qiskit_ibm_runtime") -> ModuleType:
    """Import a module of the ``ibm`` extra."""
    try:
        return import_module(name)
    except ImportError as error:
        raise ValueError(
            f"Backends need the ibm extra ({error}): install it with pip install '.[ibm]' in a "
            "clone of qiskit-ifloc."
        ) from None


def find_backend(backend: BackendV2 | str) -> BackendV2:
    """Return a backend, given itself or a name such as ``"fake_kingston"``."""
    if isinstance(backend, BackendV2):
        return backend
    if not isinstance(backend, str):
        raise ValueError(f"backend must be a BackendV2 or its name, not {type(backend).__name__}.")
    if backend.startswith("ibm_"):
        account = service()
        try:
            return account.backend(backend)
        except QiskitBackendNotFoundError:
            raise ValueError(
                f"Your IBM account has no backend {backend!r}: choose one that "
                "QiskitRuntimeService().backends() lists."
            ) from None
    provider = ibm_module("qiskit_ibm_runtime.fake_provider")
    fakes = {getattr(each, "backend_name", None): each for each in vars(provider).values()}
    fakes.pop(None)
    if backend not in fakes:
        guess = get_close_matches(backend.lower(), list(map(str, fakes)), 1) or ["fake_kingston"]
        raise ValueError(
            f"Unknown backend {backend!r}: use 'aer', a fake such as {guess[0]!r}, or a device of "
            "your IBM account, whose name starts with 'ibm_'."
        )
    return fakes[backend]()


def service() -> Any:
    """Open the saved account. The library's own message is dropped, lest it quote a token."""
    runtime = ibm_module()
    if not runtime.QiskitRuntimeService.saved_accounts():
        raise ValueError(
            "No IBM account is saved: run QiskitRuntimeService.save_account(token=...) once, or "
            "use a fake backend such as 'fake_kingston'."
        )
    try:
        return runtime.QiskitRuntimeService()
    except Exception as error:
        raise ValueError(
            f"The saved IBM account could not be opened ({type(error).__name__}): check the "
            "network, or save the account again."
        ) from None
