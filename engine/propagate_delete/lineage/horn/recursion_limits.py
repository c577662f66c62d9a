"""Keeps a recursion from running for ever, or from computing a closure that nobody needs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.errors import LimitError
from ...base.sizes import SIZES
from ...query.flatten.blocks import Block, Recursion, where
from ...query.flatten.branches import TooManyBranches
from ...query.flatten.decompose import Correlated
from ...query.flatten.recursions import projected, recursive_query, with_recursion
from ...query.normal_form import (
    RECURSION,
    fact,
    marked,
    set_apart,
    standalone_recursions,
    tables_in,
)
from ...query.view import ViewQuery
from .facts import has_more_rows, too_large

# The limit on a recursion's depth is that on its rows divided by this, and one for each source row.
_ROWS_FOR_EACH_LEVEL = 50

# Values that are computed round a cycle may settle, as `least(a, b)` does. They have this many rows
# to do it in, and so many more for each row that the recursion has without them.
_ROWS_TO_SETTLE = 10_000
_ROWS_TO_SETTLE_EACH = 20


def check_recursions_end(view: ViewQuery, limit: int) -> None:
    """Raise `LimitError` for a recursion that goes round a cycle with nothing to stop it.

    A guard that reads a depth or a path is taken on trust here, and left to `affordable`.
    """
    for recursion in view.recursions:
        if recursion.keeps_copies or recursion.growing:
            _check_ends(view.backend, recursion, limit)


def may_never_end(view: ViewQuery) -> str:
    """A sentence for the error when time has run out, if the view has a recursion."""
    labels = (str(fact(query, RECURSION)) for query in marked(view.query, RECURSION))
    names = " or ".join(dict.fromkeys(labels))
    return names and f" If the recursion {names} never ends on this data, give it a guard instead."


def _check_ends(backend: Backend, recursion: Recursion, limit: int) -> None:
    walk = projected(recursion, ())
    query, is_set = recursive_query(walk, backend)
    if walk.growing or not is_set:
        return
    formula = None
    with suppress(LimitError):  # the target may narrow it enough
        from .grounding import Grounding, no_atoms

        formula = Grounding(backend, tables_in(query), no_atoms, limit).of_recursion(walk).formula
    if formula is None or not formula.has_cycle():
        return
    if recursion.keeps_copies:
        raise LimitError(
            f"The recursion {recursion.label} would never end on this data, and so passes every "
            "limit: its UNION ALL goes round a cycle. Write UNION, or give it a guard against "
            "cycles or a bound on its depth."
        )
    most = min(limit, _ROWS_TO_SETTLE + _ROWS_TO_SETTLE_EACH * formula.size)
    growing, _ = recursive_query(projected(recursion, recursion.growing), backend)
    if has_more_rows(backend, growing, most):
        raise LimitError(
            f"The recursion {recursion.label} does not end within the limit of {most:,} rows: it "
            "computes new values as it goes round a cycle. Give it a guard against cycles or a "
            "bound on its depth."
        )


def affordable(view: ViewQuery, block: Block, limit: int) -> Block:
    """A branch of `view` with no needless closure, or else `LimitError`. Good for this snapshot."""
    if not view.is_recursive:
        return block
    block = _without_idle_starts(view, block, limit)
    _check_size(view.backend, block, limit)
    return block


def _check_size(backend: Backend, block: Block, limit: int) -> None:
    """Raise `LimitError` if a recursion that computes new values has too many rows."""
    for atom in block.atoms:
        if atom.recursion and atom.query:
            for rule in atom.recursion.rules:
                _check_size(backend, rule, limit)
            if atom.recursion.growing and atom.recursion.keeps_copies:
                _check_depth(backend, atom.recursion, limit)
            elif atom.recursion.growing and has_more_rows(backend, atom.query, limit):
                raise too_large(atom.label, limit)


def _check_depth(backend: Backend, recursion: Recursion, limit: int) -> None:
    """Raise `LimitError` for too many levels. At a few rows each, the other limit is slow."""
    tables = tables_in(recursive_query(recursion, backend)[0])
    deepest = limit // _ROWS_FOR_EACH_LEVEL + sum(table.size for table in tables)
    [level] = backend.describe(sql.select({"_level": sql.number(0)}))
    columns = (*recursion.columns, replace(level, loose=False))

    def counting(rule: Block) -> Block:
        if not any(atom.previous for atom in rule.atoms):
            return rule.selecting([*rule.head, sql.number(0)])
        before = sql.column(rule.previous.alias, level.name)
        deeper = rule.selecting([*rule.head, exp.Add(this=before, expression=sql.number(1))])
        return deeper + where(exp.LTE(this=before, expression=sql.number(deepest)))

    rows, _ = recursive_query(replace(recursion.with_rules(counting), columns=columns), backend)
    some = sql.select(
        [sql.column("rows", level.name)], [sql.derived(rows, "rows")], limit=limit + 1
    )
    measures = [sql.count(), exp.Max(this=sql.column("some", level.name))]
    [(count, depth)] = backend.rows(sql.select(measures, [sql.derived(some, "some")]))
    if count > limit or (count and depth > deepest):
        raise too_large(recursion.label, limit if count > limit else deepest)


def oversized(backend: Backend, source: exp.Expr, limit: int) -> str:
    """The name of a recursion in `source` that has more rows than `limit`, if there is one."""
    large = (
        query for query in standalone_recursions(source) if has_more_rows(backend, query, limit)
    )
    return next((str(fact(query, RECURSION)) for query in large), "")


def is_small(view: ViewQuery) -> bool:
    """Whether the view's recursions, if any, are cheap to run with nothing pushed into them."""
    if not view.is_recursive:
        return True
    tables = {table for query in marked(view.query, RECURSION) for table in tables_in(query)}
    is_worth_trying = sum(table.size for table in tables) <= SIZES.recursion_table_rows
    return is_worth_trying and not oversized(view.backend, view.query, SIZES.recursion_rows)


