"""The operations that sqlglot's translation would give another meaning, and how to keep theirs.

A mend says what an operation means in the dialect that it is written in. A meaning has SQL for each
database that would not get it from sqlglot.
"""

from collections.abc import Mapping
from typing import NamedTuple

from .kinds import Signature

REFUSED = ""
"""In place of SQL, for a meaning that a database cannot express."""

_UPPER, _LOWER = "'ABCDEFGHIJKLMNOPQRSTUVWXYZ'", "'abcdefghijklmnopqrstuvwxyz'"
_START = (
    "CASE WHEN {1} > 0 THEN {1} WHEN {1} = 0 OR length({0}) + {1} < 0 THEN length({0}) + 1 "
    "ELSE length({0}) + {1} + 1 END"
)
_COUNT = "CASE WHEN {2} < 0 THEN 0 ELSE {2} END"
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
_FIELDS = {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M", "doy": "%j"}
_STARTS = {"year": "start of year", "month": "start of month", "day": "start of day"}


def _sql(others: str | None = None, **own: str) -> dict[str, str]:
    """`others` is for DuckDB and PostgreSQL, unless they have their `own`."""
    return own if others is None else {"duckdb": others, "postgres": others, **own}


def _field(name: str, code: str, formula: str = "_") -> dict[str, str]:
    """A part of a date, in the place of the formula's `_`."""
    return _sql(
        formula.replace("_", f"CAST(extract({name} FROM {{0}}) AS INTEGER)"),
        sqlite=formula.replace("_", f"CAST(strftime('{code}', {{0}}) AS INTEGER)"),
    )


def _months_later(sign: str) -> dict[str, str]:
    """SQLite would run from January 31 on into March."""
    last_day = f"date({{0}}, 'start of month', (1 {sign} {{1}}) || ' months', '-1 day')"
    same_day = f"date({{0}}, (0 {sign} {{1}}) || ' months')"
    return _sql(sqlite=f"min({same_day}, {last_day}) || ' ' || time({{0}})")


# {0} and {1} are operands. {divisor} is the last, with NULL for zero. {size} and {scale} are those
# of a cast's type. SQL for two operands is applied to three or more from the left.
MEANINGS: Mapping[str, Mapping[str, str]] = {
    "quotient": _sql(
        duckdb="{0} // {divisor}",
        postgres="CAST({0} AS BIGINT) / CAST({divisor} AS BIGINT)",  # a sum is NUMERIC
        sqlite="{0} / {1}",
    ),
    "quotient or ratio": _sql(duckdb="{0} // {divisor}"),
    "ratio": _sql("CAST({0} AS DOUBLE PRECISION) / {divisor}", sqlite="CAST({0} AS REAL) / {1}"),
    "truncated ratio": _sql(
        "CAST(trunc(CAST({0} AS DOUBLE PRECISION) / {divisor}) AS BIGINT)",
        sqlite="CAST(CAST({0} AS REAL) / {1} AS INTEGER)",
    ),
    "remainder": _sql("{0} % {divisor}", sqlite="{0} % {1}"),
    "fractional remainder": _sql(
        duckdb="{0} % {divisor}", sqlite="{0} - {1} * CAST(CAST({0} AS REAL) / {1} AS INTEGER)"
    ),
    "remainder of truncated": _sql(
        "CAST(trunc({0}) AS BIGINT) % nullif(CAST(trunc({1}) AS BIGINT), 0)"
    ),
    "truncated": _sql("CAST(trunc({0}) AS BIGINT)"),
    "rounded": _sql(
        duckdb="CAST(round({0}) AS BIGINT)",
        postgres="CAST(round(CAST({0} AS NUMERIC)) AS BIGINT)",
        sqlite="CAST(round({0}) AS INTEGER)",
    ),
    "rounded to even": _sql(
        duckdb="CAST(round_even({0}, 0) AS BIGINT)",
        sqlite="CAST(CASE abs({0} - CAST({0} AS INTEGER)) WHEN 0.5 THEN 2 * round({0} / 2.0) "
        "ELSE round({0}) END AS INTEGER)",
    ),
    "float rounded to even": _sql(
        duckdb="round_even({0}, 0)",
        sqlite="CASE abs({0} - CAST({0} AS INTEGER)) WHEN 0.5 THEN 2 * round({0} / 2.0) "
        "ELSE round({0}) END",
    ),
    "float rounded": _sql(postgres="round(CAST({0} AS NUMERIC))"),
    "float at places": _sql(postgres="round(CAST({0} AS NUMERIC), {1})"),
    "decimal at places": _sql(duckdb="round(CAST({0} AS DECIMAL(38, 12)), {1})"),
    "at scale": _sql(sqlite="round({0}, {scale})"),
    "at three places": _sql(postgres="CAST({0} AS NUMERIC(18, 3))", sqlite="round({0}, 3)"),
    "64 bits": _sql("CAST({0} AS BIGINT)"),
    "sign": _sql("CAST(sign({0}) AS INTEGER)"),
    "unchanged": _sql("{0}", sqlite="{0}"),
    "fifteen digits": _sql(
        duckdb="CAST(printf('%.15g', CAST({0} AS DOUBLE)) AS DOUBLE)",
        sqlite="CASE WHEN {0} NOTNULL THEN CAST(printf('%.15g', {0}) AS REAL) END",
    ),
    "double": _sql("CAST({0} AS DOUBLE PRECISION)", sqlite="CAST({0} AS REAL)"),
    "greatest known": _sql(sqlite="max(coalesce({0}, {1}), coalesce({1}, {0}))"),
    "least known": _sql(sqlite="min(coalesce({0}, {1}), coalesce({1}, {0}))"),
    "greatest": _sql("CASE WHEN {0} < {1} THEN {1} WHEN {0} >= {1} THEN {0} END"),
    "least": _sql("CASE WHEN {0} > {1} THEN {1} WHEN {0} <= {1} THEN {0} END"),
    # Text
    "ASCII lower": _sql(f"translate({{0}}, {_UPPER}, {_LOWER})"),
    "ASCII upper": _sql(f"translate({{0}}, {_LOWER}, {_UPPER})"),
    "lower": _sql("lower({0})", sqlite="lower({0})"),
    "text": _sql("CAST({0} AS TEXT)"),
    "known ones joined": _sql(sqlite="coalesce({0}, '') || coalesce({1}, '')"),
    "bytes": _sql("octet_length({0})", duckdb="strlen({0})", sqlite="length(CAST({0} AS BLOB))"),
    "shortened": _sql("substr(CAST({0} AS TEXT), 1, {size})", sqlite="substr({0}, 1, {size})"),
    "left": _sql(sqlite="substr({0}, 1, {1})"),
    "right": _sql(sqlite="substr({0}, -{1}, {1})"),
    "from a place": _sql(
        duckdb="substr({0}, CASE WHEN {1} < 1 THEN 1 ELSE {1} END)",
        sqlite="substr({0}, max({1}, 1))",
    ),
    "between places": _sql(
        duckdb="substr(left({0}, greatest({1} + {2} - 1, 0 * {1} * {2})), greatest({1}, 1))",
        sqlite="substr(substr({0}, 1, max({1} + {2} - 1, 0)), max({1}, 1))",
    ),
    "from either end": _sql(f"substr({{0}}, {_START})", sqlite=f"substr({{0}}, {_START})"),
    "part from either end": _sql(
        f"substr({{0}}, {_START}, {_COUNT})", sqlite=f"substr({{0}}, {_START}, {_COUNT})"
    ),
    # Dates. SQLite has them as text; it gets a span as seconds, and months as a number.
    **{name: _field(name, code) for name, code in _FIELDS.items()},
    **{f"start of {n}": _sql(sqlite=f"datetime({{0}}, '{s}')") for n, s in _STARTS.items()},
    **{f"{unit}s": _sql(sqlite=f"{{0}} * {size}") for unit, size in _SECONDS.items()},
    "months": _sql(sqlite="{0} * 1"),
    "years": _sql(sqlite="{0} * 12"),
    "quarter": _field("quarter", "%m") | _sql(sqlite="(strftime('%m', {0}) + 2) / 3"),
    "Sunday is 0": _field("dow", "%w"),
    "Sunday is 1": _field("dow", "%w", "_ + 1"),
    "Monday is 0": _field("dow", "%w", "(_ + 6) % 7"),
    "Monday is 1": _field("dow", "%w", "(_ + 6) % 7 + 1"),
    "Sundays so far": _sql(
        "CAST(floor((extract(doy FROM {0}) + 6 - extract(dow FROM {0})) / 7.0) AS INTEGER)",
        sqlite="(strftime('%j', {0}) + 6 - strftime('%w', {0})) / 7",
    ),
    "date": _sql(sqlite="date({0})"),
    "timestamp": _sql(sqlite="datetime({0})"),
    "moment": _sql(sqlite="julianday({0})"),
    "days between": _sql(
        "CAST({0} AS DATE) - CAST({1} AS DATE)",
        sqlite="CAST(julianday(date({0})) - julianday(date({1})) AS INTEGER)",
    ),
    "time between": _sql(sqlite="round((julianday({0}) - julianday({1})) * 86400, 3)"),
    "days later": _sql("CAST({0} AS DATE) + CAST({1} AS INT)", sqlite="date({0}, {1} || ' days')"),
    "days ago": _sql("CAST({0} AS DATE) - CAST({1} AS INT)", sqlite="date({0}, -{1} || ' days')"),
    "later": _sql(sqlite="datetime({0}, {1} || ' seconds')"),
    "earlier": _sql(sqlite="datetime({0}, -{1} || ' seconds')"),
    "months later": _months_later("+"),
    "months earlier": _months_later("-"),
    "needs intervals": _sql(sqlite=REFUSED),
    "as it is": {},
}


class Mend(NamedTuple):
    """The operations of `pattern` have this `meaning`, or else compare its value for each operand.

    `result` is the kind of their value, where `tested` does not say it.
    """

    pattern: Signature
    meaning: str
    result: str
    is_of_each: bool


def _mend(pattern: str, meaning: str, result: str = "", *, of_each: bool = False) -> Mend:
    return Mend(Signature.of(pattern), meaning, result, of_each)


_COMPARISONS = "=,<>,<,<=,>,>=,in,between,<=>"
_TO_WHOLE = "cast:whole,cast:big"
_REMAINDERS = (
    _mend("%,mod integer integer", "remainder"),
    _mend("%,mod number number", "fractional remainder"),
)
_ROUNDING_CASTS = (
    _mend(f"{_TO_WHOLE} decimal", "rounded"),
    _mend(f"{_TO_WHOLE} float", "rounded to even"),
    _mend("cast:decimal() number", "at scale"),
)
_DATES = (
    *(_mend(f"extract:{name},{name} moment|text", name) for name in (*_FIELDS, "quarter")),
    *(_mend(f"interval:{unit} any", f"{unit}s", "span") for unit in _SECONDS),
    *(_mend(f"interval:{unit} any", f"{unit}s", "months") for unit in ("month", "year")),
    _mend("interval,cast:interval any", "needs intervals"),
    _mend("dayofmonth moment|text", "day"),
    _mend("dayofyear moment|text", "doy"),
    _mend("cast:timestamp moment|text", "timestamp"),
    _mend("+ moment|text span", "later", "timestamp"),
    _mend("- moment|text span", "earlier", "timestamp"),
    _mend("+ moment|text months", "months later", "timestamp"),
    _mend("- moment|text months", "months earlier", "timestamp"),
    _mend(f"{_COMPARISONS} date...", "as it is"),
    _mend(f"{_COMPARISONS} moment...", "moment", of_each=True),
    _mend(f"{_COMPARISONS},+,- span...", "as it is"),
    _mend(f"{_COMPARISONS},+,-,*,/ any interval", "needs intervals"),
    _mend(f"{_COMPARISONS},+,-,*,/ interval any", "needs intervals"),
)
_ENDS = (_mend("left text natural", "left"), _mend("right text natural", "right"))
_LIKE_POSTGRES = (
    *_REMAINDERS,
    *_ROUNDING_CASTS,
    *_DATES,
    *_ENDS,
    *(_mend(f"date_trunc:{unit} moment|text", f"start of {unit}") for unit in _STARTS),
    _mend("extract:dow moment|text", "Sunday is 0"),
    _mend("extract:isodow moment|text", "Monday is 1"),
    # Text has no arithmetic there, so such a column was a date before it was copied.
    _mend("- date|text date|text", "days between", "whole"),
    _mend("- moment moment", "time between", "span"),
    _mend("+ date|text integer", "days later", "date"),
    _mend("- date|text integer", "days ago", "date"),
    _mend("concat any any...", "known ones joined"),
    _mend("greatest any any...", "greatest known"),
    _mend("least any any...", "least known"),
)

WHOLE_DIVISION = (
    _mend("/ fraction any", "ratio", "decimal"),
    _mend("/ any fraction", "ratio", "decimal"),
    _mend("/ integer integer", "quotient"),
    _mend("/ any any", "quotient or ratio"),
)
"""For every dialect in which 7 / 2 is 3."""

MENDS: Mapping[str, tuple[Mend, ...]] = {
    "duckdb": (
        *_LIKE_POSTGRES,
        _mend("/ number number", "ratio", "float"),
        _mend("div integer integer", "quotient"),
        _mend("div number number", "ratio", "float"),
        _mend("cast:decimal number", "at three places"),
        _mend("round float", "float rounded"),
        _mend("round float natural", "float at places"),
        _mend("avg number", "as it is", "float"),
        _mend("dayofweek,weekday moment|text", "Sunday is 0"),
    ),
    "mysql": (
        *_REMAINDERS,
        *_ROUNDING_CASTS,
        *_DATES,
        *_ENDS,
        _mend("/ number|unknown number|unknown", "ratio", "decimal"),
        _mend("div integer integer", "quotient"),
        _mend("div any any", "truncated ratio", "big"),
        _mend("cast:decimal number", "rounded"),
        _mend("cast:text() any", "shortened"),
        _mend("round float", "float rounded to even"),
        _mend("round decimal natural", "decimal at places"),
        _mend("greatest any any...", "greatest"),
        _mend("least any any...", "least"),
        _mend("length,octet_length text", "bytes"),
        _mend(f"{_COMPARISONS},like text...", "lower", of_each=True),  # as its usual collations do
        _mend("cast:text any", "text"),
        _mend("floor,ceil,ceiling integer", "unchanged"),
        _mend("round float zero", "float rounded to even"),
        _mend("substring,substr text positive...", "as it is"),
        _mend("substring,substr text integer", "from either end"),
        _mend("substring,substr text integer integer", "part from either end"),
        _mend("dayofweek moment|text", "Sunday is 1"),
        _mend("weekday moment|text", "Monday is 0"),
        _mend("week,extract:week moment|text", "Sundays so far"),
        _mend("datediff,datediff:day moment|text moment|text", "days between"),
    ),
    "postgres": (
        *_LIKE_POSTGRES,
        _mend("/ float number", "ratio", "float"),
        _mend("/ number float", "ratio", "float"),
        _mend("sum whole|natural", "as it is", "big"),
        _mend("sum big", "as it is", "decimal"),
        _mend("floor,ceil,ceiling,round,sign integer", "as it is", "float"),
        _mend("cast:decimal integer|decimal", "unchanged"),
        _mend("cast:decimal float", "fifteen digits"),
        _mend("cast:decimal any", "double"),
        _mend("cast:text() any", "shortened"),
        _mend("round float", "float rounded to even"),
        _mend("round decimal natural", "decimal at places"),
        _mend("substring,substr text positive...", "as it is"),
        _mend("substring,substr text integer", "from a place"),
        _mend("substring,substr text integer integer", "between places"),
    ),
    "sqlite": (
        _mend("% integer integer", "remainder"),
        _mend("% number number", "remainder of truncated"),
        _mend(f"{_TO_WHOLE} fraction", "truncated"),
        _mend(f"{_TO_WHOLE} integer", "64 bits"),
        _mend("cast:decimal,cast:decimal() number", "unchanged", "same"),
        _mend("cast:text() any", "text"),
        _mend("floor,ceil,ceiling integer", "unchanged"),
        _mend("sign number", "sign", "whole"),
        _mend("mod number number", "fractional remainder", "float"),
        _mend("round integer", "double", "float"),
        _mend("round fraction", "float rounded", "float"),
        _mend("round number natural", "float at places", "float"),
        _mend("max any any...", "greatest"),
        _mend("min any any...", "least"),
        _mend("like any any", "ASCII lower", of_each=True),
        _mend("lower text", "ASCII lower"),
        _mend("upper text", "ASCII upper"),
    ),
}
