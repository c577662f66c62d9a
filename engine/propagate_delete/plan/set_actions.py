"""Finds where ON DELETE SET NULL or SET DEFAULT would change what a view reads, or would fail."""

from collections.abc import Iterable, Sequence

import numpy as np
from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..backends.foreign_keys import Writes, breaks_a_check, collisions, overwritten, row_after
from ..base.arrays import NOTHING, IntArray, distinct
from ..base.errors import UnsupportedSQLError
from ..query.flatten.blocks import Block
from ..query.normal_form import as_compared, free_columns, table_of
from ..query.options import flag, option_name
from ..query.view import ViewQuery
from ..snapshot.cascade import references
from ..snapshot.remaining import is_among
from ..sql.schema import CHILD, ForeignKey, RowIds, Uniqueness
from .goals import Goals


def check_set_actions(
    keys: Sequence[ForeignKey], rows: RowIds, goals: Goals, watched: Sequence[ViewQuery]
) -> list[str]:
    """Notes on the actions that deleting `rows` sets off along `keys`.

    Raises:
        UnsupportedSQLError: They could change the target or a `watched` view, or would fail.
    """
    backend, notes = goals.first.view.backend, []
    # The database's own DELETE does not look at its table again either.
    revivable = [goal for goal in goals.each if not goal.on_a_table]
    for key in keys:
        columns = ", ".join(key.overwritten_columns)
        action = f"ON DELETE {key.action.upper()} on {key.child.name}({columns})"
        if goals.flat is not None:  # which shows more exactly what can revive a target
            branches = (b for goal in revivable for b in goal.view.flattened(goal.rows.conditions))
            may_revive = any(_could_gain_a_witness(branch, key) for branch in branches)
        else:
            trees = (tree for goal in revivable for tree in (goal.view.query, *goal.failing()))
            may_revive = any(_reads(tree, key) for tree in trees)
        if may_revive or any(_reads(view.query, key) for view in watched):
            trouble = "changes rows that this question depends on"
        else:
            trouble = _failure(backend, key, keys, rows)
        if trouble:
            name = option_name(backend, key.parent)
            other = "give the key another action" if key.stated else "use --foreign-keys restrict"
            raise UnsupportedSQLError(
                f"Deleting from {key.parent.name} would set off {action}, which {trouble}. "
                f"Add {flag('--protect', name)}, or {other}.",
                action,
                [name],
            )
        unforeseen = _changed(key).difference(key.written)
        if any(unforeseen & view.columns_read(key.child) for view in goals.views):
            notes.append(f"The side effects leave out view rows that {action} changes.")
    return notes


def check_children_must_go(
    backend: Backend, key: ForeignKey, children: IntArray, rows: RowIds
) -> None:
    """Refuse a plan whose `rows` take away the reason for which `key` deletes these `children`.

    The key's action may have been expected to collide with a row that is itself planned. And under
    a damaged index, a child may have a second parent that stays.
    """
    if key.action != "refuse" or not len(children):
        return

    def indexed(rule: Uniqueness, ids: IntArray, writes: Writes) -> exp.Query:
        wanted = [backend.among(backend.row_id(key.child, CHILD), ids)]
        own = sql.select(row_after(key.child, writes), [backend.scan(key.child, CHILD)], wanted)
        source = sql.derived(own, key.child.path[-1])
        return sql.select(sql.numbered("c", rule.values), [source], rule.conditions)

    for rule in (key.unique or ()) if key.written else ():
        others = indexed(rule, np.setdiff1d(rows[key.child], children), ())
        new = indexed(rule, distinct(children), [(exp.true(), key.written)])
        if backend.any_row(exp.Intersect(this=others, expression=new, distinct=True)):
            raise UnsupportedSQLError(
                f"The action of {key} would repeat ({rule.name}) of a row that the plan deletes, "
                "so no plan is known to be the cheapest. Delete that row first.",
                str(key),
            )
    if not set(key.parent.damaged).isdisjoint(key.parent_columns):
        parents = references(backend, key, None, children=distinct(children))[0]
        if not np.isin(parents, rows[key.parent]).all():
            raise UnsupportedSQLError(
                f"A unique index of {key.parent.name} has let duplicates in, and {key} would take "
                "rows with one copy although another stays. Use --foreign-keys ignore, and drop "
                "that key until the index is rebuilt.",
                str(key),
            )


