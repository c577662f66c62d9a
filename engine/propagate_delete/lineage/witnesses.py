"""Lists witnesses, for the questions that a network cannot answer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sqlglot import exp

from .. import sql
from ..arrays import NO_ROW, NOTHING, IntArray
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.view import ViewQuery
from ..schema import RowIds, Table
from .inquiry import Inquiry
from .joins import Join, Joiner
from .row_index import RowIndex, gathered

Listed = tuple[ConjunctiveQuery, Sequence[str]]
"""A query, and the atoms whose rows are wanted."""


@dataclass(frozen=True)
class Witnesses:
    """Witnesses of a union of queries, each with the number of its view row.

    Attributes:
        tables: For each query, the table of each column.
        ids: The witness matrix: the row ids of each witness, padded with `NO_ROW`.
        query: The query that each is a witness of.
    """

    tables: tuple[tuple[Table, ...], ...]
    ids: IntArray
    query: IntArray
    view_row: IntArray

    def __len__(self) -> int:
        return len(self.ids)

    def rows(self) -> RowIds:
        return gathered((table, self.ids[found, column]) for table, found, column in self._cells())

    def numbered(self, index: RowIndex) -> IntArray:
        """The matrix with each row as its number in `index`."""
        numbers = np.full_like(self.ids, NO_ROW)
        for table, found, column in self._cells():
            numbers[found, column] = index.numbers(table, self.ids[found, column])
        return numbers

    def _cells(self) -> list[tuple[Table, IntArray, int]]:
        return [
            (
                table,
                np.flatnonzero((self.query == number) & (self.ids[:, column] != NO_ROW)),
                column,
            )
            for number, tables in enumerate(self.tables)
            for column, table in enumerate(tables)
        ]


def fetch_witnesses(inquiry: Inquiry, listed: Sequence[Listed], identity: int = 0) -> Witnesses:
    """The witnesses, where the first `identity` columns of the heads tell the view's rows apart."""
    width = max((len(aliases) for _, aliases in listed), default=0)
    selects = []
    for number, (query, aliases) in enumerate(listed):
        joiner = Joiner(inquiry.backend, query)
        ids = [joiner.row_id(alias) for alias in aliases]
        selects.append(
            _matrix_rows(_with_head(joiner, aliases), number, query.head[:identity], ids, width)
        )
    tables = [_tables(query, aliases) for query, aliases in listed]
    if not selects:
        return _no_witnesses()
    found = sql.select(
        [exp.Star()], [sql.derived(sql.union(selects), "all")], limit=inquiry.max_witnesses + 1
    )
    return _fetched(inquiry, tables, found, identity, width)


def fetch_view_rows(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], numbers: IntArray
) -> dict[int, tuple[object, ...]]:
    """The values of the view rows with these ascending numbers, which follow each identity."""
    identity = len(inquiry.view.identity)
    heads = [
        _with_head(Joiner(inquiry.backend, query), ()).select(
            sql.numbered("c", query.head), distinct=True
        )
        for query in queries
    ]
    columns = sql.columns("heads", "c", len(queries[0].head))
    outputs = {"number": sql.rank(columns[:identity]), **sql.numbered("c", columns[identity:])}
    ranked = sql.select(outputs, [sql.derived(sql.union(heads), "heads")])
    wanted = inquiry.backend.among(sql.column("ranked", "number"), numbers)
    rows = inquiry.backend.values(
        sql.select([exp.Star()], [sql.derived(ranked, "ranked")], [wanted])
    )
    return {number: tuple(values) for number, *values in rows}


def fetch_endangered(
    inquiry: Inquiry, view: ViewQuery, queries: Sequence[ConjunctiveQuery], rows: RowIds
) -> Witnesses:
    """The view rows that deleting all of `rows` would remove, by their witnesses in `rows`."""
    backend, identity = inquiry.backend, len(view.identity)
    exposed = [[a.alias for a in query.atoms if a.table in rows] for query in queries]
    width = max(map(len, exposed), default=0)
    if not width:
        return _no_witnesses()

    touched, untouched = [], []
    for number, (query, aliases) in enumerate(zip(queries, exposed, strict=True)):
        joiner = Joiner(backend, query)
        join, tables = _with_head(joiner, aliases), _tables(query, aliases)
        hit = [
            backend.among(joiner.row_id(a), rows[t]) for a, t in zip(aliases, tables, strict=True)
        ]
        ids = [
            sql.case(h, joiner.row_id(a), sql.number(NO_ROW))
            for a, h in zip(aliases, hit, strict=True)
        ]
        touched += [_matrix_rows(join.where(test), number, query.head, ids, width) for test in hit]
        untouched.append(join.where(*map(sql.negated, hit)).select(query.head))

    keys = sql.columns("touched", "k", identity)
    source = sql.table(["_touched"], "touched")
    safe = sql.select([exp.Star()], [sql.derived(sql.union(untouched), "untouched")])
    at_risk = exp.Except(
        this=sql.select(sql.numbered("k", keys) or {"k": sql.number(1)}, [source]),
        expression=safe,
        distinct=True,
    )
    same = (
        sql.equal(a, b, nulls_match=True)
        for a, b in zip(keys, sql.columns("at_risk", "k", identity), strict=True)
    )
    outputs = [exp.Column(this=exp.Star(), table=sql.name("touched"))]
    found = sql.select(
        outputs, [source, sql.derived(at_risk, "at_risk")], same, limit=inquiry.max_witnesses + 1
    )
    distinct = sql.select([exp.Star()], [sql.derived(sql.union(touched), "all")], distinct=True)
    tables_by_query = [
        _tables(query, aliases) for query, aliases in zip(queries, exposed, strict=True)
    ]
    return _fetched(
        inquiry, tables_by_query, sql.with_tables({"_touched": distinct}, found), identity, width
    )


def _with_head(joiner: Joiner, aliases: Sequence[str]) -> Join:
    read = {column.table for value in joiner.query.head for column in value.find_all(exp.Column)}
    return joiner.whole(keep={*aliases, *read})


def _tables(query: ConjunctiveQuery, aliases: Sequence[str]) -> tuple[Table, ...]:
    return tuple(filter(None, (query.atom(alias).table for alias in aliases)))


def _matrix_rows(
    join: Join, number: int, keys: Sequence[exp.Expr], ids: Sequence[exp.Expr], width: int
) -> exp.Query:
    padded = [*ids, *[sql.number(NO_ROW)] * (width - len(ids))]
    return join.select(
        {"query": sql.number(number), **sql.numbered("k", keys), **sql.numbered("r", padded)}
    )


def _fetched(
    inquiry: Inquiry,
    tables: Sequence[tuple[Table, ...]],
    found: exp.Query,
    identity: int,
    width: int,
) -> Witnesses:
    outputs = {
        "query": sql.column("found", "query"),
        "view_row": sql.rank(sql.columns("found", "k", identity)),
        **sql.numbered("r", sql.columns("found", "r", width)),
    }
    query, view_row, *ids = inquiry.backend.integers(
        sql.select(outputs, [sql.derived(found, "found")])
    )
    inquiry.check_size(len(query), "witnesses")
    inquiry.work.witnesses += len(query)
    return Witnesses(
        tuple(tables), np.column_stack(ids or [np.full_like(query, NO_ROW)]), query, view_row
    )


def _no_witnesses() -> Witnesses:
    return Witnesses((), NOTHING.reshape(0, 1), NOTHING, NOTHING)
