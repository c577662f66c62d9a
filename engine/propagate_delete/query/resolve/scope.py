"""The names that an expression can use, and what they stand for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sqlglot import exp

from ...base.errors import InputError, UnsupportedSQLError, did_you_mean
from ...base.immutable import immutable
from ...sql.schema import Column, Table


@dataclass(eq=False)
class HiddenId:
    """One name for the `rowid` or `ctid` of one table in FROM, and what the query does with it.

    Attributes:
        column: What the backend calls it.
        value: The node that reads it from the table.
        refusal: Why it may not be read, if so.
        is_exposed: A `*` or a NATURAL JOIN would take it in, if it were a column.
    """

    name: str
    column: str
    value: exp.Expr
    refusal: UnsupportedSQLError | None = None
    is_read: bool = False
    is_exposed: bool = False


@immutable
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
        hidden_id: What it is, if it is no column but a row's id. It is then `hidden` and `merged`.
        searched: The full-text table that MATCH on this column searches.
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
    hidden_id: HiddenId | None = None
    searched: Table | None = None

    def is_under(self, qualifier: Sequence[str]) -> bool:
        if not qualifier:
            return not self.merged
        return self.qualifier[-len(qualifier) :] == tuple(qualifier)


Resolved = tuple[exp.Query, list[Field]]
"""A query in normal form, and its output columns."""


@immutable
class Scope:
    """The fields of one FROM clause, the aliases of its SELECT, and the enclosing query's."""

    fields: Sequence[Field] = ()
    aliases: Sequence[Field] = ()
    outer: Scope | None = None

    def find(self, parts: Sequence[str]) -> tuple[exp.Expr, int] | None:
        """The value that a folded, dotted name starts with, and how many parts name it."""
        ids = [field for field in hidden_ids(self.fields, parts[:-1]) if field.key == parts[-1]]
        # In `a.rowid`, the table a comes before any column a.
        for length in range(len(parts), len(parts) - 1 if ids else 0, -1):
            *qualifier, key = parts[:length]
            if found := only_field(self.fields, key, qualifier):
                unsure = length < len(parts) and not found.has_members
                outside = self.outer.find(parts) if self.outer and unsure else None
                return outside if outside and outside[1] > length else (found.value, length)
        if len(ids) == 1:
            return _read_id(ids[0]), len(parts)
        if ids and not self._has_other(parts[-1]):
            raise _ambiguous(ids)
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

    def field_named(self, parts: Sequence[str]) -> Field | None:
        """The nearest field that a whole name means, if that is plain. Nothing counts as read."""
        *qualifier, key = parts
        hidden = (field for field in hidden_ids(self.fields, qualifier) if field.key == key)
        found = only_field(self.fields, key, qualifier) or next(hidden, None)
        return found or (self.outer.field_named(parts) if self.outer else None)

    def _has_other(self, key: str) -> bool:
        """Whether an alias or an outer column has this name. SQLite then takes that for it."""
        named = any(f.key == key and not f.hidden_id for f in (*self.fields, *self.aliases))
        return named or bool(self.outer and self.outer._has_other(key))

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
    found = [f for f in fields if f.key == key and f.is_under(qualifier) and not f.hidden_id]
    if len(found) > 1:
        raise _ambiguous(found)
    return found[0] if found else None


def hidden_ids(fields: Sequence[Field], qualifier: Sequence[str] = ()) -> list[Field]:
    return [f for f in fields if f.hidden_id and (not qualifier or f.is_under(qualifier))]


def expose_ids(fields: Sequence[Field], qualifier: Sequence[str] = ()) -> None:
    """Note that the query takes in all columns of these tables. See `HiddenId.is_exposed`."""
    for hidden in filter(None, (field.hidden_id for field in hidden_ids(fields, qualifier))):
        hidden.is_exposed = True


def _read_id(field: Field) -> exp.Expr:
    assert field.hidden_id
    if field.hidden_id.refusal:
        raise field.hidden_id.refusal
    field.hidden_id.is_read = True
    return field.value


def _ambiguous(fields: Sequence[Field]) -> InputError:
    choices = " or ".join(".".join([*field.qualifier[-1:], field.name]) for field in fields)
    return InputError(f"The column {fields[0].name} is ambiguous: it could be {choices}.")
