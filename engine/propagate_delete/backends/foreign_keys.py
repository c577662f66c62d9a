"""Foreign keys as SQL: which rows reference which, and whether an ON DELETE action can succeed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from sqlglot import exp

from .. import sql
from ..sql.rendering import spliced
from ..sql.schema import CHILD, ForeignKey, Table, Uniqueness

Writes: TypeAlias = Sequence[tuple[exp.Expr, Mapping[str, exp.Expr]]]
"""For each action, the condition for the rows that it changes, and what it writes into them."""

_CONSTANT = re.compile(
    r"""(?i)\(?(-?[\d.]+|'([^']|'')*'|true|false)\)?(::[\w ."]+(\([\d,]+\))?)*"""
)
_NULL = re.compile(r"(?is)\(?null\b.*")


def split_by_outcome(
    key: ForeignKey, defaults: Mapping[str, str | None], checks: Sequence[str]
) -> list[ForeignKey]:
    """`key`, as a key that refuses for those referencing rows on which its action would fail.

    Args:
        defaults: The SQL that the action writes into each column. None stands for NULL.
        checks: The child's CHECK conditions that the new values could break.
    """
    nulled = {name for name, text in defaults.items() if text is None or _NULL.fullmatch(text)}
    if any(not key.child.column(name).nullable for name in nulled):
        return [replace(key, on_delete="refuse")]
    written: dict[str, exp.Expr] = dict.fromkeys(nulled, exp.Null())
    for name, text in defaults.items():
        if text and name not in nulled:
            if not _CONSTANT.fullmatch(text):  # as a sequence's next value, which only a DELETE has
                return [key]
            written[name] = spliced(f"({text})")
    failures = [breaks_a_check(key.child, checks, [(exp.true(), written)])] if checks else []
    if not nulled:
        failures.append(sql.negated(_finds_another_parent(key, written)))
    key = replace(key, written=written, checks=checks)
    if not failures:
        return [key]
    fails = sql.any_of(failures)
    refusing = replace(key, on_delete="refuse", only_where=fails)
    return [refusing, replace(key, only_where=sql.negated(fails))]


def overwritten(key: ForeignKey, name: str) -> exp.Expr:
    """A column of the row `CHILD` once the action has run."""
    return key.written.get(name) or sql.column(CHILD, name)


def breaks_a_check(child: Table, checks: Sequence[str], writes: Writes) -> exp.Expr:
    """Whether the row `CHILD` fails one of `checks` after the `writes`."""
    broken = sql.any_of(sql.negated(spliced(f"({check}\n)")) for check in checks)
    row = sql.derived(sql.select(row_after(child, writes)), child.path[-1])
    return sql.exists(sql.select([], [row], [broken]))


def row_after(child: Table, writes: Writes) -> dict[str, exp.Expr]:
    """The columns of the row `CHILD`, with the values of those `writes` whose test it meets."""
    row: dict[str, exp.Expr] = {c.name: sql.column(CHILD, c.name) for c in child.columns}
    for test, written in writes:
        for name, value in written.items():  # CASE also gives the value the column's type
            row[name] = sql.case(test, value, row[name])
    return row


def collisions(rule: Uniqueness, source: exp.Expr) -> exp.Query:
    """A query with a row for each value that several rows of `source` share against the `rule`."""
    values = sql.select(sql.numbered("c", rule.values), [source], rule.conditions)
    columns = sql.columns("indexed", "c", len(rule.values))
    whole = [] if rule.nulls_match else [sql.negated(sql.is_null(c)) for c in columns]
    return sql.repeated(sql.select([], [sql.derived(values, "indexed")], whole, group_by=columns))


def _finds_another_parent(key: ForeignKey, written: Mapping[str, exp.Expr]) -> exp.Expr:
    """Whether the defaults reference a row, and not the one that is being deleted."""
    theirs = [sql.column("_default", name) for name in key.parent_columns]
    before = [sql.column(CHILD, name) for name in key.child_columns]
    after = [written.get(value.name, value) for value in before]
    same = sql.all_of(map(sql.equal, theirs, before))
    source = sql.table((key.parent_part or key.parent).path, "_default")
    return sql.exists(sql.select([], [source], [*map(sql.equal, theirs, after), sql.negated(same)]))
