"""Talking to IBM's service. Credentials come only from where Qiskit itself looks for them."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from itertools import islice
from types import ModuleType
from typing import Any, TypeVar

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError

from qiskit_ifloc.execution.hardware.options import HardwareOptions

T = TypeVar("T")

PAUSES = (0.5, 1, 2, 4, 8, 15)
"""The seconds between tries, when the service cannot be reached."""


class ServiceError(RuntimeError):
    """A request to the service did not go through. That says nothing of any job."""


class Unreachable(ServiceError):
    """The network or the service is down."""


def ibm_module(name: str = "qiskit_ibm_runtime") -> ModuleType:
    """Import a module of the ``ibm`` extra."""
    try:
        return import_module(name)
    except ImportError as error:
        raise ValueError(
            f"IBM's backends need the ibm extra ({error}): install it with pip install '.[ibm]' in "
            "a clone of qiskit-ifloc."
        ) from None


def is_remote(backend: BackendV2) -> bool:
    """Whether jobs go to IBM's service, and so can be fetched by their id."""
    runtime = sys.modules.get("qiskit_ibm_runtime")
    return runtime is not None and isinstance(backend, runtime.IBMBackend)


def with_retries(request: Callable[[], T], retry: bool = True) -> T:
    """Make a request that is safe to repeat, and try again while the service is unreachable."""
    for pause in PAUSES if retry else ():
        try:
            return once(request)
        except Unreachable:
            time.sleep(pause)
    return once(request)


def once(request: Callable[[], T]) -> T:
    """Make a request. The library's errors, which are of many kinds, become ours."""
    try:
        return request()
    except ServiceError:
        raise
    except Exception as error:
        causes = list(islice(_causes(error), 20))  # a chain of causes can be a circle
        replies = (getattr(getattr(each, "response", None), "status_code", None) for each in causes)
        status = next(filter(None, replies), None)
        if (
            status in (408, 429)
            or (status or 0) >= 500
            or (not status and any(isinstance(each, OSError) for each in causes))
        ):
            why = f"HTTP {status}" if status else "no connection"
            raise Unreachable(f"IBM's service could not be reached ({why})") from None
        text = " ".join(str(error).strip("'\"").split())[:300] or type(error).__name__
        raise ServiceError(
            f"IBM's service refused or garbled a request ({text.rstrip('.')})"
        ) from None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def open_account() -> Any:
    """Open the account that is saved, or in the environment."""
    runtime = ibm_module()
    if not (os.environ.get("QISKIT_IBM_TOKEN") or runtime.QiskitRuntimeService.saved_accounts()):
        raise ValueError(
            "No IBM account is saved: run QiskitRuntimeService.save_account(token=...) once, set "
            "QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE, or use a fake such as 'fake_kingston'."
        )
    try:
        return with_retries(runtime.QiskitRuntimeService)
    except Unreachable as error:
        raise Unreachable(f"{error}: check the network, and try again.") from None
    except ServiceError:
        # The library's own message is dropped, lest it quote a token.
        raise ValueError(
            "The IBM account could not be opened: check its token and instance, and save it again."
        ) from None


def device(name: str, account: Any = None, retry: bool = True) -> BackendV2:
    """Return one of the account's devices."""
    accounts = [account or open_account()]

    def find() -> BackendV2 | None:
        # A service remembers an empty list of devices, so a second try opens a new one.
        opened = accounts.pop() if accounts else ibm_module().QiskitRuntimeService()
        try:
            return opened.backend(name)
        except QiskitBackendNotFoundError:
            pass
        # The library reports an outage as a missing device. Its client tells them apart.
        if any(each["name"] == name for each in opened._active_api_client.list_backends()):
            raise Unreachable(f"IBM's service lists {name}, but did not describe it")
        return None

    if (found := before_submitting(find, retry)) is None:
        raise ValueError(
            f"Your IBM account has no backend {name!r}: choose one that "
            "QiskitRuntimeService().backends() lists."
        )
    return found


def before_submitting(request: Callable[[], T], retry: bool = True) -> T:
    """Like :func:`with_retries`, with the remedy for when no job is at stake."""
    try:
        return with_retries(request, retry)
    except ServiceError as error:
        raise type(error)(f"{error}. Nothing was submitted, so try again later.") from None


def check_time_left(backend: BackendV2, seconds: float) -> None:
    """Refuse work that the account has no time for. A plan without a limit reports none."""
    left = before_submitting(backend.service.usage).get("usage_remaining_seconds")
    if left is not None and seconds > left:
        raise ValueError(
            f"This needs about {seconds:,.0f} s of QPU time, and the account has {left:,.0f} s "
            "left. Nothing was submitted: use fewer shots or paths."
        )


def submit(
    backend: BackendV2,
    circuits: Sequence[QuantumCircuit],
    shots: int,
    options: HardwareOptions,
    tag: str,
) -> Any:
    """Start one job. This is never repeated, since a lost reply may hide a job that is paid for."""

    def send() -> Any:
        sampler = ibm_module().SamplerV2(mode=backend)
        sampler.options.dynamical_decoupling.enable = options.dynamical_decoupling
        sampler.options.twirling.enable_gates = options.twirling
        sampler.options.twirling.enable_measure = options.twirling
        sampler.options.environment.job_tags = [tag]
        return sampler.run(list(circuits), shots=shots)

    return once(send)
