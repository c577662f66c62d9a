"""The values of a target or a cost as JSON, from which they come back with their types."""

from collections.abc import Callable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from ..inputs.tuples import ANY, Respelled

# For each type, its name, how it becomes JSON and how it comes back. Subclasses stand first.
_TYPES: list[tuple[type, str, Callable[[Any], object], Callable[[Any], object]]] = [
    (type(ANY), "any", lambda _: True, lambda _: ANY),
    (Respelled, "respelled", lambda text: [str(text), text.written], lambda pair: Respelled(*pair)),
    (float, "float", repr, float),
    (Decimal, "decimal", str, Decimal),
    (datetime, "datetime", datetime.isoformat, datetime.fromisoformat),
    (date, "date", date.isoformat, date.fromisoformat),
    (time, "time", time.isoformat, time.fromisoformat),
    (timedelta, "microseconds", lambda t: t // timedelta.resolution, timedelta.resolution.__mul__),
    (UUID, "uuid", str, UUID),
    (bytes, "bytes", bytes.hex, bytes.fromhex),
    (tuple, "tuple", lambda own: encoded(list(own)), lambda own: tuple(map(decoded, own))),
    (Mapping, "map", lambda own: encoded([*own.items()]), lambda own: dict(map(decoded, own))),
]


def encoded(value: object) -> object:
    if isinstance(value, bytearray | memoryview):
        value = bytes(value)
    if isinstance(value, np.bool_ | np.integer | np.float64 | np.ndarray):
        value = value.tolist()
    for kind, name, write, _ in _TYPES:
        if isinstance(value, kind):
            return {name: write(value)}
    if isinstance(value, list):
        return list(map(encoded, value))
    return value if value is None or isinstance(value, bool | int | str) else str(value)


def decoded(value: object) -> Any:
    if isinstance(value, dict):
        [(given, inner)] = value.items()
        return {name: read for _, name, _, read in _TYPES}[given](inner)
    return list(map(decoded, value)) if isinstance(value, list) else value
