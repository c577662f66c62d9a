"""The user's rules for a view: what is protected, what rows cost, what depends on what."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Literal, TypeAlias, get_args

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..errors import InputError, did_you_mean
from ..query.options import ROW, Options
from ..schema import CHILD, ForeignKey, Table
from ..theory.shape import StatedDependency

ForeignKeyMode: TypeAlias = Literal["cascade", "restrict", "ignore"]
Cost: TypeAlias = int | float | Decimal | str


@dataclass(frozen=True)
class Rules:
    """Conditions and cost expressions read a table's row under the alias `ROW`."""

    protected: frozenset[Table]
    protected_rows: Mapping[Table, exp.Expr]
    patterns: Mapping[str, tuple[Table, exp.Expr]]
    """Each protection of some rows, by the user's text."""
    costs: Mapping[Table, Decimal | exp.Expr]
    dependencies: tuple[StatedDependency, ...]
    foreign_keys: ForeignKeyMode | None
    """None where nothing will be deleted, so that not even ON DELETE CASCADE counts."""

    def cascading(self, backend: Backend, parent: Table) -> list[ForeignKey]:
        """The keys along which deleting a row of `parent` deletes others."""
        if self.foreign_keys in (None, "restrict"):
            return []
        keys = backend.references_to(parent)
        if self.foreign_keys == "ignore":  # the database still cascades by itself
            return [key for key in keys if key.on_delete == "cascade" and not key.obstacle]
        return [key for key in keys if not key.overwrites]

    def restricting(self, backend: Backend, parent: Table) -> list[ForeignKey]:
        """The keys whose references protect a row of `parent`."""
        return backend.references_to(parent) if self.foreign_keys == "restrict" else []


def read_rules(
    options: Options,
    protect: Iterable[str],
    cost: Mapping[str, Cost],
    fds: Iterable[str],
    foreign_keys: ForeignKeyMode,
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
    return Rules(whole, some, patterns, costs, dependencies, foreign_keys)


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
        test = sql.within(parent, sql.select(child, [source], whole))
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
