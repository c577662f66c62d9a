"""Lists witnesses, for the questions that a network cannot answer."""

from collections.abc import Sequence

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import NO_ROW, NOTHING, IntArray
from ...base.immutable import immutable
from ...query.flatten.conjunctive import ConjunctiveQuery
from ...query.view import ViewQuery
from ...snapshot.inquiry import Inquiry
from ...snapshot.joins import Join, Joiner, column_behind, compares_plainly
from ...snapshot.row_index import RowIndex, gathered
from ...sql.schema import RowIds, Table

Listed = tuple[ConjunctiveQuery, Sequence[str]]
"""A query, and the atoms whose rows are wanted."""


@immutable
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
        is_row = self.ids != NO_ROW
        return [
            (table, np.flatnonzero((self.query == number) & is_row[:, column]), column)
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
    found = sql.rows_of(sql.union(selects), limit=inquiry.max_witnesses + 1)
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


def fetch_lost(
    inquiry: Inquiry,
    view: ViewQuery,
    queries: Sequence[ConjunctiveQuery],
    deleted: RowIds,
    deletable: RowIds,
) -> Witnesses:
    """The view rows that go with the `deleted` rows, by the `deletable` rows of their witnesses.

    The joins start from the deleted rows, and then look for other witnesses of what they touch.
    """
    backend, identity = inquiry.backend, len(view.identity)
    exposed = [[a.alias for a in query.atoms if a.table in deletable] for query in queries]
    width = max(map(len, exposed), default=0)
    source = sql.table(["_touched"], "touched")
    keys = sql.columns("touched", "k", identity)

    plain = [i for i in range(identity) if _is_plain_column(queries, i)]

    touched, untouched = [], []
    for number, (query, aliases) in enumerate(zip(queries, exposed, strict=True)):
        joiner = Joiner(backend, query)
        join, hit = _with_head(joiner, aliases), _among(joiner, deleted)
        ids = [
            sql.case(is_deletable, joiner.row_id(alias), sql.number(NO_ROW))
            for alias, is_deletable in _among(joiner, deletable).items()
        ]
        touched += [
            _matrix_rows(join.where(test), number, query.head, ids, width) for test in hit.values()
        ]
        near = [_may_be_among(query, query.head[i], sql.select([keys[i]], [source])) for i in plain]
        spared = map(sql.negated, hit.values())
        untouched.append(join.where(*spared, *near).select(query.head))
    if not touched:
        return _no_witnesses()

    every = sql.select(sql.numbered("k", keys) or {"k": sql.number(1)}, [source])
    at_risk = exp.Except(this=every, expression=sql.rows_of(sql.union(untouched)), distinct=True)
    same = sql.alike(keys, sql.columns("at_risk", "k", identity))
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


def touches_at_most(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], rows: RowIds, most: int
) -> bool:
    """Whether so few witnesses hold one of `rows`. One counts again for each further one."""
    touched = []
    for query in queries:
        joiner = Joiner(inquiry.backend, query)
        hit = _among(joiner, rows)
        touched += [
            _with_head(joiner, [*hit]).where(test).select({"one": sql.number(1)})
            for test in hit.values()
        ]
    if not touched:
        return True
    return inquiry.backend.count(sql.rows_of(sql.union(touched), limit=most + 1)) <= most


def _among(joiner: Joiner, rows: RowIds) -> dict[str, exp.Expr]:
    """For each atom on a table of `rows`, the condition that its row is one of them."""
    return {
        atom.alias: joiner.backend.among(joiner.row_id(atom.alias), rows[atom.table])
        for atom in joiner.query.atoms
        if atom.table in rows
    }


def _is_plain_column(queries: Sequence[ConjunctiveQuery], place: int) -> bool:
    """Whether IN compares this column of each head just as their union does."""
    columns = [column_behind(query, query.head[place]) for query in queries]
    domains = {own.domain if own and compares_plainly(own) else None for own in columns}
    return len(domains) == 1 and None not in domains


def _may_be_among(query: ConjunctiveQuery, column: exp.Expr, others: exp.Query) -> exp.Expr:
    """A condition that holds wherever a column equals one of `others`, NULL or not."""
    column = sql.bare(column)
    is_among = sql.within([column], others)
    if query.is_never_null(column.text("table"), column.name):
        return is_among
    return sql.any_of([sql.is_null(column), is_among])


def _with_head(joiner: Joiner, aliases: Sequence[str]) -> Join:
    read = {column.table for value in joiner.query.head for column in value.find_all(exp.Column)}
    return joiner.along_equalities(keep={*aliases, *read})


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
