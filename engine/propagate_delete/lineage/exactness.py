"""Flattens a question to conjunctive queries, unless a deletion could create or change its rows."""

from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp

from .. import sql
from ..base.immutable import immutable
from ..query.flatten.blocks import Atom, Block, of_atom, where
from ..query.flatten.branches import TooManyBranches, non_monotone_parts, relaxed
from ..query.flatten.conjunctive import ConjunctiveQuery, conjunctive_query
from ..query.flatten.decompose import Correlated
from ..query.normal_form import frozen, tables_in
from ..query.view import VIEW, ViewQuery
from ..snapshot.joins import has_witness
from .horn.recursion_limits import affordable


class NotConjunctive(Exception):
    """No witnesses decide the question, so it needs a circuit. `construct` is to blame."""

    def __init__(self, construct: str, reason: str = "") -> None:
        self.construct = construct
        self.reason = reason or f"deleting rows can create or change rows through {construct}"


@immutable
class ViewRows:
    """The rows of `view` that meet `conditions`.

    Attributes:
        by_row: The question is about each row now in the view, rather than about whether any is
            left. The heads are then the view's identity, followed by the columns in `also`.
    """

    view: ViewQuery
    conditions: Sequence[exp.Expr] = ()
    by_row: bool = False
    also: Sequence[exp.Expr] = ()

    @property
    def others(self) -> "ViewRows":
        """Each row of the view that does not meet the conditions."""
        return ViewRows(self.view, [sql.unless(sql.all_of(self.conditions))], by_row=True)


def exact_queries(rows: ViewRows, limit: int) -> list[ConjunctiveQuery]:
    """Conjunctive queries whose witnesses decide whether `rows` remain, in this snapshot.

    Args:
        limit: The most rows that a recursion among their atoms may have.

    Raises:
        NotConjunctive: There are none.
    """
    return all_exact([rows], limit)[0]


def all_exact(wanted: Sequence[ViewRows], limit: int) -> list[list[ConjunctiveQuery]]:
    """`exact_queries` for each."""
    flattened, view = list(map(_exact_branches, wanted)), wanted[0].view
    unions = [
        [conjunctive_query(affordable(rows.view, b, limit), view.backend) for b in branches]
        for rows, branches in zip(wanted, flattened, strict=True)
    ]
    return [
        [q for q in union if len(union) == 1 or q.is_recursive or has_witness(view.backend, [q])]
        for union in unions
    ]


def _exact_branches(rows: ViewRows) -> list[Block]:
    view, branches = rows.view, []
    if view.reads_row_ids:
        raise NotConjunctive("the ids of rows")
    try:
        found = view.flattened(rows.conditions, [*view.identity, *rows.also] if rows.by_row else [])
    except Correlated as error:
        raise NotConjunctive(error.construct) from None
    except TooManyBranches:
        raise NotConjunctive("its many unions, outer joins and ORs") from None
    for branch in found:
        missing = non_monotone_parts(branch, view.protected)
        if not missing:
            branches.append(branch)
        elif _only_grows(view, branch, rows.by_row):
            branches.append(_as_it_stands(branch))
        elif _has_witness(view, relaxed(branch, view.protected)):
            raise NotConjunctive(missing[0].construct)
    return branches


def _has_witness(view: ViewQuery, branch: Block) -> bool:
    return has_witness(view.backend, [conjunctive_query(branch, view.backend)])


def _only_grows(view: ViewQuery, branch: Block, by_row: bool) -> bool:
    """Whether `branch` pads an outer join, and no deletion would pad one more row that matters."""
    growing = [c for c in branch.conditions if c.grows and not tables_in(c.test) <= view.protected]
    rest = replace(branch, conditions=tuple(c for c in branch.conditions if c not in growing))
    if non_monotone_parts(rest, view.protected):
        return False
    matched = rest + where(sql.negated(sql.all_of(condition.test for condition in growing)))
    if by_row:
        present = Atom(VIEW, view.name, view.backend.describe(view.query), query=view.query)
        pairs = zip(view.identity, branch.head, strict=False)
        matched += of_atom(present) + where(*(sql.equal(*pair, nulls_match=True) for pair in pairs))
    return not _has_witness(view, matched)


def _as_it_stands(branch: Block) -> Block:
    return replace(
        branch, conditions=tuple(replace(c, test=frozen(c.test)) for c in branch.conditions)
    )
