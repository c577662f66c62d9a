"""Tactics on Horn clauses, for a view whose recursion reads rows that may be deleted."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import NOTHING, PROTECTED
from ..base.errors import NoPlanError
from ..forms.horn import HornFormula
from ..lineage.horn.derivations import Derivations
from ..lineage.horn.grounding import Grounding, table_atoms
from ..lineage.matrix.obstacles import protected_witness
from ..query.flatten.blocks import Block
from ..query.flatten.conjunctive import ConjunctiveQuery, conjunctive_query
from ..snapshot.copies import first_copies
from ..snapshot.inquiry import Inquiry
from ..snapshot.row_index import RowIndex, gathered
from ..solve.horn import (
    HornProblem,
    cheapest_deletion,
    cost_of_each_goal,
    least_damage,
    uncuttable_witness,
)
from ..sql.schema import Table
from .answer import (
    Answer,
    NoWitness,
    Requirements,
    answer_of,
    cannot_keep,
    priced_cascade,
    too_few_removable,
)
from .problem import DeletionProblem
from .robustness import RobustnessProblem, RowCosts
from .strategy import deletable_atoms


def by_clauses(asked: DeletionProblem) -> Answer:
    inquiry, queries = asked.inquiry, asked.queries or ()
    if asked.requirements:
        return _with_side_effects(inquiry, queries, asked.requirements)
    with inquiry.reading("following the recursion"):
        problem, index = priced_formula(inquiry, queries)
    with inquiry.solving():
        found = cheapest_deletion(problem, inquiry.budget)
    if found is None:
        raise _no_plan(inquiry, queries)
    if not len(found.rows):
        raise NoWitness
    rows = index.rows(found.rows)
    answer = Answer(rows, found.cost, found.lower_bound, found.optimal, found.method)
    return _with_whole_copies(inquiry, answer, problem, index)


def priced_formula(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery]
) -> tuple[HornProblem, RowIndex]:
    return _priced(inquiry, _of_deletable_rows(inquiry).of_any(_blocks(queries)))


def cost_of_each_row(asked: RobustnessProblem) -> RowCosts:
    inquiry, queries = asked.inquiry, asked.queries or ()
    with inquiry.reading("following the recursion"):
        found = _of_deletable_rows(inquiry).of_each(_blocks(queries), len(inquiry.view.identity))
        problem, _ = _priced(inquiry, found)
    with inquiry.solving():
        return asked.costs(*cost_of_each_goal(problem, inquiry.budget))


def derivations_through(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], tables: Collection[Table | None]
) -> Derivations:
    """The derivations of any row of `queries`, with the rows of these `tables`."""

    def rows_of(rule: Block) -> list[str]:
        return [atom.alias for atom in rule.atoms if atom.table and atom.table in tables]

    constant = inquiry.tables.difference(tables)
    grounding = Grounding(inquiry.backend, constant, rows_of, inquiry.max_witnesses)
    return _pruned(inquiry, grounding.of_any(_blocks(queries)))


def _with_side_effects(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], wanted: Requirements
) -> Answer:
    identity = len(inquiry.view.identity)
    with inquiry.reading("following the recursion"):
        grounding = _of_deletable_rows(inquiry)
        targets = grounding.of_each(_blocks(queries), identity if wanted.at_least else 0)
        problem, index = _priced(inquiry, targets)
        if not len(problem.formula):
            raise NoWitness
        kept, counted = (
            [_at_stake(inquiry, own, len(view.identity), index) for view, own in views if own]
            for views in (wanted.keep, wanted.counted or ())
        )

    with inquiry.solving():
        best = least_damage(problem, kept, counted, wanted.at_least, inquiry.budget)
    if best.bound is not None and best.objective is None:
        raise inquiry.budget.out_of_time()
    if best.bound is not None:
        answer = answer_of(index, best, best.bound, counts_loss=wanted.counted is not None)
        return _with_whole_copies(inquiry, answer, problem, index)
    removable = problem.formula.lost(problem.cost != PROTECTED)
    if wanted.at_least and removable.sum() < wanted.at_least:
        raise too_few_removable(wanted.at_least, removable)
    if wanted.at_least or removable.all():
        raise cannot_keep(view for view, _ in wanted.keep)
    raise _no_plan(inquiry, queries)


def _with_whole_copies(
    inquiry: Inquiry, answer: Answer, problem: HornProblem, index: RowIndex
) -> Answer:
    """A search that was cut short may hold only some of a row's copies, which breaks nothing.

    No statement can delete just those, so they are dropped.
    """
    if answer.optimal:
        return answer
    whole = []
    with inquiry.finishing("looking for identical rows"):
        for table, ids in answer.rows.items():
            every = index.ids[table]
            first, is_planned = first_copies(inquiry.backend, table, every), np.isin(every, ids)
            whole.append((table, every[~np.isin(first, first[~is_planned])]))
    rows = gathered(whole)
    return replace(answer, rows=rows, cost=int(problem.cost[index.all_numbers(rows)].sum()))


def _at_stake(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], identity: int, index: RowIndex
) -> HornFormula:
    """The rows of another view, by those of their source rows that a plan might delete."""

    def rows_of(rule: Block) -> list[str]:
        return [atom.alias for atom in rule.atoms if atom.table in index.ids]

    found = Grounding.within(inquiry, rows_of).of_each(_blocks(queries), identity)
    inquiry.work.arcs += len(found.formula)
    return found.numbered(index, has_all=False)


def _no_plan(inquiry: Inquiry, queries: Sequence[ConjunctiveQuery]) -> NoPlanError:
    """Fetches the protected tables' rows too, to show the whole witness."""
    with inquiry.finishing("looking for a protected witness"):
        found = Grounding.within(inquiry, table_atoms).of_any(_blocks(queries))
        problem, index = _priced(inquiry, found)
        witness = index.rows(np.array(uncuttable_witness(problem) or NOTHING, dtype=np.int64))
        rows = [(table, row) for table, ids in witness.items() for row in ids.tolist()]
        return protected_witness(inquiry, _blocks(queries), rows)


def _of_deletable_rows(inquiry: Inquiry) -> Grounding:
    backend = inquiry.backend
    return Grounding.within(
        inquiry, lambda rule: deletable_atoms(inquiry, conjunctive_query(rule, backend))
    )


def _pruned(inquiry: Inquiry, found: Derivations) -> Derivations:
    inquiry.work.arcs += len(found.formula)
    return found.pruned()


def _priced(inquiry: Inquiry, found: Derivations) -> tuple[HornProblem, RowIndex]:
    found = _pruned(inquiry, found)
    rows = priced_cascade(inquiry, found.rows())
    formula = found.numbered(rows.index)
    return HornProblem(formula, rows.cost, rows.parents, rows.children), rows.index


def _blocks(queries: Sequence[ConjunctiveQuery]) -> list[Block]:
    return [query.branch for query in queries]
