"""Walks a query in normal form, clause by clause, and gives its candidates."""

from collections.abc import Collection, Mapping
from functools import partial

from sqlglot import exp

from .... import sql
from ....query.column_types import ColumnTypes
from ....query.flatten.blocks import Block, Recursion
from ....query.flatten.branches import TooManyBranches
from ....query.flatten.decompose import Correlated, Decomposer
from ....query.flatten.ties import picks_by_order, with_named_windows
from ....query.normal_form import (
    BARRIER,
    FENCE,
    RECURSION,
    RULES,
    ColumnName,
    fact,
    free_columns,
    outputs,
    own_nodes,
    row_function_of,
    sources,
    substituted,
    table_of,
    tables_in,
    union_operands,
    with_args,
)
from ....query.view import ViewQuery
from ....sql.schema import Table
from .aggregates import arguments_of
from .algebra import Algebra
from .grouping import extreme_of, grouped, is_grouped, threshold_aliases
from .ordering import as_sorted, sort_keys, within_limit
from .recursions import recursive_rows
from .subqueries import OPPOSITE, as_threshold, for_all, for_any, only_value, takes_any_row
from .terms import (
    THRESHOLD,
    UNSHOWN,
    Inexact,
    Relation,
    Stays,
    exists,
    fold,
    hidden,
    is_static,
    outer,
    term,
)
from .windows import row_number, window_value

Scope = Mapping[ColumnName, exp.Expr]
"""What stands for the columns of the derived tables that have been inlined."""


