"""Every production that chance alone would seldom reach, with what leads a case to it."""

import sqlite3
from dataclasses import dataclass

from tests.fuzz import expressions, sources

_ALL, _STRICT = "duckdb sqlite postgres", "duckdb postgres"
_OUTER = _ALL if sqlite3.sqlite_version_info >= (3, 39) else _STRICT
# For some productions that lead to others: those others, with their dialects.
_CLAUSES = {
    "": {"INTERSECT": _ALL, "EXCEPT": _ALL, "INTERSECT ALL": _STRICT, "EXCEPT ALL": _STRICT}
    | dict.fromkeys(
        ["UNION ALL", "three joins", "VALUES", "CTE", "stored view", "row address", "ORDER BY"],
        _ALL,
    )
    | {"DISTINCT ON": _STRICT, "QUALIFY": "duckdb"},
    "one join": {"RIGHT JOIN": _OUTER, "FULL JOIN": _OUTER, "LATERAL": _STRICT}
    | {"SEMI JOIN": "duckdb", "ANTI JOIN": "duckdb"}
    | dict.fromkeys(["USING", "NATURAL", "in parentheses"], _ALL),
    "star": {"*": _ALL, "*, random() AS noise": _ALL}
    | dict.fromkeys(["* EXCLUDE (v)", "* REPLACE (v + 1 AS v)", "* RENAME (v AS w)"], "duckdb"),
    "groups": dict.fromkeys(["ROLLUP", "CUBE", "GROUPING SETS"], _STRICT)
    | {"primary key": "sqlite postgres"},
    "LIMIT": {"OFFSET {1} ROWS FETCH FIRST {0} ROWS ONLY": _STRICT, "ORDER BY ALL": "duckdb"},
    "one join, row function": sources.ROW_FUNCTIONS,
    "recursion": {name: kind.dialects for name, kind in sources.RECURSIONS.items()}
    | {"edges of a recursion": _ALL},
}
_EXPRESSIONS = {
    "function, WHERE": expressions.FUNCTIONS,
    "WHERE": expressions.TESTS | expressions.SUBQUERY_TESTS,
    "groups, HAVING": expressions.AGGREGATES | expressions.GROUP_AGGREGATES,
    "with windows, window": expressions.WINDOWS,
}


@dataclass(frozen=True)
class Feature:
    """Attributes:
    after: The productions beneath which it stands.
    type: One that it gives, if it gives few.
    """

    name: str
    dialects: str
    after: tuple
    type: str | None = None

    @property
    def emphasis(self):
        return dict.fromkeys(self.after, 30) | {self.name: 100}


def _features():
    for after, clauses in _CLAUSES.items():
        for name, dialects in clauses.items():
            yield Feature(name, dialects, tuple(after.split(", ")))
    for after, productions in _EXPRESSIONS.items():
        for name, (types, _, dialects) in productions.items():
            type_ = None if " " in types else types
            yield Feature(name, dialects, tuple(after.split(", ")), type_)


def features(dialect):
    """Those that fewest other dialects have come first."""
    own = (feature for feature in _features() if dialect in feature.dialects)
    return sorted(own, key=lambda feature: feature.dialects.count(" "))
