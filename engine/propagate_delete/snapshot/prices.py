"""What each row costs, as an exact whole number of the smallest decimal unit in use."""

from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal

import numpy as np
from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.arrays import PROTECTED, IntArray, positions
from ..base.errors import DatabaseError, InputError, LimitError
from ..base.immutable import immutable
from ..query.options import ROW
from ..sql.schema import Table
from .display import read_columns, shown_row
from .rules import Rules, idle_protections, is_referenced

# CP-SAT reports its bound as a double, which holds whole numbers of this many digits exactly.
_DIGITS = 15
_FINEST_PLACE = 9
# A catalog's count of rows may be far too low. With cheaper rows, no table is large enough for that
# to matter.
_UNITS_WORTH_COUNTING = 1000


@immutable
class _Range:
    """The costs of one table's unprotected rows."""

    least: Decimal
    most: Decimal
    total: Decimal
    places: int
    is_float: bool = False


class Prices:
    """The costs under `rules` in the current snapshot, for a view on `tables`.

    Raises:
        InputError: A cost is NULL, negative or no number, or too many digits are needed.
    """

    def __init__(self, backend: Backend, rules: Rules, tables: Collection[Table]) -> None:
        self._backend, self._rules = backend, rules
        priced = sorted({*tables, *rules.costs} - rules.protected, key=lambda table: table.path)
        self._ranges = {table: self._range(table) for table in priced}
        finest = min(_FINEST_PLACE, max((c.places for c in self._ranges.values()), default=0))
        for table, costs in self._ranges.items():
            is_constant = isinstance(rules.costs.get(table, Decimal(1)), Decimal)
            if is_constant and costs.most.scaleb(finest) >= _UNITS_WORTH_COUNTING:
                [(rows,)] = backend.rows(sql.select([sql.count()], [sql.table(table.path, ROW)]))
                self._ranges[table] = replace(costs, total=costs.most * max(rows, 1))
        total = sum((costs.total for costs in self._ranges.values()), Decimal(1))
        room = min(_FINEST_PLACE, _DIGITS - 1 - total.adjusted())
        self.notes = idle_protections(backend, rules)
        for table, costs in sorted(self._ranges.items(), key=lambda item: -item[1].total):
            if costs.places > room and (room < 0 or not costs.is_float):
                raise LimitError(
                    f"The costs of {table.name} are too large or too fine: a cost has at most "
                    f"{_FINEST_PLACE} decimal places, and their sum {_DIGITS} digits. "
                    "Round them or scale them down."
                )
            if costs.places > room:
                self.notes.append(
                    f"The floating-point costs of {table.name} were rounded to {room} places."
                )
        self.places = min(room, max((costs.places for costs in self._ranges.values()), default=0))

    def of(self, table: Table, ids: IntArray) -> IntArray:
        """The cost of each of these rows alone, or `PROTECTED`. The ids are distinct."""
        if table in self._rules.protected:
            return np.full(len(ids), PROTECTED)
        cost = self._rules.costs.get(table, Decimal(1))
        if isinstance(cost, Decimal) and not self._guards(table) + self._marked(table):
            return np.full(len(ids), self._units(cost))
        ascending, row_id = np.sort(ids), self._backend.row_id(table, ROW)
        outputs = {"id": row_id, "price": self.expression(table)}
        query = self._backend.select_by_id(outputs, table, ROW, ascending)
        found, prices = self._backend.integers(query)
        by_id = np.empty(len(ids), dtype=np.int64)
        by_id[positions(ascending, found)] = prices
        return by_id[positions(ascending, ids)]

    def expression(self, table: Table) -> exp.Expr:
        """What `of` gives for the row `ROW`. The table is not protected as a whole."""
        cost = self._rules.costs.get(table, Decimal(1))
        if isinstance(cost, Decimal):
            units = sql.number(self._units(cost))
        else:
            costs = self._ranges[table]
            places, units = min(self.places, costs.places), sql.enclosed(cost)
            if places or costs.is_float:
                wide = units if costs.is_float else exp.cast(units, f"DECIMAL(38, {places})")
                scaled = exp.Mul(this=wide, expression=sql.number(10**places))
                units = self._backend.rounded(scaled, 0)
            factor = sql.number(10 ** (self.places - places))
            units = exp.Mul(this=exp.cast(units, "BIGINT"), expression=factor)
        guards = self._guards(table) + self._marked(table)
        price = sql.case(sql.any_of(guards), sql.number(PROTECTED), units) if guards else units
        return exp.cast(sql.enclosed(price), "BIGINT")

    def least(self, table: Table) -> int:
        """A lower bound on the cost of any deletable row of `table`."""
        return self._units(self._ranges[table].least if table in self._ranges else Decimal(1))

    def total(self, table: Table) -> int:
        """About what all deletable rows of `table` cost together."""
        return self._units(self._ranges[table].total)

    def never_dearer(self, table: Table, other: Table) -> bool:
        """Whether every row of `table` can be deleted, for no more than any row of `other`."""
        return not self._guards(table) and self._ranges[table].most <= self._ranges[other].least

    def amount(self, units: int) -> int | Decimal:
        """The cost that users see."""
        whole, fraction = divmod(units, 10**self.places)
        return Decimal(units).scaleb(-self.places).normalize() if fraction else whole

    def _units(self, amount: Decimal) -> int:
        return int(amount.scaleb(self.places))

    def _guards(self, table: Table) -> list[exp.Expr]:
        """The conditions that protect single rows."""
        keys = self._rules.restricting(self._backend, table)
        stated = [self._rules.protected_rows[table]] if table in self._rules.protected_rows else []
        return [*stated, *(is_referenced(self._backend, key) for key in keys)]

    def _marked(self, table: Table) -> list[exp.Expr]:
        """A row cannot be marked again. No witness has such a row, so it undoes no domination."""
        mark = self._rules.marks.get(table)
        return [sql.unless(mark.is_unset(ROW))] if mark else []

    def _range(self, table: Table) -> _Range:
        cost = self._rules.costs.get(table, Decimal(1))
        if isinstance(cost, Decimal):
            places = max(0, -int(cost.normalize().as_tuple().exponent))
            return _Range(cost, cost, cost * max(table.size, 1), places)
        try:
            return self._measured(table, sql.enclosed(cost))
        except DatabaseError as error:
            raise InputError(
                f"--cost for {table.name} must give a number for each row: {error}"
            ) from None

    def _measured(self, table: Table, cost: exp.Expr) -> _Range:
        backend, source = self._backend, self._backend.scan(table, ROW)
        stated = self._rules.protected_rows.get(table)
        unprotected = [sql.unless(test) for test in (stated, *self._marked(table)) if test]
        # NaN compares above every number.
        valid = exp.Between(this=cost, low=sql.number(0), high=exp.Literal.number("1e300"))
        places: exp.Expr = sql.number(0)
        if backend.describe(sql.select([cost], [source]))[0].domain != "integer":
            exact = [sql.equal(cost, backend.rounded(cost, n)) for n in range(_FINEST_PLACE + 1)]
            ifs = [exp.If(this=test, true=sql.number(n)) for n, test in enumerate(exact)]
            places = exp.Case(ifs=ifs, default=sql.number(_FINEST_PLACE + 1))
        invalid = sql.case(valid, exp.Null(), backend.row_id(table, ROW))
        spread = exp.Min(this=cost), exp.Max(this=cost), exp.Sum(this=cost)
        measures = [exp.Min(this=invalid), *spread, exp.Max(this=places)]
        query = sql.select(measures, [source], unprotected)
        [(culprit, *amounts, finest)] = backend.rows(query)
        if culprit is not None:
            this_row = sql.equal(backend.row_id(table, ROW), sql.number(culprit))
            [(value,)] = backend.rows(sql.select([cost], [source], [this_row]))
            raise InputError(
                f"The cost of {shown_row(backend, table, culprit, read_columns(cost))} is "
                f"{'NULL' if value is None else value}, but a cost must be a finite number and "
                "not negative. Use coalesce() or greatest() in --cost, or --protect such rows."
            )
        if isinstance(amounts[0], bool):
            raise InputError(f"--cost for {table.name} gives true or false, not a number.")
        least, most, total = (Decimal(str(amount or 0)) for amount in amounts)
        # A single-precision 0.1 arrives as 0.10000000149.
        if isinstance(amounts[0], float) and finest <= _FINEST_PLACE:
            least, most = round(least, finest), round(most, finest)
        return _Range(least, most, total, finest or 0, isinstance(amounts[0], float))
