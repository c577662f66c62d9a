"""What the solvers of deletion problems share: their input, their answer and their errors."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import field, replace

import numpy as np

from ..base.arrays import PROTECTED, BoolArray
from ..base.errors import NoPlanError, UnsupportedSQLError
from ..base.graphs import descendants
from ..base.immutable import immutable
from ..forms.matrix import HittingSet
from ..lineage.matrix.witnesses import Witnesses
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.view import ViewQuery
from ..snapshot.cascade import Cascade, fetch_cascade
from ..snapshot.inquiry import Inquiry
from ..snapshot.row_index import RowIndex
from ..solve.solution import Incumbent, Method, Objective
from ..sql.schema import RowIds

Flattened = tuple[ViewQuery, Sequence[ConjunctiveQuery]]


@immutable
class Requirements:
    """What `--keep`, `--spare`, `--minimize view` and `--at-least` ask of a plan.

    Attributes:
        keep: Views of which no row may be lost.
        counted: Rows of views of which the fewest are to be lost. None if only the cost counts.
        at_least: How many of the targeted rows must go, if not all.
    """

    keep: Sequence[Flattened]
    counted: Sequence[Flattened] | None
    at_least: int | None

    @property
    def queries(self) -> list[ConjunctiveQuery]:
        return [query for _, own in (*self.keep, *(self.counted or ())) for query in own]


@immutable
class Answer:
    """Rows to delete. With `--minimize view` or `--spare` the bound is on the `loss` of view rows.

    It is `confirmed` if the view's own SQL has shown already that the target goes with the rows.

    Attributes:
        kept: The copies of its rows that stay.
        indirect: Its rows that go only to move a threshold, a rank or a negation.
        moved: The aggregates that they may move.
        read: For each of several goals on gates, the rows that bear on it.
        digest: Of the lineage, for a plan of which some part might do as well.
        is_fragile: An expression of the view failed on the way. The digest is then of all rows.
        rivals: Under negation, thresholds and ranks, it gives other plans that cost the same.
    """

    rows: RowIds
    cost: int
    lower_bound: int
    optimal: bool
    method: Method
    loss: int | None = None
    confirmed: bool = False
    kept: RowIds = field(default_factory=dict)
    indirect: RowIds = field(default_factory=dict)
    moved: frozenset[str] = frozenset()
    read: Sequence[RowIds] = ()
    digest: int | None = None
    is_fragile: bool = False
    rivals: "Callable[[], Iterable[Answer]]" = tuple


@immutable
class Impossible:
    """No plan exists: in some witness, every row of a deletable atom is `undeletable`."""

    undeletable: RowIds


class NoWitness(Exception):
    """The target has no witness. The caller knows what that means to its user."""


def priced_cascade(inquiry: Inquiry, rows: RowIds) -> Cascade:
    """`rows` and their descendants, where a protected row protects its ancestors."""
    cascade = fetch_cascade(inquiry, rows)
    above = descendants(cascade.cost == PROTECTED, cascade.children, cascade.parents)
    return replace(cascade, cost=np.where(above, PROTECTED, cascade.cost))


def hitting_set(witnesses: Witnesses, cascade: Cascade) -> HittingSet:
    matrix = witnesses.numbered(cascade.index)
    return HittingSet(matrix, cascade.cost, cascade.parents, cascade.children)


def undeletable(cascade: Cascade) -> RowIds:
    return cascade.index.rows(np.flatnonzero(cascade.cost == PROTECTED))


def answer_of(
    index: RowIndex, incumbent: Incumbent, bound: Objective, *, counts_loss: bool
) -> Answer:
    assert incumbent.deleted is not None and incumbent.objective is not None
    loss, cost = incumbent.objective
    rows, optimal = index.rows(np.flatnonzero(incumbent.deleted)), bound == incumbent.objective
    if counts_loss:
        return Answer(rows, cost, bound[0], optimal, incumbent.method, loss)
    return Answer(rows, cost, bound[1], optimal, incumbent.method)


def too_few_removable(at_least: int, removable: BoolArray) -> NoPlanError:
    return NoPlanError(
        f"No plan exists: --at-least is {at_least}, but only {int(removable.sum()):,} of "
        f"the targeted rows ({len(removable):,} in all) can be removed."
    )


def cannot_keep(views: Iterable[ViewQuery]) -> NoPlanError:
    names = " or of ".join(view.title for view in views)
    return NoPlanError(
        f"No plan exists: every deletion that would do also removes a row of {names}."
    )


def not_confirmed(what: str) -> UnsupportedSQLError:
    return UnsupportedSQLError(
        f"The database does not confirm the {what}, so none is given. This happens if the view is "
        "not deterministic; otherwise it is a bug."
    )
