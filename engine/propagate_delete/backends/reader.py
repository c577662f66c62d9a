"""What planning asks of a database: its catalog, one snapshot, row ids and values."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeAlias, TypeVar, get_args

from sqlglot import exp

from .. import sql
from ..base.arrays import IntArray
from ..base.budget import Budget
from ..base.errors import DatabaseError, UnsupportedSQLError
from ..inputs.remarks import ColumnRemark
from ..sql.dialect import DIALECTS, Dialect
from ..sql.rendering import rendered
from ..sql.schema import Column, ForeignKey, StoredView, Table
from .catalog import Catalog
from .clock import Clock
from .watchdog import Watchdog

FunctionKind: TypeAlias = Literal[
    "reads tables", "volatile rows", "looks up", "volatile", "returns rows", "aggregate", "clock"
]
Event: TypeAlias = Literal["DELETE", "INSERT", "UPDATE"]
T = TypeVar("T")


def worst(kinds: Collection[FunctionKind | None]) -> FunctionKind | None:
    """The kind of a function that has all these `kinds`: the first of them in `FunctionKind`."""
    if "looks up" in kinds and ("returns rows" in kinds or "aggregate" in kinds):
        return "reads tables"
    if "volatile" in kinds and "returns rows" in kinds:
        kinds = [*kinds, "volatile rows"]
    return next((kind for kind in get_args(FunctionKind) if kind in kinds), None)


_IS_TEXT = re.compile("char|text|string|enum", re.IGNORECASE)


class Reader(ABC):
    """A connection to one database. Its driver's errors are raised as `DatabaseError`."""

    dialect: ClassVar[str]
    """The name of the database's dialect in sqlglot."""

    catalog: Catalog
    can_interrupt: bool = True
    """False while stopping a query would abort a transaction of the caller's."""

    clock: Clock[Any] | None = None
    """Holds the time still for a snapshot. None where the database does that itself."""

    column_remarks: Sequence[ColumnRemark] = ()
    """On the columns of the tables that were made from files."""

    _version: Hashable = None
    _remembered: tuple[Hashable, dict[object, Any]] | None = None

    @property
    def traits(self) -> Dialect:
        """What is particular to this database's SQL."""
        return DIALECTS[self.dialect]

    @abstractmethod
    def close(self) -> None:
        """Close the connection, unless it is the caller's."""

    # The catalog

    @abstractmethod
    def catalog_version(self) -> Hashable:
        """A value that changes when a table, key or view does. It renews the cached catalog."""

    def find(self, path: Sequence[str], within: Sequence[str] = ()) -> Table | StoredView | None:
        return self.catalog.find(path, within)

    def why_missing(self, path: Sequence[str]) -> str:
        """For a name that `find` does not know: a sentence, if there is more to say than that."""
        return ""

    def remembered(self, make: Callable[[Reader], T]) -> T:
        """What `make` derives from the catalog, made once for each `catalog_version`."""
        if self._version is None:
            return make(self)
        if self._remembered is None or self._remembered[0] is not self._version:
            self._remembered = self._version, {}
        known: dict[object, T] = self._remembered[1]
        if make not in known:
            known[make] = make(self)
        return known[make]

    def references_to(self, table: Table) -> list[ForeignKey]:
        """The foreign keys whose parent is `table`."""
        return self.catalog.references_to(table)

    def verify_keys(self, keys: Iterable[tuple[Table, tuple[str, ...]]]) -> bool:
        """Look for duplicates that a damaged index has let into these keys, and say if any are new.

        The catalog then lists such a key under `Table.damaged`, and has a new `catalog_version`.
        """
        return False

    def triggers(self, table: Table, event: Event) -> list[str]:
        """The names of the triggers that `event` fires on `table`."""
        return self.catalog.triggers(table, event)

    @abstractmethod
    def function_kinds(self, names: Collection[str]) -> Mapping[str, FunctionKind]:
        """Those of the lower-case `names` that are not plain functions of their arguments."""

    @abstractmethod
    def derives_rows(self, name: str) -> bool:
        """Whether the rows of this function in FROM follow from its arguments, and from no file."""

    @abstractmethod
    def describe(self, query: exp.Query) -> tuple[Column, ...]:
        """The columns of `query`, which is checked but not run."""

    def accepts(self, query: exp.Query) -> bool:
        """Whether `query` is valid. It is not run, and an open transaction goes on either way."""
        try:
            self._check(query)
        except (DatabaseError, UnsupportedSQLError):
            return False
        return True

    def _check(self, query: exp.Query) -> None:
        self.describe(query)

    def key_of(self, identifier: exp.Expr) -> str:
        """`fold` for a name as it was parsed."""
        return self.fold(identifier.name, quoted=bool(identifier.args.get("quoted")))

    def fold(self, name: str, *, quoted: bool = True) -> str:
        """The form in which names compare. Names from the catalog count as quoted."""
        return name.encode().lower().decode()  # only ASCII letters have a case

    # Reading

    @abstractmethod
    def snapshot(self) -> AbstractContextManager[None]:
        """One state of the database, read-only. It nests, and it leaves nothing behind."""

    @abstractmethod
    def rows(self, query: exp.Query) -> list[tuple[Any, ...]]:
        """The result as Python values. For small results."""

    @abstractmethod
    def integers(self, query: exp.Query) -> list[IntArray]:
        """The columns of a result that holds only whole numbers and no NULL."""

    @abstractmethod
    def interrupt(self) -> None:
        """Stop the running query from another thread."""

    @abstractmethod
    def recovers_from(self, error: DatabaseError) -> bool:
        """Whether an expression only failed on some value, and the snapshot now goes on."""

    @contextmanager
    def dispensable(self) -> Iterator[None]:
        """A block of reading that an answer can do without. A database error only ends the block.

        Raises:
            OutOfTimeError: The `deadline` has passed, which ends the snapshot as always.
        """
        try:
            yield
        except UnsupportedSQLError:
            pass
        except DatabaseError as error:
            self.check_time()
            self.recovers_from(error)

    def values(self, query: exp.Query) -> list[tuple[Any, ...]]:
        """Like `rows`, for values that users see: text stands where Python's type would round."""
        return self.rows(query)

    def any_row(self, query: exp.Query) -> bool:
        if not isinstance(query, exp.Select):
            query = sql.select([], [sql.derived(query, "found")])
        first = exp.Select(**{**query.args, "limit": exp.Limit(expression=sql.number(1))})
        return bool(self.rows(first))

    def count(self, query: exp.Expr) -> int:
        """How many rows `query` has."""
        [(count,)] = self.rows(sql.select([sql.count()], [sql.derived(query, "counted")]))
        return int(count)

    def render(self, expression: exp.Expr) -> str:
        """The text that is sent to the database. Raises once the time limit has run out."""
        self.check_time()
        text = self._text_of(self.clock.still(expression) if self.clock else expression)
        # The user's own text is in it, and the database may not find its quotes where we did.
        if ";" in text and not self._is_one_statement(text):
            raise DatabaseError("The database would read this query as several statements.")
        return text

    def _is_one_statement(self, text: str) -> bool:
        """Whether `text` is one statement. A driver that runs only one need not check."""
        return True

    def _text_of(self, expression: exp.Expr) -> str:
        return rendered(expression, self.dialect)

    def check_time(self) -> None:
        """Raise `OutOfTimeError` if the `deadline` that is in force has passed."""
        if (budget := self.watchdog.budget) and budget.expired:
            raise budget.out_of_time()

    def holds_still(self, query: exp.Query) -> bool:
        """Whether the user's own text for `query` would read the clock as we do."""
        return self.clock is None or self.clock.still(query) is query

    def runs_as_written(self, query: exp.Query) -> bool:
        """Whether the user's own text for `query` is about as fast, without our hints."""
        return True

    @contextmanager
    def deadline(self, budget: Budget) -> Iterator[None]:
        """Raise `OutOfTimeError` from a query that outlasts `budget`. That ends the snapshot."""
        try:
            with self.watchdog.timing(budget):
                yield
        except DatabaseError:
            if budget.expired:
                raise budget.out_of_time() from None
            raise

    @cached_property
    def watchdog(self) -> Watchdog:
        return Watchdog(self._stop)

    def _stop(self) -> None:
        if self.can_interrupt:
            self.interrupt()

    # Row identity

    def scan(self, table: Table, alias: str) -> exp.Expr:
        """A FROM item with the table's columns, on which `row_id` can be read."""
        return sql.table(table.path, alias)

    @abstractmethod
    def row_id(self, table: Table, alias: str) -> exp.Expr:
        """A non-negative 64-bit integer that tells each row from every other, its copies too.

        It is the same throughout a snapshot, and again in the next if the data has not changed.
        """

    @abstractmethod
    def among(self, row_id: exp.Expr, ids: IntArray) -> exp.Expr:
        """The condition that `row_id` is one of the ascending `ids`. Good for this snapshot."""

    def select_by_id(
        self, outputs: sql.Outputs, table: Table, alias: str, ids: IntArray, *tests: exp.Expr
    ) -> exp.Select:
        """A query for `outputs` of the rows with these ascending `ids` that meet the `tests`."""
        is_wanted = self.among(self.row_id(table, alias), ids)
        return sql.select(outputs, [self.scan(table, alias)], [is_wanted, *tests])

    def outside(self, table: Table, alias: str, ids: IntArray) -> exp.Expr:
        """The opposite of `among`, in the form that suits a large join."""
        return sql.negated(self.among(self.row_id(table, alias), ids))

    def hidden_id(self, table: Table) -> Column | None:
        """The database's own id of a row, such as `rowid`, as a column that `scan` has.

        It is one of the table's columns if it is another name for that. None if there is none.

        Raises:
            UnsupportedSQLError: There is one, but it does not tell the table's rows apart.
        """
        return None

    # Values

    @abstractmethod
    def exact(self, value: exp.Expr, column: Column) -> exp.Expr:
        """An expression that tells apart the equal values of a loose column."""

    def as_comparable(self, value: exp.Expr, column: Column) -> exp.Expr:
        """`value` in a form that `=` and GROUP BY take."""
        return value if column.comparable else self.exact(value, column)

    @abstractmethod
    def read_values(self, given: Sequence[object], column: Column) -> list[object | None]:
        """Read what a user typed, or passed from Python, as values of `column`.

        NULL and wildcards are not among them.

        Returns:
            For each value, something hashable that `literal` and `relation` accept; or None if
            the column could hold it only after rounding, so that it matches no row.

        Raises:
            InputError: A value is not of the column's type at all.
        """

    @abstractmethod
    def literal(self, value: object, column: Column) -> exp.Expr:
        """A constant in the domain of `column`, for a result of `read_values`."""

    @abstractmethod
    def relation(self, columns: Sequence[Column], rows: Sequence[Sequence[object]]) -> exp.Query:
        """A query for `rows` of values from `read_values`, with columns c0, c1 and so on."""

    def without_idle_casts(
        self, test: exp.Expr, columns: Mapping[tuple[str, str], Column]
    ) -> exp.Expr:
        """`test` without the casts that change nothing, but would hide a join or a constant."""
        return test

    def cast(self, value: exp.Expr, type_name: str) -> exp.Expr:
        """`value` as the database would convert it to fit a column of that type."""
        return sql.cast(value, type_name)

    def coerced(self, value: exp.Expr, column: Column) -> exp.Expr:
        """`value` in the type of `column`, and with its collation."""
        return self.cast(value, column.type)

    def compares_as_it_sorts(self, member: Column, other: Column | None) -> bool:
        """Whether `min` and `max` order such members as a comparison with `other` does.

        None stands for a constant, which takes the type of what it is compared with.
        """
        if other is None:
            return not (member.loose and _IS_TEXT.search(member.type))
        is_text = _IS_TEXT.search(member.type) or _IS_TEXT.search(other.type)
        return not is_text or (member.domain is not None and member.domain == other.domain)

    def key_values(self, key: ForeignKey, parent: str) -> list[tuple[exp.Expr, exp.Expr]]:
        """For each column of `key`, its value in the row `parent` and in the row `CHILD`, in the
        form in which the database compares them when it enforces the key.
        """
        pairs = []
        for name, (theirs, column) in zip(key.parent_columns, key.child_values, strict=True):
            ours: exp.Expr = sql.column(parent, name)
            is_text = [bool(_IS_TEXT.search(c.type)) for c in (key.parent.column(name), column)]
            # A key of the user's may hold a number or a UUID as text, as polymorphic ones do.
            if any(is_text) and not key.is_declared:
                ours = ours if is_text[0] else sql.as_text(ours)
                theirs = theirs if is_text[1] else sql.as_text(theirs)
            pairs.append((ours, theirs))
        return pairs

    def references(self, key: ForeignKey, parent: str) -> list[exp.Expr]:
        """The conditions that the row `CHILD` references the row under the alias `parent`."""
        if key.obstacle:
            raise DatabaseError(
                f"A plan must follow {key}, but {key.obstacle}. Connect as a role that can read "
                f"all of {key.child.name}, or use --foreign-keys ignore."
            )
        pairs = self.key_values(key, parent)
        tests = [sql.equal(*pair) for pair in pairs]
        if key.comparisons:
            tests = [
                exp.Operator(this=ours, operator=how.operator, expression=theirs)
                for how, (ours, theirs) in zip(key.comparisons, pairs, strict=True)
            ]
        return [*tests, *key.filters]

    def fits_arrays(self, column: Column) -> bool:
        """Whether `integers` can fetch any value of `column`, which saves numbering them."""
        return False

    def stands_in(self, constant: exp.Expr, column: Column) -> bool:
        """Whether `constant`, once cast, compares with anything as a `column` equal to it does."""
        return True

    def number_text(self, value: exp.Expr) -> exp.Expr:
        """The text of a number of any type, with all its digits. NULL stays NULL."""
        return sql.as_text(value)

    def rounded(self, value: exp.Expr, places: int) -> exp.Expr:
        """A number of any type, rounded to decimal `places`."""
        return exp.Round(this=value, decimals=sql.number(places))
