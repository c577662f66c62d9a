"""The rows of a view that a question is about, as conditions on its columns."""

from collections.abc import Iterable, Sequence

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.errors import InputError
from ..base.immutable import immutable
from ..inputs.tuples import ANY, format_tuple
from ..sql.schema import Column
from .normal_form import TYPED

Given = tuple[object, ...]


@immutable
class Pattern:
    """Tuples that have their wildcards and NULLs in the same places.

    Attributes:
        common: The conditions that all of them put on the columns.
        varying: The columns in which they differ.
        listing: Their values in those columns as c0, c1 and so on, then their place in `given`.
    """

    given: tuple[Given, ...]
    common: tuple[exp.Expr, ...]
    varying: tuple[exp.Expr, ...] = ()
    listing: exp.Query | None = None

    def matching(self, alias: str) -> list[exp.Expr]:
        """The conditions that a row matches the tuple in the row of `listing` called `alias`."""
        listed = sql.columns(alias, "c", len(self.varying))
        return [*self.common, *map(sql.equal, self.varying, listed)]

    def conditions(self, alias: str) -> list[exp.Expr]:
        if self.listing is None:
            return list(self.common)
        same = self.matching(alias)[len(self.common) :]
        return [*self.common, sql.exists(sql.select([], [sql.derived(self.listing, alias)], same))]


@immutable
class Target:
    """Tuples, or a predicate; with neither, every row. One that meets `until` may stay.

    That of a DELETE statement has the statement's `name`, and may be `of_a_table`.
    """

    patterns: tuple[Pattern, ...] = ()
    where: exp.Expr | None = None
    text: str = ""
    until: exp.Expr | None = None
    until_text: str | None = None
    name: str = ""
    of_a_table: bool = False

    @property
    def is_given(self) -> bool:
        return bool(self.patterns) or self.where is not None

    @property
    def tuples(self) -> list[Given]:
        return [given for pattern in self.patterns for given in pattern.given]

    @property
    def conditions(self) -> list[exp.Expr]:
        each = [pattern.conditions(f"_given{i}") for i, pattern in enumerate(self.patterns)]
        if len(each) > 1:
            return [sql.any_of(map(sql.all_of, each))] if all(each) else []
        return each[0] if each else sql.conjuncts(self.where)


def patterns_of(
    tuples: Iterable[Given],
    values: Sequence[exp.Expr],
    columns: Sequence[Column],
    backend: Backend,
    owner: str,
) -> tuple[list[Pattern], list[Given]]:
    """Read `tuples` as rows of `owner`, whose `columns` are the expressions `values`.

    Returns:
        The patterns, and the tuples that no row can match because a value would need rounding.
    """
    shapes: dict[tuple[object, ...], list[Given]] = {}
    for given in tuples:
        if len(given) != len(columns):
            names = ", ".join(column.name for column in columns)
            raise InputError(
                f"The tuple {format_tuple(given)} has {len(given)} value{'s' * (len(given) != 1)}, "
                f"but {owner} has {len(columns)} column{'s' * (len(columns) != 1)}: {names}. "
                "Write * for any value, and quote a value that has a comma."
            )
        kinds = (value if value is ANY or value is None else True for value in given)
        shapes.setdefault(tuple(kinds), []).append(given)

    patterns, impossible = [], []
    for shape, group in shapes.items():
        places = [index for index, kind in enumerate(shape) if kind is True]
        read = [backend.read_values([given[i] for given in group], columns[i]) for i in places]
        rows = {}
        for given, *row in zip(group, *read, strict=True):
            if any(value is None for value in row):
                impossible.append(given)
            else:
                rows[tuple(row)] = given
        if rows:
            nulls = [sql.is_null(values[i]) for i, kind in enumerate(shape) if kind is None]
            bound = [(values[i], columns[i]) for i in places]
            patterns.append(_pattern(rows, bound, nulls, backend))
    return patterns, impossible


def _pattern(
    rows: dict[tuple[object, ...], Given],
    bound: Sequence[tuple[exp.Expr, Column]],
    nulls: Sequence[exp.Expr],
    backend: Backend,
) -> Pattern:
    common, varying = list(nulls), []
    for index, cells in enumerate(zip(*rows, strict=True)):
        value, column = bound[index]
        if len(set(cells)) > 1:
            varying.append(index)
        else:
            common.append(sql.equal(value, typed(backend.literal(cells[0], column))))
    if not varying:
        return Pattern(tuple(rows.values()), tuple(common))
    [place] = backend.describe(sql.select({"place": sql.number(len(rows))}))
    places = backend.read_values(range(len(rows)), place)
    values, columns = zip(*(bound[index] for index in varying), strict=True)
    listed = [(*(row[i] for i in varying), n) for row, n in zip(rows, places, strict=True)]
    listing = backend.relation([*columns, place], listed)
    return Pattern(tuple(rows.values()), tuple(common), values, listing)


def typed(constant: exp.Expr) -> exp.Expr:
    """Mark `constant` as one value of the column that it is compared with."""
    sql.bare(constant).meta[TYPED] = True
    return constant
