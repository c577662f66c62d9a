"""A view in the user's own words, for checks that owe nothing to our rewriting of it.

Nothing is changed in the text but the names of tables and views, and those only where they must be.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from sqlglot import exp

from ...schema import Table
from ..parse.spellings import Source, Span

Rows = Callable[[Table, bool], exp.Expr]
"""The FROM item, with no alias, to read in place of a table; with True, and of its heirs."""


@dataclass(frozen=True)
class Reference:
    """A name in FROM. If it has no `alias` there, its last part is needed as one."""

    target: Table | Original
    alias: exp.Expr | None
    with_heirs: bool = True


@dataclass(frozen=True, eq=False)
class Original:
    """The text of one view's query.

    Attributes:
        is_stored: The database knows it by its name.
        column_names: Those that CREATE VIEW gave, and those that its query has for the rest.
    """

    source: Source
    is_stored: bool
    references: dict[Span, Reference] = field(default_factory=dict)
    column_names: list[exp.Expr] = field(default_factory=list)

    def parts(self, rows: Rows | None = None) -> Iterator[str | exp.Expr]:
        """The text, for `spliced`. With `rows`, every table is read through those."""
        text, position, end = self.source
        for (start, stop), reference in sorted(self.references.items()):
            target = reference.target
            if rows is None and (isinstance(target, Table) or target.is_stored):
                continue
            yield f"{text[position:start]} "
            if isinstance(target, Original):
                yield from ("(", *target.renamed(target.column_names, rows), ")")
            elif rows:
                yield rows(target, reference.with_heirs)
            yield from (" AS ", reference.alias.copy(), " ") if reference.alias else (" ",)
            position = stop
        yield text[position:end]

    def renamed(self, names: list[exp.Expr], rows: Rows | None = None) -> Iterator[str | exp.Expr]:
        """`parts` as a query whose columns have these `names`, which no alias can do in SQLite."""
        yield "WITH _original"
        if names:
            yield from (" ", exp.Tuple(expressions=[name.copy() for name in names]))
        yield " AS ("
        yield from self.parts(rows)
        yield ") SELECT * FROM _original"
