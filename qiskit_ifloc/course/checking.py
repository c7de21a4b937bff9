"""How an answer is checked, and the tests that several exercises share."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

from qiskit.exceptions import QiskitError

import qiskit_ifloc as ifl
from qiskit_ifloc.model import Device, Strategy

Check = Callable[[Any], str | None]
"""It raises a ``Mistake``, and may return something to show for a right answer."""

CHECKS: dict[str, Check] = {}

_RELEASED_NAMES = {"5.1": "5a.1", "5.2": "5b.1", "5.3": "5b.2"}


class Mistake(Exception):
    """What is wrong with an answer."""


def check(exercise: str, answer: Any) -> bool:
    """Print whether the answer to an exercise, such as ``"2.1"``, is right and, if not, why."""
    is_right, words = judged(_RELEASED_NAMES.get(exercise, exercise), answer)
    print(f"Exercise {exercise}: {words}")
    return is_right


def judged(exercise: str, answer: Any) -> tuple[bool, str]:
    if exercise not in CHECKS:
        raise ValueError(f"There is no exercise {exercise!r}: use the name in its notebook.")
    try:
        require(answer is not None, "no answer yet. Replace None, and run the cell again.")
        shown = CHECKS[exercise](answer)
    except Mistake as mistake:
        return False, str(mistake)
    except (TypeError, ValueError, LookupError, ArithmeticError, QiskitError) as error:
        return False, f"that could not be used. {error}"
    return True, f"correct.\n{shown}" if shown else "correct."


def require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise Mistake(otherwise)


def exercise(name: str) -> Callable[[Check], None]:
    """Register a check. The name is the notebook's, a full stop and a number."""
    return lambda function: CHECKS.update({name: function})


def near(answer: Any, right: Any, hint: str, slips: dict[Any, str] | None = None) -> None:
    """Compare a number to three places, and recognize the usual slips."""
    is_number = isinstance(answer, Real) and not isinstance(answer, bool)
    require(is_number, f"give a real number, not a {type(answer).__name__}.")
    require(math.isfinite(answer), f"{answer} is no answer. Was something divided by zero?")
    slips = {100 * right: "give it as a share, and not in percent."} | (slips or {})
    if abs(answer - right) >= 6e-4:
        known = [
            why
            for value, why in slips.items()
            if math.isclose(answer, value, rel_tol=2e-3, abs_tol=6e-4)
        ]
        raise Mistake(known[0] if known else f"too {'high' if answer > right else 'low'}. {hint}")


def by_hand(strategy: Any, *parts: type) -> None:
    """Refuse steps that only a solver could have set."""
    require(isinstance(strategy, Strategy), "give an ifl.Strategy.")
    for step in strategy.steps:
        allowed = ", ".join(part.__name__ for part in parts)
        require(
            type(step) in parts,
            f"it has a {type(step).__name__}. Build it by hand, from {allowed}.",
        )


def evaluated(strategy: Any, device: Device, uses: int, hint: str, epsilon: float = 1e-9) -> float:
    """Return the success of a strategy that keeps the rules. The hint is for false reports."""
    require(isinstance(strategy, Strategy), "give an ifl.Strategy.")
    require(strategy.uses <= uses, f"it has {strategy.uses} uses, and only {uses} are allowed.")
    exact = ifl.evaluate(strategy, device)
    leak = f"the empty device reports with probability {exact.false_report:.3g}. {hint}"
    require(exact.false_report <= epsilon, leak)
    return exact.success
