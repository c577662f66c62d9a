"""A query as nested joins of alternatives: the step between SQL and conjunctive queries.

UNION, OR around a subquery, and an outer join all become a `Choice`. What cannot be written so
stays SQL and is marked `NonMonotone`: it is exact only while the tables behind it do not change.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property

from sqlglot import exp

from ... import sql
from ...base.immutable import Shared, immutable
from ...sql.schema import Column, Table
from ..normal_form import RULES, TABLE, ColumnName, free_columns, substituted


@immutable
class NonMonotone:
    """Deleting from `tables` could create or change a row of `construct`."""

    construct: str
    tables: frozenset[Table]


@immutable
class Recursion(Shared):
    """A recursive CTE as rules, each a block without choices that selects its columns.

    Attributes:
        name: Its name in the normal form. `label` is the user's.
        steps: The rules that have one atom for its `previous` rows. The `anchors` have none.
        keeps_copies: It was written with UNION ALL.
    """

    name: str
    label: str
    columns: tuple[Column, ...]
    anchors: tuple[Block, ...]
    steps: tuple[Block, ...]
    keeps_copies: bool

    @property
    def rules(self) -> tuple[Block, ...]:
        return self.anchors + self.steps

    @cached_property
    def carried(self) -> tuple[str, ...]:
        """The columns that each step passes on unchanged, so that they keep an anchor's value."""
        return tuple(
            column.name
            for index, column in enumerate(self.columns)
            if all(
                sql.bare(step.head[index]) == sql.column(step.previous.alias, column.name)
                for step in self.steps
            )
        )

    @cached_property
    def growing(self) -> tuple[str, ...]:
        """The columns that a step computes from the previous row, such as a depth or a path.

        Only they can take values that no table holds, and so go on for ever under UNION.
        """
        return tuple(
            column.name
            for index, column in enumerate(self.columns)
            if any(step.computes_from_previous(step.head[index]) for step in self.steps)
        )

    def with_rules(self, change: Callable[[Block], Block]) -> Recursion:
        return replace(
            self, anchors=tuple(map(change, self.anchors)), steps=tuple(map(change, self.steps))
        )


@immutable
class Atom:
    """One use of a table, or else of rows that cannot be deleted themselves.

    Attributes:
        query: The SQL for those rows.
        recursion: The rules that `query` follows, if it is recursive.
        item: In place of `query`, a function in FROM that may read other atoms.
        previous: In place of `query`, the name of the recursion that it is a part of, and reads.
        names: What the user calls those columns that have another name here.
    """

    alias: str
    label: str
    columns: tuple[Column, ...]
    table: Table | None = None
    query: exp.Query | None = None
    non_monotone: NonMonotone | None = None
    recursion: Recursion | None = None
    item: exp.Expr | None = None
    previous: str = ""
    names: Mapping[str, str] = field(default_factory=dict)

    @property
    def source(self) -> exp.Expr:
        """The atom as an item of FROM."""
        if self.query:
            derived = sql.derived(self.query, self.alias)
            derived.meta[RULES] = self.recursion
            return derived
        if self.item:
            return self.item
        source = sql.table(self.table.path if self.table else [self.previous], self.alias)
        source.meta[TABLE] = self.table
        return source

    @cached_property
    def inputs(self) -> dict[ColumnName, None]:
        """The columns of other atoms that it reads."""
        if self.recursion:
            return {name: None for rule in self.recursion.rules for name in rule.inputs}
        return free_columns(self.item) if self.item else {}

    def substituted(self, values: Mapping[ColumnName, exp.Expr]) -> Atom:
        if values.keys().isdisjoint(self.inputs):
            return self
        return replace(
            self,
            item=self.item and substituted(self.item, values),
            query=self.query and substituted(self.query, values),  # type: ignore[arg-type]
            recursion=self.recursion and self.recursion.with_rules(lambda r: r.substituted(values)),
        )


@immutable
class Condition:
    """A conjunct. If it holds a subquery, `construct` says what to call it.

    One that only `grows` may turn true when rows are deleted, but never false.
    """

    test: exp.Expr
    construct: str = ""
    grows: bool = False


@immutable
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


@immutable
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

    @property
    def tests(self) -> list[exp.Expr]:
        return [condition.test for condition in self.conditions]

    @property
    def columns_read(self) -> dict[ColumnName, None]:
        """By its conditions, its head and its atoms. Its choices are not looked into."""
        read = [*map(free_columns, (*self.tests, *self.head)), *(a.inputs for a in self.atoms)]
        return {name: None for names in read for name in names}

    @property
    def inputs(self) -> list[ColumnName]:
        """The columns that it reads from outside itself."""
        own = {atom.alias for atom in self.atoms}
        return [name for name in self.columns_read if name[0] not in own]

    @property
    def previous(self) -> Atom:
        """In a step of a recursion, the atom for the rows that it goes on from."""
        return next(atom for atom in self.atoms if atom.previous)

    def atom(self, alias: str) -> Atom:
        return next(atom for atom in self.atoms if atom.alias == alias)

    def with_atom(self, atom: Atom) -> Block:
        """With `atom` in place of the one that has its alias."""
        return replace(self, atoms=tuple(atom if a.alias == atom.alias else a for a in self.atoms))

    def behind(self, columns: Iterable[ColumnName]) -> list[Atom]:
        """The atoms with these columns and those that they read in turn, each after its inputs."""
        found: dict[str, Atom] = {}
        for alias, _ in columns:
            for atom in (atom for atom in self.atoms if atom.alias == alias and alias not in found):
                found |= {other.alias: other for other in (*self.behind(atom.inputs), atom)}
        return list(found.values())

    def computes_from_previous(self, value: exp.Expr) -> bool:
        """Whether `value`, in a step, is made from the previous row rather than copied from it."""
        behind = self.behind(free_columns(value))
        is_copy = isinstance(sql.bare(value), exp.Column) and len(behind) == 1
        return not is_copy and any(atom.previous for atom in behind)

    def substituted(self, values: Mapping[ColumnName, exp.Expr]) -> Block:
        """A block without choices, with these columns replaced."""
        return Block(
            tuple(atom.substituted(values) for atom in self.atoms),
            conditions=tuple(replace(c, test=substituted(c.test, values)) for c in self.conditions),
            head=tuple(substituted(value, values) for value in self.head),
        )

    def select(
        self,
        outputs: Sequence[exp.Expr] | Mapping[str, exp.Expr] = (),
        source_of: Callable[[Atom], exp.Expr] = lambda atom: atom.source,
        *,
        distinct: bool = False,
    ) -> exp.Select:
        """The SQL of a block without choices."""
        ordered = self.behind((atom.alias, "") for atom in self.atoms)
        return sql.select(outputs, [*map(source_of, ordered)], self.tests, distinct=distinct)


def where(*tests: exp.Expr) -> Block:
    return Block(conditions=tuple(map(Condition, tests)))


def of_atom(atom: Atom) -> Block:
    return Block((atom,), head=tuple(sql.column(atom.alias, c.name) for c in atom.columns))


def of_choice(
    alias: str, names: Sequence[str], alternatives: Sequence[Block], **traits: bool
) -> Block:
    choice = Choice(alias, tuple(names), tuple(alternatives), **traits)
    return Block(choices=(choice,), head=tuple(sql.column(alias, name) for name in names))
