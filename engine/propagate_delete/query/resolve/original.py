"""A view in the user's own words, for checks that owe nothing to our rewriting of it.

Nothing is changed in the text but the names of tables and views, and those only where they must be.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from sqlglot import exp

from ...base.immutable import immutable
from ...sql.schema import Table
from ..parse.spellings import Source, Span
from .scope import HiddenId

Rows = Callable[[Table, bool, Mapping[str, str]], exp.Expr]
"""The FROM item, with no alias, to read in place of a table; with True, and of its heirs.

The mapping has the names by which the text reads the row's id, each with the backend's name for it.
"""

# A FROM item that every database rejects.
_INVALID = "()"


@immutable
class NamedSource:
    """A name in FROM. If it has no `alias` there, its last part is needed as one."""

    target: Table | Original
    alias: exp.Expr | None
    with_heirs: bool = True
    ids: tuple[HiddenId, ...] = ()

    def read_through(self, rows: Rows) -> str | exp.Expr:
        """What stands in for the table.

        A subquery can hand on a row's id only as a column, and a `*` would gain that. Nor can it
        be left out, as the name could then mean an outer table's id, or on SQLite NULL.
        """
        assert isinstance(self.target, Table)
        read = [hidden for hidden in self.ids if hidden.is_read]
        item = rows(self.target, self.with_heirs, {hidden.name: hidden.column for hidden in read})
        gains_a_column = any(hidden.is_exposed for hidden in read)
        return _INVALID if gains_a_column and not isinstance(item, exp.Table) else item


@dataclass(frozen=True, eq=False)
class Original:
    """The text of one view's query.

    Attributes:
        is_stored: The database knows it by its name.
        id_names: The names in it that may mean a row's id, such as `rowid`.
        column_names: Those that CREATE VIEW gave, and those that its query has for the rest.
    """

    source: Source
    is_stored: bool
    id_names: frozenset[str] = frozenset()
    references: dict[Span, NamedSource] = field(default_factory=dict)
    column_names: list[exp.Expr] = field(default_factory=list)

    def renamed(self, names: list[exp.Expr], rows: Rows | None = None) -> list[str | exp.Expr]:
        """The text as a query whose columns have these `names`, for `spliced`.

        With `rows`, every table is read through those. Each view that has to be written out is a
        table of one WITH, where no CTE of its reader can capture a name in it.

        If that would change what the text means, no database `accepts` the result.
        """
        tables: list[list[str | exp.Expr]] = []
        last = self._add_to(tables, names, rows)
        listed = [part for table in tables for part in (", ", *table)][1:]
        return ["WITH ", *listed, f" SELECT * FROM {last}"]

    def _add_to(
        self, tables: list[list[str | exp.Expr]], names: list[exp.Expr], rows: Rows | None
    ) -> str:
        """Append the WITH table for this view, after those that it reads, and return its name."""
        text, position, end = self.source
        body: list[str | exp.Expr] = []
        for (start, stop), reference in sorted(self.references.items()):
            target = reference.target
            if rows is None and (isinstance(target, Table) or target.is_stored):
                continue
            body.append(f"{text[position:start]} ")
            if isinstance(target, Original):
                body.append(target._add_to(tables, target.column_names, rows))
            elif rows:
                body.append(reference.read_through(rows))
            body += (" AS ", reference.alias.copy(), " ") if reference.alias else (" ",)
            position = stop
        name = f"_original{len(tables)}"
        columns = [exp.Tuple(expressions=[column.copy() for column in names])] if names else []
        tables.append([name, *columns, " AS (", *body, text[position:end], ")"])
        return name
