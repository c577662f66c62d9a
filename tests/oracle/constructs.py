"""Templates of the constructs through which a deletion can create or change rows.

Each gives the two integer columns a and b, and reads sources that have them too. The columns of
x, y and z reach the output, so those sources must have plain rows. Those of g and h are only tested
or grouped, so any view will do. Text in square brackets is the hidden part of a row's identity,
which only the oracle selects. Other slots are filled from `CHOICES`.
"""

from dataclasses import dataclass

from tests.oracle.random_views import MONOTONE, RECURSIVE


@dataclass(frozen=True)
class Construct:
    sql: str
    portable: str | None = None
    """The same bag of rows, for SQLite and the other dialects that are not `native`."""
    native: str = "duckdb postgres spark"
    lacking: str = ""
    """The dialects that have neither spelling."""
    computed: bool = False
    """Whether b is computed from other rows. Column a never is."""

    def spelled(self, dialect):
        return self.sql if dialect in self.native.split() else self.portable or self.sql

    @property
    def is_plain(self):
        """Whether a row is known by a and b alone."""
        return not self.computed and "[" not in self.spelled("sqlite")


_FILTERED = "COUNT(*) FILTER (WHERE g.b > 0)"
_AGGREGATES = (
    *("COUNT(*)", "COUNT(*)", "COUNT(g.b)", "COUNT(DISTINCT g.b)", _FILTERED),
    *("SUM(g.b)", "SUM(g.b)", "SUM(DISTINCT g.b)", "SUM(g.b) FILTER (WHERE g.b <> 1)"),
    *("MIN(g.b)", "MAX(g.b)", "MAX(g.b) - MIN(g.b)", "SUM(g.b) - COUNT(*)"),
    *(
        "COALESCE(SUM(g.b), 0)",
        "COALESCE(MAX(g.b), 1)",
        "SUM(CASE WHEN g.b > 0 THEN 2 ELSE -1 END)",
    ),
    "CASE WHEN COUNT(*) > 1 THEN MIN(g.b) ELSE 2 END",
)
_ORDERS = ("x.b NULLS FIRST", "x.b DESC NULLS LAST", "x.b DESC NULLS FIRST")
_TOTAL_ORDERS = tuple(f"{order}, x.a NULLS LAST" for order in _ORDERS)
_RUNNING = "ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW"

CHOICES = {
    "test": ("x.a <> 2", "x.a <= x.b", "x.b IS NULL OR x.a < 2"),
    "op": ("<", "<=", "=", "<>", ">=", ">", ">"),
    "k": (0, 1, 1, 2, 2, 3),
    "n": (1, 2, 2, 3),
    "aggregate": _AGGREGATES,
    "measure": (*_AGGREGATES, *["AVG(g.b)"] * 3),
    "other": ("COUNT(*)", "SUM(h.b)", "MAX(h.a)", "AVG(h.b)"),
    "order": _ORDERS,
    "total": _TOTAL_ORDERS,
    "window": (
        *(
            f"{function} OVER ({partition}ORDER BY {order})"
            for function in ("RANK()", "DENSE_RANK()", "SUM(x.b)", "COUNT(*)")
            for partition, order in zip(("", *["PARTITION BY x.a "] * 2), _ORDERS, strict=True)
        ),
        *(f"ROW_NUMBER() OVER (PARTITION BY x.a ORDER BY {order})" for order in _ORDERS),
        *(f"ROW_NUMBER() OVER (ORDER BY {order})" for order in _TOTAL_ORDERS),
        *(f"SUM(x.b) OVER (ORDER BY {order} {_RUNNING})" for order in _TOTAL_ORDERS),
        *(f"{each} OVER (PARTITION BY x.a)" for each in ("SUM(x.b)", "MAX(x.b)", "MIN(x.b)")),
        "COUNT(*) OVER (PARTITION BY x.b)",
    ),
}
"""A `measure` may be a fraction, so it is only compared. Each `window` reads x.b."""

_ROWS = "SELECT x.a, x.b FROM {x}"
_MATCH = "FROM {g} WHERE g.a = x.b"


