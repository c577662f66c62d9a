"""How responsible rows are for a result: some given ones, or all in order."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from ..base.arrays import NOTHING, IntArray
from ..base.choices import Solver
from ..base.errors import InputError
from ..lineage.exactness import ViewRows, exact_queries
from ..lineage.presence import absent, check_each_present
from ..methods.answer import NoWitness
from ..methods.causal_lineage import CausalLineage
from ..methods.chooser import Chooser, choosing
from ..methods.responsibility import RESPONSIBILITY, CausalProblem, causal_groups
from ..plan.confirm import Goal
from ..plan.script import deletions_of
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.options import TableRows
from ..query.target import Target
from ..results.causes import Cause, Causes
from ..results.responsibility import Responsibility
from ..snapshot.copies import last_copies
from ..snapshot.display import source_columns, tested_columns
from ..snapshot.inquiry import Inquiry
from ..snapshot.joins import has_witness
from ..solve.responsibility import cheapest_contingency, rank_causes
from ..solve.responsibility.ranking import Ranking
from ..sql.schema import RowIds, Table
from .notes import notes_on


def responsibility(
    inquiry: Inquiry,
    target: Target,
    suspects: TableRows,
    text: str,
    solver: Solver,
) -> Responsibility:
    table = suspects.table
    backend, found, contingency, kept = inquiry.backend, None, RowIds(), RowIds()
    if not table.deletable:
        kind = "materialized view" if table.definition else "foreign table"
        raise InputError(f"--of names the {kind} {table.name}, from which no row can be deleted.")
    with inquiry.reading("fetching the lineage"):
        if not len(ids := suspects.ids(backend)):
            raise InputError(f"--of {text} matches no row of {table.name}.")
    with choosing(solver) as chooser:
        queries, lineages = _lineages(inquiry, target, table, chooser)
        for own in lineages:  # there is at most one
            if isinstance(own, CausalLineage):
                with inquiry.solving():
                    split = own.lineage.split_by(own.numbers(table, ids))
                    found = cheapest_contingency(split, inquiry.budget)
                contingency = own.rows(found.rows) if found else {}
            else:
                with inquiry.solving():
                    found = own.cheapest({table: np.sort(ids)}, inquiry.budget)
                if found:
                    contingency, kept = last_copies(
                        backend, own.rows.cascade.index.rows(found.rows)
                    )

    parts = [deletions_of(backend, t, ids, kept.get(t, NOTHING)) for t, ids in contingency.items()]
    return Responsibility(
        cost=inquiry.prices.amount(found.cost) if found else None,
        optimal=found.optimal if found else True,
        lower_bound=inquiry.prices.amount(found.lower_bound) if found else None,
        method=found.method if found else "reduction",
        of=text,
        target=target.text,
        notes=(
            *inquiry.prices.notes,
            *_protection_note(inquiry, table),
            *notes_on(inquiry, target),
        ),
        work=inquiry.work,
        load=lambda: [row for part in parts for row in part()],
        shown_columns=_shown_columns(inquiry, queries),
        route=chooser.route,
    )


def causes(
    inquiry: Inquiry, target: Target, solver: Solver, top: int | None, only_max: bool
) -> Causes:
    with choosing(solver) as chooser:
        queries, lineages = _lineages(inquiry, target, None, chooser)
        with inquiry.solving("ranking causes"):
            if lineages and not isinstance(gates := lineages[0], CausalLineage):
                runs = [*gates.rows.cascade.index.ids.items()]
                ranking = gates.ranking(inquiry.budget, top, only_max=only_max)
            else:
                runs, each = (
                    [r for own in lineages for r in own.runs],
                    [o.lineage for o in lineages],
                )
                ranking = rank_causes(each, inquiry.budget, top=top, only_max=only_max)
    if ranking.unranked and not len(ranking.rows):
        raise inquiry.budget.out_of_time()
    inquiry.work.rows_solved = ranking.solves
    notes = [*inquiry.prices.notes, *notes_on(inquiry, target)]
    if ranking.unranked:
        fewer = "" if top or only_max else ", or ask for --top or --max"
        notes.append(
            f"The time limit ran out with {ranking.unranked:,} rows not examined, which may "
            f"belong in this ranking. Raise --time-limit{fewer}."
        )
    load = _loader(inquiry, runs, ranking)
    count, shown = len(ranking.rows), _shown_columns(inquiry, queries)
    return Causes(
        count,
        ranking.unranked,
        target.text,
        tuple(notes),
        inquiry.work,
        load,
        shown,
        route=chooser.route,
    )


def _shown_columns(inquiry: Inquiry, queries: Sequence[ConjunctiveQuery]) -> dict[str, list[str]]:
    joins = [query.branch for query in queries]
    return {t.name: source_columns(t, tested_columns(joins, t)) for t in inquiry.view.tables}


def _lineages(
    inquiry: Inquiry, target: Target, suspect: Table | None, chooser: Chooser
) -> tuple[list[ConjunctiveQuery], list[Any]]:
    """The targeted rows if they flatten, and a lineage for each group that has suspects."""
    view, protected = inquiry.view, inquiry.rules.protected
    problem = CausalProblem(inquiry, None, Goal(view, target.conditions), suspect)
    try:
        with inquiry.reading("fetching the lineage"):
            check_each_present(view, target)
            with chooser.flattening():
                rows = ViewRows(view, target.conditions)
                problem = replace(problem, queries=exact_queries(rows, inquiry.max_witnesses))
            if problem.queries is None:
                return [], [chooser.answer(RESPONSIBILITY, problem)]
            asked, others = list[CausalProblem](), list[ConjunctiveQuery]()
            tables = {suspect} if suspect else view.tables - protected
            for group in causal_groups(problem.queries, problem.active):
                if any(tables & query.tables for query in group):
                    asked.append(replace(problem, queries=group))
                elif len(group) == 1:  # a union has witnesses, as its empty members were dropped
                    others += group
            if not (problem.queries and has_witness(inquiry.backend, others)):
                raise NoWitness
            return [*problem.queries], [chooser.answer(RESPONSIBILITY, own) for own in asked]
    except NoWitness:  # an empty view has no causes, but a target that is not there is an error
        if target.is_given:
            raise absent(view, target) from None
        return [], []


def _protection_note(inquiry: Inquiry, table: Table) -> list[str]:
    note = f"{table.name} is protected, so `causes` omits it. This is as if these rows could go."
    return [note] if table in inquiry.rules.protected else []


def _loader(
    inquiry: Inquiry, runs: Sequence[tuple[Table | None, IntArray]], ranking: Ranking
) -> Callable[[], list[Cause]]:
    """Copy the ranked rows out now, and make Python objects of them when asked."""
    ends = np.cumsum([0, *(len(ids) for _, ids in runs)])
    run = np.searchsorted(ends, ranking.rows, side="right") - 1
    captured = []
    for i, (table, ids) in enumerate(runs):
        if table and len(places := np.flatnonzero(run == i)):
            places = places[np.argsort(ranking.rows[places])]
            ranked_ids = ids[ranking.rows[places] - ends[i]]
            captured.append((places, inquiry.backend.writer.capture(table, ranked_ids)))
    amount: Callable[[int], int | Decimal] = inquiry.prices.amount

    def load() -> list[Cause]:
        ranked = {}
        for places, rows in captured:
            names = [column.name for column in rows.table.columns]
            for place, values in zip(places.tolist(), rows.values(), strict=True):
                cost, optimal = amount(int(ranking.cost[place])), bool(ranking.optimal[place])
                row = dict(zip(names, values, strict=True))
                ranked[place] = Cause(rows.table.name, row, cost, optimal)
        return [ranked[place] for place in range(len(ranked))]

    return load
