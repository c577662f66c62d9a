"""How a column compares in SQLite: by its affinity and its collation. It can hold any value."""

from dataclasses import field

from sqlglot import exp

from ... import sql
from ...base.immutable import immutable
from ...sql.dialect import SQLITE
from ...sql.schema import Column, Table
from ..marks import Mark

INTEGER, REAL, NUMERIC, TEXT, ANY = "INTEGER", "REAL", "NUMERIC", "TEXT", "ANY"
"""The affinities, which serve as the columns' types. ANY converts nothing."""

NUMBERS = (INTEGER, REAL, NUMERIC)
BINARY = "binary"

# In the order in which SQLite looks for them in the name of a type.
_LETTERS = {
    "INT": INTEGER,
    **dict.fromkeys(("CHAR", "CLOB", "TEXT"), TEXT),
    "BLOB": ANY,
    **dict.fromkeys(("REAL", "FLOA", "DOUB"), REAL),
}

_TIMES = {
    **dict.fromkeys(("DATETIME", "TIMESTAMP"), Mark.TIMESTAMP),
    "DATE": Mark.DATE,
    "TIME": Mark.TIME,
}


@immutable
class SQLiteColumn(Column):
    """A column whose `type` is its affinity.

    Attributes:
        origin: A query for its values, which it calls c0.
    """

    collation: str = BINARY
    origin: exp.Query | None = field(default=None, compare=False, repr=False)


def affinity_of(declared: str) -> str:
    found = (affinity for letters, affinity in _LETTERS.items() if letters in declared.upper())
    return next(found, NUMERIC if declared else ANY)


def mark_of(declared: str) -> Mark | None:
    """What marks a row as deleted in a column of the `declared` type, if anything can."""
    affinity, name = affinity_of(declared), declared.upper()
    if affinity == INTEGER or (affinity == NUMERIC and "BOOL" in name):
        return Mark.ONE
    if affinity == TEXT:
        return Mark.TIMESTAMP
    found = (mark for letters, mark in _TIMES.items() if letters in name)
    return next(found, None) if affinity == NUMERIC else None


def stored_column(
    name: str, affinity: str, collation: str, origin: exp.Query, *, nullable: bool, generated: bool
) -> SQLiteColumn:
    """A table's column.

    Columns of one affinity and collation compare without any conversion. An affinity stores
    equal numbers alike, but without one 1 and 1.0 stay apart.
    """
    domain = affinity.lower() if collation == BINARY else f"{affinity.lower()} {collation}"
    loose = affinity == ANY or collation != BINARY
    return SQLiteColumn(
        name, affinity, domain, loose, nullable, generated, collation=collation, origin=origin
    )


def free_rowid_name(table: Table) -> str | None:
    """The first name for a rowid that no column of `table` hides."""
    taken = {column.name.lower() for column in table.columns}
    return next((name for name in SQLITE.hidden_id_names if name not in taken), None)


def rowid_column(table: Table, name: str) -> SQLiteColumn:
    origin = sql.select({"c0": sql.column("t", name)}, [sql.table(table.path, "t")])
    return stored_column(name, INTEGER, BINARY, origin, nullable=False, generated=False)


def collation_of(column: Column) -> str:
    return column.collation if isinstance(column, SQLiteColumn) else BINARY
