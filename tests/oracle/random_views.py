"""Random views, of every supported construct nested in the others, over four tiny tables.

Every table and every view has the two integer columns a and b, so any fits into any other.
Aliases and CTE names repeat from level to level on purpose.
"""

from dataclasses import dataclass
from itertools import product
from zlib import crc32

from tests.oracle.cases import INTEGER, Table
from tests.oracle.subsets import Subsets

MONOTONE = {
    "selection": "SELECT x.b AS a, x.a AS b FROM {x} WHERE {test}",
    "computed column": "SELECT DISTINCT (x.a + x.b) % 2 AS a, COALESCE(x.b, 1) AS b FROM {x}",
    "join": "SELECT x.a, y.b FROM {x} JOIN {y} ON x.b = y.a",
    "join using": "SELECT x.b AS a, y.b FROM {x} JOIN {y} USING (a)",
    "natural join": "SELECT * FROM {x} NATURAL JOIN {y}",
    "inequality join": "SELECT DISTINCT x.a, y.a AS b FROM {x}, {y} WHERE x.b <= y.b",
    "cte used twice": "WITH c AS (SELECT * FROM {x}) SELECT p.a, q.b FROM c p, c q WHERE p.b = q.a",
    "chained ctes": (
        "WITH c(b, a) AS (SELECT x.a, x.b FROM {x}), "
        "d AS (SELECT c.a, y.b FROM c JOIN {y} ON c.b = y.a) SELECT a, b FROM d"
    ),
    "union": "SELECT x.a, x.b FROM {x} UNION SELECT y.a, y.b FROM {y}",
    "union all": "SELECT x.a, x.b FROM {x} UNION ALL SELECT y.b, 1 FROM {y}",
    "intersect": "SELECT x.a, 1 AS b FROM {x} INTERSECT SELECT y.b, 1 FROM {y}",
    "intersect rows": "SELECT x.a, x.b FROM {x} INTERSECT SELECT y.a, y.b FROM {y}",
    "exists": "SELECT x.a, x.b FROM {x} WHERE EXISTS (SELECT 1 FROM {y} WHERE y.a IS NOT NULL)",
    "correlated exists": "SELECT x.* FROM {x} WHERE EXISTS (SELECT * FROM {y} WHERE y.a = x.b)",
    "exists in a disjunction": (
        "SELECT x.a, x.b FROM {x} WHERE x.a = 0 OR EXISTS (SELECT 1 FROM {y} WHERE y.a = x.b)"
    ),
    "in": "SELECT x.a, x.b FROM {x} WHERE x.b IN (SELECT y.a FROM {y})",
    "correlated in": "SELECT x.a, x.b FROM {x} WHERE x.b IN (SELECT y.a FROM {y} WHERE y.b >= x.a)",
    "values": (
        "SELECT x.a, v.b FROM {x} JOIN (VALUES (0, 1), (1, 1), (1, NULL), (2, 0)) v(a, b) "
        "ON x.b = v.a"
    ),
    "values in a union": "SELECT x.a, x.b FROM {x} UNION SELECT * FROM (VALUES (0, 1)) v(a, b)",
    "group by as distinct": "SELECT x.a, x.b FROM {x} GROUP BY x.a, x.b",
    "unused aggregate": (
        "SELECT g.a, g.b FROM (SELECT x.a, x.b, COUNT(*) AS n FROM {x} GROUP BY x.a, x.b) g"
    ),
    "left join, unused": "SELECT x.a, x.b FROM {x} LEFT JOIN {y} ON x.b = y.a",
    "left join, filtered": "SELECT x.a, y.b FROM {x} LEFT JOIN {y} ON x.b = y.a WHERE y.b >= 0",
    "left join, joined on": (
        "SELECT x.a, z.b FROM {x} LEFT JOIN {y} ON x.b = y.a JOIN {z} ON y.b = z.a"
    ),
    "right join, unused": "SELECT x.a, x.b FROM {y} RIGHT JOIN {x} ON x.b = y.a",
    "right join, filtered": (
        "SELECT x.a, y.b FROM {y} RIGHT JOIN {x} ON x.b = y.a WHERE y.a IS NOT NULL"
    ),
}
"""Constructs through which a deletion only ever takes rows away."""

