"""A view in normal form, and its rows as unions of conjunctive queries."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.errors import DatabaseError, UnsupportedSQLError
from ..base.immutable import immutable
from ..sql.rendering import spliced
from ..sql.schema import Column, Table
from .column_types import ColumnTypes
from .flatten.blocks import Atom, Block, Recursion
from .flatten.branches import TooManyBranches, branches, non_monotone_parts
from .flatten.conjunctive import some_value
from .flatten.decompose import Correlated, Decomposer
from .flatten.groups import Aggregates, with_identity
from .flatten.laterals import with_plain_functions, with_plain_recursions
from .flatten.pushdown import narrowed
from .flatten.ties import numbers_rows
from .normal_form import (
    BARRIER,
    FENCE,
    MATERIALIZED,
    RECURSION,
    ROW_ID,
    TABLE,
    VOLATILE,
    fact,
    free_columns,
    outputs,
    sources,
    standalone_recursions,
    table_of,
    union_operands,
    with_args,
)
from .parse.definitions import Definition
from .parse.text import quoted
from .resolve.acceptance import accepted
from .resolve.clauses import WITHOUT_GROUP_BY, group_by_bare_columns
from .resolve.fences import add_fences
from .resolve.original import Original, Rows
from .resolve.resolver import Resolver
from .resolve.scope import Field
from .resolve.volatility import blank_volatile_columns
from .tracing import Tracer

VIEW = "_view"
"""The alias under which targets and identities read the view's columns."""


