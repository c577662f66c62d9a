"""Checks the types of what Python code passes, so that a mistake is named where it is made."""

from collections.abc import Iterable, Mapping
from os import PathLike
from types import UnionType
from typing import Any

from .errors import InputError

PATH: Any = str | PathLike


def check_type(name: str, given: object, kind: type | UnionType, expected: str) -> None:
    """Raise an `InputError` unless the argument `name` is of that kind, `expected` in words."""
    # A path may stand for bytes, which nothing here takes.
    is_raw = isinstance(given, PathLike) and not isinstance(given.__fspath__(), str)
    if is_raw or not isinstance(given, kind):
        found = "None" if given is None else f"an object of type {type(given).__name__}"
        raise InputError(f"{name} takes {expected}, not {found}.")


def listed(name: str, given: Any, kind: type | UnionType, expected: str) -> tuple[Any, ...]:
    """The items of an argument that takes one value of that kind, several, or None."""
    # A mapping or a data frame would give its keys, and its values would be dropped in silence.
    is_keyed = isinstance(given, Mapping) or hasattr(given, "columns")
    is_several = isinstance(given, Iterable) and not (is_keyed or isinstance(given, str | bytes))
    items = () if given is None else tuple(given) if is_several else (given,)
    for item in items:
        check_type(name, item, kind, expected)
    return items
