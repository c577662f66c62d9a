"""Tells Spark's plain functions from the rest."""

from sqlglot import exp

from ... import sql
from ...base.errors import UnsupportedSQLError
from ...sql import call
from ..reader import FunctionKind
from .session import SparkClient, SparkError
from .spelling import spelled

# Spark's catalog does not say which of its own functions are volatile or return rows.
_VOLATILE = (
    "rand randn random randstr uniform uuid shuffle monotonically_increasing_id spark_partition_id "
    "input_file_name input_file_block_start input_file_block_length java_method reflect "
    "try_reflect current_time"
)
_CLOCKS = "now curdate current_date current_timestamp localtimestamp"
_GENERATORS = (
    "explode explode_outer posexplode posexplode_outer inline inline_outer json_tuple stack"
)
_KNOWN: dict[str, FunctionKind] = {
    **dict.fromkeys(_VOLATILE.split(), "volatile"),
    **dict.fromkeys(_CLOCKS.split(), "clock"),
    **dict.fromkeys(_GENERATORS.split(), "returns rows"),
    **dict.fromkeys(("window", "session_window"), "reads tables"),
}

ROW_FUNCTIONS = ("range", *_GENERATORS.split())
"""The table functions that read nothing but their arguments."""

_DAYS_FROM_TODAY = {"yesterday": -1, "today": 0, "tomorrow": 1}

# Why Spark refuses to count the values of a function.
_BY_REFUSAL: dict[str, FunctionKind] = {
    "NESTED_AGGREGATE_FUNCTION": "aggregate",
    "AGGREGATE_FUNCTION_WITH_NONDETERMINISTIC_EXPRESSION": "volatile",
    "UNSUPPORTED_GENERATOR": "returns rows",
}

# The catalog does not give a user's function's parameters either, so each number is tried.
_MOST_ARGUMENTS = 8


def function_kind(session: SparkClient, name: str) -> FunctionKind | None:
    """None for a plain function, and for one that Spark will say it does not have."""
    if name in _KNOWN:
        return _KNOWN[name]
    try:
        lines = session.command(f"DESCRIBE FUNCTION EXTENDED {spelled(sql.name(name))}")
    except SparkError as error:
        if error.condition in ("UNRESOLVED_ROUTINE", "ROUTINE_NOT_FOUND"):
            return None
        raise
    facts = {key: fact.strip() for (line,) in lines for key, _, fact in [line.partition(":")]}
    if facts.get("Data Access") == "READS SQL DATA":
        return "reads tables"
    if facts.get("Class", "").startswith("org.apache.spark.sql.catalyst."):
        return "aggregate" if ".aggregate." in facts["Class"] else None
    return _probed(session, name)


def read_clock(session: SparkClient) -> int:
    [(now,)] = session.command("SELECT unix_micros(current_timestamp())")
    return int(now)


def stopped(reading: exp.Expr, microseconds: int) -> exp.Expr | None:
    """See `Clock`."""
    now = call("timestamp_micros", sql.number(microseconds))
    name = reading.name.lower() if isinstance(reading, exp.Anonymous) else ""
    if isinstance(reading, exp.CurrentTime) or name == "current_time":
        raise UnsupportedSQLError("current_time is not supported on Spark.", "current_time")
    if isinstance(reading, exp.Cast) or name == "date":
        given = sql.bare(reading.expressions[0] if name and reading.expressions else reading.this)
        if not given.is_string:  # Spark knows these words only as constants
            return None
        if (word := given.name.lower()) in _DAYS_FROM_TODAY:
            now = call("date_add", sql.cast(now, "DATE"), sql.number(_DAYS_FROM_TODAY[word]))
        return exp.Cast(this=now, to=reading.args.get("to") or exp.DataType.build("DATE"))
    if isinstance(reading, exp.CurrentDate) or name in ("curdate", "current_date"):
        return sql.cast(now, "DATE")
    if isinstance(reading, exp.Localtimestamp) or name == "localtimestamp":
        return sql.cast(now, "TIMESTAMP_NTZ")
    if name == "unix_timestamp":
        return call(name, now)
    return now if not name or name in _KNOWN else None


def _probed(session: SparkClient, name: str) -> FunctionKind | None:
    for arguments in range(_MOST_ARGUMENTS + 1):
        counted = exp.Count(this=call(spelled(sql.name(name)), *[exp.Null()] * arguments))
        try:
            with session.errors():
                _ = session.spark.sql(spelled(sql.select([counted]))).schema
        except SparkError as error:
            if error.condition in _BY_REFUSAL:
                return _BY_REFUSAL[error.condition]
        else:
            break
    return None
