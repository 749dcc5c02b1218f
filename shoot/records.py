"""Frozen dataclasses that are quick to define, for the types that users never see."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """Like `dataclass(frozen=True)`, but it is the type checker that refuses a change.

    `dataclass` compiles six methods for each class, which made up half of the package's import.
    """
    cls.__doc__ = cls.__doc__ or cls.__name__  # else one is made from the signature, slowly
    made: Any = dataclass(cls, repr=False, eq=False)
    names = [item.name for item in fields(made) if item.repr]
    values = attrgetter("__class__", *(item.name for item in fields(made) if item.compare))

    def shown(self: T) -> str:
        return f"{cls.__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in names)})"

    made.__eq__ = lambda self, other: type(other) is type(self) and values(self) == values(other)
    made.__hash__ = lambda self: hash(values(self))
    made.__repr__ = shown
    return made
