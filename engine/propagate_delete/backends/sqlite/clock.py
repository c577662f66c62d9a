"""SQLite's clock stands still for one statement only, so one reading is put in its place."""

import sqlite3

from sqlglot import exp

from ... import sql
from .driver import fetch

_FUNCTION_OF = {exp.CurrentDate: "date", exp.CurrentTime: "time", exp.CurrentTimestamp: "datetime"}


def read_clock(connection: sqlite3.Connection) -> str:
    """Some versions know that 'now' is in UTC, and ignore that modifier. Text says so by a Z."""
    now = "strftime('%Y-%m-%d %H:%M:%f', 'now')"
    zone = f"CASE WHEN datetime('now', 'utc') = datetime({now}, 'utc') THEN '' ELSE 'Z' END"
    [(reading,)] = fetch(connection, f"SELECT {now} || {zone}")
    return str(reading)


def stopped(reading: exp.Expr, now: str) -> exp.Expr | None:
    """See `Clock`."""
    moment = exp.Literal.string(now)
    if name := _FUNCTION_OF.get(type(reading)):  # type: ignore[arg-type]
        return sql.call(name, moment)
    if not isinstance(reading, exp.Anonymous):
        return None
    arguments = [exp.Paren(this=argument.copy()) for argument in reading.expressions]
    for text in (text for argument in arguments for text in sql.strings_in(argument)):
        if text.name.lower() == "now":
            text.replace(moment.copy())
    is_implied = len(arguments) == (reading.name.lower() == "strftime")
    return sql.call(reading.name, *([*arguments, moment] if is_implied else arguments))