def _by_copy(operator):
    numbered = "SELECT @.a, @.b, ROW_NUMBER() OVER (PARTITION BY @.a, @.b ORDER BY @.a) FROM {@}"
    left, right = (numbered.replace("@", alias) for alias in "gh")
    return Construct(
        f"SELECT g.a, g.b FROM {{g}} {operator} ALL SELECT h.a, h.b FROM {{h}}",
        f"SELECT n.a, n.b FROM ({left} {operator} {right}) n",
    )


NEGATION = {
    "not exists": Construct(f"{_ROWS} WHERE NOT EXISTS (SELECT 1 {_MATCH})"),
    "not exists, uncorrelated": Construct(
        f"{_ROWS} WHERE x.a = 0 OR NOT EXISTS (SELECT 1 FROM {{g}} WHERE g.b {{op}} {{k}})"
    ),
    "not exists a greater": Construct(
        f"{_ROWS} WHERE NOT EXISTS (SELECT 1 FROM {{g}} WHERE g.a = x.a AND g.b > x.b)"
    ),
    "division": Construct(
        f"{_ROWS} WHERE NOT EXISTS (SELECT 1 FROM {{g}} WHERE NOT EXISTS "
        "(SELECT 1 FROM {h} WHERE h.a = x.a AND h.b = g.b))",
        lacking="spark",
    ),
    "exists in a case": Construct(
        f"{_ROWS} WHERE CASE WHEN EXISTS (SELECT 1 {_MATCH}) THEN x.a ELSE x.b END {{op}} 1"
    ),
    "not in": Construct(f"{_ROWS} WHERE x.b NOT IN (SELECT g.a FROM {{g}})"),
    "not in, correlated": Construct(f"{_ROWS} WHERE x.a NOT IN (SELECT g.b {_MATCH})"),
    "not in, tuples": Construct(f"{_ROWS} WHERE (x.a, x.b) NOT IN (SELECT g.b, g.a FROM {{g}})"),
    "in is unknown": Construct(
        f"{_ROWS} WHERE (x.b IN (SELECT g.a FROM {{g}})) IS NULL OR x.a = 0", lacking="spark"
    ),
    "all": Construct(
        f"{_ROWS} WHERE x.b {{op}} ALL (SELECT g.b FROM {{g}})",
        f"{_ROWS} WHERE NOT EXISTS (SELECT 1 FROM {{g}} WHERE (x.b {{op}} g.b) IS NOT TRUE)",
        "duckdb postgres",
    ),
    "any": Construct(
        f"{_ROWS} WHERE x.b {{op}} ANY (SELECT g.b FROM {{g}})",
        f"{_ROWS} WHERE EXISTS (SELECT 1 FROM {{g}} WHERE x.b {{op}} g.b)",
        "duckdb postgres",
    ),
    "not any": Construct(
        f"{_ROWS} WHERE NOT (x.b {{op}} ANY (SELECT g.b FROM {{g}}))",
        f"{_ROWS} WHERE NOT EXISTS (SELECT 1 FROM {{g}} WHERE (x.b {{op}} g.b) IS NOT FALSE)",
        "duckdb postgres",
    ),
    "except": Construct("SELECT g.a, g.b FROM {g} EXCEPT SELECT h.a, h.b FROM {h}"),
    "except, projected": Construct("SELECT g.a, 1 AS b FROM {g} EXCEPT SELECT h.b, 1 FROM {h}"),
    "except all": _by_copy("EXCEPT"),
    "intersect all": _by_copy("INTERSECT"),
    "anti join": Construct(
        f"{_ROWS} ANTI JOIN {{g}} ON g.a = x.b",
        f"{_ROWS} WHERE NOT EXISTS (SELECT 1 {_MATCH})",
        "duckdb spark",
    ),
    "left join, unmatched": Construct(f"{_ROWS} LEFT JOIN {{g}} ON g.a = x.b WHERE g.a IS NULL"),
    "left join": Construct("SELECT x.a, y.b FROM {x} LEFT JOIN {y} ON x.b = y.a"),
    "left join, defaulted": Construct(
        "SELECT x.a, COALESCE(y.b, 1) AS b FROM {x} LEFT JOIN {y} ON x.b = y.a AND x.a <> 2"
    ),
    "two left joins": Construct(
        "SELECT x.a, z.b FROM {x} LEFT JOIN {y} ON x.b = y.a LEFT JOIN {z} ON y.b = z.a"
    ),
    "right join": Construct("SELECT x.a, y.b FROM {y} RIGHT JOIN {x} ON x.b = y.a AND y.b <> 2"),
    "full join": Construct("SELECT x.a, y.b FROM {x} FULL JOIN {y} ON x.b = y.a"),
    "full join using": Construct("SELECT a, x.b + y.b AS b FROM {x} FULL JOIN {y} USING (a)"),
}

