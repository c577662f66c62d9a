"""What a plan must do to a view, as queries for the rows that show that a deletion does not.

Each function gives a query of the rows' identities, k0, k1 and so on. `before` and `after` are the
view as an item of FROM, now and after the deletion.
"""

from collections.abc import Sequence

from sqlglot import exp

from .. import sql
from ..base.immutable import immutable
from ..query.normal_form import frozen
from ..query.view import ViewQuery
from ..snapshot.remaining import without_rows
from ..sql.schema import RowIds
from .horn.recursion_limits import affordable_source

SPARED = "spared"
"""The column that says how many rows of an identity may stay."""


@immutable
class Specification:
    """The rows of `view` that meet `conditions` are to go: all of them, or `at_least` so many.

    Attributes:
        until: A row that meets this after the deletion may stay.
    """

    view: ViewQuery
    conditions: Sequence[exp.Expr]
    at_least: int | None = None
    until: exp.Expr | None = None

    @classmethod
    def at_nothing(cls, view: ViewQuery) -> "Specification":
        """Targets no row of `view`, so that every row which it loses is a side effect."""
        return cls(view, [exp.false()])

    @property
    def picks(self) -> bool:
        """Whether the target is the rows that match now, and not any that would match later."""
        return self.at_least is not None or self.view.is_computed_in(self.conditions)

    @property
    def counts_copies(self) -> bool:
        """Copies of a row that only a window tells apart go only as far as they are picked."""
        return self.picks and self.view.numbers_rows

    @property
    def targeted(self) -> list[exp.Expr]:
        """The conditions on a row that is to go or change. Any other's fate is a side effect."""
        return [*self.conditions, *map(frozen, self.failing())]

    @property
    def can_have_side_effects(self) -> bool:
        """False if every row is to go: then no other row can be lost, gained or changed."""
        return bool(self.conditions or self.until or self.at_least)

    @property
    def picking(self) -> Sequence[exp.Expr]:
        """The conditions that pick rows now. `at_least` counts only rows that fail `until`."""
        return self.targeted if self.at_least else self.conditions

    @property
    def source(self) -> exp.Expr:
        """The view as an item of FROM, with at least the rows that may be targeted."""
        is_narrow = self.conditions and not self.view.is_computed_in(self.conditions)
        return affordable_source(self.view, self.conditions) if is_narrow else self.view.source

    @property
    def keys(self) -> dict[str, exp.Expr]:
        return sql.numbered("k", self.view.identity or [sql.number(1)])

    def failing(self, rows: RowIds | None = None) -> list[exp.Expr]:
        """The condition that a row does not meet `until`, once `rows` are gone."""
        tests = [sql.negated(self.until)] if self.until else []
        return [without_rows(self.view.backend, test, rows) for test in tests] if rows else tests

    def shown(self, before: exp.Expr, after: exp.Expr, rows: RowIds) -> exp.Select:
        """The targeted rows that deleting `rows` leaves or creates. Each has `SPARED` too."""
        zero, one, failing = sql.number(0), sql.number(1), self.failing(rows)
        if not self.picks:
            tests = [*self.conditions, *failing]
            return sql.select({**self.keys, SPARED: zero}, [after], tests, distinct=True)
        is_picked = sql.all_of(self.picking)
        spared = sql.case(is_picked, zero, one) if self.counts_copies else zero
        now = {"picked": sql.case(is_picked, one, zero), SPARED: spared, "left": zero}
        both = sql.union(
            [
                sql.select(self.keys | now, [before], [] if self.counts_copies else self.picking),
                sql.select(self.keys | dict.fromkeys(now, zero) | {"left": one}, [after], failing),
            ]
        )
        keys = {name: sql.column("both", name) for name in self.keys}
        picked, spared, left = (exp.Sum(this=sql.column("both", name)) for name in now)
        groups = sql.select(
            {**keys, SPARED: exp.cast(spared, "BIGINT")},
            [sql.derived(both, "both")],
            group_by=[*keys.values()],
        )
        tests = [exp.GT(this=picked, expression=zero), exp.GT(this=left, expression=spared)]
        groups.set("having", exp.Having(this=sql.all_of(tests)))
        return groups

    def picked(self, before: exp.Expr) -> exp.Select:
        return sql.select(self.keys, [before], self.picking, distinct=True)

    def every_targeted(self) -> exp.Select:
        """A line for each targeted row, copies included."""
        return sql.select([], [self.source], self.targeted)

    def some_targeted(self, limit: int) -> exp.Select:
        return sql.select(self.keys, [self.source], self.targeted, distinct=True, limit=limit)

    def lost(self, before: exp.Expr, after: exp.Expr) -> exp.Query:
        """The rows that go though they are not targeted."""
        now = sql.select(self.keys, [before], [sql.unless(sql.all_of(self.targeted))])
        return exp.Except(this=now, expression=sql.select(self.keys, [after]), distinct=True)

    def gained(self, before: exp.Expr, after: exp.Expr) -> exp.Query:
        """The rows that are new. Under `at_least` they may meet the conditions too."""
        later = sql.select(self.keys, [after])
        return exp.Except(this=later, expression=sql.select(self.keys, [before]), distinct=True)