@immutable
class ViewQuery:
    """A view, as it stands while the `protected` tables cannot change.

    Attributes:
        name: Its own, or q.
        title: What messages call it.
        query: In normal form. After the visible columns come any hidden keys of its groups.
        columns: The visible columns.
        identity: The columns that tell one row from another. See `groups`.
        aggregated: The visible columns that are computed from other rows, and so only pick a row.
        volatile: What to call the volatile value behind each column that has one. Those are NULL.
        original_columns: The visible columns as `original` has them, not all of them comparable.
        warnings: On its translation from another dialect.
    """

    backend: Backend
    name: str
    title: str
    query: exp.Query
    columns: tuple[Column, ...]
    fields: tuple[Field, ...]
    identity: tuple[exp.Expr, ...]
    aggregated: frozenset[int]
    volatile: Mapping[int, str]
    protected: frozenset[Table]
    original: Original
    original_columns: tuple[Column, ...]
    warnings: tuple[str, ...]

    @cached_property
    def tables(self) -> frozenset[Table]:
        return frozenset(filter(None, map(table_of, self._marked[TABLE])))

    @cached_property
    def _marked(self) -> defaultdict[str, list[exp.Expr]]:
        """For each fact of the normal form, the nodes that have it, from one walk of the tree."""
        found = defaultdict(list)
        for node in self.query.walk():
            for key in filter(partial(fact, node), node._meta or ()):
                found[key].append(node)
        return found

    def columns_read(self, table: Table) -> set[str]:
        aliases = {n.alias for n in self.query.find_all(exp.Table) if table_of(n) == table}
        return {c.name for c in self.query.find_all(exp.Column) if c.table in aliases}

    @property
    def source(self) -> exp.Expr:
        """The view as an item of FROM."""
        return sql.derived(self.query, VIEW)

    @property
    def visible(self) -> list[exp.Expr]:
        return sql.columns(VIEW, "c", len(self.columns))

    @cached_property
    def tracer(self) -> Tracer:
        return Tracer(self.query)

    @cached_property
    def shown_aliases(self) -> set[str]:
        """The items of FROM, at any depth, whose columns are behind a visible one."""
        return set().union(*map(self.tracer.aliases_behind, range(len(self.columns))))

    @property
    def sole_table(self) -> Table | None:
        """The table of which it just filters the rows, if there is one."""
        query: exp.Expr = self.query
        while len(items := sources(query)) == 1 and not (
            self.aggregated or query.args.get("group")
        ):
            if not isinstance(items[0], exp.Subquery):
                return table_of(items[0])
            query = items[0].this
        return None

    @property
    def may_run_as_written(self) -> bool:
        """Not if the database would inline the text to an exponential size, draw a `nextval`, or
        rely on a damaged index.
        """
        is_damaged = any(table.damaged for table in self.tables)
        return not (self._marked[FENCE] or self._marked[VOLATILE] or is_damaged)

    @property
    def reads_clock(self) -> bool:
        return bool(self._marked[sql.CLOCK])

    @property
    def reads_row_ids(self) -> bool:
        return bool(self._marked[ROW_ID])

    @cached_property
    def numbers_rows(self) -> bool:
        return bool(self.aggregated) and numbers_rows(self.query)

    @cached_property
    def is_monotone(self) -> bool:
        """Whether it is plain to see that no deletion creates a row."""
        try:
            found = [] if self.reads_row_ids else self.flattened([], self.identity, narrow=False)
        except (Correlated, TooManyBranches):
            return False
        return bool(found) and not any(non_monotone_parts(own, self.protected) for own in found)

    def is_computed_in(self, tests: Iterable[exp.Expr]) -> bool:
        """Whether they read a column that is computed from other rows."""
        computed = {(VIEW, f"c{index}") for index in self.aggregated}
        return any(not computed.isdisjoint(free_columns(test)) for test in tests)

    def refuse_one_row(self) -> None:
        """Refuse to remove the row of a view that aggregates everything into one."""
        barrier = str(fact(self.query, BARRIER) or "")
        is_filtered = any(map(self.query.args.get, ("having", "qualify", "limit", "offset")))
        if barrier.endswith(WITHOUT_GROUP_BY) and not is_filtered:
            raise UnsupportedSQLError(
                f"The view is {barrier}, and no deletion removes its one row. "
                "Group it, or give plan --until to say what it is to show.",
                construct=barrier,
            )

    @property
    def is_recursive(self) -> bool:
        return bool(self._marked[RECURSION])

    @cached_property
    def recursions(self) -> list[Recursion]:
        """The recursive CTEs that can run alone, as the user wrote them, the innermost first."""
        atoms: list[Atom] = []
        for query in standalone_recursions(self.query):
            with suppress(Correlated, TooManyBranches):  # then it has no rules
                atoms += self._decomposer.derived(query, VIEW).atoms
        return [atom.recursion for atom in atoms if atom.recursion]

    def materialized(self, *, opened: bool) -> list[Table]:
        """The materialized views that are read by their definitions, or else as they stand."""
        items = reversed(self._marked[MATERIALIZED])  # each after those that it reads
        views = (fact(i, MATERIALIZED) for i in items if isinstance(i, exp.Subquery) == opened)
        return [*dict.fromkeys(view for view in views if isinstance(view, Table))]

    def as_written(self, rows: Rows | None = None) -> exp.Expr:
        """Like `source`, from the user's own text and with the visible columns alone.

        Stored views are read by their names, unless the tables are to be read through `rows`.
        """
        names: list[exp.Expr] = [sql.name(f"c{index}") for index in range(len(self.columns))]
        text = spliced("(", *self.original.renamed(names, rows), ") AS ", sql.name("_written"))
        written = sql.columns("_written", "c", len(names))
        values = map(self.backend.as_comparable, written, self.original_columns)
        return sql.derived(sql.select(sql.numbered("c", values), [text]), VIEW)

    def narrowed_source(self, conditions: Sequence[exp.Expr]) -> exp.Expr:
        """Like `source`, for the rows that meet `conditions`. No recursion computes the others."""
        head = sql.columns(VIEW, "c", len(outputs(self.query)))
        selects = [b.select(sql.numbered("c", b.head)) for b in self.flattened(conditions, head)]
        return sql.derived(sql.union(selects), VIEW) if selects else self.source

    def flattened(
        self, conditions: Sequence[exp.Expr], head: Sequence[exp.Expr] = (), *, narrow: bool = True
    ) -> list[Block]:
        """The rows that meet `conditions`, as joins of atoms that select `head`.

        Args:
            narrow: Whether to push the conditions into recursions.
        """
        backend, block = self.backend, self._block
        for condition in conditions:
            block += self._decomposer.condition(condition)
        found = branches(block.selecting(head), backend.check_time)
        found = [with_plain_recursions(branch, backend, self.protected) for branch in found]
        if narrow:
            found = [narrowed(branch, backend, self.protected) for branch in found]
        return [with_plain_functions(branch, backend, self.protected) for branch in found]

    def with_bound_head(self) -> list[Block]:
        """The shape of the view once a row is picked. It cannot be run."""

        def bound(*, nulls_match: bool) -> list[Block]:
            values = (sql.equal(c, some_value(), nulls_match=nulls_match) for c in self.identity)
            return self.flattened([*values])

        return bound(nulls_match=False) or bound(nulls_match=True)  # a column may always be NULL

    @cached_property
    def _decomposer(self) -> Decomposer:
        return Decomposer(self.backend, self.source, self.protected)

    @cached_property
    def _block(self) -> Block:
        return self._decomposer.derived(self.query, VIEW, self.name)