_GROUPS = "SELECT g.a, 1 AS b FROM {g} GROUP BY g.a HAVING"
_MEASURED = "(SELECT g.a, {measure} AS n FROM {g} GROUP BY g.a) m"
_TOTALS = "SELECT g.a, {aggregate} AS b FROM {g} GROUP BY g.a"


def _totals_of(rows):
    return Construct(
        f"SELECT g.a, {{aggregate}} AS b FROM ({rows}) g GROUP BY g.a "
        "HAVING {measure} {op} {k}",
        computed=True,
    )


THRESHOLDS = {
    "repeated": Construct(f"{_GROUPS} COUNT(*) > 1"),
    "repeated rows": Construct(  # on Spark the tables have no copies, so it would be empty
        "SELECT g.a, g.b FROM {g} GROUP BY g.a, g.b HAVING COUNT(*) > 1", lacking="spark"
    ),
    "having": Construct(f"{_GROUPS} {{measure}} {{op}} {{k}}"),
    "having either": Construct(f"{_GROUPS} {{measure}} {{op}} {{k}} OR {{aggregate}} IS NULL"),
    "having two aggregates": Construct(f"{_GROUPS} {{measure}} {{op}} {{aggregate}}"),
    "having a subquery": Construct(f"{_GROUPS} {{measure}} {{op}} (SELECT {{other}} FROM {{h}})"),
    "totals": Construct(_TOTALS, computed=True),
    "totals, having": Construct(f"{_TOTALS} HAVING {{measure}} {{op}} {{k}}", computed=True),
    "totals, hidden key": Construct(
        "SELECT g.a, {aggregate} AS b[, g.b] FROM {g} GROUP BY g.a, g.b HAVING COUNT(*) {op} {n}",
        computed=True,
    ),
    "one total, having": Construct(
        "SELECT 0 AS a, {aggregate} AS b FROM {g} HAVING {measure} {op} {k}", computed=True
    ),
    "totals of distinct rows": _totals_of("SELECT DISTINCT h.a, h.b FROM {h}"),
    "totals of a union": _totals_of(f"{_ROWS} UNION SELECT h.a, h.b FROM {{h}}"),
    "totals of a join": _totals_of("SELECT x.a, h.b FROM {x} JOIN {h} ON x.b = h.a"),
    "totals of a left join": _totals_of("SELECT x.a, h.b FROM {x} LEFT JOIN {h} ON x.b = h.a"),
    "totals of a full join": _totals_of("SELECT x.a, h.b FROM {x} FULL JOIN {h} ON x.b = h.a"),
    "filter on an aggregate": Construct(
        f"SELECT m.a, 1 AS b FROM {_MEASURED} WHERE m.n {{op}} {{k}}"
    ),
    "join on an aggregate": Construct(
        f"SELECT x.a, m.a AS b FROM {{x}} JOIN {_MEASURED} ON x.b {{op}} m.n"
    ),
    "left join to an aggregate": Construct(
        f"{_ROWS} LEFT JOIN {_MEASURED} ON x.a = m.a WHERE COALESCE(m.n, 0) {{op}} {{k}}"
    ),
    "grouping on an aggregate": Construct(
        f"SELECT m.b AS a, COUNT(*) AS b FROM ({_TOTALS}) m GROUP BY m.b", computed=True
    ),
    "in groups": Construct(
        f"{_ROWS} WHERE x.a IN (SELECT g.a FROM {{g}} GROUP BY g.a HAVING {{measure}} {{op}} {{k}})"
    ),
    "not in aggregates": Construct(
        f"{_ROWS} WHERE x.b NOT IN (SELECT {{aggregate}} FROM {{g}} GROUP BY g.a)"
    ),
}