def _failure(backend: Backend, key: ForeignKey, keys: Sequence[ForeignKey], rows: RowIds) -> str:
    """Why the action cannot succeed, where that depends on what else the plan deletes."""

    def planned_parent(key: ForeignKey, conditions: Iterable[exp.Expr]) -> exp.Expr:
        planned = is_among(backend, key.parent, "_parent", rows)
        source = backend.scan(key.parent, "_parent")
        return sql.exists(sql.select([], [source], [planned, *conditions]))

    def is_set_off(key: ForeignKey) -> exp.Expr:
        return planned_parent(key, backend.references(key, "_parent"))

    child, changes = backend.scan(key.child, CHILD), is_set_off(key)
    stays = [sql.negated(is_among(backend, key.child, CHILD, rows))] if key.child in rows else []
    writes = [(is_set_off(other), other.written) for other in keys if other.child == key.child]
    if key.checks and len(writes) > 1:
        broken = breaks_a_check(key.child, key.checks, writes)
        if backend.any_row(sql.select([], [child], [*stays, changes, broken])):
            return "would break a CHECK, together with the action of another key"
    if key.written and not any(isinstance(value, exp.Null) for value in key.written.values()):
        pairs = zip(key.parent_columns, key.child_columns, strict=True)
        new_parent = planned_parent(
            key, (sql.equal(sql.column("_parent", a), overwritten(key, b)) for a, b in pairs)
        )
        if backend.any_row(sql.select([], [child], [*stays, changes, new_parent])):
            return "would fail, as the plan also deletes the row that the default references"
    for rule in _unique_indexes(key) if key.unique is None else key.unique:
        after = sql.select(row_after(key.child, writes), [child], stays)
        if backend.any_row(collisions(rule, sql.derived(after, key.child.path[-1]))):
            return f"would fail, as ({rule.name}) would no longer be unique"
    if onward := _still_referenced(backend, key, rows):
        return f"would fail, as rows of {onward.child.name} reference the values that it overwrites"
    return ""


def _unique_indexes(key: ForeignKey) -> list[Uniqueness]:
    """The child's unique indexes that the written values could break."""
    nulled = {name for name, value in key.written.items() if isinstance(value, exp.Null)}
    others = key.child.other_unique.items()
    return [
        Uniqueness(", ".join(names), [sql.column(key.child.path[-1], name) for name in names])
        for names in key.child.unique
        if nulled.isdisjoint(names) and not key.written.keys().isdisjoint(names)
    ] + [rule for names, rule in others if key.written.keys() & {*names, *rule.filtered_by}]


def _still_referenced(backend: Backend, key: ForeignKey, rows: RowIds) -> ForeignKey | None:
    """A key by which a row that stays references a value that the action of `key` overwrites."""
    for onward in backend.references_to(key.child):
        is_affected = not _changed(key).isdisjoint(onward.parent_columns)
        if onward.blocks_updates and is_affected and not onward.obstacle:
            children = distinct(references(backend, key, rows[key.parent])[1])
            changed = np.setdiff1d(children, rows.get(key.child, NOTHING))
            referrers = references(backend, onward, changed)[1]
            if not np.isin(referrers, rows.get(onward.child, NOTHING)).all():
                return onward
    return None


def _reads(node: exp.Expr, key: ForeignKey) -> bool:
    aliases = {table.alias for table in node.find_all(exp.Table) if table_of(table) == key.child}
    return any(c.table in aliases and c.name in _changed(key) for c in node.find_all(exp.Column))


def _changed(key: ForeignKey) -> set[str]:
    """The columns that the action writes, and the generated ones that may follow them."""
    is_known = key.recomputed is not None and not key.stated
    following = key.recomputed if is_known else key.child.generated
    return {*key.overwritten_columns, *(following or ())}


def _could_gain_a_witness(branch: Block, key: ForeignKey) -> bool:
    """Whether the new value could meet a condition. Only a plain equality is safe, from NULL."""
    if any(atom.query and _reads(atom.query, key) for atom in branch.atoms):
        return True
    aliases = [atom.alias for atom in branch.atoms if atom.table == key.child]
    changed = {(alias, name) for alias in aliases for name in _changed(key)}
    for test in (test for condition in branch.conditions for test in sql.conjuncts(condition.test)):
        sides = (
            map(as_compared, (test.this, test.expression)) if isinstance(test, exp.EQ) else [test]
        )
        exposed = [s for s in sides if key.action != "set null" or not isinstance(s, exp.Column)]
        computed = {(alias, name) for alias, name in changed if name not in key.child_columns}
        if computed & free_columns(test).keys():
            return True
        if _reads(test, key) or any(changed & free_columns(side).keys() for side in exposed):
            return True
    return False
