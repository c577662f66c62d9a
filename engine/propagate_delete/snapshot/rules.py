"""The user's rules for a view: what is protected, what rows cost, what depends on what."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import field, replace
from decimal import Decimal, InvalidOperation
from functools import partial
from typing import Literal, TypeAlias, get_args

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.choices import ForeignKeyMode
from ..base.errors import InputError, did_you_mean
from ..base.immutable import immutable
from ..query.options import ROW, Options
from ..sql.schema import CHILD, ForeignKey, Table
from ..theory.shape import StatedDependency
from .references import read_references
from .soft_deletes import Marker, read_marks

Cost: TypeAlias = int | float | Decimal | str


@immutable
class Rules:
    """Conditions and cost expressions read a table's row under the alias `ROW`.

    Attributes:
        protected: The tables that lose no row, among them those that `--only` has `excluded`.
        patterns: Each protection of some rows, by the user's text.
        foreign_keys: None where nothing will be deleted, so that not even ON DELETE CASCADE counts.
        references: For each parent of a stated key, all its keys.
        marks: The tables whose rows are marked instead of deleted.
        only: The tables whose rows may be chosen, if not all. Others go only by a cascade.
    """

    protected: frozenset[Table]
    protected_rows: Mapping[Table, exp.Expr]
    patterns: Mapping[str, tuple[Table, exp.Expr]]
    costs: Mapping[Table, Decimal | exp.Expr]
    dependencies: tuple[StatedDependency, ...]
    foreign_keys: ForeignKeyMode | None
    references: Mapping[Table, Sequence[ForeignKey]] = field(default_factory=dict)
    marks: Mapping[Table, Marker] = field(default_factory=dict)
    only: frozenset[Table] = frozenset()
    excluded: frozenset[Table] = frozenset()

    def keys_to(self, backend: Backend, parent: Table) -> list[ForeignKey]:
        """The declared and the stated keys. Marking a row concerns no child that is marked."""
        keys = self.references.get(parent) or backend.references_to(parent)
        marks = self.marks if parent in self.marks else {}
        return [
            replace(key, unmarked=marks[key.child].is_unset(CHILD)) if key.child in marks else key
            for key in keys
        ]

    def keys_from(self, backend: Backend, child: Table) -> list[ForeignKey]:
        """The keys whose parents a row of `child` needs. Under `ignore`, only the user's own."""
        parents = dict.fromkeys([*backend.catalog.parents_of(child), *self.references])
        keys = (key for parent in parents for key in self.keys_to(backend, parent))
        is_ignored = self.foreign_keys == "ignore"
        return [key for key in keys if key.child == child and (key.stated or not is_ignored)]

    def cascading(self, backend: Backend, parent: Table) -> list[ForeignKey]:
        """The keys along which deleting a row of `parent` deletes others."""
        return self._keys_that("cascade", backend, parent)

    def restricting(self, backend: Backend, parent: Table) -> list[ForeignKey]:
        """The keys whose references protect a row of `parent`."""
        return self._keys_that("restrict", backend, parent)

    def _keys_that(self, effect: str, backend: Backend, parent: Table) -> list[ForeignKey]:
        keys = self.keys_to(backend, parent) if self.foreign_keys else []
        return [key for key in keys if self._effect(key) == effect]

    def _effect(self, key: ForeignKey) -> Literal["cascade", "restrict"] | None:
        mode, is_soft = key.stated or self.foreign_keys, key.child in self.marks
        if mode == "restrict":
            return "restrict"
        cascades = mode == "cascade" and not key.overwrites
        if key.parent in self.marks:
            return "cascade" if cascades and is_soft else None
        if mode == "ignore":  # the database still cascades by itself
            cascades = key.on_delete == "cascade" and not key.obstacle
        if not cascades:
            return None
        return "restrict" if is_soft else "cascade"

    @property
    def live_marks(self) -> dict[Table, Marker]:
        """The soft-delete columns of the tables that are not protected."""
        return {table: mark for table, mark in self.marks.items() if table not in self.protected}

    @property
    def only_flags(self) -> str:
        return " ".join(sorted(f"--only {table.name}" for table in self.only))

    def may_choose(self, table: Table) -> bool:
        return table not in self.protected and (not self.only or table in self.only)

    def reached(self, backend: Backend, tables: Iterable[Table]) -> set[Table]:
        """`tables`, and all that their cascades may lead to."""
        return tables_along(tables, partial(self.cascading, backend))

    def limited_to(self, backend: Backend, tables: Collection[Table]) -> "Rules":
        """These rules, protecting each of `tables` that no cascade from `only` can reach."""
        if not self.only:
            return self
        reached = self.reached(backend, self.only - self.protected)
        excluded = frozenset(tables) - reached - self.protected
        return replace(self, protected=self.protected | excluded, excluded=self.excluded | excluded)

    def stated_keys(self, backend: Backend, tables: Iterable[Table]) -> list[ForeignKey]:
        """The keys that the schema lacks, to or from any table that `tables` may cascade to."""
        keys = [key for own in self.references.values() for key in own if not key.is_declared]
        near = self.reached(backend, {*tables, *self.only}) if keys else set()
        return [key for key in keys if not near.isdisjoint((key.parent, key.child))]