_FIRST = "SELECT y.b FROM {y} WHERE y.a = x.a ORDER BY y.b DESC NULLS LAST LIMIT 1"
SUBQUERIES = {
    "scalar": Construct(f"{_ROWS} WHERE x.b {{op}} (SELECT {{measure}} FROM {{g}})"),
    "scalar, correlated": Construct(f"{_ROWS} WHERE x.a {{op}} (SELECT {{measure}} {_MATCH})"),
    "scalar of no rows": Construct(
        f"{_ROWS} WHERE COALESCE((SELECT {{aggregate}} {_MATCH}), 0) = 0"
    ),
    "scalar with a limit": Construct(f"{_ROWS} WHERE x.b {{op}} ({_FIRST})"),
    "scalar column": Construct(
        f"SELECT x.a, (SELECT {{aggregate}} {_MATCH}) AS b[, x.b] FROM {{x}}", computed=True
    ),
    "lateral filter": Construct(
        f"{_ROWS}, LATERAL (SELECT {{measure}} AS n {_MATCH}) l WHERE l.n {{op}} {{k}}",
        f"{_ROWS} WHERE (SELECT {{measure}} {_MATCH}) {{op}} {{k}}",
    ),
    "lateral column": Construct(
        "SELECT x.a, l.b FROM {x}, LATERAL (SELECT {aggregate} AS b FROM {g} WHERE g.a = x.a) l",
        "SELECT x.a, (SELECT {aggregate} FROM {g} WHERE g.a = x.a) AS b FROM {x}",
        computed=True,
    ),
    "lateral with a limit": Construct(
        f"SELECT x.a, l.b FROM {{x}} LEFT JOIN LATERAL ({_FIRST}) l ON TRUE",
        f"SELECT x.a, ({_FIRST}) AS b FROM {{x}}",
        lacking="sqlite",  # whose spelling makes b a computed column
    ),
}


def _filtered(window, test):
    return f"SELECT w.a, w.b FROM (SELECT x.a, x.b, {window} AS n FROM {{x}}) w WHERE w.n {test}"


_NUMBERED = "ROW_NUMBER() OVER (PARTITION BY x.a ORDER BY {order})"
RANKS = {
    "limit": Construct(f"{_ROWS} ORDER BY {{total}} LIMIT {{n}}"),
    "offset": Construct(f"{_ROWS} ORDER BY {{total}} LIMIT {{n}} OFFSET 1"),
    "top groups": Construct(
        "SELECT g.a, 1 AS b FROM {g} GROUP BY g.a "
        "ORDER BY {aggregate} DESC NULLS LAST, g.a NULLS LAST LIMIT 1",
    ),
    "distinct on": Construct(
        "SELECT DISTINCT ON (x.a) x.a, x.b FROM {x} ORDER BY x.a, {order}",
        _filtered(_NUMBERED, "= 1"),
        "duckdb postgres",
    ),
    "all but the first": Construct(_filtered(_NUMBERED, "> 1")),
    "filter on a window": Construct(_filtered("{window}", "{op} {n}")),
    "qualify": Construct(
        f"{_ROWS} QUALIFY {{window}} {{op}} {{n}}", _filtered("{window}", "{op} {n}"), "duckdb"
    ),
    "window column": Construct("SELECT x.a, {window} AS b[, x.b] FROM {x}", computed=True),
    "rank of groups": Construct(
        "SELECT w.a, 1 AS b FROM (SELECT g.a, RANK() OVER (ORDER BY {aggregate} DESC NULLS LAST) "
        "AS n FROM {g} GROUP BY g.a) w WHERE w.n {op} {n}"
    ),
}


def _grouping(clause, sets, *, computed):
    """Column b is an aggregate if `computed`, or else a key. A set is the letters of its keys."""
    having = "HAVING {measure} {op} {k}"

    def branch(number, keys):
        a, b = (f"g.{name}" if name in keys else "NULL" for name in "ab")
        # SQLite allows HAVING with no GROUP BY only after an aggregate in the select list.
        grouped = f" GROUP BY {', '.join(f'g.{name}' for name in keys)}" if keys else ""
        column = f"u.n AS b[, u.k, {number}]" if computed else "u.k AS b"
        return (
            f"SELECT u.a, {column} FROM "
            f"(SELECT {a} AS a, {b} AS k, {{aggregate}} AS n FROM {{g}}{grouped} {having}) u"
        )

    shown = "{aggregate} AS b" if computed else "g.b"
    return Construct(
        f"SELECT g.a, {shown} FROM {{g}} GROUP BY {clause} {having}",
        " UNION ALL ".join(branch(number, keys) for number, keys in enumerate(sets)),
        # Spark has no grand total of no rows. SQLite's spelling has identities of its own.
        lacking="sqlite spark" if "" in sets else "sqlite",
        computed=computed,
    )


