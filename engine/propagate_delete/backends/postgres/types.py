"""What the catalog says of types and collations, and so of how a column's values compare."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...base.immutable import immutable
from ...sql.schema import Column
from .session import PostgresSession

INTEGERS = {"int2": 16, "int4": 32, "int8": 64}
"""The bits of each."""

TEXTS = ("text", "varchar")

# Equal values of these types are identical. With a length or a scale, so are those of `_PADDED`.
_STRICT = {
    *INTEGERS,
    *TEXTS,
    *("bool", "bytea", "char", "name", "oid", "uuid", "money", "bit", "varbit", "pg_lsn"),
    *("date", "time", "timetz", "timestamp", "timestamptz", "inet", "cidr", "macaddr", "macaddr8"),
    *("int4range", "int8range", "daterange", "tsrange", "tstzrange"),
}
_PADDED = ("bpchar", "numeric")

_TYPE = """
SELECT CASE WHEN typnamespace = 'pg_catalog'::regnamespace THEN typname END AS builtin,
    CASE WHEN typnamespace <> 'pg_catalog'::regnamespace AND pg_type_is_visible(t.oid)
        THEN typnamespace::regnamespace || '.' ELSE '' END AS schema,
    format_type(t.oid, {modifier}) AS name, format_type(t.oid, -1) AS unbounded,
    typtype AS kind, typbasetype::int8 AS base, typtypmod AS modifier,
    typcollation <> 0 AS collatable,
    (SELECT e.oid::int8 FROM pg_type e WHERE e.oid = t.typelem AND e.typarray = t.oid) AS element,
    ARRAY(SELECT atttypid::int8 FROM pg_attribute
        WHERE attrelid = typrelid AND attnum > 0 AND NOT attisdropped) AS fields,
    ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid) AS labels,
    (SELECT bool_or(pg_opclass_is_visible(c.oid)) FROM pg_opclass c, pg_am m
        WHERE m.oid = opcmethod AND amname = 'btree' AND opcdefault AND opcintype = t.oid
    ) AS order_is_visible,
    EXISTS (SELECT FROM pg_cast JOIN pg_opclass ON opcintype = casttarget
        WHERE castsource = t.oid AND castmethod = 'b' AND castcontext = 'i') AS borrows_order
FROM pg_type t WHERE t.oid = {oid}
"""

_COLLATION = """
SELECT collnamespace::regnamespace || '.' || quote_ident(collname) AS name,
    collisdeterministic AS deterministic
FROM pg_collation WHERE oid = {oid}
"""

_DEFAULT_COLLATION = 100


@immutable
class Type:
    """A type other than a domain, for which its base type stands.

    Attributes:
        name: As a cast spells it under any search path.
        unbounded: The same without its length or precision, so that a cast to it cuts nothing off.
        builtin: The catalog's name for one of PostgreSQL's own scalars.
        comparable: It has an order, and so DISTINCT and GROUP BY.
        joinable: A plain `=` is the equality of that order.
        loose, damaged: See `Column`.
    """

    name: str
    unbounded: str
    builtin: str | None
    element: Type | None
    labels: frozenset[str] | None
    collatable: bool
    comparable: bool
    joinable: bool
    loose: bool
    damaged: bool = False


class Types:
    """The types that have been met so far."""

    def __init__(self, session: PostgresSession) -> None:
        self._session = session
        self._by_name: dict[str, Type] = {}
        self._by_oid: dict[tuple[int, int], Type] = {}
        self._collations: dict[int, dict[str, Any]] = {}
        self._domains: set[int] = set()
        self._disguised: set[int] = set()
        self._blurred: set[str] = set()

    def forget(self) -> None:
        """Read each again when it is next met. Columns that were made before stay usable."""
        self._by_oid.clear()
        self._collations.clear()

    def of(self, column: Column) -> Type:
        """The type of a column that `column` made, loose also if its collation makes it so."""
        type_ = self._by_name[column.type]
        type_ = replace(type_, damaged=True) if column.damaged else type_
        return replace(type_, loose=True) if column.domain in self._blurred else type_

    def find(self, oid: int, modifier: int = -1) -> Type:
        if (oid, modifier) not in self._by_oid:
            type_ = self._by_oid[oid, modifier] = self._read(oid, modifier)
            self._by_name[type_.name] = type_
        return self._by_oid[oid, modifier]

    def needs_a_cast(self, oid: int, modifier: int) -> bool:
        """No `=` takes a domain over an enum, nor compares an array of a domain with its base's."""
        self.find(oid, modifier)
        return oid in self._disguised

    def column(self, name: str, type_: Type, collation: int | None, **facts: bool) -> Column:
        """A `collation` of None is one that the query leaves undecided."""
        domain: str | None = type_.unbounded
        if type_.builtin in INTEGERS or type_.builtin in TEXTS:
            domain = "integer" if type_.builtin in INTEGERS else "text"
        # A constant cannot stand in for such a column: it would sort under another collation.
        collated = type_.collatable and collation != _DEFAULT_COLLATION
        if collated and collation:
            if collation not in self._collations:
                [self._collations[collation]] = self._session.records(
                    _COLLATION.format(oid=collation)
                )
            domain = f"{domain} COLLATE {self._collations[collation]['name']}"
            if not self._collations[collation]["deterministic"]:
                self._blurred.add(domain)
        if not type_.joinable or (collated and not collation):
            domain = None
        loose = type_.loose or collated
        return Column(name, type_.name, domain, loose, comparable=type_.comparable, **facts)

    def _read(self, oid: int, modifier: int) -> Type:
        [row] = self._session.records(_TYPE.format(oid=oid, modifier=modifier))
        if row["kind"] == "d":
            base = self.find(row["base"], row["modifier"])
            self._domains.add(oid)
            if base.labels is not None or row["base"] in self._disguised:
                self._disguised.add(oid)
            return base
        if row["element"]:
            element = self.find(row["element"], modifier)
            if row["element"] in self._domains:
                self._disguised.add(oid)
            name, unbounded = f"{element.name}[]", f"{element.unbounded}[]"
            return replace(
                element, name=name, unbounded=unbounded, builtin=None, element=element, labels=None
            )
        builtin, is_enum, is_row = row["builtin"], row["kind"] == "e", row["kind"] == "c"
        generic = is_enum or row["kind"] in "rm" or row["borrows_order"]
        comparable = generic or row["order_is_visible"] is not None
        if is_row:
            comparable = all(self.find(field).comparable for field in row["fields"])
        return Type(
            name=row["schema"] + row["name"],
            unbounded=row["schema"] + row["unbounded"],
            builtin=builtin,
            element=None,
            labels=frozenset(row["labels"]) if is_enum else None,
            collatable=row["collatable"],
            comparable=comparable,
            joinable=comparable and not is_row and row["order_is_visible"] is not False,
            loose=not (is_enum or builtin in _STRICT or (builtin in _PADDED and modifier >= 0)),
        )
