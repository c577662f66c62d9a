"""Tells PostgreSQL's plain functions from the rest, looking into those that users wrote."""

import re
from collections.abc import Collection
from typing import Any

from ..reader import FunctionKind
from .session import Session
from .spelling import array_text, quoted

_FUNCTIONS = """
SELECT lower(proname) AS name, prokind AS kind, provolatile AS volatility, proretset AS is_set,
    lanname AS language, pronamespace = 'pg_catalog'::regnamespace AS builtin,
    coalesce(pg_get_function_sqlbody(p.oid), prosrc) AS body
FROM pg_proc p JOIN pg_language l ON l.oid = prolang WHERE lower(proname) = ANY ({names})
"""

# The catalog calls these stable, as it does `to_char`: they hold still for one statement only.
_CLOCKS = re.compile(r"now|\w+_timestamp(?<!to_timestamp)|txid_\w+|pg_\w+|mxid_age")
_EXPORTS = re.compile(r"(table|schema|database)_to_xml\w*")
_CLOCK_WORDS = re.compile(r"\b(current_(date|time|timestamp)|localtime(stamp)?)\b|'(now|today)'")

_FROM_OF_A_CALL = re.compile(
    r"\b(extract|substring|trim|overlay)\s*\([^();]*?\bfrom\b|distinct\s+from"
)
_QUERY_WORDS = re.compile(r"\b(from|table|execute)\b")
_CALLED = re.compile(r'(?:"([^"]+)"|([\w$]+))\s*\(')

_WORST_FIRST: tuple[FunctionKind, ...] = ("returns rows", "reads tables", "volatile", "aggregate")


def function_kinds(
    session: Session, names: Collection[str], seen: frozenset[str] = frozenset()
) -> dict[str, FunctionKind]:
    """See `Reader.function_kinds`. A name is of the worst kind among its overloads."""
    if not names:
        return {}
    found: dict[str, set[FunctionKind | None]] = {}
    for row in session.records(_FUNCTIONS.format(names=quoted(array_text(names)))):
        found.setdefault(row["name"], set()).add(_kind(session, row, seen | {row["name"]}))
    worst = {name: _worst(kinds) for name, kinds in found.items()}
    return {name: kind for name, kind in worst.items() if kind}


def _kind(session: Session, function: dict[str, Any], seen: frozenset[str]) -> FunctionKind | None:
    if function["kind"] == "a":
        return "aggregate"
    if function["is_set"]:
        return "returns rows"
    volatility = function["volatility"]
    if function["builtin"] or function["language"] in ("c", "internal"):
        if _EXPORTS.fullmatch(function["name"]):
            return "reads tables"
        moves = volatility == "v" or (volatility == "s" and _CLOCKS.fullmatch(function["name"]))
        return "volatile" if moves else None
    if function["language"] not in ("sql", "plpgsql"):  # we cannot read it, so its word counts
        return None if volatility == "i" else "reads tables"
    return _kind_of_body(session, function["body"].lower(), seen) or (
        "volatile" if volatility == "v" else None
    )


def _kind_of_body(session: Session, body: str, seen: frozenset[str]) -> FunctionKind | None:
    """PostgreSQL takes IMMUTABLE on trust, and lets a STABLE function read any table."""
    if _QUERY_WORDS.search(_FROM_OF_A_CALL.sub("(", body)):
        return "reads tables"
    called = {in_quotes or bare for in_quotes, bare in _CALLED.findall(body)}
    kinds = set(function_kinds(session, called - seen, seen).values())
    return _worst(kinds & {"reads tables", "volatile"}) or (
        "volatile" if _CLOCK_WORDS.search(body) else None
    )


def _worst(kinds: Collection[FunctionKind | None]) -> FunctionKind | None:
    return next((kind for kind in _WORST_FIRST if kind in kinds), None)
