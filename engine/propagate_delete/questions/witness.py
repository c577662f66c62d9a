"""The cheapest source rows on which a view still shows some rows."""

from functools import cache, partial

from ..base.arrays import BoolArray, marked
from ..base.choices import Solver
from ..base.errors import UnsupportedSQLError
from ..lineage.presence import absent
from ..methods.answer import NoWitness
from ..methods.chooser import choosing
from ..methods.witness import cheapest_rows
from ..plan.inserts import Inserts, write_inserts
from ..plan.script import tables_of
from ..query.target import Target
from ..query.view import ViewQuery
from ..results.witness import Witness
from ..snapshot.inquiry import Inquiry
from ..snapshot.needs import Needs
from ..snapshot.rules import Rules
from .notes import note_on_early_stop, notes_on

_INDIRECT = (
    "On these rows a targeted row comes about in another way than it does now, as where a partner "
    "in an outer join is left out. --direct makes it of the rows that it is made of now."
)


def witness(
    inquiry: Inquiry, target: Target, rules: Rules, solver: Solver, *, direct: bool
) -> Witness:
    """The view must be bound with every table traced. `rules` say which foreign keys count."""
    view, keys_from = inquiry.view, cache(partial(rules.keys_from, inquiry.backend))
    if view.reads_row_ids:
        raise UnsupportedSQLError(
            "The view reads the ids of rows, which an INSERT cannot keep. Read a key instead.",
            "the ids of rows",
        )
    try:
        with choosing(solver) as chooser:
            found = cheapest_rows(inquiry, target, keys_from, chooser, direct=direct)
    except NoWitness:
        if target.is_given:
            with inquiry.finishing("looking for the target"):
                raise absent(view, target) from None
        return Witness(
            0, True, 0, "reduction", "", 0, (), inquiry.work, Inserts(()), route=chooser.route
        )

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
            *[_INDIRECT] * found.is_indirect,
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
        route=chooser.route,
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
