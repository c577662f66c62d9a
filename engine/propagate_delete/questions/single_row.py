"""The usual case when a target holds a key: all its witnesses share one row."""

from collections.abc import Sequence

import numpy as np
from sqlglot import exp

from .. import sql
from ..lineage.inquiry import Inquiry
from ..plan.confirm import Goal, may_explode
from ..query.conjunctive import ConjunctiveQuery
from ..query.normal_form import BARRIER, TYPED, fact, table_of, with_args
from ..query.view import VIEW
from ..schema import Table
from ..theory.triads import find_triad
from .answer import Answer
from .strategy import deletable_atoms, graph_of

# With more witnesses than this, the network is no slower than looking at them all.
_MOST_WITNESSES = 1000
# On larger tables, running the view a second time would take a third of the whole plan.
_ROWS_TO_CONFIRM_IN_PASSING = 100_000


def by_single_row(inquiry: Inquiry, goal: Goal, query: ConjunctiveQuery) -> Answer | None:
    """The plan, if the atom that the target says most about is a layer of one cheapest arc.

    No cut costs less than the cheapest row, so the network need not be built. The view's own SQL
    finds the row in every witness, which also confirms that the target goes with it.
    """
    deletable = deletable_atoms(inquiry, query)
    tables = {a.alias: a.table for a in query.atoms if a.table and a.alias in deletable}
    targeted = {v for v, constant in query.constants.items() if fact(constant, TYPED)}
    bound = [
        alias for (alias, _), v in query.variable_of.items() if v in targeted and alias in tables
    ]
    if not bound or not _is_plain_join(goal.view.query) or may_explode([query]):
        return None
    alias = max(bound, key=bound.count)
    is_network = len(set(tables.values())) == len(tables) and not find_triad(
        graph_of(query, tables)
    )
    if not is_network or inquiry.cascading(table := tables[alias]):
        return None

    with inquiry.reading("looking for a single row"):
        [(first, last, count)] = inquiry.backend.rows(_shared_row(goal, table, alias))
        if first != last or not 0 < count <= _MOST_WITNESSES:
            return None
        ids = np.array([first], dtype=np.int64)
        [cost] = inquiry.prices.of(table, ids).tolist()
    if cost != min(map(inquiry.prices.least, tables.values())):
        return None
    inquiry.work.arcs += 1
    is_large = sum(table.size for table in goal.view.tables) >= _ROWS_TO_CONFIRM_IN_PASSING
    return Answer({table: ids}, cost, cost, True, "flow", confirmed=is_large)


def _is_plain_join(query: exp.Query) -> bool:
    """One SELECT of inner joins on tables, with no grouping and no subquery."""
    joins: Sequence[exp.Join] = query.args.get("joins") or []
    is_inner = joins and not any(join.side or join.kind for join in joins)
    return (
        bool(is_inner)
        and not query.args.get("group")
        and not fact(query, BARRIER)
        and len([*query.find_all(exp.Query)]) == 1
    )


def _shared_row(goal: Goal, table: Table, alias: str) -> exp.Query:
    """The least and greatest id of the atom's row among the first witnesses, and their number."""
    backend, query = goal.view.backend, goal.view.query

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
        goal.conditions,
        limit=_MOST_WITNESSES + 1,
    )
    found = sql.column("found", "id")
    return sql.select(
        [exp.Min(this=found), exp.Max(this=found), sql.count()], [sql.derived(ids, "found")]
    )
