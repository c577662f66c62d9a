"""What the solvers of deletion problems share: their input, their answer and their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import PROTECTED, HittingSet
from ..errors import NoPlanError, OutOfTimeError
from ..graphs import descendants
from ..lineage.cascade import Cascade, fetch_cascade
from ..lineage.display import shown_row
from ..lineage.inquiry import Inquiry
from ..lineage.joins import Joiner
from ..lineage.witnesses import Witnesses
from ..query.conjunctive import ConjunctiveQuery
from ..query.view import ViewQuery
from ..schema import RowIds
from ..solve.solution import Method
from ..theory.shape import independent_parts

Flattened = tuple[ViewQuery, Sequence[ConjunctiveQuery]]


@dataclass(frozen=True)
class Requirements:
    """What `--keep`, `--minimize view` and `--at-least` ask of a plan.

    Attributes:
        keep: Views of which no row may be lost.
        others: With `--minimize view`, the queries for the view's rows that are not targeted.
        at_least: How many of the targeted rows must go, if not all.
    """

    keep: Sequence[Flattened]
    others: Sequence[ConjunctiveQuery] | None
    at_least: int | None


@dataclass(frozen=True)
class Answer:
    """Rows to delete. With `--minimize view` the bound is on the `loss` of other view rows.

    It is `confirmed` if the view's own SQL has shown already that the target goes with the rows.
    """

    rows: RowIds
    cost: int
    lower_bound: int
    optimal: bool
    method: Method
    loss: int | None = None
    confirmed: bool = False


@dataclass(frozen=True)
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


def no_plan(
    inquiry: Inquiry, queries: Sequence[tuple[ConjunctiveQuery, Sequence[str]]], stuck: RowIds
) -> NoPlanError:
    """The error that shows a witness whose deletable atoms all have `stuck` rows."""
    try:
        with inquiry.reading("looking for a protected witness"):
            shown = next(filter(None, (_witness(inquiry, *query, stuck) for query in queries)), [])
    except OutOfTimeError:
        return NoPlanError("No plan exists: every row of some witness is protected.")
    if not shown:
        return NoPlanError("No plan exists: the view has this row whatever its tables hold.")
    keys = any(inquiry.backend.references_to(table) for table in inquiry.view.tables)
    how = (
        "protected, or held by a foreign key"
        if keys and inquiry.rules.foreign_keys != "ignore"
        else "protected"
    )
    return NoPlanError(
        f"No plan exists: every row of the witness {', '.join(dict.fromkeys(shown))} is {how}. "
        "Protect less."
    )


def _witness(
    inquiry: Inquiry, query: ConjunctiveQuery, deletable: Sequence[str], stuck: RowIds
) -> list[str]:
    backend, shown = inquiry.backend, []
    for part in independent_parts(query):
        tables = {atom.alias: atom.table for atom in part.atoms if atom.table}
        for alias in tables.keys() & deletable:
            ids = stuck.get(tables[alias], np.empty(0, dtype=np.int64))
            part = part.selecting(alias, backend.among(backend.row_id(tables[alias], alias), ids))
        joiner = Joiner(backend, part)
        lines = backend.rows(
            joiner.whole(keep=tables).select([*map(joiner.row_id, tables)], limit=1)
        )
        if not lines:
            return []
        shown += [
            shown_row(backend, table, i)
            for table, i in zip(tables.values(), lines[0], strict=False)
        ]
    return shown
