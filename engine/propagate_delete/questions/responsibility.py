"""How responsible rows are for a result: some given ones, or all in order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal

import numpy as np

from ..base import limits
from ..base.arrays import NOTHING, IntArray
from ..base.errors import InputError
from ..lineage.exactness import NotConjunctive, ViewRows, exact_queries
from ..lineage.presence import absent, check_each_present
from ..methods.answer import NoWitness
from ..methods.causal_lineage import CausalLineage, causal_groups, fetch_causal_lineage
from ..methods.gates.responsibility import Contingencies
from ..methods.horn import flow_only_if_exact
from ..methods.strategy import Solver, require_flow
from ..plan.confirm import Goal
from ..plan.script import deletions_of
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.options import TableRows
from ..query.target import Target
from ..query.view import ViewQuery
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
    backend, found, lineage = inquiry.backend, None, None
    queries: list[ConjunctiveQuery] = []
    on_gates, contingency, kept = None, RowIds(), RowIds()
    if not table.deletable:
        kind = "materialized view" if table.definition else "foreign table"
        raise InputError(f"--of names the {kind} {table.name}, from which no row can be deleted.")
    with _lineage_of(inquiry, target):
        ids = suspects.ids(backend)
        if not len(ids):
            raise InputError(f"--of {text} matches no row of {table.name}.")
        try:
            queries = _queries(inquiry, target)
            _check_may_change(inquiry.view, target, table)
        except NotConjunctive as obstacle:
            on_gates = _on_gates(inquiry, target, solver, obstacle, table)
        else:
            groups = causal_groups(
                queries, {*(inquiry.view.tables - inquiry.rules.protected), table}
            )
            own = next((g for g in groups if any(table in q.tables for q in g)), None)
            _require_witnesses(inquiry, [group for group in groups if group is not own])
            lineage = own and fetch_causal_lineage(inquiry, own, solver, table)
    if lineage:
        with inquiry.solving(), flow_only_if_exact(solver):
            split = lineage.lineage.split_by(lineage.numbers(table, ids))
            found = cheapest_contingency(split, inquiry.budget)
        contingency = lineage.rows(found.rows) if found else {}
    elif on_gates:
        with inquiry.solving():
            found = on_gates.cheapest({table: np.sort(ids)}, inquiry.budget)
        if found:
            contingency, kept = last_copies(backend, on_gates.rows.cascade.index.rows(found.rows))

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
    )


def causes(
    inquiry: Inquiry, target: Target, solver: Solver, top: int | None, only_max: bool
) -> Causes:
    deletable = inquiry.view.tables - inquiry.rules.protected
    lineages: list[CausalLineage] = []
    queries: list[ConjunctiveQuery] = []
    on_gates = None
    with _lineage_of(inquiry, target):
        try:
            queries = _queries(inquiry, target)
        except NotConjunctive as obstacle:
            on_gates = _on_gates(inquiry, target, solver, obstacle, None)
        else:
            groups = causal_groups(queries, deletable)
            active = [g for g in groups if any(deletable & q.tables for q in g)]
            constant = [group for group in groups if not any(group is g for g in active)]
            _require_witnesses(inquiry, constant)
            lineages = [fetch_causal_lineage(inquiry, group, solver, None) for group in active]
    runs = [run for own in lineages for run in own.runs]
    with inquiry.solving("ranking causes"), flow_only_if_exact(solver):
        if on_gates:
            runs = [*on_gates.rows.cascade.index.ids.items()]
            ranking = on_gates.ranking(inquiry.budget, top, only_max=only_max)
        else:
            ranking = rank_causes(
                [own.lineage for own in lineages], inquiry.budget, top=top, only_max=only_max
            )
    if ranking.unranked and not len(ranking.rows):
        raise inquiry.budget.out_of_time()
    inquiry.work.rows_solved = ranking.solves
    notes = [*inquiry.prices.notes, *notes_on(inquiry, target)]
    if ranking.unranked:
        notes.append(
            f"The time limit ran out with {ranking.unranked:,} rows not examined, which may "
            "belong in this ranking. Raise --time-limit, or ask for --top or --max."
        )
    load = _loader(inquiry, runs, ranking)
    count, shown = len(ranking.rows), _shown_columns(inquiry, queries)
    return Causes(count, ranking.unranked, target.text, tuple(notes), inquiry.work, load, shown)


def _shown_columns(inquiry: Inquiry, queries: Sequence[ConjunctiveQuery]) -> dict[str, list[str]]:
    joins = [query.branch for query in queries]
    return {t.name: source_columns(t, tested_columns(joins, t)) for t in inquiry.view.tables}


@contextmanager
def _lineage_of(inquiry: Inquiry, target: Target) -> Iterator[None]:
    """An empty view has no causes, but a target that is not there is an error."""
    try:
        with inquiry.reading("fetching the lineage"):
            yield
    except NoWitness:
        if target.is_given:
            raise absent(inquiry.view, target) from None


def _queries(inquiry: Inquiry, target: Target) -> list[ConjunctiveQuery]:
    check_each_present(inquiry.view, target)
    queries = exact_queries(ViewRows(inquiry.view, target.conditions), inquiry.max_witnesses)
    if not queries:
        raise NoWitness
    return queries


def _on_gates(
    inquiry: Inquiry,
    target: Target,
    solver: Solver,
    obstacle: NotConjunctive,
    suspect: Table | None,
) -> Contingencies:
    require_flow(solver, obstacle.reason)
    return Contingencies(inquiry, Goal(inquiry.view, target.conditions), solver, suspect)


def _require_witnesses(inquiry: Inquiry, groups: Sequence[Sequence[ConjunctiveQuery]]) -> None:
    """Raise `NoWitness` if a group is empty. A union is not: its empty members were dropped."""
    if not has_witness(inquiry.backend, [group[0] for group in groups if len(group) == 1]):
        raise NoWitness


def _protection_note(inquiry: Inquiry, table: Table) -> list[str]:
    note = f"{table.name} is protected, so `causes` omits it. This is as if these rows could go."
    return [note] if table in inquiry.rules.protected else []


def _check_may_change(view: ViewQuery, target: Target, table: Table) -> None:
    """Some views are conjunctive only while a protected table stays as it is."""
    if table in view.protected:
        exact_queries(
            ViewRows(replace(view, protected=view.protected - {table}), target.conditions),
            limits.WITNESSES,
        )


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
