"""What all results share: JSON, and conversion to tables."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import date, time
from decimal import Decimal
from typing import Any, TypeAlias

from ..inputs.tuples import blob_text
from ..plan.script import Deletion

Amount: TypeAlias = int | Decimal
"""A cost: an int if it is whole."""


class Result(ABC):
    notes: tuple[str, ...]
    """What the user should know besides the answer."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result as the command line's JSON has it."""


def json_value(value: object) -> Any:
    """`value` in types that JSON has. Decimals, dates, times, NaN and infinities become text."""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(Decimal(value))
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes | bytearray | memoryview):
        return blob_text(bytes(value))
    if isinstance(value, Mapping):
        return {str(json_value(key)): json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_value(item) for item in value]
    return str(value)


def json_row(deletion: Deletion) -> dict[str, Any]:
    return {"table": deletion.table, "row": json_value(deletion.row), "copies": deletion.copies}


def degree(cost: Amount | None) -> float:
    """The responsibility that goes with a contingency set's cost."""
    return 0.0 if cost is None else 1 / (1 + float(cost))


def json_degree(cost: Amount | None) -> float:
    """Four significant digits, so that no cause rounds to 0. The cost beside it is exact."""
    return float(f"{degree(cost):.4g}")


def proof(optimal: bool, lower_bound: Amount | None) -> str:
    return "optimal" if optimal else f"not proven optimal, lower bound {lower_bound}"
