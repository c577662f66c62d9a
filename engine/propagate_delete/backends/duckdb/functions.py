"""Tells DuckDB's plain functions from the rest, looking through macros."""

from collections.abc import Collection
from itertools import pairwise

import duckdb
from sqlglot import exp, tokenize
from sqlglot.tokenizer_core import Token, TokenType

from ..reader import FunctionKind, worst
from .driver import fetch

# The catalog calls these consistent within a query, as it does `year`, or does not list them.
_CLOCKS = (
    "now today transaction_timestamp get_current_time get_current_timestamp "
    "current_date current_time current_timestamp current_localtime current_localtimestamp "
    "localtime localtimestamp"
)
_KNOWN: dict[str, FunctionKind] = {
    **dict.fromkeys(_CLOCKS.split(), "clock"),
    "txid_current": "volatile",
    **dict.fromkeys(("unnest", "unlist"), "returns rows"),
}

ROW_FUNCTIONS = ("unnest", "range", "generate_series", "json_each", "json_tree")
"""The table functions that read nothing but their arguments."""


def function_kinds(
    connection: duckdb.DuckDBPyConnection,
    names: Collection[str],
    seen: frozenset[str] = frozenset(),
) -> dict[str, FunctionKind]:
    """See `Reader.function_kinds`. A macro is of the kind of what it calls."""
    kinds = {name: _KNOWN[name] for name in names if name in _KNOWN}
    if not names:
        return kinds
    listed = ", ".join(exp.Literal.string(name).sql("duckdb") for name in names)
    for name, function_type, stability, body in fetch(
        connection,
        "SELECT DISTINCT lower(function_name), function_type, stability, macro_definition "
        f"FROM duckdb_functions() WHERE lower(function_name) IN ({listed})",
    ):
        if function_type == "aggregate":
            kinds[name] = "aggregate"
        elif stability == "VOLATILE" and name != "error":
            kinds[name] = "volatile"
        elif function_type == "macro" and (kind := _macro_kind(connection, body, seen | {name})):
            kinds[name] = kind
    return kinds


def _macro_kind(
    connection: duckdb.DuckDBPyConnection, body: str, seen: frozenset[str]
) -> FunctionKind | None:
    tokens = tokenize(body, "duckdb")
    reads = {TokenType.SELECT, TokenType.FROM} <= {token.token_type for token in tokens}
    tokens = _outside_queries(tokens) if reads else tokens
    if any(token.token_type == TokenType.OVER for token in tokens):
        return "reads tables"
    words = [token.text.lower() for token in tokens if token.token_type != TokenType.STRING]
    called = {word for word, after in pairwise(words) if after == "("}
    called |= _KNOWN.keys() & words
    kinds = function_kinds(connection, called - seen, seen).values()
    return worst([*kinds, "looks up" if reads else None])


def _outside_queries(tokens: list[Token]) -> list[Token]:
    """Without what stands between each SELECT and the parenthesis that closes its query."""
    kept, depth = [], 0
    for token in tokens:
        if depth:
            depth += {TokenType.L_PAREN: 1, TokenType.R_PAREN: -1}.get(token.token_type, 0)
        elif token.token_type == TokenType.SELECT:
            depth = 1
        else:
            kept.append(token)
    return kept
