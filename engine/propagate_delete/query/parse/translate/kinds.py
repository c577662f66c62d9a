"""The kinds of value that decide what an operation means, and patterns that match on them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

UNKNOWN, NULL = "unknown", "null"

# From the narrowest to the widest. "positive" and "zero" are whole constants, "big" has 64 bits.
_ORDER = ("text", "boolean", "zero", "positive", "whole", "big", "decimal", "float")
_ORDER_OF_ALL = (*_ORDER, "date", "timestamp", "span", "months")

FAMILIES = {
    "natural": ("zero", "positive"),
    "integer": ("zero", "positive", "whole", "big"),
    "fraction": ("decimal", "float"),
    "number": _ORDER[2:],
    "moment": ("date", "timestamp"),
    "interval": ("span", "months"),
    "any": (*_ORDER_OF_ALL, UNKNOWN),
}

_TYPES = {
    "text": r"(var|n|nvar|bp)?char|character|(tiny|medium|long)?text|string|clob|uuid|enum",
    "boolean": r"bool(ean)?",
    "big": r"u?(big|huge)int|u?int(8|128)|long",
    "whole": r"u?(tiny|small|medium)?int(eger|2|4)?|(small)?serial",
    "decimal": r"decimal|numeric|number",
    "float": r"double|float[48]?|real",
    "timestamp": r"timestamp(ntz|_ntz|_s|_ms|_ns)?(?!.* with time)|datetime",
    "date": r"date",
}


def kind_of_type(name: str) -> str:
    """The kind of a type, as any database spells it."""
    found = (kind for kind, start in _TYPES.items() if re.match(rf"(?i)({start})\b[^[]*$", name))
    return next(found, UNKNOWN)


def widest(kinds: Sequence[str]) -> str:
    """The kind of a value that is computed from, or chosen among, values of these `kinds`."""
    known = [kind for kind in kinds if kind != NULL]
    if UNKNOWN in known or not known:
        return UNKNOWN if known else NULL
    found = max(known, key=_ORDER_OF_ALL.index)
    return "whole" if found in FAMILIES["natural"] else found


class Signature(NamedTuple):
    """Some operations, written as `floor,ceil number`: their names, and then their operands.

    An operand is a kind, a family, or several with `|`. After the last, `...` allows more like it.
    """

    names: tuple[str, ...]
    operands: tuple[tuple[str, ...], ...]
    repeats: bool

    @classmethod
    def of(cls, text: str) -> "Signature":
        names, *operands = text.removesuffix("...").split()
        kinds = (
            tuple(kind for word in operand.split("|") for kind in FAMILIES.get(word, (word,)))
            for operand in operands
        )
        return cls(tuple(names.split(",")), tuple(kinds), text.endswith("..."))

    def matches(self, name: str, kinds: Sequence[str]) -> bool:
        if name not in self.names:
            return False
        wanted = self.operands + self.operands[-1:] * self.repeats * (
            len(kinds) - len(self.operands)
        )
        return len(wanted) == len(kinds) and all(
            kind in allowed or kind == NULL for kind, allowed in zip(kinds, wanted, strict=True)
        )
