"""The grammar of FROM: tables, joins, derived tables, recursions and functions that return rows."""

import re
import sqlite3
from dataclasses import dataclass, replace
from itertools import count

from tests.fuzz.choices import part
from tests.fuzz.expressions import UNKNOWN, Column, Expressions, Scope
from tests.fuzz.tables import NAMES

TABLE_NAME = re.compile(rf"\b({'|'.join(NAMES)})\b")

# Each gives the integer column n. `{a}` and `{b}` are integers of the row, and `{x}` is the alias.
ROW_FUNCTIONS = {
    "unnest([{a}, {b}]) {x}(n)": "duckdb",
    "unnest([{a}, {b}]) WITH ORDINALITY {x}(item, n)": "duckdb",
    "range(CAST({a} AS INTEGER) % 3) {x}(n)": "duckdb",
    "generate_series(1, CAST({a} AS INTEGER) % 3) {x}(n)": "duckdb postgres",
    "LATERAL (SELECT unnest([{a}, {b}]) AS n) {x}": "duckdb",
    "LATERAL (SELECT CAST(value AS INTEGER) AS n FROM json_each(json_array({a}, 1))) {x}": "duckdb",
    "LATERAL (SELECT CAST(atom AS INTEGER) AS n FROM json_tree(json_array({a}))) {x}": "duckdb",
    "unnest(ARRAY[{a}, {b}]) {x}(n)": "postgres",
    "unnest(ARRAY[{a}, {b}]) WITH ORDINALITY {x}(item, n)": "postgres",
    "LATERAL (SELECT unnest(ARRAY[{a}, {b}]) AS n) {x}": "postgres",
    "json_each(json_array(CAST({a} AS INTEGER), CAST({b} AS INTEGER))) {x}": "sqlite",
    "json_tree(json_array(CAST({a} AS INTEGER))) {x}": "sqlite",
}


@dataclass(frozen=True)
class Recursion:
    """Its rows are a start a, a node b and a value n. `{b}` is the node that an edge leads to.

    Attributes:
        start, step: The value n in the anchor and in the step.
        last, after: What ends the body, and what follows it.
    """

    operator: str = "UNION"
    start: str = "0"
    step: str = "{r}.n"
    guard: str = "TRUE"
    last: str = ""
    after: str = ""
    dialects: str = "duckdb sqlite postgres"


_PATH = "CAST('/' || {b} || '/' AS TEXT)"
_COUNTER = ("1", "{r}.n + 1", "{r}.n < 3")
RECURSIONS = {
    "closure": Recursion(),
    "depth counter": Recursion("UNION", *_COUNTER),
    "paths to a depth": Recursion("UNION ALL", *_COUNTER),
    "parity": Recursion(step="1 - {r}.n"),
    "guarded path": Recursion(
        "UNION ALL", _PATH, "{r}.n || {b} || '/'", "{r}.n NOT LIKE '%/' || {b} || '/%'"
    ),
    "step that reads it twice": Recursion(guard="{b} IN (SELECT a FROM {r})", dialects="duckdb"),
    "recursion with a LIMIT": Recursion(last=" LIMIT 50", dialects="sqlite"),
    "CYCLE": Recursion("UNION ALL", after=" CYCLE b SET seen USING trail", dialects="postgres"),
    "SEARCH": Recursion(
        "UNION ALL", *_COUNTER, after=" SEARCH DEPTH FIRST BY b SET place", dialects="postgres"
    ),
}


@dataclass(frozen=True)
class Source:
    """Attributes:
    total: Columns by which only identical rows tie.
    tests: What WHERE must have for it.
    keyed: The aliases of the tables in it that have a primary key.
    """

    sql: str
    columns: tuple
    total: tuple
    tests: tuple = ()
    keyed: tuple = ()

    def names(self):
        return [c.sql.split(".")[1] for c in self.columns]


