"""Brings the joins of a FROM clause into normal form."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sqlglot import exp

from ... import sql
from ...base.errors import InputError, did_you_mean
from ...base.immutable import immutable
from ..normal_form import BARRIER, TEXT
from .scope import Field, only_field


@immutable
class FromClause:
    """A table and the joins that follow it, and the fields that they bring into scope."""

    items: tuple[exp.Expr, ...] = ()
    fields: tuple[Field, ...] = ()

    def __add__(self, other: "FromClause") -> "FromClause":
        return FromClause(self.items + other.items, self.fields + other.fields)

    def select(self) -> exp.Select:
        """A query for all its fields."""
        return sql.select(sql.numbered("c", (field.value for field in self.fields)), self.items)


def as_one_item(clause: FromClause, new_alias: Callable[[], str], barrier: str = "") -> FromClause:
    """`clause` as a single derived table, with the same names in scope."""
    if len(clause.items) == 1:
        return clause
    alias, select = new_alias(), clause.select()
    if barrier:
        select.meta[BARRIER] = barrier
    values = sql.columns(alias, "c", len(clause.fields))
    fields = (replace(f, value=value) for f, value in zip(clause.fields, values, strict=True))
    return FromClause((sql.derived(select, alias),), tuple(fields))


def shared_keys(left: FromClause, right: FromClause) -> list[str]:
    """The columns on which NATURAL joins."""
    theirs = {field.key for field in right.fields if not field.merged}
    return [field.key for field in left.fields if not field.merged and field.key in theirs]


def joined(
    left: FromClause,
    right: FromClause,
    join: exp.Join,
    *,
    using: Sequence[str],
    using_first: bool,
    condition: Callable[[Sequence[Field]], exp.Expr | None],
    new_alias: Callable[[], str],
    text: str,
) -> FromClause:
    """`left` and `right` under the kind of `join`, which is quoted as `text`.

    Args:
        using: The folded names that USING or NATURAL merges.
        using_first: Whether `*` lists them first, as the standard has it, or in their places.
        condition: Resolves the ON clause among the given fields.
    """
    filters = join.kind in ("SEMI", "ANTI")
    side = "" if filters else join.side
    right = as_one_item(right, new_alias)
    if side == "RIGHT":
        left = as_one_item(left, new_alias)

    pairs = [(_using(left, key, "left"), _using(right, key, "right")) for key in using]
    equalities = [sql.equal(ours.value, theirs.value) for ours, theirs in pairs]
    on = sql.all_of(equalities) if pairs else condition(left.fields + right.fields) or exp.true()
    first, second = (right, left) if side == "RIGHT" else (left, right)
    node = exp.Join(this=second.items[0], on=on, side="LEFT" if side == "RIGHT" else side or None)
    node.set("kind", join.kind if filters else None)
    node.meta[TEXT] = text

    fields = (
        left.fields if filters else _merged(left.fields + right.fields, pairs, side, using_first)
    )
    clause = FromClause((*first.items, node), fields)
    return as_one_item(clause, new_alias, barrier=text) if side == "FULL" else clause


def _using(clause: FromClause, key: str, side: str) -> Field:
    if field := only_field(clause.fields, key):
        return field
    hint = did_you_mean(key, (field.name for field in clause.fields))
    raise InputError(f"USING names {key}, which is not on the {side} side of the join.{hint}")


def _merged(
    fields: Sequence[Field], pairs: Sequence[tuple[Field, Field]], side: str, first: bool
) -> tuple[Field, ...]:
    merged = {}
    for ours, theirs in pairs:
        value = theirs.value if side == "RIGHT" else ours.value
        if side == "FULL":
            value = exp.Coalesce(this=ours.value, expressions=[theirs.value])
        merged[ours.key] = Field(ours.name, ours.key, value)
    keys = set(merged)
    result = [merged.pop(key) for key in list(merged)] if first else []
    for field in fields:
        replaced = field.key in keys and not field.merged
        if replaced and field.key in merged:
            result.append(merged.pop(field.key))
        result.append(replace(field, merged=True) if replaced else field)
    return tuple(result)
