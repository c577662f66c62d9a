"""Tells PostgreSQL's plain functions from the rest, looking into those that users wrote."""

import re
from collections.abc import Collection
from typing import Any

from sqlglot import exp

from ... import sql
from ..reader import FunctionKind, worst
from .session import PostgresSession
from .spelling import array_text, quoted, string

_FUNCTIONS = """
SELECT lower(proname) AS name, prokind AS kind, provolatile AS volatility, proretset AS is_set,
    lanname AS language, pronamespace = 'pg_catalog'::regnamespace AS builtin,
    coalesce(pg_get_function_sqlbody(p.oid), prosrc) AS body,
    concat(pg_get_expr(proargdefaults, 0), (
        SELECT string_agg(format(' %I(', f.proname), '') FROM pg_aggregate, pg_proc f
        WHERE aggfnoid = p.oid AND f.oid IN (aggtransfn, aggfinalfn))) AS calls
FROM pg_proc p JOIN pg_language l ON l.oid = prolang WHERE lower(proname) = ANY ({names})
"""

# The first clocks stand still for a whole transaction, and the second move within it.
_STILL_CLOCKS = {"now", "transaction_timestamp"}
_MOVING_CLOCKS = {"statement_timestamp", "clock_timestamp"}

# The catalog calls these stable, as it does `to_char`, but they hold for one statement only.
_SERVER_STATE = re.compile(r"txid_\w+|pg_(?!options_to_table)\w+|mxid_age")

# The symbols of C functions that read a table, or run a query, that is named in an argument. A user
# can declare them under any name, as the manual of `crosstab` advises.
_RUNS_A_QUERY = re.compile(
    r"(query|cursor|table|schema|database)_to_xml\w*|ts_stat\d|tsquery_rewrite_query"
    r"|(crosstab|connectby|dblink|xpath_table)\w*"
)
_CLOCK_WORDS = re.compile(r"\b(current_(date|time|timestamp)|localtime(stamp)?)\b|'(now|today)'")

_FROM_OF_A_CALL = re.compile(
    r"\b(extract|substring|trim|overlay)\s*\([^();]*?\bfrom\b|distinct\s+from"
)
_QUERY_WORDS = re.compile(r"\b(from|table|execute|fetch)\b")
_QUERY_CALLS = re.compile(r"\bspi_\w+|\bpl(py|v8)\.(execute|prepare|cursor)")  # of other languages
_CALLED = re.compile(r'(?:"([^"]+)"|([\w$]+))(?:\s|--.*\n|/\*[^*]*\*/)*\(')


def function_kinds(
    session: PostgresSession, names: Collection[str], seen: frozenset[str] = frozenset()
) -> dict[str, FunctionKind]:
    """See `Reader.function_kinds`. A name is of the worst kind among its overloads."""
    if not names:
        return {}
    found: dict[str, set[FunctionKind | None]] = {}
    for row in session.records(_FUNCTIONS.format(names=quoted(array_text(names)))):
        kinds = found.setdefault(row["name"], set())
        kinds.add(_kind(session, row, seen | {row["name"]}))
        kinds.add("returns rows" if row["is_set"] else None)
    return {name: kind for name, kinds in found.items() if (kind := worst(kinds))}


def read_clock(session: PostgresSession) -> str:
    [[now]] = session.texts("SELECT to_json(statement_timestamp()) #>> '{}'")
    return str(now)


def stopped(reading: exp.Expr, now: str) -> exp.Expr | None:
    """A constant for `now` in place of a `reading` of a clock that moves; otherwise None."""
    moves = isinstance(reading, exp.Anonymous) and reading.name.lower() in _MOVING_CLOCKS
    # A call, and not a cast, because `pg_catalog.` may stand before it.
    return sql.call("timestamptz", string(now)) if moves else None


def _kind(
    session: PostgresSession, function: dict[str, Any], seen: frozenset[str]
) -> FunctionKind | None:
    """That of its own code, and of what its defaults or the steps of an aggregate call."""
    calls = None if function["builtin"] else _kind_of_body(session, function["calls"].lower(), seen)
    if function["kind"] == "a":
        return "reads tables" if calls == "looks up" else "aggregate"
    return worst([calls, _kind_of_code(session, function, seen)])


def _kind_of_code(
    session: PostgresSession, function: dict[str, Any], seen: frozenset[str]
) -> FunctionKind | None:
    name, volatility = function["name"], function["volatility"]
    if function["builtin"] and name in _STILL_CLOCKS | _MOVING_CLOCKS:
        return "clock"
    if function["builtin"] or function["language"] in ("c", "internal"):
        # An extension's function whose rows do not follow from its arguments has another source.
        has_a_source = function["is_set"] and volatility == "s" and not function["builtin"]
        if has_a_source or _RUNS_A_QUERY.fullmatch(function["body"]):
            return "looks up"
        moves = volatility == "v" or (volatility == "s" and _SERVER_STATE.fullmatch(name))
        return "volatile" if moves else None
    if function["language"] not in ("sql", "plpgsql"):  # we cannot parse it, so its word counts
        is_plain = volatility == "i" and not _QUERY_CALLS.search(function["body"])
        return None if is_plain else "looks up"
    own = _kind_of_body(session, function["body"].lower(), seen)
    return worst([own, "volatile" if volatility == "v" else None])


def _kind_of_body(session: PostgresSession, body: str, seen: frozenset[str]) -> FunctionKind | None:
    """PostgreSQL takes IMMUTABLE on trust, and lets a STABLE function read any table."""
    if _QUERY_WORDS.search(_FROM_OF_A_CALL.sub("(", body)):
        return "looks up"
    called = {in_quotes or bare for in_quotes, bare in _CALLED.findall(body)}
    kinds = set(function_kinds(session, called - seen, seen).values())
    if "reads tables" in kinds:  # whether rows are returned is for the caller to declare
        return "looks up"
    if called & _MOVING_CLOCKS:  # which we cannot stop in there
        kinds.add("volatile")
    return worst(
        [*(kinds - {"aggregate", "returns rows"}), "clock" if _CLOCK_WORDS.search(body) else None]
    )
