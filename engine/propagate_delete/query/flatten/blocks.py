"""A query as nested joins of alternatives: the step between SQL and conjunctive queries.

UNION, OR around a subquery, and an outer join all become a `Choice`. What cannot be written so
stays SQL and is marked `NonMonotone`: it is exact only while the tables behind it do not change.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqlglot import exp

from ... import sql
from ...schema import Column, Table


@dataclass(frozen=True)
class NonMonotone:
    """Deleting from `tables` could create or change a row of `construct`."""

    construct: str
    tables: frozenset[Table]


@dataclass(frozen=True)
class Atom:
    """One use of a table, or else of a `query` whose rows cannot be deleted."""

    alias: str
    label: str
    columns: tuple[Column, ...]
    table: Table | None = None
    query: exp.Query | None = None
    non_monotone: NonMonotone | None = None


@dataclass(frozen=True)
class Condition:
    """A conjunct. If it holds a subquery, `construct` says what to call it.

    One that only `grows` may turn true when rows are deleted, but never false.
    """

    test: exp.Expr
    construct: str = ""
    grows: bool = False


@dataclass(frozen=True)
class Choice:
    """A source whose rows are those of any of its alternatives.

    One that is `optional` has a row for every row of the sources before it, so it can be left
    out when nothing reads its columns. The computed columns of one that is `fenced` are not
    copied into each place that reads them.
    """

    alias: str
    column_names: tuple[str, ...]
    alternatives: tuple[Block, ...]
    optional: bool = False
    fenced: bool = False


@dataclass(frozen=True)
class Block:
    """The join of atoms and choices. A choice reads only atoms and the choices before it."""

    atoms: tuple[Atom, ...] = ()
    choices: tuple[Choice, ...] = ()
    conditions: tuple[Condition, ...] = ()
    head: tuple[exp.Expr, ...] = ()

    def __add__(self, other: Block) -> Block:
        """The join of both, with this one's head."""
        return Block(
            self.atoms + other.atoms,
            self.choices + other.choices,
            self.conditions + other.conditions,
            self.head,
        )

    def selecting(self, head: Sequence[exp.Expr]) -> Block:
        return replace(self, head=tuple(head))


def where(*tests: exp.Expr) -> Block:
    return Block(conditions=tuple(map(Condition, tests)))


def of_atom(atom: Atom) -> Block:
    return Block((atom,), head=tuple(sql.column(atom.alias, c.name) for c in atom.columns))


def of_choice(
    alias: str, names: Sequence[str], alternatives: Sequence[Block], **traits: bool
) -> Block:
    choice = Choice(alias, tuple(names), tuple(alternatives), **traits)
    return Block(choices=(choice,), head=tuple(sql.column(alias, name) for name in names))
