"""Finds where ON DELETE SET NULL or SET DEFAULT would change what a view reads."""

from collections.abc import Sequence

from sqlglot import exp

from .. import sql
from ..errors import UnsupportedSQLError
from ..query.blocks import Block
from ..query.normal_form import as_compared, free_columns, table_of
from ..query.view import ViewQuery
from ..schema import ForeignKey
from .confirm import Goal


def check_set_actions(
    keys: Sequence[ForeignKey], goal: Goal, watched: Sequence[ViewQuery]
) -> list[str]:
    """Refuse a plan whose target or `watched` views these keys could change; else give notes."""
    notes = []
    for key in keys:
        action = (
            f"ON DELETE {key.on_delete.upper()} on {key.child.name}({', '.join(key.child_columns)})"
        )
        may_revive = any(
            _could_gain_a_witness(b, key) for b in goal.view.flattened(goal.conditions)
        )
        if may_revive or any(_reads(view.query, key) for view in watched):
            raise UnsupportedSQLError(
                f"Deleting from {key.parent.name} would set off {action}, which changes rows that "
                f"this question depends on. Add --protect {key.parent.name}, or use "
                "--foreign-keys restrict.",
                action,
                [key.parent.name],
            )
        if _reads(goal.view.query, key):
            notes.append(f"The side effects leave out view rows that {action} changes.")
    return notes


def _reads(node: exp.Expr, key: ForeignKey) -> bool:
    aliases = {table.alias for table in node.find_all(exp.Table) if table_of(table) == key.child}
    return any(
        c.table in aliases and c.name in key.child_columns for c in node.find_all(exp.Column)
    )


def _could_gain_a_witness(branch: Block, key: ForeignKey) -> bool:
    """A NULL only ever loses a plain equality, but it may meet any other condition."""
    if any(atom.query and _reads(atom.query, key) for atom in branch.atoms):
        return True
    aliases = [atom.alias for atom in branch.atoms if atom.table == key.child]
    changed = {(alias, name) for alias in aliases for name in key.child_columns}
    for test in (test for condition in branch.conditions for test in sql.conjuncts(condition.test)):
        sides = (
            map(as_compared, (test.this, test.expression)) if isinstance(test, exp.EQ) else [test]
        )
        exposed = [s for s in sides if key.on_delete != "set null" or not isinstance(s, exp.Column)]
        if _reads(test, key) or any(changed & free_columns(side).keys() for side in exposed):
            return True
    return False
