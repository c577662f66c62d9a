"""What the conformance suite needs of a database. It shares no code with the product.

Each module in `engines/` has one subclass of `Engine`, and names it `ENGINE`.
"""

import math
from abc import ABC, abstractmethod
from datetime import date, datetime
from importlib import import_module
from pathlib import Path
from typing import ClassVar

EMBEDDED = ("duckdb", "sqlite")
NAMES = sorted(path.stem for path in Path(__file__).with_name("engines").glob("*.py"))


def start(name, directory):
    """A running engine that keeps its files in the empty `directory`. The caller stops it."""
    return import_module(f"tests.conformance.engines.{name}").ENGINE(directory)


class Engine(ABC):
    """One running database. The constructor takes a directory, and starts it or raises.

    Tables are described by `tests.oracle.cases.Table`. Their portable types are INTEGER, BIGINT,
    TEXT, DOUBLE PRECISION, DECIMAL(p,s), DATE, TIMESTAMP, BOOLEAN and BLOB.
    """

    dialect: ClassVar[str]
    """The name of its dialect in sqlglot."""
    can_apply = True
    """Whether the product offers `Plan.apply` on it."""
    has_keys = True
    """Whether it has primary, unique and foreign keys. If not, `create` leaves them out."""
    has_actions = False
    """Whether its foreign keys can have ON DELETE actions."""
    has_recursive_union = True
    """Whether a recursive CTE can have UNION, and not only UNION ALL."""
    cases = 12
    """How many random cases each test against an oracle can afford."""
    types: ClassVar[dict] = {}
    """Its own spelling of the portable types that it lacks."""

    @abstractmethod
    def stop(self):
        """End every connection and process that the constructor started."""

    @abstractmethod
    def reset(self):
        """Drop every table and view, whatever state a failed test has left behind."""

    @abstractmethod
    def source(self):
        """What to pass to `connect`: a URL, a path or a live connection."""

    @abstractmethod
    def run(self, statement):
        """Run and commit one statement. Returns its rows as tuples, or [] if it has none."""

    @abstractmethod
    def load(self, name, path):
        """Make a table without keys or indexes from a Parquet file, ready to be queried."""

    def run_script(self, script):
        """Run several statements as the engine's shell would: a plan's SQL or an undo script."""
        self.run(script)

    def delete(self, statement):
        """Carry out one DELETE of a plan. An engine that cannot delete filters the table."""
        self.run(statement)

    def read(self, name, *, quoted=False):
        """The rows of a table, in any order."""
        return self.run(f"SELECT * FROM {self.quote(name) if quoted else name}")

    def create(self, tables, *, foreign_keys=True, quoted=False):
        """Make and fill `tables`, parents first. Unless `quoted`, the engine may fold names."""
        name = self.quote if quoted else str
        for table in tables:
            references = table.foreign_keys if foreign_keys else ()
            parts = [f"{name(c)} {self.types.get(t, t)}" for c, t in table.columns.items()]
            if self.has_keys:
                parts += _constraints(table, references, name)
            self.run(f"CREATE TABLE {name(table.name)} ({', '.join(parts)})")
            values = [f"({', '.join(map(self.literal, row))})" for row in table.rows]
            # DuckDB checks a self-reference against the rows that were there before the statement.
            if values and all(key.parent != table.name for key in references):
                values = [", ".join(values)]
            for batch in values:
                self.run(f"INSERT INTO {name(table.name)} VALUES {batch}")

    def create_view(self, name, query):
        self.run(f"CREATE VIEW {name} AS {query}")

    def adapted(self, query):
        """A query of `tests.oracle.random_views`, in a form that the engine accepts."""
        return query

    def can_name_table(self, name):
        return True

    def quote(self, name):
        return '"' + name.replace('"', '""') + '"'

    def literal(self, value):
        """SQL for a value of a portable type, in an INSERT."""
        match value:
            case None:
                return "NULL"
            case str():
                return "'" + value.replace("'", "''") + "'"
            case bytes():
                return f"X'{value.hex()}'"
            case float():
                text = (
                    repr(value) if math.isfinite(value) else str(value).replace("inf", "Infinity")
                )
                return f"CAST('{text}' AS {self.types.get('DOUBLE PRECISION', 'DOUBLE PRECISION')})"
            case datetime():
                return f"TIMESTAMP '{value}'"
            case date():
                return f"DATE '{value}'"
        return str(value)


def _constraints(table, references, name):
    def listed(columns):
        return f"({', '.join(map(name, columns))})"

    keys = {"PRIMARY KEY": table.primary_key, "UNIQUE": table.unique}
    return [f"{kind} {listed(columns)}" for kind, columns in keys.items() if columns] + [
        f"FOREIGN KEY {listed(key.columns)} REFERENCES {name(key.parent)} {listed(key.key)}"
        for key in references
    ]