def with_marks(
    rules: Rules, options: Options, soft_delete: Iterable[str], tables: Iterable[Table]
) -> Rules:
    """`rules` with the soft-delete columns of `tables` and of all that references them."""
    near = tables_along({*tables, *rules.only}, partial(rules.keys_to, options.backend))
    return replace(
        rules, marks=read_marks(options, soft_delete, sorted(near, key=lambda t: t.path))
    )


def tables_along(
    tables: Iterable[Table], keys_at: Callable[[Table], Sequence[ForeignKey]]
) -> set[Table]:
    """`tables`, and all that these keys lead to: those to a table, or those from it."""
    found = set(tables)
    pending = list(found)
    while pending:
        new = {end for key in keys_at(pending.pop()) for end in (key.parent, key.child)} - found
        found |= new
        pending += new
    return found


def read_rules(
    options: Options,
    protect: Iterable[str],
    cost: Mapping[str, Cost],
    fds: Iterable[str],
    foreign_keys: ForeignKeyMode,
    references: Iterable[str],
    only: Iterable[str],
) -> Rules:
    if foreign_keys not in get_args(ForeignKeyMode):
        hint = did_you_mean(str(foreign_keys), get_args(ForeignKeyMode))
        raise InputError(f"There is no foreign key mode {foreign_keys}.{hint}")
    named = {text: options.rows(text, "--protect") for text in protect}
    patterns = {text: (table, test) for text, (table, test) in named.items() if test is not None}
    rows = [(member, test) for table, test in named.values() for member in (table, *table.heirs)]
    whole = frozenset(table for table, condition in rows if condition is None)
    some = {
        table: sql.any_of(c for other, c in rows if other == table and c is not None)
        for table, _ in rows
        if table not in whole
    }
    costs: dict[Table, Decimal | exp.Expr] = {}
    for name, value in cost.items():
        table = options.table(name, "--cost")
        if table in costs:
            raise InputError(f"--cost is given twice for {table.name}.")
        costs[table] = _cost(options, table, value)
    for table in sorted(costs, key=lambda table: len(table.heirs)):  # the nearest ancestor first
        costs = dict.fromkeys(table.heirs, costs[table]) | costs
    dependencies = tuple(StatedDependency(*options.dependency(text)) for text in fds)
    chosen = [options.table(text, "--only") for text in only]
    return Rules(
        *(whole, some, patterns, costs, dependencies, foreign_keys),
        references=read_references(options, references),
        only=frozenset(member for table in chosen for member in (table, *table.heirs)),
    )


def idle_protections(backend: Backend, rules: Rules) -> list[str]:
    """A note on each protection that matches no row, as it may be mistyped."""
    return [
        f"--protect {text} matches no row."
        for text, (table, test) in rules.patterns.items()
        if not any(
            backend.any_row(sql.select([], [backend.scan(member, ROW)], [test]))
            for member in (table, *table.heirs)
        )
    ]


def is_referenced(backend: Backend, key: ForeignKey) -> exp.Expr:
    """The condition that some row references the parent row `ROW`. NULL counts as false."""
    source = backend.scan(key.child_part or key.child, CHILD)
    if key.comparisons or key.obstacle:
        test = sql.exists(sql.select([], [source], backend.references(key, ROW)))
    else:  # every database builds one hash table for IN
        parent, child = zip(*backend.key_values(key, ROW), strict=True)
        whole = (sql.negated(sql.is_null(column)) for column in child)
        test = sql.within(parent, sql.select(child, [source], [*whole, *key.filters]))
    if key.parent_part is None:
        return test
    ids = [backend.row_id(key.parent, ROW)]
    return sql.within(ids, sql.select(ids, [backend.scan(key.parent_part, ROW)], [test]))


def _cost(options: Options, table: Table, value: Cost) -> Decimal | exp.Expr:
    try:
        amount = Decimal(str(value))
    except InvalidOperation:
        if not isinstance(value, str):
            raise InputError(
                f"The cost of {table.name} must be a number or an expression, not {value!r}."
            ) from None
        return options.expression(table, value, f"--cost for {table.name}")
    if not amount.is_finite() or amount < 0:
        raise InputError(
            f"The cost of {table.name} is {value}, but a cost must be finite and not negative. "
            "To forbid deletion use --protect."
        )
    if isinstance(value, float) and round(value, 9) != value:  # like 1 / 3, to be rounded
        return exp.cast(exp.Literal.number(str(amount)), "DOUBLE")
    return amount
