"""Says why no plan exists: a witness of which no row can go, and what holds each."""

from collections.abc import Iterator, Sequence

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import NOTHING, PROTECTED
from ...base.errors import NoPlanError, OutOfTimeError
from ...query.flatten.blocks import Block
from ...query.flatten.conjunctive import ConjunctiveQuery
from ...query.normal_form import tables_in
from ...query.options import ROW
from ...query.view import ViewQuery
from ...snapshot.cascade import fetch_cascade, references
from ...snapshot.display import MOST_COLUMNS, read_columns, shown_row, tested_columns
from ...snapshot.inquiry import Inquiry
from ...snapshot.joins import Joiner
from ...sql.schema import RowIds, Table
from ...theory.shape import independent_parts
from .witnesses import Listed

_Row = tuple[Table, int]

# A witness of a recursion can be a path of any length.
_MOST_ROWS = 20


def no_plan(inquiry: Inquiry, listed: Sequence[Listed], stuck: RowIds) -> NoPlanError:
    """The error that shows a witness whose deletable atoms all have `stuck` rows."""
    try:
        with inquiry.reading("looking for a protected witness"):
            for query, deletable in listed:
                if witness := stuck_witness(inquiry, query, deletable, stuck):
                    return protected_witness(inquiry, [query.branch], witness)
    except OutOfTimeError:
        return NoPlanError("No plan exists: every row of some witness is protected.")
    return protected_witness(inquiry, [query.branch for query, _ in listed], [])


def protected_witness(
    inquiry: Inquiry, joins: Sequence[Block], rows: Sequence[_Row]
) -> NoPlanError:
    """The error for a witness of these `joins` of whose `rows` none can be deleted."""
    names = ", ".join(view.name for view in inquiry.view.materialized(opened=False))
    beneath = (tables_in(atom.query) for block in joins for atom in block.atoms if atom.query)
    if rows:
        message = _explained(inquiry, joins, rows)
    elif any(tables and tables <= inquiry.rules.protected for tables in beneath):
        message = "No plan exists: the view has this row from protected tables alone. Protect less."
        message += " --only protects the tables that it leaves out." * bool(inquiry.rules.excluded)
    elif names:
        message = "No plan exists: the view has this row whatever is deleted from its own tables."
    else:
        message = "No plan exists: the view has this row whatever its tables hold."
    message += "" if rows else advice_on_totals(inquiry.view)
    if names:
        message += (
            f" No plan deletes from the tables behind a materialized view ({names}). To do that, "
            "ask about the materialized view itself."
        )
    return NoPlanError(message)


def advice_on_totals(view: ViewQuery) -> str:
    """A sentence to follow "No plan exists" for a row that stays, but whose values can change."""
    if not view.aggregated:
        return ""
    return " A total stays even when its rows go. To say what it is to show, give plan --until."


def stuck_witness(
    inquiry: Inquiry, query: ConjunctiveQuery, deletable: Sequence[str], stuck: RowIds
) -> list[_Row]:
    """The rows of one witness in which the `deletable` atoms have only `stuck` rows."""
    backend, rows = inquiry.backend, list[_Row]()
    for part in independent_parts(query):
        tables = {atom.alias: atom.table for atom in part.atoms if atom.table}
        for alias in tables.keys() & deletable:
            ids = stuck.get(tables[alias], NOTHING)
            part = part.selecting(alias, backend.among(backend.row_id(tables[alias], alias), ids))
        joiner = Joiner(backend, part)
        found = backend.rows(
            joiner.whole(keep=tables).select([*map(joiner.row_id, tables)], limit=1)
        )
        if not found:
            return []
        rows += zip(tables.values(), found[0], strict=False)
    return list(dict.fromkeys(rows))


def _explained(inquiry: Inquiry, joins: Sequence[Block], witness: Sequence[_Row]) -> str:
    rules, more = inquiry.rules, len(witness[_MOST_ROWS:])
    witness = witness[:_MOST_ROWS]

    def shown(row: _Row, *also: str) -> str:
        table, row_id = row
        relevant = {*tested_columns(joins, table), *also}
        if (rule := rules.protected_rows.get(table)) is not None:
            relevant |= read_columns(rule)
        if len(table.columns) <= MOST_COLUMNS:
            relevant.update(*(view.columns_read(table) for view in inquiry.views))
        return shown_row(inquiry.backend, table, row_id, relevant)

    reasons, protects, excludes, marks = [], False, False, False
    for row in witness:
        if row[0] not in rules.protected - rules.excluded and not rules.may_choose(row[0]):
            excludes = True
        elif _is_protected(inquiry, row):
            protects = True
        elif (mark := rules.marks.get(row[0])) and _meets(
            inquiry, row, sql.unless(mark.is_unset(ROW))
        ):
            marks = True
            reasons.append(f"{shown(row, mark.column.name)} already counts as marked.")
        elif referrer := next(_referrers(inquiry, row), None):
            reasons.append(f"{shown(referrer[0], *referrer[1])} references {shown(row)}.")
        elif descendant := _protected_descendant(inquiry, row):
            protects = True
            kind = "protected" if _is_protected(inquiry, descendant) else "referenced"
            reasons.append(f"Deleting {shown(row)} would delete the {kind} {shown(descendant)}.")
    states, ways_out = (["protected"], ["protect less"]) if protects else ([], [])
    if excludes:
        states.append("in a table that --only leaves out")
        ways_out.append("add to --only")
    if marks:
        states.append("marked")
        ways_out.append("have the view hide such rows")
    elif reasons:
        states.append("held by a foreign key")
        if rules.foreign_keys == "restrict":
            ways_out.append("use --foreign-keys cascade")
        elif not protects:
            ways_out.append("loosen the --reference or --soft-delete by which it holds")
    return " ".join(
        [
            f"No plan exists: every row of the witness {', '.join(map(shown, witness))}"
            f"{f' and {more:,} more' if more else ''} is {', or '.join(states)}.",
            *reasons,
            f"{', or '.join(ways_out).capitalize()}.",
        ]
    )


def _is_protected(inquiry: Inquiry, row: _Row) -> bool:
    rule = inquiry.rules.protected_rows.get(row[0])
    return row[0] in inquiry.rules.protected if rule is None else _meets(inquiry, row, rule)


def _meets(inquiry: Inquiry, row: _Row, rule: exp.Expr) -> bool:
    (table, row_id), backend = row, inquiry.backend
    return backend.any_row(backend.select_by_id([], table, ROW, np.array([row_id]), rule))


def _referrers(inquiry: Inquiry, row: _Row) -> Iterator[tuple[_Row, Sequence[str]]]:
    """For each key that restricts, a row that references `row`, with the key's columns."""
    for key in inquiry.rules.restricting(inquiry.backend, row[0]):
        for child in references(inquiry.backend, key, np.array([row[1]]), limit=1)[1].tolist():
            yield (key.child, child), key.child_columns


def _protected_descendant(inquiry: Inquiry, row: _Row) -> _Row | None:
    cascade = fetch_cascade(inquiry, {row[0]: np.array([row[1]])})
    protected = cascade.index.rows(np.flatnonzero(cascade.cost == PROTECTED))
    return next(((table, int(ids[0])) for table, ids in protected.items()), None)
