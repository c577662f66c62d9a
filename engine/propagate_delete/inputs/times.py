"""Checks dates, times and intervals for what a database's casts would round or silently drop."""

import re
from datetime import date, timedelta
from decimal import Decimal

import numpy as np

# The decimal places of a second that each type keeps.
_PLACES = {
    "DATE": 0,
    "TIME": 6,
    "TIME_NS": 9,
    "TIME WITH TIME ZONE": 6,
    "TIMESTAMP": 6,
    "TIMESTAMP_S": 0,
    "TIMESTAMP_MS": 3,
    "TIMESTAMP_NS": 9,
    "TIMESTAMP WITH TIME ZONE": 6,
    "TIMESTAMPTZ_NS": 9,
    "INTERVAL": 6,
}
TYPES = _PLACES.keys()

WIDER = {"TIMESTAMP_NS": "TIMESTAMP", "TIMESTAMPTZ_NS": "TIMESTAMP WITH TIME ZONE"}
"""For a type that spans only a few centuries, one that spans all."""

_CLOCK = (
    r"(?P<clock>\d\d?:\d\d(:\d\d(\.(?P<fraction>\d+))?)?)"
    r"( ?(?P<zone>Z|[-+]\d\d(:?\d\d){0,2}|UTC|GMT|[A-Z]\w+/[-+/\w]+))?"
)
_TIME = re.compile(_CLOCK, re.ASCII)
# The year has four digits or more: DuckDB would read 01/02/03 as a day of the year 1.
_MOMENT = re.compile(rf"(?P<day>-?\d{{4,7}}([-/])\d\d?\2\d\d?( \(BC\))?)([ T]{_CLOCK})?", re.ASCII)
_FRACTION = re.compile(r"\.(\d*[1-9])0*\s*(?:(us|micro)|(ms|milli))?", re.IGNORECASE)


def without_rounding(text: str, type_name: str) -> str | None:
    """Text that a cast to the type will take whole or refuse; None if it is too fine for the type.

    Raises:
        ValueError: It is not written as a value of the type.
    """
    text = text.strip()
    if type_name == "INTERVAL":
        fractions = _FRACTION.findall(text)
        fits = all(len(digits) <= (0 if us else 3 if ms else 6) for digits, us, ms in fractions)
        return text if fits else None
    has_day = type_name.startswith(("DATE", "TIMESTAMP"))
    if has_day and text.lower() in ("infinity", "-infinity"):
        return text.lower()
    match = (_MOMENT if has_day else _TIME).fullmatch(text)
    if not match:
        example = "2024-03-31 or 2024-03-31 14:30:00" if has_day else "14:30:00"
        raise ValueError(f"Write it like {example}.")
    clock, zone = match["clock"] or "", match["zone"] or ""
    if zone and "ZONE" not in type_name and "TZ" not in type_name:
        raise ValueError("The column has no time zone, so leave the zone out.")
    if len((match["fraction"] or "").rstrip("0")) > _PLACES[type_name]:
        return None
    if type_name == "DATE":
        return None if clock.strip("0:.") else match["day"]
    # DuckDB takes a zone only after seconds, and a space only before a zone's name.
    if clock.count(":") == 1:
        clock += ":00"
    zone = f" {zone}" if zone[1:2].isalpha() else zone.replace("Z", "+00")
    return f"{match['day'] if has_day else ''} {clock}{zone}".strip()


def is_plain_date(text: str) -> bool:
    """Whether `text` is a real day, spelled as DuckDB spells it."""
    try:
        return date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False


def interval_text(span: timedelta | np.timedelta64) -> str:
    if isinstance(span, np.timedelta64):
        amount, _, unit = str(span).partition(" ")
        if unit != "nanoseconds":
            return str(span)
        return f"{Decimal(amount).scaleb(-3):f} microseconds"
    # A pandas Timedelta has nanoseconds too.
    fraction = f"{abs(span).microseconds:06}{getattr(abs(span), 'nanoseconds', 0):03}"
    sign = "-" if span < timedelta(0) else ""
    return f"{sign}{abs(span).days} days {sign}{abs(span).seconds}.{fraction} seconds"
