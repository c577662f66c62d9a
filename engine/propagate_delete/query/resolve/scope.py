"""The names that an expression can use, and what they stand for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sqlglot import exp

from ...errors import InputError, did_you_mean
from ...schema import Column


@dataclass(frozen=True)
class Field:
    """A column in scope, or an output of a query.

    Attributes:
        key: The folded name.
        qualifier: The folded alias or table path, any tail of which may precede the name.
        merged: USING has put another field in its place, so only a qualified name finds it.
        hidden: It is found by its name, but not by `*`.
        has_members: It is known to be a struct or the like, so `name.member` can mean it.
        is_alias: A select list named it with AS.
        column: The table's column, if that is what it is.
        in_key: It is part of a primary key, by which GROUP BY groups the table's other columns too.
    """

    name: str
    key: str
    value: exp.Expr
    qualifier: tuple[str, ...] = ()
    merged: bool = False
    hidden: bool = False
    has_members: bool = False
    is_alias: bool = False
    column: Column | None = None
    in_key: bool = False

    def is_under(self, qualifier: Sequence[str]) -> bool:
        if not qualifier:
            return not self.merged
        return self.qualifier[-len(qualifier) :] == tuple(qualifier)


Resolved = tuple[exp.Query, list[Field]]
"""A query in normal form, and its output columns."""


@dataclass(frozen=True)
class Scope:
    """The fields of one FROM clause, the aliases of its SELECT, and the enclosing query's."""

    fields: Sequence[Field] = ()
    aliases: Sequence[Field] = ()
    outer: Scope | None = None

    def find(self, parts: Sequence[str]) -> tuple[exp.Expr, int] | None:
        """The value that a folded, dotted name starts with, and how many parts name it."""
        for length in range(len(parts), 0, -1):
            *qualifier, key = parts[:length]
            if found := only_field(self.fields, key, qualifier):
                unsure = length < len(parts) and not found.has_members
                outside = self.outer.find(parts) if self.outer and unsure else None
                return outside if outside and outside[1] > length else (found.value, length)
        outside = self.outer.find(parts) if self.outer else None
        alias = next((field for field in reversed(self.aliases) if field.key == parts[0]), None)
        if alias is None or (outside and outside[1] > 1):
            return outside
        if outside and outside[0] != alias.value:
            raise InputError(
                f"The name {alias.name} is ambiguous: it is both an alias and a column of the "
                "enclosing query. Qualify the column or rename the alias."
            )
        return alias.value, 1

    def missing(self, parts: Sequence[str], written: str) -> InputError:
        """The error for a name that `find` does not know."""
        fields: list[Field] = []
        scope: Scope | None = self
        while scope:
            fields += scope.fields
            scope = scope.outer
        *qualifier, key = parts
        if qualifier and not any(field.is_under(qualifier) for field in fields):
            tables = (field.qualifier[-1] for field in fields if field.qualifier)
            hint = did_you_mean(qualifier[-1], tables)
            return InputError(f"{written} names a table that is not in the FROM clause.{hint}")
        hint = did_you_mean(key, (field.name for field in fields if field.is_under(qualifier)))
        return InputError(f"There is no column {written}.{hint}")


def only_field(fields: Sequence[Field], key: str, qualifier: Sequence[str] = ()) -> Field | None:
    found = [field for field in fields if field.key == key and field.is_under(qualifier)]
    if len(found) > 1:
        choices = " or ".join(".".join([*field.qualifier[-1:], field.name]) for field in found)
        raise InputError(f"The column {found[0].name} is ambiguous: it could be {choices}.")
    return found[0] if found else None
