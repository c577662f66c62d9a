"""Tables, conjunctive queries and questions as plain values that print as portable SQL.

The SQL runs on DuckDB, SQLite and PostgreSQL, unless a column is NOCASE or REAL: those follow
DuckDB's rules of comparison.
"""

import re
import struct
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal

from tests.oracle.expressions import Const, Op, Ref, fold, literal

INTEGER, TEXT, NOCASE, DOUBLE, REAL = (
    "INTEGER",
    "TEXT",
    "TEXT COLLATE NOCASE",
    "DOUBLE PRECISION",
    "REAL",
)
WILD = ...
"""Matches any value in a pattern."""


def stored(value, type_):
    """The value as a column of this type holds it."""
    if type_ == REAL and value is not None:
        return struct.unpack("f", struct.pack("f", value))[0]
    return value


def matches(pattern, row, nocase):
    return all(
        wanted is WILD or fold(wanted, folded) == fold(value, folded)
        for wanted, value, folded in zip(pattern, row, nocase, strict=True)
    )


@dataclass(frozen=True)
class ForeignKey:
    columns: tuple
    parent: str
    key: tuple


@dataclass(frozen=True)
class Table:
    name: str
    columns: dict
    """Each column's type, by name."""
    rows: tuple
    primary_key: tuple = ()
    unique: tuple = ()
    foreign_keys: tuple = ()

    def named(self, row):
        return dict(zip(self.columns, row, strict=True))

    def project(self, row, columns):
        return tuple(self.named(row)[column] for column in columns)

    def ref(self, alias, column):
        return Ref(alias, column, self.columns[column] == NOCASE)

    def statements(self, *, foreign_keys=True):
        parts = [f"{name} {type_}" for name, type_ in self.columns.items()]
        if self.primary_key:
            parts.append(f"PRIMARY KEY ({', '.join(self.primary_key)})")
        if self.unique:
            parts.append(f"UNIQUE ({', '.join(self.unique)})")
        keys = self.foreign_keys if foreign_keys else ()
        parts += [
            f"FOREIGN KEY ({', '.join(k.columns)}) REFERENCES {k.parent} ({', '.join(k.key)})"
            for k in keys
        ]
        values = [f"({', '.join(map(literal, row))})" for row in self.rows]
        # DuckDB checks a self-reference against the rows that were there before the statement.
        if values and all(key.parent != self.name for key in keys):
            values = [", ".join(values)]
        inserts = [f"INSERT INTO {self.name} VALUES {batch};" for batch in values]
        return [f"CREATE TABLE {self.name} ({', '.join(parts)});", *inserts]


def copies_of(tables):
    """How often each (table name, row) occurs."""
    return Counter((table.name, row) for table in tables for row in table.rows)


@dataclass(frozen=True)
class Query:
    """A select-project-join view. Its columns are called c0, c1 and so on."""

    atoms: dict
    """Each alias's table."""
    conditions: tuple
    head: tuple
    distinct: bool = True
    join_on: bool = False

    @property
    def self_join_free(self):
        return len(set(self.atoms.values())) == len(self.atoms)

    def stages(self):
        """Each atom, with the conditions that can first be tested once it is joined."""
        bound, waiting = set(), self.conditions
        for alias, table in self.atoms.items():
            bound.add(alias)
            yield alias, table, [c for c in waiting if c.aliases <= bound]
            waiting = [c for c in waiting if not c.aliases <= bound]

    def __str__(self):
        sources, where = "", []
        for alias, table, conditions in self.stages():
            tests = [f"({c})" if c.symbol == "OR" else str(c) for c in conditions]
            if sources and self.join_on and tests:
                sources += f" JOIN {table} {alias} ON {' AND '.join(tests)}"
            else:
                joint = " CROSS JOIN" if self.join_on else ","
                sources += f"{joint if sources else ''} {table} {alias}"
                where += tests
        columns = ", ".join(f"{column} AS c{i}" for i, column in enumerate(self.head))
        select = f"SELECT {'DISTINCT ' if self.distinct else ''}{columns} FROM{sources}"
        return f"{select} WHERE {' AND '.join(where)}" if where else select

    def __repr__(self):
        return repr(str(self))


def parse_body(body):
    """The (table, variables, protected) of each atom in text such as `A(x), R^x(x,y)`."""
    return [
        (name, variables.split(","), bool(mark))
        for name, mark, variables in re.findall(r"(\w+)(\^x)?\(([\w,]+)\)", body)
    ]


def join(body, tables, head=""):
    """The query with this body, whose variables stand for the first columns of the tables."""
    atoms, conditions, latest = {}, [], {}
    for number, (name, variables, _) in enumerate(parse_body(body)):
        alias, table = f"t{number}", tables[name]
        atoms[alias] = name
        for variable, column in zip(variables, table.columns, strict=False):
            if variable in latest:
                conditions.append(Op(latest[variable], "=", table.ref(alias, column)))
            latest[variable] = table.ref(alias, column)
    return Query(atoms, tuple(conditions), tuple(latest[v] for v in head) or (Const(1),))


@dataclass(frozen=True)
class Rows:
    """Source rows: a whole table, those that fit a pattern, or those that pass a predicate."""

    table: str
    pattern: tuple | None = None
    predicate: object = None

    def of(self, tables):
        table = tables[self.table]
        return {(table.name, row) for row in table.rows if self._holds(table, row)}

    def _holds(self, table, row):
        if self.pattern is not None:
            return matches(self.pattern, row, [t == NOCASE for t in table.columns.values()])
        return self.predicate is None or self.predicate.value({"": table.named(row)})

    def __str__(self):
        if self.pattern is not None:
            values = ("*" if value is WILD else literal(value) for value in self.pattern)
            return f"{self.table}({', '.join(values)})"
        return f"{self.table}: {self.predicate}" if self.predicate else self.table

    def __repr__(self):
        return repr(str(self))


@dataclass(frozen=True)
class Target:
    """View rows: those that fit a pattern or pass a predicate. With neither, all of them."""

    tuples: tuple = ()
    where: object = None

    def holds(self, row):
        if self.where:
            return bool(self.where.value({"": {f"c{i}": v for i, v in enumerate(row)}}))
        return not self.tuples or any(matches(t, row, [False] * len(row)) for t in self.tuples)

    def __repr__(self):
        return f"where={str(self.where)!r}" if self.where else f"tuples={self.tuples}"


@dataclass(frozen=True, repr=False)
class Case:
    """A database, a view, and the terms on which rows may be deleted."""

    tables: dict
    """By name, parents first."""
    query: Query
    protect: tuple = ()
    cost: dict = field(default_factory=dict)
    fds: tuple = ()
    foreign_keys: str = "cascade"

    def statements(self, *, foreign_keys=True):
        """The DDL and INSERT statements that make the database."""
        return [s for t in self.tables.values() for s in t.statements(foreign_keys=foreign_keys)]

    def options(self):
        """The keyword arguments of `Database.view`."""
        return {
            "protect": [str(rows) for rows in self.protect],
            "cost": {name: _cost_option(cost) for name, cost in self.cost.items()},
            "fds": list(self.fds),
            "foreign_keys": self.foreign_keys,
        }

    def __repr__(self):
        return "\n".join(["", *self.statements(), f"{self.query};", f"-- {self.options()}"])

    def _repr_pretty_(self, printer, cycle):
        """Has Hypothesis print a failing case as its script."""
        printer.text(repr(self))


def _cost_option(cost):
    if isinstance(cost, Const) and not isinstance(cost.constant, Decimal):
        return cost.constant
    return str(cost)
