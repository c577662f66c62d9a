"""Looks for one row that is in every witness, without flattening the view."""

from collections.abc import Mapping, Sequence

from sqlglot import exp

from .. import sql
from ..query.normal_form import BARRIER, fact, table_of, with_args
from ..query.view import VIEW
from ..schema import Table
from .exactness import ViewRows

# With more witnesses than this, the network is no slower than looking at them all.
_MOST_WITNESSES = 1000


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


def shared_rows(rows: ViewRows, tables: Mapping[str, Table]) -> dict[str, int]:
    """For these atoms, the id of the row that is in every witness, if there is one.

    Nothing if the view's own SQL finds many witnesses.
    """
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
    witnesses = backend.rows(
        sql.select(
            sql.columns(VIEW, "id", len(tables)),
            [sql.derived(with_ids, VIEW)],
            rows.conditions,
            limit=_MOST_WITNESSES + 1,
        )
    )
    columns = zip(tables, zip(*witnesses, strict=True), strict=False)
    is_few = len(witnesses) <= _MOST_WITNESSES
    return {alias: int(ids[0]) for alias, ids in columns if is_few and len(set(ids)) == 1}