_EDGES = "WITH RECURSIVE e AS (SELECT x.a, x.b FROM {x}), "
_CLOSURE = (
    f"{_EDGES}c(a, b) AS (SELECT a, b FROM e UNION SELECT c.a, e.b FROM c JOIN e ON e.a = c.b) "
)
RECURSIVE = {
    "closure": f"{_CLOSURE}SELECT a, b FROM c",
    "closure from the end": (
        f"{_EDGES}c AS (SELECT a, b FROM e UNION SELECT e.a, c.b FROM e, c WHERE e.b = c.a) "
        "SELECT * FROM c"
    ),
    "one source": (
        f"{_EDGES}c(n) AS (SELECT 0 UNION SELECT e.b FROM c JOIN e ON e.a = c.n) "
        "SELECT 0 AS a, n AS b FROM c"
    ),
    "nested groups": (
        f"{_EDGES}c AS (SELECT y.a, y.b FROM {{y}} UNION "
        "SELECT c.a, e.b FROM c JOIN e ON e.a = c.b) SELECT c.a, z.b FROM c JOIN {z} ON z.a = c.b"
    ),
    "closure between joins": (
        f"{_CLOSURE}SELECT y.a, z.b FROM {{y}} JOIN c ON c.a = y.b JOIN {{z}} ON z.a = c.b"
    ),
    "closure through a table of nodes": (
        f"{_EDGES}c(a, b) AS (SELECT a, b FROM e UNION "
        "SELECT c.a, y.a FROM c JOIN e ON e.a = c.b JOIN {y} ON y.a = e.b) SELECT a, b FROM c"
    ),
    "undirected": (
        f"{_EDGES}c(a, b) AS (SELECT a, a FROM e UNION SELECT c.a, d.b FROM c JOIN "
        "(SELECT a, b FROM e UNION SELECT b, a FROM e) d ON d.a = c.b) SELECT a, b FROM c"
    ),
    "swapping steps": (
        f"{_EDGES}c(a, b) AS (SELECT y.a, y.b FROM {{y}} UNION "
        "SELECT e.b, c.a FROM c JOIN e ON e.a = c.b) SELECT a, b FROM c"
    ),
    "depth bound": (
        f"{_EDGES}c(a, b, n) AS (SELECT a, b, 1 FROM e UNION ALL "
        "SELECT c.a, e.b, c.n + 1 FROM c JOIN e ON e.a = c.b WHERE c.n < 3) SELECT a, b FROM c"
    ),
    "depth as a column": (
        f"{_EDGES}c(a, b) AS (SELECT 0, 0 UNION "
        "SELECT e.b, c.b + 1 FROM c JOIN e ON e.a = c.a WHERE c.b < 4) SELECT a, b FROM c"
    ),
    "path guard": (
        f"{_EDGES}c(a, b, path) AS (SELECT a, b, CAST(b AS TEXT) FROM e UNION ALL "
        "SELECT c.a, e.b, c.path || CAST(e.b AS TEXT) FROM c JOIN e ON e.a = c.b "
        "WHERE c.path NOT LIKE '%' || CAST(e.b AS TEXT) || '%') SELECT a, b FROM c"
    ),
    "parity": (
        f"{_EDGES}c(a, b, odd) AS (SELECT a, b, 1 FROM e UNION "
        "SELECT c.a, e.b, 1 - c.odd FROM c JOIN e ON e.a = c.b) SELECT a, b FROM c WHERE odd = 0"
    ),
    "guard on the start": (
        f"{_EDGES}c(a, b) AS (SELECT a, b FROM e UNION "
        "SELECT c.a, e.b FROM c JOIN e ON e.a = c.b WHERE e.b <> c.a) SELECT a, b FROM c"
    ),
    "cycles": f"{_CLOSURE}SELECT b AS a, 1 AS b FROM c WHERE a = b",
    "edges on cycles": f"{_CLOSURE}SELECT e.a, e.b FROM e JOIN c ON c.a = e.b AND c.b = e.a",
    "forbidden pairs": f"{_CLOSURE}SELECT y.a, y.b FROM {{y}} JOIN c ON c.a = y.a AND c.b = y.b",
    "closure used twice": f"{_CLOSURE}SELECT p.a, q.a AS b FROM c p JOIN c q ON p.b = q.b",
    "recursion on a recursion": (
        f"{_CLOSURE.strip()}, d(a, b) AS (SELECT a, b FROM c UNION "
        "SELECT d.a, y.b FROM d JOIN {y} ON y.a = d.b) SELECT a, b FROM d"
    ),
    "recursion under in": f"{_CLOSURE}SELECT y.a, y.b FROM {{y}} WHERE y.b IN (SELECT b FROM c)",
    "recursion in a union": f"{_CLOSURE}SELECT a, b FROM c UNION SELECT y.a, y.b FROM {{y}}",
    "correlated recursion": (
        "SELECT y.a, y.b FROM {y} WHERE EXISTS (WITH RECURSIVE c(n) AS (SELECT y.a UNION "
        "SELECT x.b FROM c JOIN {x} ON x.a = c.n WHERE x.b <> y.b) SELECT 1 FROM c WHERE n = 1)"
    ),
}
"""Monotone too. The rows of x are the edges of a graph, which may have cycles."""

