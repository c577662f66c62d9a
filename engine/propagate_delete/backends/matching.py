"""The condition that picks rows by plain constants, as a person would write it.

Rows whose columns are compared alike share a list. A NULL, or a value that `=` would confuse with
another, puts its row in a different list, so that the others need no special care.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from sqlglot import exp

from .. import sql
from ..base.sizes import SIZES
from ..sql.schema import Table
from .wrapping import WIDTH

# Each list may be tried on every row of the table.
_MOST_LISTS = 100

# No more fit on a line.
_MOST_ALTERNATIVES = 10


@dataclass(frozen=True, eq=False)
class Form:
    """One way to compare a column.

    Attributes:
        value: What is to equal the constant. None if `test` says it all.
        test: What must hold besides.
        listed_as: See `Codec`.
    """

    value: exp.Expr | None
    test: exp.Expr | None = None
    listed_as: str = ""


Cell: TypeAlias = tuple[Form, str]
"""How a column of one row is compared, and the SQL of its constant."""

Listing: TypeAlias = Callable[[Sequence[Form], Sequence[Sequence[str]]], str]
"""From the forms of several columns and the constants of each, the SQL within `IN (...)`."""


def is_readable(rows: int, columns: int) -> bool:
    return rows <= SIZES.plain_statement_rows and rows * columns <= SIZES.plain_statement_constants


def tuples(columns: Iterable[Iterable[str]]) -> str:
    """(1, 'a'), (2, 'b')"""
    return f"({'), ('.join(map(', '.join, zip(*columns, strict=True)))})"


def one_liner(
    table: Table, columns: Sequence[Sequence[Cell]], text_of: Callable[[exp.Expr], str]
) -> exp.Expr | None:
    """`one_by_one`, if it has several columns and a DELETE with it fits on a line."""
    if len(columns) == 1 or len(columns[0]) > _MOST_ALTERNATIVES:
        return None
    condition = one_by_one(columns)
    fits = len(f"DELETE FROM {table.name} WHERE {text_of(condition.copy())};") <= WIDTH
    return condition if fits else None


def one_by_one(columns: Sequence[Sequence[Cell]]) -> exp.Expr:
    """A condition for each row."""
    return _either(
        sql.all_of(test for form, constant in row for test in _tests(form, [constant]))
        for row in dict.fromkeys(zip(*columns, strict=True))
    )


def in_lists(columns: Sequence[Sequence[Cell]], listing: Listing) -> exp.Expr | None:
    """True of the rows with these cells alone. None if that would take too many lists.

    What all the rows share stands first and on its own, and so it does within each list.
    """
    shared: list[exp.Expr] = []
    varying: list[Sequence[Cell]] = []
    for cells in columns:
        if len(set(cells)) == 1:
            shared += _tests(cells[0][0], [cells[0][1]])
        else:
            varying.append(cells)
    lists: dict[tuple[Form, ...], dict[tuple[str, ...], None]] = {}
    for row in zip(*varying, strict=True):
        forms, constants = zip(*row, strict=True)
        lists.setdefault(forms, {})[constants] = None
    if len(lists) > _MOST_LISTS:
        return None

    def rank(forms: tuple[Form, ...]) -> tuple[int, int]:
        return sum(form.value is None for form in forms), -len(lists[forms])

    options = [_in_list(forms, lists[forms], listing) for forms in sorted(lists, key=rank)]
    if not options:
        return sql.all_of(shared)
    either = _either(options)
    return sql.all_of([*shared, *sql.conjuncts(either)]) if shared else either


def _in_list(forms: Sequence[Form], rows: Iterable[Sequence[str]], listing: Listing) -> exp.Expr:
    tests: list[exp.Expr] = []
    varying: dict[Form, Sequence[str]] = {}
    for form, constants in zip(forms, zip(*rows, strict=True), strict=True):
        if len(set(constants)) == 1:
            tests += _tests(form, constants[:1])
        else:
            varying[form] = constants
    if len(varying) == 1:
        tests += _tests(*varying.popitem())
    elif varying:
        tests += [form.test for form in varying if form.test]
        values = exp.Tuple(expressions=[form.value for form in varying])
        listed = listing(list(varying), list(varying.values()))
        tests.append(exp.In(this=values, expressions=[exp.Var(this=listed)]))
    return sql.all_of(tests)


def _tests(form: Form, constants: Sequence[str]) -> list[exp.Expr]:
    """The constants are one node: sqlglot takes a hundred times longer over one for each."""
    given = exp.Var(this=", ".join(constants))
    is_given: exp.Expr = exp.In(this=form.value, expressions=[given])
    if len(constants) == 1:
        is_given = exp.EQ(this=form.value, expression=given)
    return [*([is_given] if form.value else []), *([form.test] if form.test else [])]


def _either(conditions: Iterable[exp.Expr]) -> exp.Expr:
    first, *others = conditions
    return sql.any_of([first, *others]) if others else first