GROUPING_SETS = {
    "rollup": _grouping("ROLLUP (g.a)", ["a", ""], computed=True),
    "rollup, hidden key": _grouping("ROLLUP (g.a, g.b)", ["ab", "a", ""], computed=True),
    "cube": _grouping("CUBE (g.a, g.b)", ["ab", "a", "b", ""], computed=False),
    "grouping sets": _grouping("GROUPING SETS ((g.a), (g.b))", ["a", "b"], computed=False),
}

_LAG = "LAG(x.b) OVER (ORDER BY {total})"
INEXACT = {
    "lag": Construct(_filtered(_LAG, "{op} w.b")),
    "lag column": Construct(f"SELECT x.a, {_LAG} AS b[, x.b] FROM {{x}}", computed=True),
    "median": Construct(f"{_GROUPS} MEDIAN(g.b) {{op}} {{k}}", lacking="sqlite postgres"),
    "string_agg": Construct(
        f"{_GROUPS} LENGTH(STRING_AGG(CAST(g.b AS TEXT), '')) {{op}} {{n}}",
        f"{_GROUPS} LENGTH(GROUP_CONCAT(CAST(g.b AS TEXT), '')) {{op}} {{n}}",
        lacking="spark",
    ),
    "float sum": Construct(
        f"{_GROUPS} SUM(CAST(g.b AS DOUBLE PRECISION) / 2) {{op}} {{k}}", lacking="spark"
    ),
}
"""No threshold on the rows that are left says what these are."""

_EDGES = "WITH RECURSIVE e AS (SELECT x.a, x.b FROM {x}), c(a, b) AS (SELECT a, b FROM e UNION "
_STEP = "SELECT c.a, e.b FROM c JOIN e ON e.a = c.b"
_OVER_RECURSION = {
    "not exists in a step": (
        f"{_EDGES}{_STEP} WHERE NOT EXISTS (SELECT 1 FROM {{g}} WHERE g.a = e.b)) "
        "SELECT a, b FROM c"
    ),
    "not reached": (
        f"{_EDGES}{_STEP}) SELECT y.a, y.b FROM {{y}} "
        "WHERE NOT EXISTS (SELECT 1 FROM c WHERE c.a = y.a AND c.b = y.b)"
    ),
    "reached but not barred": (
        f"{_EDGES}{_STEP}) SELECT c.a, c.b FROM c "
        "WHERE NOT EXISTS (SELECT 1 FROM {g} WHERE g.a = c.a AND g.b = c.b + 1)"
    ),
    "reached only indirectly": f"{_EDGES}{_STEP}) SELECT a, b FROM c EXCEPT SELECT a, b FROM e",
    "having over a closure": (
        f"{_EDGES}{_STEP}) SELECT g.a, 1 AS b FROM c g GROUP BY g.a HAVING {{measure}} {{op}} {{k}}"
    ),
    **{name: RECURSIVE[name] for name in ("closure", "depth bound", "parity", "cycles")},
}
RECURSIONS = {name: Construct(sql, lacking="spark") for name, sql in _OVER_RECURSION.items()}

GLUE = {
    name: Construct(MONOTONE[name])
    for name in (
        *("selection", "computed column", "join", "cte used twice", "union", "union all"),
        *("intersect rows", "correlated exists", "in"),
    )
}
"""Monotone constructs, to stand above and between the others."""

CONSTRUCTS = (
    NEGATION | THRESHOLDS | SUBQUERIES | RANKS | GROUPING_SETS | INEXACT | RECURSIONS | GLUE
)

ONE_ROW = Construct("SELECT 0 AS a, {aggregate} AS b FROM {g}", computed=True)
"""No deletion removes its row, so only `until` can ask about it."""

AS_KEYS = Construct("SELECT g.a, g.b FROM {g} GROUP BY g.a, g.b")
"""Makes the rows of any view plain."""
