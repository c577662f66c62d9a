"""What a database's catalog says of its tables, in terms common to every backend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Literal, TypeAlias

from sqlglot import exp

from ..base.arrays import IntArray
from ..base.immutable import Shared, immutable
from . import column


@immutable
class Column:
    """A column of a table or of a query.

    Attributes:
        type: The type as the database spells it.
        domain: Columns of one domain compare with no lossy cast, so that equality among them is
            transitive. The domain of every whole-number type is "integer". None: it has no peer.
        loose: Values can be equal and yet be told apart, like 0.0 and -0.0, or 'a' and 'A' under
            a case-insensitive collation.
        comparable: False for a type with no equality at all, like PostgreSQL's json.
        damaged: It is in a key whose index has let duplicates in, and so must not be searched.
    """

    name: str
    type: str
    domain: str | None
    loose: bool = False
    nullable: bool = True
    generated: bool = False
    comparable: bool = True
    damaged: bool = field(default=False, compare=False, repr=False)


def shown_name(path: Sequence[str]) -> str:
    """In a qualified name, a part with a dot is in quotes, so that it does not read as two."""
    return ".".join(f'"{part}"' if "." in part and len(path) > 1 else part for part in path)


@immutable
class Table(Shared):
    """A table whose rows can be deleted. Two are equal when their paths are.

    Attributes:
        path: The fully qualified name.
        short_path: The shortest tail of the path by which the connection finds this table.
        unique: The column sets of the primary key and of every unique constraint.
        other_unique: The unique indexes that are partial, on expressions or take NULL for a value,
            by the columns that they read.
        size: The catalog's estimate of the number of rows. It steers speed only.
        stored: False for a file or a data frame, to which a plan cannot be applied.
        deletable: False for a materialized view or a foreign table, which is read as it stands.
        definition: What a materialized view is made from.
        heirs: The tables that inherit from it. Their rows are not its own, but its name reads them.
        is_partitioned: Its rows lie in its partitions, so that `ONLY` reads none of them.
    """

    path: tuple[str, ...]
    short_path: tuple[str, ...] = field(compare=False)
    columns: tuple[Column, ...] = field(compare=False, repr=False)
    primary_key: tuple[str, ...] = field(default=(), compare=False, repr=False)
    unique: tuple[tuple[str, ...], ...] = field(default=(), compare=False, repr=False)
    size: int = field(default=0, compare=False, repr=False)
    stored: bool = field(default=True, compare=False, repr=False)
    deletable: bool = field(default=True, compare=False, repr=False)
    definition: StoredView | None = field(default=None, compare=False, repr=False)
    heirs: tuple[Table, ...] = field(default=(), compare=False, repr=False)
    other_unique: Mapping[tuple[str, ...], Uniqueness] = field(
        default_factory=dict, compare=False, repr=False
    )
    is_partitioned: bool = field(default=False, compare=False, repr=False)

    @property
    def name(self) -> str:
        """The name that users see."""
        return shown_name(self.short_path)

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    @property
    def generated(self) -> set[str]:
        """The columns that may change whenever another is written."""
        return {column.name for column in self.columns if column.generated}

    @property
    def indexed_keys(self) -> list[tuple[str, ...]]:
        """The columns of every unique index, be it a key or not."""
        return [*self.unique, *self.other_unique]

    @property
    def damaged(self) -> list[str]:
        """The columns of the keys that are declared, but were found not to hold."""
        return [column.name for column in self.columns if column.damaged]


@immutable
class StoredView:
    """A view in the catalog. `sql` is its query or its whole CREATE VIEW statement."""

    path: tuple[str, ...]
    sql: str
    column_names: tuple[str, ...] = ()


CHILD = "_child"
"""The alias under which conditions on a foreign key read the referencing row."""


@immutable
class KeyComparison:
    """How the database compares one column of a foreign key, where that is not a plain `=`."""

    operator: str
    parent_type: str | None
    child_type: str | None
    collation: str | None


@immutable
class Uniqueness:
    """No two rows that meet `conditions` have the same `values`. Both read bare column names.

    Attributes:
        filtered_by: The columns that the `conditions` read.
    """

    name: str
    values: Sequence[exp.Expr]
    conditions: Sequence[exp.Expr] = ()
    nulls_match: bool = False
    filtered_by: tuple[str, ...] = ()


StatedAction: TypeAlias = Literal["cascade", "restrict", "set null"]


@immutable
class ForeignKey:
    """Rows of `child` reference rows of `parent`.

    Attributes:
        on_delete: What the database does by itself when a referenced row is deleted. An action
            that cannot succeed counts as "refuse".
        child_part, parent_part: The partition on which the key is declared, if on just one. It is
            scanned in the table's place, and has the table's row ids.
        only_where: If the action can succeed for some referencing rows only, the key is listed
            twice, each time with the condition for its rows.
        written: What the action writes into each column, as far as that is constant.
        checks: The conditions on a row of the child that those values could break.
        unique: The child's unique indexes that they could break. None: its plain keys.
        set_columns: The columns that the action writes, if it lists them.
        recomputed: The generated columns that follow the written ones. None: any may.
        blocks_updates: The database refuses to change a value that this key references.
        comparisons: Empty, or one for each column.
        immediate: It is checked after each row, not at the end of the statement.
        obstacle: Why the referencing rows cannot be read, if they cannot.
        stated: What the user has asked for in place of `on_delete` and `--foreign-keys`.
        is_declared: False for a key of the user's, of which the database knows nothing.
        unmarked: Under `--soft-delete`, the condition for the referencing rows that still count.
        computed: Where the user gave an expression in place of a child's column, its value in the
            row `CHILD` and its type. The expression's text then stands among `child_columns`.
    """

    child: Table
    child_columns: tuple[str, ...]
    parent: Table
    parent_columns: tuple[str, ...]
    on_delete: Literal["refuse", "cascade", "set null", "set default"] = "refuse"
    child_part: Table | None = None
    parent_part: Table | None = None
    name: str = field(default="", compare=False)
    only_where: exp.Expr | None = field(default=None, repr=False)
    written: Mapping[str, exp.Expr] = field(default_factory=dict, compare=False, repr=False)
    checks: Sequence[str] = field(default=(), compare=False, repr=False)
    unique: Sequence[Uniqueness] | None = field(default=None, compare=False, repr=False)
    set_columns: tuple[str, ...] = ()
    recomputed: tuple[str, ...] | None = field(default=None, compare=False, repr=False)
    blocks_updates: bool = field(default=False, compare=False, repr=False)
    comparisons: tuple[KeyComparison, ...] = ()
    immediate: bool = False
    obstacle: str = ""
    stated: StatedAction | None = None
    is_declared: bool = True
    unmarked: exp.Expr | None = field(default=None, compare=False, repr=False)
    computed: Mapping[str, tuple[exp.Expr, Column]] = field(
        default_factory=dict, compare=False, repr=False
    )

    @property
    def child_values(self) -> list[tuple[exp.Expr, Column]]:
        """For each of `child_columns`, its value in the row `CHILD` and its type."""
        return [
            self.computed.get(name) or (column(CHILD, name), self.child.column(name))
            for name in self.child_columns
        ]

    @property
    def overwrites(self) -> bool:
        return self.action in ("set null", "set default")

    @property
    def overwritten_columns(self) -> tuple[str, ...]:
        """The columns that the action writes, if the key `overwrites`."""
        return self.set_columns if self.set_columns and not self.stated else self.child_columns

    @property
    def action(self) -> str:
        return self.stated or self.on_delete

    @property
    def filters(self) -> list[exp.Expr]:
        """What a row `CHILD` must meet, besides having the parent's values."""
        return [test for test in (self.only_where, self.unmarked) if test]

    def __str__(self) -> str:
        ends = f"{self.child.name}({', '.join(self.child_columns)}) to {self.parent.name}"
        return " ".join(filter(None, ["the foreign key", self.name, "from", ends]))


RowIds: TypeAlias = dict[Table, IntArray]
"""Rows of several tables, by their ascending ids. The ids hold for one snapshot."""
