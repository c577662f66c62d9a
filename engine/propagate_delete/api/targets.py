"""Reads what a question is about, as the caller gave it, into a `Target`."""

import os
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from operator import is_not
from typing import TypeAlias

from sqlglot import exp

from ..base.arguments import PATH, check_type
from ..base.errors import DatabaseError, InputError, did_you_mean
from ..base.immutable import immutable
from ..inputs.tuples import ANY, Line, parse_tuple
from ..lineage.presence import not_in_view, without_unordered_lists
from ..query.options import Options
from ..query.resolve.volatility import volatile_error
from ..query.target import Given, Pattern, Target, patterns_of
from ..query.view import ViewQuery
from ..snapshot.display import shown_tuple, targeted_columns

Tuple: TypeAlias = Sequence[object] | Mapping[str, object] | str
"""Values in order or by column, with `ANY` for any and None for NULL; or text such as `(1, *)`."""

_NAMED_TUPLES = 3


@immutable
class TargetSpec:
    """Tuples, a CSV file of more, or else a predicate. With none, the target is every row."""

    tuples: Sequence[Tuple] = ()
    where: str | None = None
    file: str | os.PathLike[str] | None = None
    until: str | None = None

    def __post_init__(self) -> None:
        check_type("where=", self.where, str | None, "a predicate as a string")
        check_type("until=", self.until, str | None, "a predicate as a string")
        check_type("tuples_from=", self.file, PATH | None, "the path of a CSV file")

    @property
    def picks_rows(self) -> bool:
        return bool(self.tuples) or self.where is not None or self.file is not None

    def read(self, view: ViewQuery, options: Options, encoding: str | None) -> Target:
        if self.until is None:
            view.refuse_one_row()
            return self.rows(view, options, encoding)
        test = options.over(
            view.fields, view.source, self.until, "--until", test=True, is_later=True
        )
        refuse_volatile_in(view, test)
        return replace(self.rows(view, options, encoding), until=test, until_text=self.until)

    def as_read(self, target: Target) -> "TargetSpec":
        """The same question with no file, which may be a pipe or be gone by the next time."""
        return replace(self, tuples=target.tuples, file=None)

    def rows(self, view: ViewQuery, options: Options, encoding: str | None) -> Target:
        """Like `read`, for a question that removes nothing."""
        if self.where is not None:
            if self.tuples or self.file is not None:
                raise InputError("Give tuples or --where, not both.")
            test = options.over(view.fields, view.source, self.where, "--where", test=True)
            refuse_volatile_in(view, test)
            return Target(where=test, text=f"the rows where {self.where}")
        names = [column.name for column in view.columns]
        rows = [_values(given, names) for given in self.tuples]
        if self.file is not None:
            from ..inputs.tuple_files import read_tuples

            rows += read_tuples(self.file, names, encoding, [c.type for c in view.columns])
        whole = (row for row in rows if view.volatile and len(row) == len(names))
        _refuse_volatile(view, {i for row in whole for i, v in enumerate(row) if v is not ANY})
        patterns, impossible = _patterns(view, rows)
        if impossible:
            raise not_in_view(view, impossible)
        vaguer = [without_unordered_lists(view, row) for row in rows]
        if any(map(is_not, vaguer, rows)):
            patterns, _ = _patterns(view, vaguer)
        text = ", ".join(shown_tuple(view, row) for row in rows[:_NAMED_TUPLES])
        more = len(rows[_NAMED_TUPLES:])
        return Target(tuple(patterns), text=f"{text} and {more:,} more" if more else text)


def refuse_volatile_in(view: ViewQuery, test: exp.Expr) -> None:
    _refuse_volatile(view, targeted_columns(view, Target(where=test)))


def _refuse_volatile(view: ViewQuery, read: set[int]) -> None:
    for position in read & view.volatile.keys():
        name = view.columns[position].name
        way_out = f"Write * for the column {name}, and leave it out of --where"
        raise volatile_error(view.volatile[position], "in a target", way_out)


def _patterns(view: ViewQuery, rows: Sequence[Given]) -> tuple[list[Pattern], list[Given]]:
    """Like `patterns_of`. Values are read in bulk, so halving finds the line of a bad one."""
    try:
        return patterns_of(rows, view.visible, view.columns, view.backend, "the view")
    except DatabaseError:
        raise
    except InputError as error:
        if len(rows) == 1 and isinstance(rows[0], Line):
            raise InputError(f"{rows[0].where}: {error}") from None
        if len(rows) > 1 and isinstance(rows[-1], Line):
            _patterns(view, rows[: len(rows) // 2])
            _patterns(view, rows[len(rows) // 2 :])
        raise


def _values(given: Tuple, columns: Sequence[str]) -> Given:
    if isinstance(given, str):
        return parse_tuple(given)
    if isinstance(given, Mapping):
        for name in given.keys() - set(columns):
            raise InputError(f"The view has no column {name}.{did_you_mean(str(name), columns)}")
        return tuple(given.get(name, ANY) for name in columns)
    if isinstance(given, list) and given and all(isinstance(value, tuple) for value in given):
        raise InputError("Give each tuple as an argument of its own: view.plan(*tuples).")
    if isinstance(given, Set) or hasattr(given, "columns"):
        raise InputError(
            f"A {type(given).__name__} is not one tuple with its values in order. "
            "Give each tuple as an argument of its own: view.plan(*tuples)."
        )
    is_row = isinstance(given, Iterable) and not isinstance(given, bytes)
    return tuple(given) if is_row else (given,)
