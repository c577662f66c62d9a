"""The cheapest source rows on which a view still shows some rows."""

from contextlib import suppress
from functools import cache, partial

import numpy as np

from ..base.arrays import BoolArray, marked
from ..base.choices import Solver
from ..base.errors import InputError, LimitError, UnsupportedSQLError
from ..base.immutable import immutable
from ..base.sizes import SIZES
from ..inputs.tuples import ANY
from ..lineage.exactness import NotConjunctive, ViewRows, exact_queries
from ..lineage.horn.derivations import Derivations
from ..lineage.horn.elimination import Elimination, can_eliminate
from ..lineage.horn.grounding import Grounding, table_atoms
from ..lineage.horn.recursion_limits import is_small
from ..lineage.presence import absent, check_each_present
from ..methods.answer import NoWitness, not_confirmed
from ..methods.gates.witness import ConfirmedRows, witness_on_gates
from ..plan.inserts import Inserts, write_inserts
from ..plan.script import tables_of
from ..plan.showing import Showing
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.target import Target
from ..query.view import ViewQuery
from ..results.witness import Witness
from ..snapshot.cascade import KeysAt
from ..snapshot.inquiry import Inquiry
from ..snapshot.needs import Needs, fetch_needs
from ..snapshot.rules import Rules
from ..solve.keeping import cheapest_derivations
from ..sql.schema import RowIds
from .notes import note_on_early_stop, notes_on


def witness(inquiry: Inquiry, target: Target, rules: Rules, solver: Solver) -> Witness:
    """The view must be bound with every table traced. `rules` say which foreign keys count."""
    view, keys_from = inquiry.view, cache(partial(rules.keys_from, inquiry.backend))
    if solver == "flow":
        raise InputError("--solver flow does not apply: a witness is no cut. Use --solver auto.")
    if view.reads_row_ids:
        raise UnsupportedSQLError(
            "The view reads the ids of rows, which an INSERT cannot keep. Read a key instead.",
            "the ids of rows",
        )
    question = _Question(inquiry, target, keys_from, Showing(view, target.conditions), solver)
    try:
        found = question.answer()
    except NoWitness:
        if target.is_given:
            with inquiry.finishing("looking for the target"):
                raise absent(view, target) from None
        return Witness(0, True, 0, "reduction", "", 0, (), inquiry.work, Inserts(()))

    needs, kept = found.needs, found.kept
    penalty = int(needs.penalty[kept.rows].sum())
    cost = int(needs.cost[kept.rows].sum()) - penalty
    # The database may take a rounded sum that the gates would not.
    bound = min(cost, max(kept.bound - penalty, 0))
    with inquiry.finishing("copying the rows"):
        is_parent = ~marked(found.read, len(needs.cost))
        inserts = write_inserts(inquiry.backend.writer, needs, kept.rows, is_parent)
        notes = [
            *note_on_early_stop(inquiry.budget, is_proven=cost == bound),
            *inquiry.prices.notes,
            *_notes_on_orphans(needs, kept.rows),
            *_notes_on_loading(view, inserts),
            *notes_on(inquiry, target),
        ]
    return Witness(
        inquiry.prices.amount(cost),
        cost == bound,
        inquiry.prices.amount(bound),
        kept.method,
        target.text,
        found.shown,
        tuple(notes),
        inquiry.work,
        inserts,
    )


def _notes_on_orphans(needs: Needs, kept: BoolArray) -> list[str]:
    counts = {key: int(kept[rows].sum()) for key, rows in needs.orphans.items()}
    return [
        f"{count:,} {'row breaks' if count == 1 else 'rows break'} {key} already. "
        "Load the statements with foreign keys off."
        for key, count in counts.items()
        if count
    ]


def _notes_on_loading(view: ViewQuery, inserts: Inserts) -> list[str]:
    notes = [
        f"Inserting into {table.name} fires the trigger {name}, whose effects are not counted."
        for table in tables_of(inserts.steps)
        for name in view.backend.triggers(table, "INSERT")
    ]
    names = ", ".join(table.name for table in view.materialized(opened=True))
    return [*notes, f"After the statements, refresh {names}."] if names else notes


@immutable
class _Question:
    inquiry: Inquiry
    target: Target
    keys_from: KeysAt
    showing: Showing
    solver: Solver

    def answer(self) -> ConfirmedRows:
        """Confirmed by the database. Raises `NoWitness` if no targeted row is there."""
        inquiry, view = self.inquiry, self.inquiry.view
        with inquiry.reading("reading the view"):
            check_each_present(view, self.target)
            queries = None
            with suppress(NotConjunctive):
                if not view.aggregated:
                    rows = ViewRows(view, self.target.conditions, by_row=True)
                    queries = exact_queries(rows, inquiry.max_witnesses)
        if queries is None:
            return witness_on_gates(inquiry, self.showing, self._needs, self.solver)
        return self._by_derivations(queries)

    def _needs(self, rows: RowIds) -> Needs:
        return fetch_needs(self.inquiry, rows, self.keys_from)

    def _by_derivations(self, queries: list[ConjunctiveQuery]) -> ConfirmedRows:
        inquiry, view = self.inquiry, self.inquiry.view
        is_recursive = any(query.is_recursive for query in queries)
        with inquiry.reading("fetching the lineage"):
            found = self._derivations(queries, is_recursive=is_recursive)
            inquiry.work.arcs += len(found.formula)
            if not len((found := found.pruned()).formula):
                raise NoWitness
            needs = self._needs(found.rows())
        formula = found.numbered(needs.index)
        kinds = np.arange(formula.size) if is_recursive else found.kinds
        with inquiry.solving():
            kept = cheapest_derivations(
                formula, kinds, needs, inquiry.budget, force_cpsat=self.solver == "cpsat"
            )
        rows, shown = needs.rows(kept.rows), len(formula.goals)
        with inquiry.finishing("confirming the rows"):
            is_vast = not is_small(view) if is_recursive else bool(found.first)
            if is_vast and view.is_monotone:  # then it shows no rows but those that it has now
                is_confirmed = self.showing.count(rows) == shown
            else:
                is_confirmed = not len(self.showing.missing(rows))
        if not is_confirmed:
            raise not_confirmed("witness")
        return ConfirmedRows(needs, kept, formula.without(~kept.rows).pruned().used_rows(), shown)

    def _derivations(self, queries: list[ConjunctiveQuery], *, is_recursive: bool) -> Derivations:
        """A few witnesses are listed. Many are factorised, unless that takes more room."""
        inquiry, most = self.inquiry, self.inquiry.max_witnesses
        identity, blocks = len(inquiry.view.identity), [query.branch for query in queries]

        def listed(limit: int) -> Derivations:
            return Grounding(inquiry.backend, (), table_atoms, limit).of_each(blocks, identity)

        if is_recursive:
            return listed(most)
        if all(map(can_eliminate, queries)):
            with suppress(LimitError):
                return listed(min(self._most_to_list(queries), most))
            with suppress(LimitError):
                return Elimination(inquiry.backend, (), table_atoms, most).of_queries(
                    queries, identity
                )
        try:
            return listed(most)
        except LimitError:
            raise inquiry.too_many("witnesses") from None

    def _most_to_list(self, queries: list[ConjunctiveQuery]) -> int:
        tuples = self.target.tuples
        if len(tuples) != 1 or any(value is ANY for value in tuples[0]):
            return SIZES.listed_for_many
        each = ([atom.table for atom in query.atoms if atom.table] for query in queries)
        may_share = any(len(set(own)) < len(own) or any(map(self.keys_from, own)) for own in each)
        return SIZES.listed_for_one if may_share else SIZES.listed_unshared