def affordable_source(
    view: ViewQuery, conditions: Sequence[exp.Expr], *, as_it_stands: bool = False
) -> exp.Expr:
    """The view as an item of FROM, with at least the rows that meet `conditions`.

    A narrowed source looks up the aggregates of its groups as they are now, and may repeat rows.
    Where that matters it is only for a caller that reads the data `as_it_stands`.
    """
    is_counted = view.numbers_rows or (view.aggregated and view.query.find(exp.Group))
    with suppress(Correlated, TooManyBranches):
        if (as_it_stands or not is_counted) and not is_small(view):
            return view.narrowed_source(conditions)
    return view.source


def _without_idle_starts(view: ViewQuery, block: Block, limit: int) -> Block:
    """`block`, with its closure begun only where it can lead to a row.

    For the nodes that reach themselves, those are the few that lie on a cycle.
    """
    backend = view.backend
    from .grounding import Grounding, no_atoms

    grounding = Grounding(backend, view.protected, no_atoms, limit)
    pairs = grounding.pairs_in(block)
    if not (pairs and (found := grounding.of_pairs(block, pairs))):
        return block
    recursion = pairs.recursion
    ids = found.formula.live_pairs()[0] - found.first[pairs.starts]
    is_live = backend.among(sql.column("_start", "id"), ids)
    starts = sql.derived(set_apart(pairs.starts.query, "_start"), "_start")

    def begun(anchor: Block) -> Block:
        same = pairs.starts.matching("_start", anchor, recursion.columns)
        return anchor + where(sql.exists(sql.select([], [starts], [is_live, *same])))

    fewer = replace(recursion, anchors=tuple(map(begun, recursion.anchors)))
    return block.with_atom(with_recursion(pairs.atom, fewer, backend))