PADDED = {
    "left join": "SELECT x.a, g.b FROM {x} LEFT JOIN {g} ON x.b = g.a",
    "right join": "SELECT x.a, g.b FROM {g} RIGHT JOIN {x} ON x.b = g.a AND g.b <> 2",
}
GUARDED = PADDED | {
    "anti join": "SELECT x.a, x.b FROM {x} LEFT JOIN {g} ON x.b = g.a WHERE g.a IS NULL",
    "left join, defaulted": (
        "SELECT x.a, COALESCE(g.b, 1) AS b FROM {x} LEFT JOIN {g} ON x.b = g.a"
    ),
    "full join": "SELECT g.a, h.b FROM {g} FULL JOIN {h} ON g.b = h.a",
    "not exists": (
        "SELECT x.a, x.b FROM {x} WHERE NOT EXISTS (SELECT 1 FROM {g} WHERE g.a = x.b AND g.b = 1)"
    ),
    "not in": "SELECT x.a, x.b FROM {x} WHERE x.b NOT IN (SELECT g.a FROM {g} WHERE g.b = 0)",
    "except": "SELECT x.a, x.b FROM {x} EXCEPT SELECT g.a, g.b FROM {g}",
    "limit": "SELECT g.a, g.b FROM {g} ORDER BY g.a NULLS FIRST, g.b NULLS FIRST LIMIT 2",
    "window": "SELECT g.a, COUNT(*) OVER (PARTITION BY g.b) AS b FROM {g}",
    "having": "SELECT g.a, 1 AS b FROM {g} GROUP BY g.a HAVING COUNT(*) < 3",
    "filter on an aggregate": (
        "SELECT m.a, 1 AS b FROM (SELECT g.a, MAX(g.b) AS top FROM {g} GROUP BY g.a) m "
        "WHERE m.top < 2"
    ),
    "join on an aggregate": (
        "SELECT x.a, m.a AS b FROM {x} "
        "JOIN (SELECT g.a, COUNT(*) AS n FROM {g} GROUP BY g.a) m ON x.b = m.n"
    ),
    "recursion that skips rows": (
        f"{_EDGES}c(a, b) AS (SELECT a, b FROM e UNION SELECT c.a, e.b FROM c JOIN e ON e.a = c.b "
        "WHERE NOT EXISTS (SELECT 1 FROM {g} WHERE g.a = e.a AND g.b = e.b)) SELECT a, b FROM c"
    ),
    "scalar subquery": "SELECT x.a, x.b FROM {x} WHERE x.b <= (SELECT MAX(g.a) FROM {g})",
}
"""Constructs that are monotone once the tables behind g and h are protected."""

GROUPED = {
    "group by": ("SELECT x.a, {aggregate} AS b{keys} FROM {x} GROUP BY x.a", "x.a"),
    "hidden key": ("SELECT x.a, {aggregate} AS b{keys} FROM {x} GROUP BY x.a, x.b", "x.a, x.b"),
    "grouped join": (
        "SELECT y.b AS a, {aggregate} AS b{keys} FROM {x} JOIN {y} ON x.a = y.a GROUP BY y.b",
        "y.b",
    ),
    "grouped left join": (
        "SELECT x.a, COUNT(y.b) AS b{keys} FROM {x} LEFT JOIN {y} ON x.b = y.a GROUP BY x.a",
        "x.a",
    ),
    "grouped closure": (
        f"{_CLOSURE}SELECT x.a, {{aggregate}} AS b{{keys}} FROM c x GROUP BY x.a",
        "x.a",
    ),
    "aggregate passed on": (
        "SELECT m.a, m.n AS b{keys} FROM (SELECT x.a, {aggregate} AS n FROM {x} GROUP BY 1) m "
        "WHERE m.a IS DISTINCT FROM 2",
        "m.a",
    ),
    "aggregate passed through a join": (
        "WITH m AS (SELECT x.a, {aggregate} AS n FROM {x} GROUP BY x.a) "
        "SELECT m.a, m.n AS b{keys} FROM m JOIN {y} ON m.a = y.b",
        "m.a",
    ),
}
"""Outermost constructs whose column b is an aggregate, each with the keys of its groups."""