class CandidateTranslator:
    """Translates the parts of one query, `whole`. No row of a `constant` table is deleted.

    `as_set` says that copies of a row do not matter to its reader, which spares grouping them.
    """

    def __init__(
        self, view: ViewQuery, whole: exp.Expr, constant: Collection[Table], limit: int
    ) -> None:
        backend, tables = view.backend, view.query.find_all(exp.Table)
        self._backend, self._constant, self._limit = backend, constant, limit
        self._shown = {t.alias: table_of(t) for t in tables if t.alias in view.shown_aliases}
        self._thresholds = threshold_aliases(whole)
        self._types = ColumnTypes(backend, whole)
        self.algebra = Algebra(backend, self._types)
        self._decomposer = Decomposer(backend, whole, constant)
        self._needs_keys = picks_by_order(whole) or bool(whole.find(exp.Except, exp.Intersect))

    def relation(
        self, query: exp.Expr, scope: Scope, *, as_set: bool, leads: bool = False
    ) -> Relation:
        """The candidates of `query`. Raises `Inexact` if they cannot be listed.

        Args:
            leads: A lone minimum or maximum is read off its first member, so a join can use it.
        """
        self._backend.check_time()
        if self._is_static(query, scope) and not (free_columns(query) or _is_plain(query)):
            return self._as_it_is(query)
        if fact(query, RECURSION):
            return self._recursion(query, as_set=as_set)
        if isinstance(query, exp.SetOperation):
            return self._set_operation(query, scope, as_set=as_set)
        rows = self._select(with_named_windows(query), scope, as_set=as_set, leads=leads)
        return self.algebra.fenced(rows) if fact(query, FENCE) and not rows.inputs else rows

    def operands(self, query: exp.Expr) -> list[Relation]:
        """The candidates as a set, apart for each operand of a union."""
        if not isinstance(query, exp.Union) or fact(query, RECURSION) or self._is_static(query, {}):
            return [self.relation(query, {}, as_set=True)]
        return [self._operand(part, query, {}, as_set=True) for part in union_operands(query)]

    def expression(self, node: exp.Expr, scope: Scope, rows: Relation | None = None) -> exp.Expr:
        """`node` with folds for its subqueries, and for its windows, which run over `rows`."""

        def translated(inner: exp.Expr) -> exp.Expr:
            if isinstance(inner, exp.Column) or self._is_static_subquery(inner, scope):
                return substituted(inner, scope)
            if isinstance(inner, exp.Window) and rows:
                window = self.expression(inner, scope)
                if order := window.args.get("order"):
                    keys = [as_sorted(self._backend, key) for key in order.expressions]
                    order.set("expressions", keys)
                return window_value(window, rows)
            if query := _subquery_of(inner):
                try:
                    return self._subquery(inner, query, scope, rows)
                except Inexact:
                    read = (substituted(sql.column(*name), scope) for name in free_columns(inner))
                    ranks = (self.expression(own, scope, rows) for own in _windows_in(inner))
                    return sql.call("hidden", self.anything(tables_in(inner)), *read, *ranks)
            if type(inner) in OPPOSITE and isinstance(inner.expression, exp.Any | exp.All):
                sides = [self.expression(side, scope, rows) for side in inner.iter_expressions()]
                return inner if all(map(is_static, sides)) else sql.call("hidden", *sides)
            return inner

        return translated(node) if isinstance(node, exp.Column) else node.transform(translated)

    def anything(self, tables: Collection[Table]) -> exp.Expr:
        """A value that may depend on every row of `tables`."""
        live = sorted(set(tables).difference(self._constant), key=lambda table: table.path)
        return hidden(*(self._table(table, "_any") for table in live))

    def _is_static(self, node: exp.Expr, scope: Scope) -> bool:
        read = (scope[name] for name in free_columns(node) if name in scope)
        return tables_in(node).issubset(self._constant) and all(map(is_static, read))

    def _is_static_subquery(self, node: exp.Expr, scope: Scope) -> bool:
        return bool(_subquery_of(node)) and self._is_static(node, scope) and not _windows_in(node)

    def _subquery(
        self, node: exp.Expr, query: exp.Expr, scope: Scope, outer: Relation | None
    ) -> exp.Expr:
        if isinstance(node, exp.Exists):
            return exists(as_threshold(self.relation(query, scope, as_set=True)))
        if isinstance(node, exp.Subquery) and len(outputs(query)) == 1:
            traits, one = self._backend.traits, exp.Limit(expression=sql.number(1))
            if traits.subquery_takes_first_row and query.args.get("order"):
                query = with_args(query, limit=query.args.get("limit") or one)
            rows = as_threshold(self.relation(query, scope, as_set=False))
            may_be_several = bool(rows.items) and query.args.get("limit") != one
            takes_any = may_be_several and takes_any_row(self._backend)
            return only_value(rows, traits, takes_any=takes_any)
        if isinstance(node, exp.Query):
            raise Inexact
        operator = exp.EQ if isinstance(node, exp.In) else type(node)
        is_all = isinstance(node.args.get("expression"), exp.All)
        written = node.this.expressions if isinstance(node.this, exp.Tuple) else [node.this]
        is_equality = operator is (exp.NEQ if is_all else exp.EQ)
        if len(written) != len(outputs(query)) or not (is_equality or len(written) == 1):
            raise Inexact
        if self._types.may_convert(written, query):
            raise Inexact
        leads = is_equality and self._is_like_its_members(written[0], query)
        rows = as_threshold(self.relation(query, scope, as_set=True, leads=leads))
        left = [self.expression(value, scope, outer) for value in written]
        return (for_all if is_all else for_any)(left, operator, rows)

    def _is_like_its_members(self, left: exp.Expr, query: exp.Expr) -> bool:
        """Whether `left` compares with the query's minimum or maximum as with the member itself.

        In SQLite the member has an affinity and a collation, which the aggregate has not.
        """
        if not (call := extreme_of(query)) or not self._backend.traits.types_each_value:
            return bool(call)
        sides = [sql.bare(side) for side in (left, *arguments_of(call))]
        having = query.args.get("having")
        if not all(isinstance(s, exp.Column) for s in sides) or (having and call in having.walk()):
            return False
        ours, theirs = (self._types.of_column(side.text("table"), side.name) for side in sides)
        return ours.type == theirs.type and self._backend.compares_as_it_sorts(theirs, ours)

    def _as_it_is(self, query: exp.Expr) -> Relation:
        assert isinstance(query, exp.Query)
        alias = self.algebra.new_alias()
        head: tuple[exp.Expr, ...] = tuple(sql.column(alias, name) for name in query.named_selects)
        if not self._needs_keys:
            return Relation((self.algebra.derived(query, alias),), head=head, key=None)
        number = sql.row_number(order=[exp.Ordered(this=value) for value in head])
        listed = sql.select({**sql.numbered("c", head), "n": number}, [sql.derived(query, alias)])
        item = self.algebra.derived(listed, own := self.algebra.new_alias())
        head = tuple(sql.columns(own, "c", len(head)))
        return Relation((item,), head=head, key=(sql.column(own, "n"),))

    def _table(self, table: Table, alias: str) -> Relation:
        item, row_id = self._backend.scan(table, alias), self._backend.row_id(table, alias)
        if table in self._constant:
            return Relation((item,), key=(row_id,))
        stays = term(Stays, table, row_id)
        stays.meta[UNSHOWN] = alias not in self._shown and table in self._shown.values()
        stays.meta[THRESHOLD] = alias in self._thresholds
        return Relation((item,), presence=(stays,), key=(row_id,))

    def _recursion(self, query: exp.Expr, rules: object = None, *, as_set: bool) -> Relation:
        if fact(query, BARRIER) or free_columns(query):
            raise Inexact
        alias = self.algebra.new_alias()
        try:
            recursion = rules or self._decomposer.derived(query, alias).atoms[0].recursion
        except (Correlated, TooManyBranches):
            raise Inexact from None
        if not isinstance(recursion, Recursion) or (recursion.keeps_copies and not as_set):
            raise Inexact
        rows = recursive_rows(
            self._backend, recursion, alias, self._constant, self._rule, self._limit, as_set=as_set
        )
        self._types.learn_items(rows.items)
        return rows

    def _rule(self, rule: Block) -> Relation:
        rows = Relation()
        for atom in rule.behind((atom.alias, "") for atom in rule.atoms):
            if atom.recursion and atom.query and not self._is_static(atom.query, {}):
                raise Inexact
            if not atom.previous:
                self._types.learn_items([item := atom.source])
                rows += self._table(atom.table, atom.alias) if atom.table else Relation((item,))
        return rows.where(*(self.expression(test, {}) for test in rule.tests))

    def _operand(self, part: exp.Expr, query: exp.Expr, scope: Scope, *, as_set: bool) -> Relation:
        return self.algebra.coerced(part, query)(self.relation(part, scope, as_set=as_set))

    def _set_operation(self, query: exp.SetOperation, scope: Scope, *, as_set: bool) -> Relation:
        algebra, is_distinct = self.algebra, bool(query.args.get("distinct"))
        operand = partial(self._operand, query=query, scope=scope)
        if isinstance(query, exp.Union):
            parts = [operand(part, as_set=as_set or is_distinct) for part in union_operands(query)]
            return algebra.distinct(algebra.union_all(parts), as_set=as_set or not is_distinct)
        is_except = isinstance(query, exp.Except)
        by_existence = is_distinct or (as_set and not is_except)
        left, right = (operand(own, as_set=by_existence) for own in (query.this, query.expression))
        left = algebra.distinct(left, as_set=as_set or not by_existence)
        twins = right.where(*self._types.same_row(query, right.head, [*map(outer, left.head)]))
        test = exists(twins)
        if not by_existence:
            test = exp.LTE(this=row_number(left, left.head, []), expression=fold("count", twins))
        return left.where(sql.negated(test) if is_except else test)

    def _select(self, select: exp.Expr, scope: Scope, *, as_set: bool, leads: bool) -> Relation:
        distinct, has_windows = select.args.get("distinct"), _has_windows(select)
        on = distinct.args["on"].expressions if distinct and distinct.args.get("on") else []
        is_limited = bool(select.args.get("limit") or select.args.get("offset"))
        merges = (bool(distinct) or (as_set and not is_limited)) and not has_windows
        rows, scope = self._from(select, scope, as_set=merges and not is_grouped(select))
        if is_grouped(select):
            translated = partial(self.expression, scope=scope)
            leads = leads and merges
            rows, select, own = grouped(self.algebra, rows, select, translated, merges, leads)
            scope = {**scope, **own}
        if having := select.args.get("having"):
            rows = rows.where(self.expression(having.this, scope))

        def value(node: exp.Expr) -> exp.Expr:
            return self.expression(node, scope, rows)

        head = [value(output) for output in outputs(select)]

        def sort_value(key: exp.Expr) -> exp.Expr:
            if isinstance(key, exp.Collate) and key.this.is_int:
                return exp.Collate(this=sort_value(key.this), expression=key.expression)
            return sql.enclosed(head[int(key.to_py()) - 1] if key.is_int else value(key))

        clause = select.args.get("order") if on or is_limited else None
        order = [
            as_sorted(self._backend, with_args(key, this=sort_value(key.this)))
            for key in (sort_keys(clause) if clause else ())
        ]
        order = [key for key in order if key.this.find(exp.Column) or not is_static(key)]
        picked, qualify = [sort_value(key) for key in on], select.args.get("qualify")
        result = rows.where(value(qualify.this)) if qualify else rows
        if on:
            result = result.where(sql.equal(row_number(result, picked, order), sql.number(1)))
        elif distinct and (is_limited or not as_set):
            result = result.selecting([*head, *(key.this for key in order)])
            result = self.algebra.distinct(result, as_set=False)
            head, keys = list(result.head[: len(head)]), list(result.head[len(head) :])
            order = [with_args(key, this=new) for key, new in zip(order, keys, strict=True)]
        if is_limited:
            result = result.where(*within_limit(select, result, order, value))
        return result.selecting(head)

    def _from(self, select: exp.Expr, scope: Scope, *, as_set: bool) -> tuple[Relation, Scope]:
        """The rows of FROM and WHERE."""
        rows, names = Relation(), list[ColumnName]()
        joins = [None, *(select.args.get("joins") or [])]
        for source, join in zip(sources(select), joins, strict=False):
            is_filter = join is not None and join.kind in ("SEMI", "ANTI")
            right = self._source(source, scope, as_set=as_set or is_filter)
            right = as_threshold(right) if joins[1:] else right
            own = [name for name in _columns_read(select) if name[0] == source.alias]
            is_derived = isinstance(source, exp.Subquery) and not row_function_of(source)
            listed = source.this.named_selects if is_derived else ()
            values = dict(zip(listed, right.head, strict=False))
            right = right.selecting(values.get(name[1], sql.column(*name)) for name in own)
            inside = {**scope, **dict(zip(own, right.head, strict=True))} if is_derived else scope
            on = self.expression((join and join.args.get("on")) or exp.true(), inside)
            if join and is_filter:
                test = exists(right.where(on))
                rows = rows.where(sql.negated(test) if join.kind == "ANTI" else test)
            elif join and join.side:
                left = rows.selecting(substituted(sql.column(*name), scope) for name in names)
                rows = self.algebra.left_join(left, right, on)
                scope = {**scope, **dict(zip(own, rows.head, strict=True))}
                if join.side == "FULL":
                    rows = self.algebra.with_unmatched(rows, left, right, on)
                    scope = {**scope, **dict(zip([*names, *own], rows.head, strict=True))}
            else:
                rows, scope = (rows + right).where(on), inside
            names += own
        where = select.args.get("where")
        return (rows.where(self.expression(where.this, scope)) if where else rows), scope

    def _source(self, source: exp.Expr, scope: Scope, *, as_set: bool) -> Relation:
        if table := table_of(source):
            return self._table(table, source.alias)
        if (rules := fact(source, RULES)) and not self._is_static(source, scope):
            return self._recursion(source.this, rules, as_set=as_set)
        if isinstance(source, exp.Subquery) and not row_function_of(source):
            return self.relation(source.this, scope, as_set=as_set)
        if not self._is_static(source, scope):
            raise Inexact
        return Relation((substituted(source, scope),), key=None)