class Sources(Expressions):
    """Attributes:
    protected: The tables that are protected whole. What is computed from them alone is plain.
    stored: The stored views that the queries need, by name.
    filters: Each test and limit so far, with the text that would let all rows pass instead.
    """

    def __init__(self, choose, dialect, drawn, protected):
        super().__init__(choose, dialect, drawn.pools)
        self.tables, self.protected = drawn.tables, protected
        self.restart({})

    def restart(self, stored):
        self.stored, self.filters, self._numbers = dict(stored), [], count(1)

    def tables_in(self, sql):
        stored = (self.tables_in(self.stored[name]) for name in re.findall(r"\bstored\d+", sql))
        return set(TABLE_NAME.findall(sql)).union(*stored)

    def alias(self):
        return f"x{next(self._numbers)}"

    @part
    def joined(self, depth, outer):
        source = self.item(depth, outer)
        joins = {"no join": 4 if depth else 12, "one join": 3, "two joins": 1, "three joins": 0.5}
        for number in range(list(joins).index(self.choose.production(joins))):
            source = self.join(source, depth, is_first=not number)
        return source

    @part
    def join(self, left, depth, *, is_first):
        choose, dialect = self.choose, self.dialect
        has_all_sides = dialect != "sqlite" or sqlite3.sqlite_version_info >= (3, 39)
        kind = choose.production(
            {"JOIN": 8, "comma": 2, "CROSS JOIN": 1, "LEFT JOIN": 5, "row function": 1.5}
            | {"RIGHT JOIN": has_all_sides, "FULL JOIN": has_all_sides and 1.5}
            | {"SEMI JOIN": dialect == "duckdb", "ANTI JOIN": dialect == "duckdb"}
            | {"LATERAL": dialect != "sqlite" and depth > 0 and 2.5}
        )
        # A comma binds less tightly than a later JOIN, whose ON could not read what is before it.
        start = re.sub(r" ,(?= )", " CROSS JOIN", left.sql)
        if kind in ("LATERAL", "row function"):
            right = self.lateral(left, depth) if kind == "LATERAL" else self.row_function(left)
            sql = choose.pick(["{} , {}", "{} CROSS JOIN {}", "{} LEFT JOIN {} ON TRUE"])
            return _beside(sql.format(start, right.sql), left, right)
        right = self.item(max(depth - 1, 0), ())
        if choose.production({"one item": 15, "in parentheses": 1}) == "in parentheses":
            # SQLite hides a rowid within parentheses.
            right = replace(right, columns=tuple(c for c in right.columns if "rowid" not in c.sql))
            right = self.join(right, 0, is_first=True)
            right = replace(right, sql=f"({right.sql.replace(' , ', ' CROSS JOIN ')})")
        if kind == "CROSS JOIN":
            return _beside(f"{start} CROSS JOIN {right.sql}", left, right)
        on = self.correlation(right.columns, left.columns) or ["TRUE"]
        if kind == "FULL JOIN" and dialect == "postgres":  # which needs an equality
            on = [re.sub(r" (<|>=|<>) ", " = ", on[0])]
        if choose.chance(0.25):
            on.append(self.test(Scope((*left.columns, *right.columns)), 1))
        if kind == "comma":
            both = _beside(f"{start} , {right.sql}", left, right)
            return replace(both, tests=(*both.tests, *on))
        shared = [name for name in left.names() if name in right.names() and name[0] != "k"]
        shared = [name for name in shared if name not in ("rowid", "ctid")]
        by_name = bool(shared) and is_first and " JOIN " not in right.sql
        how = choose.production({"ON": 10, "USING": by_name and 2, "NATURAL": by_name and 0.5})
        if how == "NATURAL":
            sql = f"{start} NATURAL {kind} {right.sql}"
        else:
            condition = f"({choose.pick(shared)})" if how == "USING" else " AND ".join(on)
            sql = f"{start} {kind} {right.sql} {how} {condition}"
        is_filter = kind in ("SEMI JOIN", "ANTI JOIN")
        return replace(left, sql=sql) if is_filter else _beside(sql, left, right)

    @part
    def item(self, depth, outer):
        kind = self.choose.production(
            {"table": 14, "star": 0.7, "VALUES": 0.3, "recursion": depth > 0 and 1.5}
            | {"derived table": depth > 0 and 5, "CTE": depth > 0 and 1.5}
            | {"stored view": depth > 0 and 1}
        )
        outer = outer if self.choose.chance(0.2) else ()
        if kind == "recursion":
            return self.recursion(outer)
        if kind in ("table", "star", "VALUES"):
            return getattr(self, kind.lower())()
        query = self._offered(self.query(depth - 1, () if kind == "stored view" else outer))
        if kind == "derived table":
            return self._aliased(f"({query.keyed_sql})", query)
        if kind == "stored view":
            name = f"stored{len(self.stored)}"
            self.stored[name] = query.keyed_sql
            return self._aliased(name, query)
        name, first = f"w{next(self._numbers)}", query.columns[0].sql
        again = f" WHERE {first} IN (SELECT {first} FROM {name})" if self.choose.chance(0.3) else ""
        how = self.choose.pick(["", "", "MATERIALIZED "])
        sql = f"(WITH {name} AS {how}({query.keyed_sql}) SELECT * FROM {name}{again})"
        return self._aliased(sql, query)

    @part
    def table(self):
        table, x = self.choose.pick(self.tables), self.alias()
        columns = [Column(f"{x}.{name}", type_) for name, type_ in table.types.items()]
        total = (f"{x}.id",) if table.has_key else tuple(column.sql for column in columns)
        if table.is_soft:
            sql = f"(SELECT * FROM {table.name} WHERE gone IS NOT TRUE) {x}"
            return Source(sql, tuple(columns), total)
        if self.choose.production({"declared columns": 25, "row address": 1}) == "row address":
            is_number = self.dialect != "postgres"
            address = Column(f"{x}.rowid", "int") if is_number else Column(f"{x}.ctid", "key")
            columns, total = [*columns, address], (address.sql,)
        keyed = (x,) if "PRIMARY" in table.columns["id"][0] else ()
        return Source(f"{table.name} {x}", tuple(columns), total, keyed=keyed)

    @part
    def star(self):
        inner, x = self.table(), self.alias()
        types = {n: c.type for n, c in zip(inner.names(), inner.columns, strict=True)}
        types = {name: type_ for name, type_ in types.items() if name not in ("rowid", "ctid")}
        is_duckdb = self.dialect == "duckdb"
        star = self.choose.production(
            {"*": 1, "*, random() AS noise": 1, "* EXCLUDE (v)": is_duckdb}
            | {"* REPLACE (v + 1 AS v)": is_duckdb, "* RENAME (v AS w)": is_duckdb}
        )
        if "EXCLUDE" in star or "RENAME" in star:
            del types["v"]
        columns = tuple(Column(f"{x}.{name}", type_) for name, type_ in types.items())
        columns += (Column(f"{x}.w", "int"),) if "RENAME" in star else ()
        sql = f"(SELECT {star} FROM {inner.sql}) {x}"
        return Source(sql, columns, tuple(column.sql for column in columns))

    @part
    def values(self):
        x = self.alias()
        rows = ", ".join(f"({self.choose.pick('1230')})" for _ in range(2))
        names = "" if self.dialect == "sqlite" else "(column1)"
        column = Column(f"{x}.column1", "int")
        return Source(f"(VALUES {rows}) {x}{names}", (column,), (column.sql,))

    @part
    def recursion(self, outer):
        choose, x, r = self.choose, self.alias(), f"r{next(self._numbers)}"
        kinds = {name: self.dialect in kind.dialects for name, kind in RECURSIONS.items()}
        kind = RECURSIONS[choose.production(kinds)]
        is_nested = choose.production({"table": 20, "edges of a recursion": 1}) != "table"
        first, edges = self.table(), self.recursion(()) if is_nested else self.table()
        ends = choose.pick([(0, 1), (1, 0), *[(1, 2)] * (not is_nested)])
        (a, b), (tail, head) = ([own.columns[end].sql for end in ends] for own in (first, edges))
        starts = self.correlation(first.columns, outer)
        steps = [f"{tail} = {r}.b", *{kind.guard.format(b=head, r=r)} - {"TRUE"}]
        for tests, source in ((starts, first), (steps, edges)):
            if choose.chance(0.25):
                tests.append(self.test(Scope(source.columns, choose.pick([0, 0, 1])), 1))
        anchor = f"SELECT {a}, {b}, {kind.start.format(b=b)} FROM {first.sql}{where(starts)}"
        step = f"SELECT {r}.a, {head}, {kind.step.format(b=head, r=r)} FROM {r}, {edges.sql}"
        body = f"{anchor} {kind.operator} {step}{where(steps)}{kind.last}"
        sql = f"(WITH RECURSIVE {r}(a, b, n) AS ({body}){kind.after} SELECT a, b, n FROM {r}) {x}"
        types = {"a": "int", "b": "int", "n": "text" if kind.start == _PATH else "int"}
        columns = tuple(Column(f"{x}.{name}", type_) for name, type_ in types.items())
        return Source(sql, columns, tuple(column.sql for column in columns))

    @part
    def lateral(self, left, depth):
        query = self._offered(self.query(depth - 1, left.columns))
        return self._aliased(f"LATERAL ({query.keyed_sql})", query)

    @part
    def row_function(self, left):
        text = self.choose.production({t: self.dialect in own for t, own in ROW_FUNCTIONS.items()})
        integers = [c for c in left.columns if c.type == "int"] or [Column("2", "int")]
        a, b, x = self.choose.pick(integers), self.choose.pick(integers), self.alias()
        keys = None if (a.keys, b.keys) == (None, None) else UNKNOWN
        column = Column(f"{x}.atom" if self.dialect == "sqlite" else f"{x}.n", "int", keys)
        return Source(text.format(a=a.sql, b=b.sql, x=x), (column,), (column.sql,))

    def _offered(self, query):
        """A query beneath another shows its hidden keys, unless that would change its rows."""
        hides = self.choose.chance(0.2) or query.sql.startswith("SELECT DISTINCT")
        return query.without_keys() if hides else query

    def _aliased(self, sql, query):
        x = self.alias()

        def qualified(keys):
            return keys if keys in (None, UNKNOWN) else tuple(f"{x}.{key}" for key in keys)

        columns = [Column(f"{x}.{c.sql}", c.type, qualified(c.keys)) for c in query.columns]
        columns += [Column(f"{x}.{name}", "key") for name in query.hidden]
        return Source(f"{sql} {x}", tuple(columns), tuple(column.sql for column in columns))


def _beside(sql, left, right):
    lists = ("columns", "total", "tests", "keyed")
    return Source(sql, *(getattr(left, name) + getattr(right, name) for name in lists))


def where(tests):
    return f" WHERE {' AND '.join(tests)}" if tests else ""