_TESTS = ("x.a <> 2", "x.a <= x.b", "x.b IS NULL OR x.a < 2", "x.a IN (0, 1)")
_AGGREGATES = ("COUNT(*)", "SUM(x.b)", "MIN(x.b)", "COUNT(DISTINCT x.b)")


@dataclass(frozen=True)
class View:
    sql: str
    definitions: tuple = ()
    """The (name, SQL) of the stored views that it reads, innermost first."""
    tables: frozenset = frozenset()
    guards: frozenset = frozenset()
    """Tables whose protection keeps a deletion from creating rows of the view."""
    keyed_sql: str | None = None
    """For a grouped view, its SQL with each group's key after a and b. Other rows are their key."""

    def statements(self):
        return [f"CREATE VIEW IF NOT EXISTS {name} AS {sql};" for name, sql in self.definitions]


def random_database(rng):
    """Eleven different rows at most, so that every subset can be tried."""
    tables = []
    for name, size in {"r": 3, "s": 3, "t": 3, "u": 2}.items():
        values = rng.choice([(0, 1), (0, 1), (0, 1, 2), (0, 1, None)])
        rows = rng.sample(list(product(values, repeat=2)), size)
        rows += rows[: rng.random() < 0.3]
        tables.append(Table(name, {"a": INTEGER, "b": INTEGER}, tuple(rows)))
    return tables


def random_graph(rng):
    """As many rows, but with most of them in r, so that it has longer paths and cycles."""
    tables = []
    values = rng.choice([(0, 1, 2), (0, 1, 2, 3), (0, 1, 2, 3), (0, 1, 2, None)])
    for name, size in {"r": 7, "s": 2, "t": 1, "u": 1}.items():
        rows = rng.sample(list(product(values, repeat=2)), size)
        rows += rows[: rng.random() < 0.3]
        tables.append(Table(name, {"a": INTEGER, "b": INTEGER}, tuple(rows)))
    return tables


def random_view(rng, construct, depth, inner, names="rst"):
    """A view of this construct, with up to `depth` levels of the `inner` constructs beneath."""
    template, keys = GROUPED.get(construct) or ((MONOTONE | RECURSIVE | GUARDED)[construct], None)
    slots = {"test": rng.choice(_TESTS), "aggregate": rng.choice(_AGGREGATES)}
    definitions, tables, guards = (), frozenset(), frozenset()
    for alias in "xyzgh":
        if f"{{{alias}}}" not in template:
            continue
        # Guarded parts lean on u, so that protecting them leaves something to delete.
        choices = "uuut" if alias in "gh" else names
        choices = choices[0] if alias == "x" and "RECURSIVE" in template else choices
        if depth and rng.random() < (0.7 if alias == "x" else 0.3):
            part = random_view(rng, rng.choice(inner), depth - 1, inner, choices)
            definitions += part.definitions
            source = f"({part.sql})"
            if rng.random() < 0.3:
                source = f"v{crc32(part.sql.encode())}"
                definitions += ((source, part.sql),)
        else:
            source = rng.choice(choices)
            part = View(source, tables=frozenset(source))
        slots[alias] = f"{source} {alias}"
        tables |= part.tables
        guards |= part.tables if alias in "gh" else part.guards
    keyed_sql = keys and template.format(**slots, keys=f", {keys}")
    sql = template.format(**slots, keys="")
    return View(sql, definitions, tables, guards, keyed_sql)


def random_instance(rng, construct, depth, inner):
    """Tables and a view that has rows in them."""
    while True:
        tables = random_graph(rng) if construct in RECURSIVE else random_database(rng)
        view = random_view(rng, construct, depth, inner)
        if Subsets(tables, view).rows():
            return tables, view