def view_query(
    backend: Backend, resolver: Resolver, definition: Definition, protected: Collection[Table]
) -> ViewQuery:
    """The passes from a parsed view to its normal form. `ViewQuery.flattened` runs the last one."""
    query, fields, original = resolver.view(definition)
    if not fact(query, BARRIER):  # ORDER BY matters only where it picks rows
        query = with_args(query, order=None)
    volatile = blank_volatile_columns(query)
    add_fences(query)
    try:
        written = _named(accepted(backend, query, resolver.column_names), fields)
    except DatabaseError as error:
        if not (names := ", ".join(resolver.untested)):
            raise
        pair = f"from {resolver.written_in} to {backend.dialect}"
        message = f"The view uses {names}, and its translation {pair} is not valid: {error}"
        raise UnsupportedSQLError(message, names) from None
    if backend.traits.allows_bare_columns:
        group_by_bare_columns(query)
    query, columns = _comparable(backend, query, written)
    aggregates = Aggregates(protected)
    aggregated = {i for i, tables in enumerate(aggregates.behind_outputs(query)) if tables}
    query, identity = with_identity(query, aggregates, ColumnTypes(backend, query))
    if len(outputs(query)) > len(columns):
        query, _ = _comparable(backend, query, backend.describe(query))

    qualifier = tuple(map(backend.key_of, definition.name))
    values = (
        value if column.comparable else backend.cast(value, column.type)
        for value, column in zip(sql.columns(VIEW, "c", len(written)), written, strict=True)
    )
    name = definition.name[-1].name if definition.name else ""
    return ViewQuery(
        backend,
        name or "q",
        name or _title(definition, backend.dialect),
        query,
        tuple(_named(columns, fields)),
        tuple(Field(f.name, f.key, v, qualifier) for f, v in zip(fields, values, strict=True)),
        tuple(sql.column(VIEW, f"c{index}") for index in identity if index not in volatile),
        frozenset(aggregated),
        volatile,
        frozenset(protected),
        original,
        tuple(written),
        _warnings(resolver, backend, name),
    )


def _comparable(
    backend: Backend, query: exp.Query, columns: Sequence[Column]
) -> tuple[exp.Query, Sequence[Column]]:
    """`query` with their text in place of the columns that have no equality, and its columns."""
    if all(column.comparable for column in columns):
        return query, columns
    query = query.copy()
    for select in union_operands(query):
        for output, column in zip(select.expressions, columns, strict=True):
            if not column.comparable:
                output.set("this", backend.exact(output.this, column))
    return query, backend.describe(query)


def _warnings(resolver: Resolver, backend: Backend, name: str) -> tuple[str, ...]:
    if not resolver.untested:
        return ()
    source = resolver.written_in
    return (
        f"The view {name}{' ' * bool(name)}uses {', '.join(resolver.untested)}, whose translation "
        f"from {source} to {backend.dialect} is not tested. It may select other rows than in "
        f"{source}, so check them, or write the view in {backend.dialect}'s own SQL.",
    )


def _title(definition: Definition, dialect: str) -> str:
    text = quoted(definition.query, dialect)
    is_a_name = re.fullmatch(r"""SELECT \* FROM (?:([\w.]+)|["`]([^"`]*)["`])""", text)
    return "".join(is_a_name.groups("")) if is_a_name else f"`{text}`"


def _named(columns: Sequence[Column], fields: Sequence[Field]) -> list[Column]:
    return [replace(c, name=f.name) for c, f in zip(columns, fields, strict=True)]
