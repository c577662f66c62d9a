"""Looks for one row that is in every witness, without flattening the view."""

from collections.abc import Sequence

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


def shared_row(rows: ViewRows, table: Table, alias: str) -> int | None:
    """The id of the atom's row, if the view's own SQL finds few witnesses and that row in each."""
    backend, query = rows.view.backend, rows.view.query

    def scanned(clause: exp.Expr) -> exp.Expr:
        is_ours = table_of(clause.this) and clause.this.alias == alias
        return with_args(clause, this=backend.scan(table, alias)) if is_ours else clause

    row_id = exp.Alias(this=backend.row_id(table, alias), alias=sql.name("id"))
    with_id = with_args(
        query,
        expressions=[*query.expressions, row_id],
        distinct=None,
        from_=scanned(query.args["from_"]),
        joins=[*map(scanned, query.args["joins"])],
    )
    ids = sql.select(
        {"id": sql.column(VIEW, "id")},
        [sql.derived(with_id, VIEW)],
        rows.conditions,
        limit=_MOST_WITNESSES + 1,
    )
    found = sql.column("found", "id")
    measures = [exp.Min(this=found), exp.Max(this=found), sql.count()]
    [(first, last, count)] = backend.rows(sql.select(measures, [sql.derived(ids, "found")]))
    return int(first) if first == last and 0 < count <= _MOST_WITNESSES else None
