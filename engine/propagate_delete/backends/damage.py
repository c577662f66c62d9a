"""Keys whose index has let duplicates in, as it may once the rules of a collation have changed.

The database still relies on such an index: it misses rows through it, stops at the first match, and
drops a join of the table with itself. So our queries read the table where it cannot see the index.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import TypeAlias

from sqlglot import exp

from .. import sql
from ..sql.schema import Table, Uniqueness
from .foreign_keys import collisions
from .reader import Reader

Key: TypeAlias = tuple[str, ...]

Damage: TypeAlias = frozenset[tuple[Table, Key]]


def find_damage(
    reader: Reader,
    suspects: Iterable[tuple[Table, Key]],
    unindexed: Callable[[Table, str], exp.Expr],
) -> Damage:
    """All keys with duplicates, of those tables in which one of the `suspects` has any.

    Args:
        unindexed: For a table and an alias, a FROM item that reads it without its indexes.
    """

    def has_duplicates(table: Table, key: Key) -> bool:
        plain = Uniqueness("", [sql.column("keyed", name) for name in key])
        rule = plain if key in table.unique else table.other_unique[key]
        return reader.any_row(collisions(rule, unindexed(table, "keyed")))

    tables = {table for table, key in dict.fromkeys(suspects) if has_duplicates(table, key)}
    return frozenset((t, key) for t in tables for key in t.indexed_keys if has_duplicates(t, key))


def without_damaged_keys(table: Table, damage: Collection[tuple[Table, Key]]) -> Table:
    """`table` as its data has it, with the columns of the damaged keys marked."""
    if not (keys := [key for other, key in damage if other == table]):
        return table
    names = {name for key in keys for name in key}
    for key in table.other_unique.keys() & keys:  # a test of these would bring a partial index in
        names.update(table.other_unique[key].filtered_by)
    return replace(
        table,
        columns=tuple(replace(column, damaged=column.name in names) for column in table.columns),
        primary_key=() if table.primary_key in keys else table.primary_key,
        unique=tuple(key for key in table.unique if key not in keys),
        other_unique={key: rule for key, rule in table.other_unique.items() if key not in keys},
    )
