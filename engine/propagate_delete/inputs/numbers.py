"""Reads a number as a value of a numeric type, or as None where it would have to be rounded.

Each function raises `ValueError` for what is not a number at all.
"""

import re
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal

import numpy as np

_NUMBER = re.compile(
    r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]{1,9})?|nan|inf|infinity)", re.IGNORECASE
)
_EXACT = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)

# Beyond every DOUBLE, and short enough that 1e999999999 is never written out.
_MOST_DIGITS = 4000


def read_integer(value: object) -> int | None:
    if type(value) is int:
        return value
    if type(value) is str and len(value) < 20 and value.isascii() and value.isdigit():
        return int(value)
    if isinstance(value, float) and value.is_integer():
        return int(value)  # its shortest spelling would drop digits
    number = read_decimal(value, _MOST_DIGITS, 0)
    return None if number is None else int(number)


def read_decimal(value: object, width: int, scale: int) -> Decimal | None:
    """`value` with `scale` decimal places, if it has at most `width` digits then."""
    number = _number(value) or Decimal(0)
    if not number.is_finite() or (number and number.adjusted() >= width - scale):
        return None
    scaled = number.quantize(Decimal((0, (1,), -scale)), context=_EXACT)
    return scaled if scaled == number else None


def read_float(value: object, kind: type[np.float32 | np.float64]) -> str | None:
    """The shortest spelling of the float that `value` is a spelling of.

    No float is exactly 0.1, so a number stands for the nearest float if that float, printed with
    as many digits, gives the number back.
    """
    number = _number(value) or Decimal(0)
    with np.errstate(over="ignore"):
        nearest = kind(float(number))
    shortest = str(nearest)
    if not number.is_finite() or Decimal(shortest) == number:
        return shortest
    if not nearest or not np.isfinite(nearest):
        return None
    printed = Decimal(float(nearest)).quantize(number, context=_EXACT)
    return shortest if printed == number else None


def _number(value: object) -> Decimal:
    if type(value) is int:
        return Decimal(value)
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    if isinstance(value, bytes) or not _NUMBER.fullmatch(text):
        raise ValueError("Write a number like 1234.5, with no thousands separator or unit.")
    return Decimal(text)