def _subquery_of(node: exp.Expr) -> exp.Expr | None:
    """The query that `node` is, or tests."""
    if isinstance(node, exp.In):
        query = node.args.get("query")
    elif type(node) in OPPOSITE and isinstance(node.expression, exp.Any | exp.All):
        query = node.expression.this
    else:
        query = node.this if isinstance(node, exp.Exists) else node
    query = query.unnest() if isinstance(query, exp.Subquery) else query
    return query if isinstance(query, exp.Query) else None


def _columns_read(select: exp.Expr) -> dict[ColumnName, None]:
    return {(column.table, column.name): None for column in select.find_all(exp.Column)}


def _has_windows(select: exp.Expr) -> bool:
    parts = [*select.expressions, *filter(None, map(select.args.get, ("qualify", "order")))]
    return any(map(_windows_in, parts))


def _windows_in(value: exp.Expr) -> list[exp.Expr]:
    return [node for node in own_nodes(value) if isinstance(node, exp.Window)]


def _is_plain(query: exp.Expr) -> bool:
    """Whether it only joins and filters tables, so that inlining it keeps the ids of its rows."""
    clauses = (exp.Group, exp.Distinct, exp.SetOperation)
    is_other = any(isinstance(node, clauses) or fact(node, BARRIER) for node in query.walk())
    return bool(tables_in(query)) and not is_other
