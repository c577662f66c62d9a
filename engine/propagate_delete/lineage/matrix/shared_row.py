"""Looks for rows that are in every witness."""

from collections.abc import Mapping, Sequence

from sqlglot import exp

from ... import sql
from ...base.sizes import SIZES
from ...query.flatten.conjunctive import ConjunctiveQuery
from ...query.normal_form import BARRIER, fact, table_of, with_args
from ...query.view import VIEW
from ...snapshot.joins import Joiner
from ...sql.schema import Table
from ..exactness import ViewRows


def is_plain_join(query: exp.Query) -> bool:
    """One SELECT of inner joins on tables, with no grouping and no subquery."""
    joins: Sequence[exp.Join] = query.args.get("joins") or []
    is_inner = joins and not any(join.side or join.kind for join in joins)
    return (
        bool(is_inner)
        and not query.args.get("group")
        and not fact(query, BARRIER)
        and len([*query.find_all(exp.Query)]) == 1
    )


def shared_rows(
    rows: ViewRows, query: ConjunctiveQuery, tables: Mapping[str, Table], *, is_plain: bool
) -> dict[str, int]:
    """For these atoms of `query`, the id of the row that is in every witness, if there is one.

    Nothing if there are many witnesses. If the view `is_plain`, its own SQL finds them.
    """
    backend = rows.view.backend
    if is_plain:
        select = _by_own_sql(rows, tables)
    else:
        joiner = Joiner(backend, query)
        select = joiner.whole(keep=tables).select([*map(joiner.row_id, tables)])
    witnesses = backend.rows(select.limit(SIZES.single_row_witnesses + 1, copy=False))
    columns = zip(tables, zip(*witnesses, strict=True), strict=False)
    is_few = len(witnesses) <= SIZES.single_row_witnesses
    return {alias: int(ids[0]) for alias, ids in columns if is_few and len(set(ids)) == 1}


def _by_own_sql(rows: ViewRows, tables: Mapping[str, Table]) -> exp.Select:
    backend, query = rows.view.backend, rows.view.query

    def scanned(clause: exp.Expr) -> exp.Expr:
        alias = clause.this.alias
        is_ours = table_of(clause.this) and alias in tables
        return with_args(clause, this=backend.scan(tables[alias], alias)) if is_ours else clause

    row_ids = sql.numbered("id", (backend.row_id(table, alias) for alias, table in tables.items()))
    with_ids = with_args(
        query,
        expressions=[*query.expressions, *sql.select(row_ids).expressions],
        distinct=None,
        from_=scanned(query.args["from_"]),
        joins=[*map(scanned, query.args["joins"])],
    )
    ids = sql.columns(VIEW, "id", len(tables))
    return sql.select(ids, [sql.derived(with_ids, VIEW)], rows.conditions)
