"""Outer joins, unions and groups of candidates: the operations that need a derived table."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count

from sqlglot import exp

from .... import sql
from ....backends.base import Backend
from ....base.errors import DatabaseError
from ....query.column_types import ColumnTypes
from ....query.normal_form import ColumnName, free_columns, substituted
from ....sql.schema import Column
from .terms import MADE_OF, Inexact, Relation, alike, exists, is_static, provided
from .windows import row_number


class Algebra:
    def __init__(self, backend: Backend, types: ColumnTypes) -> None:
        self._backend, self._types = backend, types
        self._numbers = count()
        self._widths: dict[str, int] = {}  # of the items that list the keys of groups

    def new_alias(self) -> str:
        return f"_c{next(self._numbers)}"

    def derived(self, query: exp.Expr, alias: str) -> exp.Expr:
        self._types.learn_items([item := sql.derived(query, alias)])
        return item

    def fenced(self, rows: Relation) -> Relation:
        """`rows` as one item, so that its static columns are computed once."""
        alias = self.new_alias()
        outputs, rest = _exported(rows, alias, "x")
        select = rows.select(outputs)
        if self._backend.traits.has_bare_offset:
            select.set("offset", exp.Offset(expression=sql.number(0)))
        return replace(rest, items=(self.derived(select, alias),))

    def left_join(self, left: Relation, right: Relation, on: exp.Expr) -> Relation:
        """A left join, in which each row of `left` has a padded candidate besides its matches.

        Args:
            on: The condition, which may read the head of `right`.

        Returns:
            The joined rows. Their head is that of `right`, and NULL in the padded rows.
        """
        alias, pad = self.new_alias(), self.new_alias()
        conditions = Relation().where(on)
        read = [sql.column(*name) for name in free_columns(on) if name[0] in _aliases(right)]
        outputs, inner = _exported(right.selecting([*right.head, *read]), alias, "x")
        head, moved = inner.head[: len(right.head)], inner.head[len(right.head) :]
        values = {(c.table, c.name): new for c, new in zip(read, moved, strict=True)}
        conditions = conditions.mapped(lambda node: substituted(node, values))
        item = self.derived(right.select({**outputs, "found": sql.number(1)}), alias)

        both = sql.union([sql.select({"pad": sql.number(n)}) for n in (0, 1)])
        is_match, is_pad = (sql.equal(sql.column(pad, "pad"), sql.number(n)) for n in (0, 1))
        join = exp.Join(this=item, side="LEFT", on=sql.all_of([is_match, *conditions.tests]))
        is_found = sql.negated(sql.is_null(sql.column(alias, "found")))
        matched = sql.all_of([is_match, *inner.presence, *conditions.presence])
        unmatched = sql.all_of([is_pad, sql.negated(exists(right.where(on)))])
        more = Relation(
            (self.derived(both, pad), join),
            (sql.any_of([is_pad, is_found]),),
            (sql.any_of([matched, unmatched]),),
            key=None if inner.key is None else (sql.column(pad, "pad"), *inner.key),
        )
        padded = (v if is_static(v) else provided(is_match, v) for v in head)
        return (left + more).selecting(padded)

    def with_unmatched(
        self, joined: Relation, left: Relation, right: Relation, on: exp.Expr
    ) -> Relation:
        """Extends the left join `joined` to a full join, which has the heads of both sides."""
        lonely = right.where(sql.negated(exists(left.where(on))))
        return self.union_all(
            [
                joined.selecting([*left.head, *joined.head]),
                lonely.selecting([*(self.null_like(left, v) for v in left.head), *right.head]),
            ]
        )

    def null_like(self, rows: Relation, value: exp.Expr) -> exp.Expr:
        if not is_static(value):
            return exp.Null()
        return self._types.null_like(self._columns_of(rows.select({"c0": value}))[0])

    def _columns_of(self, candidates: exp.Select) -> Sequence[Column]:
        try:
            return self._types.of_query(candidates)
        except DatabaseError:  # as where it would need a LATERAL that the database lacks
            raise Inexact from None

    def _null(self, column: Column) -> exp.Expr:
        """For a column that another operand of a union fills. In SQLite it needs the affinity."""
        null = self._types.null_like(column)
        has_affinity = self._backend.traits.types_each_value and column.type != "ANY"
        return sql.cast(null, column.type) if has_affinity else null

    def union_all(self, parts: Sequence[Relation]) -> Relation:
        """All parts as one table. They share static columns; any other is NULL in other parts."""
        if len(parts) == 1:
            return parts[0]
        alias, columns = self.new_alias(), list(zip(*(part.head for part in parts), strict=True))
        shared = [index for index, column in enumerate(columns) if all(map(is_static, column))]
        own, rests, nulls = [], [], dict[str, exp.Expr]()
        for number, part in enumerate(parts):
            others = (exp.Null() if i in shared else value for i, value in enumerate(part.head))
            outputs, rest = _exported(part.selecting(others), alias, f"x{number}_")
            types = self._columns_of(part.select(outputs)) if outputs else ()
            nulls |= dict(zip(outputs, map(self._null, types), strict=True))
            own.append(outputs)
            rests.append(rest)
        selects: list[exp.Query] = [
            part.select(
                {"part": sql.number(number), **{f"c{i}": part.head[i] for i in shared}}
                | (nulls | own[number])
            )
            for number, part in enumerate(parts)
        ]
        which = sql.column(alias, "part")
        is_part = [sql.equal(which, sql.number(number)) for number in range(len(parts))]

        def value(index: int) -> exp.Expr:
            ifs = [exp.If(this=a, true=b.head[index]) for a, b in zip(is_part, rests, strict=True)]
            return sql.column(alias, f"c{index}") if index in shared else exp.Case(ifs=ifs)

        each = (sql.all_of([a, *b.presence]) for a, b in zip(is_part, rests, strict=True))
        keys = [rest.key for rest in rests]
        return Relation(
            (self.derived(sql.union(selects), alias),),
            presence=(sql.any_of(each),),
            head=tuple(map(value, range(len(columns)))),
            key=None if None in keys else (which, *(v for key in keys for v in key or ())),
        )

    def groups(
        self,
        rows: Relation,
        keys: Sequence[exp.Expr],
        *,
        as_set: bool,
        led_by: Sequence[exp.Expr] = (),
    ) -> tuple[Relation, Relation]:
        """A candidate for each group, with the keys as its head; and the bag of its members.

        If the database cannot list the keys, one member stands for its group. With the sort keys
        `led_by`, the first member always does.
        """
        if all(map(is_static, keys)) and not (led_by or rows.selecting(keys).inputs):
            alias = self.new_alias()
            item = self.derived(rows.select(sql.numbered("k", keys), distinct=True), alias)
            listed = tuple(sql.columns(alias, "k", len(keys)))
            members, self._widths[alias] = rows.where(*alike(keys, listed)), len(keys)
            return Relation((item,), (), (made_of(members),), listed, listed), members
        members = rows.where(*alike(keys, keys))
        leaders = rows.where(sql.any_of([exp.true(), made_of(members)]))
        if led_by or not as_set:
            leaders = leaders.where(sql.equal(row_number(rows, keys, led_by), sql.number(1)))
        return leaders.selecting(keys), members

    def with_head(self, rows: Relation, values: Sequence[exp.Expr]) -> Relation:
        """The candidates whose head equals the outer `values`, with no listing of other groups."""
        head = list(map(sql.bare, rows.head))
        pairs = zip(head, values, strict=True)
        known = {(a.table, a.name): b for a, b in pairs if isinstance(a, exp.Column)}
        counts = Counter(alias for alias, _ in known)
        named = {alias for alias, width in self._widths.items() if counts[alias] == width}
        known = {name: value for name, value in known.items() if name[0] in named}
        rows = replace(rows, items=tuple(item for item in rows.items if item.alias not in named))
        rows = rows.mapped(lambda node: substituted(node, known))
        pairs = zip(map(sql.bare, rows.head), values, strict=True)
        return rows.where(*(sql.equal(a, b, nulls_match=True) for a, b in pairs if a != b))

    def distinct(self, rows: Relation, *, as_set: bool) -> Relation:
        return rows if as_set else self.groups(rows, rows.head, as_set=False)[0]

    def coerced(self, query: exp.Expr, within: exp.Expr) -> Callable[[Relation], Relation]:
        """A function that gives an operand the types and collations of its set operation."""
        pairs = list(zip(self._types.of_query(query), self._types.of_query(within), strict=True))

        def converted(value: exp.Expr, own: Column, wanted: Column) -> exp.Expr:
            ours, theirs = ((kind.type, kind.loose and kind.domain) for kind in (own, wanted))
            only_widens = own.domain == wanted.domain == "integer" and not is_static(value)
            return value if ours == theirs or only_widens else self._backend.coerced(value, wanted)

        return lambda rows: rows.selecting(
            converted(value, *pair) for value, pair in zip(rows.head, pairs, strict=True)
        )


def made_of(members: Relation) -> exp.Expr:
    """Whether a group has a member."""
    if not members.items:
        return sql.all_of([*members.tests, *members.presence])
    test = exists(members)
    test.meta[MADE_OF] = True
    return test


def _aliases(rows: Relation) -> set[str]:
    return {item.this.alias if isinstance(item, exp.Join) else item.alias for item in rows.items}


def _exported(rows: Relation, alias: str, prefix: str) -> tuple[dict[str, exp.Expr], Relation]:
    """The columns that a derived table of `rows` must have, and the rest of `rows` over those."""
    own, names = _aliases(rows), dict[exp.Expr, str]()

    def column(value: exp.Expr) -> exp.Expr:
        return sql.column(alias, names.setdefault(value, f"{prefix}{len(names)}"))

    def moved(node: exp.Expr) -> exp.Expr:
        if is_static(node):
            return node if isinstance(node, exp.Null) else column(node)
        values: dict[ColumnName, exp.Expr] = {
            name: column(sql.column(*name)) for name in free_columns(node) if name[0] in own
        }
        return substituted(node, values)

    rest = replace(rows, items=(), tests=()).mapped(moved)
    return {name: value for value, name in names.items()}, rest
