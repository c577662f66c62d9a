"""Asks the database for the column types of any part of a query, correlated or not."""

import re
from collections.abc import Iterable, Mapping, Sequence

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..sql.schema import Column, Table
from .normal_form import (
    ANCHOR,
    RETURNS_ROWS,
    Anchor,
    ColumnName,
    fact,
    free_columns,
    marked,
    row_function_of,
    self_references,
    substituted,
    table_of,
)


class ColumnTypes:
    """The types within one query in normal form."""

    def __init__(self, backend: Backend, whole: exp.Expr | None = None) -> None:
        self._backend = backend
        self._sources: dict[str, exp.Expr] = {}
        self._known: dict[str, tuple[Column, ...]] = {}
        if whole:
            self.learn(whole)

    def learn(self, node: exp.Expr) -> None:
        """Take note of the tables and derived tables in `node`."""
        self._sources |= {s.alias: s for s in node.find_all(exp.Table, exp.Subquery) if s.alias}

    def learn_items(self, items: Iterable[exp.Expr]) -> None:
        """Take note of these items of FROM alone, in place of any that had their aliases."""
        for source in (item.this if isinstance(item, exp.Join) else item for item in items):
            self._sources[source.alias] = source
            self._known.pop(source.alias, None)

    def of_query(self, query: exp.Expr) -> tuple[Column, ...]:
        closed = _with_anchors(query)
        outside = {name: self.null_like(self.of_column(*name)) for name in free_columns(closed)}
        if outside and self._backend.traits.folds_null_arguments and marked(closed, RETURNS_ROWS):
            # DuckDB folds `NULL ->> '$[*]'` to a NULL that is no list, so NULLs go into columns.
            every = exp.Column(this=exp.Star(), table=sql.name("_inner"))
            closed = sql.select([every], [*_as_rows(outside), sql.derived(closed, "_inner")])
        elif outside:
            closed = substituted(closed, outside)
        assert isinstance(closed, exp.Query)
        return self._backend.describe(closed)

    def of_source(self, source: exp.Expr) -> tuple[Column, ...]:
        """The columns of an item of FROM."""
        if known := table_of(source) or row_function_of(source):
            return known.columns
        if source.alias not in self._known:
            item = _with_anchors(source)
            is_derived = isinstance(item, exp.Subquery)
            query = item.this if is_derived else sql.select([exp.Star()], [item])
            self._known[source.alias] = self.of_query(query)
        return self._known[source.alias]

    def of_column(self, alias: str, name: str) -> Column:
        """A column of an item of FROM, or the hidden `rowid` or `ctid` of a table."""
        source = self._sources[alias]
        listed = (column for column in self.of_source(source) if column.name == name)
        return next(listed, None) or self._hidden_id(source)

    def _hidden_id(self, source: exp.Expr) -> Column:
        assert isinstance(source, exp.Table), "only a table has a column that it does not list"
        path = [self._backend.fold(part.name) for part in source.parts]
        table = table_of(source) or self._backend.find(path)
        column = self._backend.hidden_id(table) if isinstance(table, Table) else None
        assert column, "the name was resolved"
        return column

    def null_like(self, column: Column) -> exp.Expr:
        return self._backend.coerced(exp.Null(), column)

    def same_row(
        self, operation: exp.SetOperation, left: Sequence[exp.Expr], right: Sequence[exp.Expr]
    ) -> list[exp.Expr]:
        """The conditions that `operation` takes two rows of its operands for one.

        It converts no value by its column's affinity, so a plus sign drops that.
        """
        pairs = [*zip(left, right, strict=True)]
        if self._backend.traits.types_each_value:
            types = zip(*map(self.of_query, (operation.this, operation.expression)), strict=True)
            for place, (ours, theirs) in enumerate(types):
                if ours.type != theirs.type:
                    a, b = (exp.Pos(this=sql.enclosed(value)) for value in pairs[place])
                    pairs[place] = a, b
        return [sql.equal(a, b, nulls_match=True) for a, b in pairs]

    def may_convert(self, values: Sequence[exp.Expr], query: exp.Expr) -> bool:
        """Whether IN, ANY or ALL differs from plain comparisons, by taking one type for both sides.

        That can round a decimal, or drop one of two collations.
        """
        if not (most := self._backend.traits.digits_under_any):
            return False

        def converts(ours: Column, theirs: Column) -> bool:
            if (a := _digits(ours)) and (b := _digits(theirs)):
                return sum(map(max, a, b)) > most
            return ours.loose and theirs.loose and ours.domain != theirs.domain

        kinds = [self._of_value(sql.bare(value)) for value in values]
        is_at_risk = any(kind.loose or _digits(kind) for kind in kinds)
        return is_at_risk and any(map(converts, kinds, self.of_query(query)))

    def _of_value(self, value: exp.Expr) -> Column:
        if isinstance(value, exp.Column):
            return self.of_column(value.table, value.name)
        outside = {name: self.null_like(self.of_column(*name)) for name in free_columns(value)}
        return self.of_query(sql.select({"c0": value}, _as_rows(outside)))[0]


def _as_rows(values: Mapping[ColumnName, exp.Expr]) -> list[exp.Expr]:
    """For each alias, an item of FROM with one row of its values."""
    return [
        sql.derived(sql.select({n: v for (a, n), v in values.items() if a == own}), own)
        for own in dict.fromkeys(alias for alias, _ in values)
    ]


def _digits(kind: Column) -> tuple[int, int] | None:
    """The digits of a decimal type before its point, and after it."""
    found = re.fullmatch(r"DECIMAL\((\d+), ?(\d+)\)", kind.type)
    return (int(found[1]) - int(found[2]), int(found[2])) if found else None


def _with_anchors(node: exp.Expr) -> exp.Expr:
    """A part of a recursive CTE, made to stand alone by reading the anchor in the CTE's place."""
    aliases = {table.alias for table in self_references(node)}

    def replacement(inner: exp.Expr) -> exp.Expr:
        anchor = fact(inner, ANCHOR)
        is_ours = isinstance(anchor, Anchor) and inner.alias in aliases
        return sql.derived(anchor.query.copy(), inner.alias) if is_ours else inner  # type: ignore[attr-defined]

    return node.transform(replacement) if aliases else node
