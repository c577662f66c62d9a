"""Turns a query in normal form into a `Block`."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import reduce
from itertools import count
from operator import add

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.errors import UnsupportedSQLError
from ...sql.schema import Column, Table
from ..column_types import ColumnTypes
from ..normal_form import (
    ANCHOR,
    BARRIER,
    FENCE,
    LABEL,
    RECURSION,
    ROWS,
    TEXT,
    Anchor,
    fact,
    free_columns,
    has_aggregate,
    marked,
    outputs,
    row_function_of,
    self_references,
    set_apart,
    sources,
    table_of,
    tables_in,
    union_operands,
    widening,
    with_args,
)
from .blocks import Atom, Block, Condition, NonMonotone, Recursion, of_atom, of_choice, where
from .branches import branches
from .groups import Aggregates, Tables
from .laterals import with_plain_recursions

_COMPARISONS = (exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE)


class Correlated(UnsupportedSQLError):
    """A part that would have to be a constant atom reads the query around it."""


class Decomposer:
    """Decomposes the parts of one query, `whole`, given the wholly protected tables."""

    def __init__(self, backend: Backend, whole: exp.Expr, protected: Collection[Table]) -> None:
        self._backend = backend
        self._protected = protected
        self._aggregates = Aggregates(protected)
        self._types = ColumnTypes(backend, whole)
        self._numbers = count(1)
        # By the identity of a query, which is kept alive beside its atom.
        self._recursions: dict[int, tuple[exp.Expr, Atom]] = {}
        self._previous: dict[str, Atom] = {}
        """By the name of each recursion, an atom for the rows that its steps go on from."""

    def derived(self, query: exp.Expr, alias: str, label: str = "subquery") -> Block:
        """The rows of `query`, as the columns c0, c1 and so on of `alias`."""
        barrier = str(fact(query, BARRIER) or "")
        tables = tables_in(query)
        if fact(query, RECURSION) and not barrier:
            if id(query) not in self._recursions:
                self._recursions[id(query)] = query, self._recursive(query).atoms[0]
            return of_atom(replace(self._recursions[id(query)][1], alias=alias))
        settled = not tables or (query.args.get("group") and tables.issubset(self._protected))
        if barrier or (settled and not (free_columns(query) or marked(query, ANCHOR))):
            return self._constant(query, alias, label, NonMonotone(barrier, tables))
        names = [f"c{index}" for index in range(len(outputs(query)))]
        if isinstance(query, exp.Select):
            block = self._with_typed_numbers(self._select(query), query)
            return of_choice(alias, names, [block], fenced=bool(fact(query, FENCE)))
        assert isinstance(query, exp.SetOperation)
        if isinstance(query, exp.Union):
            columns = self._types.of_query(query)
            operands = [self._operand(operand, columns) for operand in union_operands(query)]
            return of_choice(alias, names, operands)
        return of_choice(alias, names, [self._intersect_or_except(query)])

    def condition(self, test: exp.Expr, text: str = "") -> Block:
        """A conjunct of WHERE or ON. Where it asks that a row exist, that row joins the block."""
        text = str(fact(test, TEXT) or text)
        test = sql.bare(test)
        if not test.find(exp.Query):
            return where(test)
        self._types.learn(test)
        is_settled = tables_in(test).issubset(self._protected)
        try:
            if isinstance(test, exp.Or) and not is_settled:
                sides = [self._conditions(side, text) for side in sql.operands(exp.Or, test)]
                return of_choice(self._new_alias(), (), sides)
            # A function's rows would make a worse join than a test.
            if not (is_settled and marked(test, ROWS)) and (block := self._existence(test, text)):
                return block
        except Correlated:
            pass
        return Block(conditions=(Condition(test, text or "a subquery"),))

    def _conditions(self, test: exp.Expr | None, text: str = "") -> Block:
        return reduce(add, (self.condition(part, text) for part in sql.conjuncts(test)), Block())

    def _existence(self, test: exp.Expr, text: str) -> Block | None:
        """EXISTS, IN and ANY as joins."""
        if isinstance(test, exp.Exists):
            query, left, operator = test.this, None, exp.EQ
        elif isinstance(test, exp.In) and test.args.get("query"):
            query, left, operator = test.args["query"], test.this, exp.EQ
        elif isinstance(test, _COMPARISONS) and isinstance(test.expression, exp.Any):
            query, left, operator = test.expression.this, test.this, type(test)  # type: ignore[assignment]
        else:
            return None
        query = query.this if isinstance(query, exp.Subquery) else query
        if not isinstance(query, exp.Query) or _reads_frozen_tables(query):
            return None
        if left is None:
            return self.derived(query, self._new_alias())
        block = self._compared(query, self._new_alias())
        values = left.expressions if isinstance(left, exp.Tuple) else [left]
        if len(values) != len(block.head) or (len(values) > 1 and operator is not exp.EQ):
            return None
        if self._types.may_convert(values, query):
            return None
        tests = (
            operator(this=sql.enclosed(a), expression=b)
            for a, b in zip(values, block.head, strict=True)
        )
        return block + Block(conditions=tuple(Condition(test, text) for test in tests))

    def _select(self, select: exp.Select) -> Block:
        filtered = self._aggregates.filtered_on(select)
        block = Block()
        items = sources(select)
        for source, join in zip(items, [None, *(select.args.get("joins") or [])], strict=False):
            rows = self._source(source, filtered.get(source.alias))
            block += self._joined(rows, join) if join else rows
        clause = select.args.get("where")
        block += self._conditions(clause and clause.this)
        if select.args.get("group") and any(map(has_aggregate, outputs(select))):
            return self._with_aggregates(block, select)
        return block.selecting(outputs(select))

    def _source(self, source: exp.Expr, aggregated: Tables | None) -> Block:
        label = fact(source, LABEL)
        if table := table_of(source):
            return Block((Atom(source.alias, str(label or table.name), table.columns, table),))
        if function := row_function_of(source):
            names = _by_column(function.columns, function.names)
            atom = Atom(source.alias, function.name, function.columns, item=source, names=names)
            return Block((atom,))
        if fact(source, ANCHOR):
            return Block((replace(self._previous[source.name], alias=source.alias),))
        if self._is_function_of_outer_columns(source):
            columns = self._types.of_source(source)
            return Block((Atom(source.alias, str(label or "subquery"), columns, item=source),))
        if aggregated:
            return self._filtered_aggregates(source.this, source.alias, aggregated)
        return self.derived(source.this, source.alias, str(label or "subquery"))

    def _is_function_of_outer_columns(self, source: exp.Expr) -> bool:
        """Like `LATERAL (VALUES (a), (b))`, which reads no table and cannot be inlined."""
        if self._backend.traits.lateral == "absent" or not marked(source, BARRIER):
            return False
        return bool(free_columns(source)) and not (tables_in(source) or marked(source, ANCHOR))

    def _recursive(self, query: exp.Expr) -> Block:
        """A recursive CTE as rules, if each of its rows follows from one previous row alone."""
        assert isinstance(query, exp.Query)
        [cte], label = query.args["with_"].expressions, str(fact(query, RECURSION))
        columns = tuple(replace(c, name=f"c{i}") for i, c in enumerate(self._types.of_query(query)))
        anchor = fact(sources(query)[0], ANCHOR)
        assert isinstance(anchor, Anchor)
        atom = Atom(cte.alias, label, columns, names=_by_column(columns, anchor.names))
        self._previous[cte.alias] = replace(atom, previous=cte.alias)
        first, *others = union_operands(cte.this)
        anchors, steps = self._rules([first], columns), self._rules(others, columns)
        is_linear = all(_previous_rows(rule) == [] for rule in anchors) and all(
            _previous_rows(rule) == [cte.alias] for rule in steps
        )
        if not (anchors and is_linear):
            construct = f"the recursion {label}, whose step does not read one previous row alone"
            return self._constant(query, cte.alias, label, NonMonotone(construct, tables_in(query)))
        keeps_copies = not cte.this.args.get("distinct")
        recursion = Recursion(cte.alias, label, columns, anchors, steps, keeps_copies)
        return of_atom(replace(atom, query=query, recursion=recursion))

    def _rules(self, operands: Sequence[exp.Expr], columns: Sequence[Column]) -> tuple[Block, ...]:
        blocks = (self._operand(operand, columns, compared=True) for operand in operands)
        rules = (rule for block in blocks for rule in branches(block, self._backend.check_time))
        return tuple(with_plain_recursions(rule, self._backend, self._protected) for rule in rules)

    def _joined(self, rows: Block, join: exp.Join) -> Block:
        on, text = join.args.get("on"), str(fact(join, TEXT))
        if join.side != "LEFT" and join.kind != "ANTI":
            return rows + self._conditions(on)
        unmatched = sql.negated(sql.exists(sql.select([], [join.this], [on or exp.true()])))
        if join.kind == "ANTI":
            return Block(conditions=(Condition(unmatched, text),))
        grows = table_of(join.this) is not None and not (on and on.find(exp.Query))
        columns = self._types.of_source(join.this)
        padded = Block(conditions=(Condition(unmatched, text, grows),))
        alternatives = [
            (rows + self._conditions(on)).selecting(
                [sql.column(join.this.alias, c.name) for c in columns]
            ),
            padded.selecting([*map(self._types.null_like, columns)]),
        ]
        return of_choice(join.this.alias, [c.name for c in columns], alternatives, optional=True)

    def _with_aggregates(self, block: Block, select: exp.Select) -> Block:
        """Each witness looks up its group's present aggregates, if anything reads them."""
        keys, values = select.args["group"].expressions, outputs(select)
        computed = [value for value in values if has_aggregate(value)]
        listing = sql.select(sql.numbered("c", [*keys, *computed])).expressions
        alias = self._new_alias()
        groups = set_apart(with_args(select, expressions=listing, distinct=None, order=None), alias)
        lookup = self._constant(
            groups, self._new_alias(), "groups", NonMonotone("`GROUP BY`", Tables())
        )
        found = (lookup + where(*sql.alike(keys, lookup.head))).selecting(lookup.head[len(keys) :])
        choice = of_choice(alias, [f"c{i}" for i in range(len(computed))], [found], optional=True)
        looked_up = iter(choice.head)
        return (block + choice).selecting(
            [next(looked_up) if has_aggregate(v) else v for v in values]
        )

    def _intersect_or_except(self, query: exp.SetOperation) -> Block:
        columns = self._types.of_query(query)
        left = self._operand(query.this, columns, compared=True)
        if isinstance(query, exp.Intersect):
            right = self._operand(query.expression, columns, compared=True)
            return left + right + where(*self._types.same_row(query, left.head, right.head))
        alias = self._new_alias()
        theirs = self._cast(sql.columns(alias, "c", len(columns)), query.expression, columns)
        tests = self._types.same_row(query, left.head, theirs)
        twin = sql.select([], [sql.derived(query.expression, alias)], tests)
        absent = Condition(sql.negated(sql.exists(twin)), str(fact(query, TEXT)))
        return left + Block(conditions=(absent,))

    def _operand(
        self, query: exp.Expr, columns: Sequence[Column], *, compared: bool = False
    ) -> Block:
        alias = self._new_alias()
        block = self._compared(query, alias) if compared else self.derived(query, alias)
        return block.selecting(self._cast(block.head, query, columns))

    def _cast(
        self, values: Sequence[exp.Expr], query: exp.Expr, columns: Sequence[Column]
    ) -> list[exp.Expr]:
        """The columns of an operand in the types of its set operation."""
        return list(map(self._as, values, self._types.of_query(query), columns))

    def _as(self, value: exp.Expr, own: Column, wanted: Column) -> exp.Expr:
        if (own.type, own.loose and own.domain) == (wanted.type, wanted.loose and wanted.domain):
            return value
        cast = self._backend.coerced(value, wanted)
        return (
            widening(cast)
            if own.domain == wanted.domain == "integer" and cast is not value
            else cast
        )

    def _with_typed_numbers(self, block: Block, select: exp.Select) -> Block:
        """As a column a whole number has a type, but inlined it would take its neighbour's."""
        if not any(sql.bare(value).is_int for value in block.head):
            return block
        typed = (
            self._as(value, replace(column, type=""), column) if sql.bare(value).is_int else value
            for value, column in zip(block.head, self._types.of_query(select), strict=True)
        )
        return block.selecting([*typed])

    def _compared(self, query: exp.Expr, alias: str) -> Block:
        """Like `derived`, for a query whose every column is compared with something."""
        if aggregated := Tables().union(*self._aggregates.behind_outputs(query)):
            return self._filtered_aggregates(query, alias, aggregated)
        return self.derived(query, alias)

    def _filtered_aggregates(self, query: exp.Expr, alias: str, tables: Tables) -> Block:
        construct = str(fact(query, BARRIER) or "a filter or grouping on a computed column")
        return self._constant(query, alias, "groups", NonMonotone(construct, tables))

    def _constant(self, query: exp.Expr, alias: str, label: str, part: NonMonotone) -> Block:
        if free_columns(query):
            construct = f"a LATERAL subquery with {part.construct or 'no table'}"
            raise Correlated(f"The view has {construct}, which is not supported.", construct)
        assert isinstance(query, exp.Query)
        columns = tuple(replace(c, name=f"c{i}") for i, c in enumerate(self._types.of_query(query)))
        return of_atom(Atom(alias, label, columns, query=query, non_monotone=part))

    def _new_alias(self) -> str:
        return f"_d{next(self._numbers)}"


def _by_column(columns: Sequence[Column], names: Sequence[str]) -> dict[str, str]:
    return {column.name: name for column, name in zip(columns, names, strict=True)}


def _previous_rows(rule: Block) -> list[str] | None:
    """The recursions whose previous rows `rule` joins. None if it reads them in any other way."""
    parts = [*rule.tests, *rule.head, *(atom.item or atom.query for atom in rule.atoms)]
    is_hidden = any(self_references(part) for part in parts if part)
    if is_hidden or any(atom.recursion and atom.inputs for atom in rule.atoms):
        return None
    return [atom.previous for atom in rule.atoms if atom.previous]


def _reads_frozen_tables(query: exp.Expr) -> bool:
    tables = (table for table in query.find_all(exp.Table) if not fact(table, ANCHOR))
    return any(isinstance(table.this, exp.Identifier) and not table_of(table) for table in tables)
