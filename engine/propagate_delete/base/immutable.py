"""Frozen dataclasses that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class. For the hundred classes that any
command loads, that takes longer than answering a small question. An `immutable` has only its
`__init__` compiled. The classes of the public API are ordinary dataclasses.
"""

from collections.abc import Callable, Sequence
from dataclasses import FrozenInstanceError, dataclass, field, fields
from operator import attrgetter
from typing import Any, Self, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def immutable(cls: type[T]) -> type[T]:
    """Like `dataclass(frozen=True)`. A subclass that adds fields needs it too."""
    made: Any = dataclass(cls, repr=False, eq=False)
    compared = _values_of([own.name for own in fields(made) if own.compare])

    def equals(self: object, other: object) -> Any:
        return compared(self) == compared(other) if type(self) is type(other) else NotImplemented

    methods = {
        "__eq__": equals,
        "__hash__": lambda self: hash(compared(self)),
        "__repr__": _repr,
        "__setattr__": _set_once,
        "__delattr__": _refuse,
    }
    for name in methods.keys() - vars(cls).keys():
        setattr(cls, name, methods[name])
    return cls


class Shared:
    """A value that syntax trees point to. They are copied often, and it need not be."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


def _values_of(names: Sequence[str]) -> Callable[[object], tuple[object, ...]]:
    values = attrgetter(*names)
    return values if len(names) > 1 else lambda self: (values(self),)


def _repr(self: Any) -> str:
    shown = (f"{own.name}={getattr(self, own.name)!r}" for own in fields(self) if own.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"


def _set_once(self: object, name: str, value: object) -> None:
    if name in self.__dict__:
        _refuse(self, name)
    self.__dict__[name] = value


def _refuse(self: object, name: str) -> None:
    raise FrozenInstanceError(f"cannot change the field {name!r}")
