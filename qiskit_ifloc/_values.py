"""Equality by value for frozen dataclasses that hold arrays."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, ClassVar

import numpy as np


class Value:
    """Base of a ``@dataclass(frozen=True, eq=False)`` that compares by its fields."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __eq__(self, other: object) -> bool:
        if other is self or not is_dataclass(self):  # a user's subclass may have no fields
            return other is self
        return type(other) is type(self) and all(
            _same(getattr(self, field.name), getattr(other, field.name))
            for field in fields(self)
            if field.compare
        )

    def __hash__(self) -> int:
        own = fields(self) if is_dataclass(self) else ()
        plain = (getattr(self, field.name) for field in own if field.compare)
        return hash(
            (type(self), *(value for value in plain if isinstance(value, int | float | str)))
        )

    def _settle(self, **checked: object) -> None:
        """Replace fields by their checked form, from ``__post_init__``."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def _same(left: Any, right: Any) -> bool:
    if left is right:
        return True
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        return np.array_equal(left, right)
    if isinstance(left, tuple | list) and isinstance(right, tuple | list):
        return len(left) == len(right) and all(map(_same, left, right))
    if isinstance(left, Mapping) and isinstance(right, Mapping):
        return left.keys() == right.keys() and all(_same(left[key], right[key]) for key in left)
    both_nan = isinstance(left, float) and left != left and right != right
    return both_nan or bool(left == right)
