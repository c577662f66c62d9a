"""Looks up every name of a query and inlines its views and CTEs. See `normal_form`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import count

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...backends.reader import FunctionKind
from ...base import limits
from ...base.errors import InputError, LimitError, UnsupportedSQLError, did_you_mean
from ...sql.dialect import conventions_of
from ...sql.schema import StoredView, Table
from ..column_types import ColumnTypes
from ..normal_form import (
    BARRIER,
    LABEL,
    MATERIALIZED,
    TABLE,
    TEXT,
    fact,
    marked,
    self_references,
    tables_in,
    with_args,
)
from ..parse.definitions import Definition, definition_of
from ..parse.spellings import SOURCE, UNTESTED, span_of_name
from ..parse.stored_text import parse_stored
from ..parse.text import parse, quoted
from .clauses import normal_select
from .constants import values
from .context import Context, Cte
from .fences import add_fences
from .full_text import searchable
from .hidden_ids import drop_unread_ids, id_fields, id_names_in
from .joins import FromClause, joined, shared_keys
from .names import Names, with_unique_names
from .original import NamedSource, Original
from .recursion import RecursiveTable
from .row_functions import RowFunctions
from .scope import Field, Resolved, Scope, expose_ids, hidden_ids
from .screen import only_clauses, refusal, screened
from .volatility import refuse_volatile

_MODIFIERS = ("order", "limit", "offset")
_SELECT_CLAUSES = (
    *("with_", "expressions", "distinct", "from_", "joins", "where", "group", "having"),
    *("qualify", "windows", "hint", "laterals", *_MODIFIERS),
)
_TABLE_CLAUSES = ("this", "db", "catalog", "alias", "joins", "hints", "indexed", "only")
_NO_TABLES = " Name a database with --db, or files with --data."
_HAS_MEMBERS = re.compile("STRUCT|MAP|UNION|JSON|VARIANT", re.IGNORECASE)


class Resolver:
    """Resolves the queries of one view, which may use the `definitions` of its file."""

    def __init__(
        self,
        backend: Backend,
        definitions: Sequence[Definition],
        written_in: str,
        opens_materialized: bool = True,
    ) -> None:
        self._backend = backend
        self.written_in = written_in
        self._conventions, self._opens_materialized = conventions_of(written_in), opens_materialized
        self._foreign_schema = written_in != backend.dialect and self._conventions.usual_schema
        self._kinds: dict[str, FunctionKind | None] = {}
        self.column_names: set[str] = set()
        """Those of every table and query so far, in lower case."""
        self.stored_views: list[StoredView] = []
        """The database's own views that have been read so far."""
        self.untested: dict[str, None] = {}
        """The operations so far whose translation from the view's dialect is not tested."""
        self._aliases = count(1)
        self._references = 0
        self._types = ColumnTypes(backend)
        self._functions = RowFunctions(backend, self._types, self.new_alias)
        self._opened: set[object] = set()
        """The materialized views that are read through their definitions."""
        self._key = backend.key_of
        self._definitions = {tuple(map(self._key, d.name)): d for d in definitions if d.name}

    def view(self, definition: Definition) -> tuple[exp.Query, list[Field], Original]:
        """Resolve a view. If it reads only materialized views, their definitions are read."""
        path, self._opened = tuple(map(self._key, definition.name)), set()
        while True:
            self._references = 0
            (query, fields), original = self._view(definition, path, Context())
            stored = {fact(item, MATERIALIZED) for item in marked(query, MATERIALIZED)}
            if stored <= self._opened or tables_in(query) or not self._opens_materialized:
                return query, fields, original
            self._opened |= stored

    def expression(
        self,
        written: str | exp.Expr,
        fields: Sequence[Field],
        source: exp.Expr,
        origin: str,
        within: exp.Expr | None = None,
    ) -> exp.Expr:
        """An expression over the `fields` of `source`: an option's, or one `within` a statement."""
        backend, context, node = self._backend, Context(), written
        self._references, self._opened = 0, set()
        self._types.learn_items([source])
        if isinstance(node, str):
            node = parse(node, backend.dialect, origin)
            if isinstance(node, exp.Alias) or not isinstance(node, exp.Condition | exp.Subquery):
                raise InputError(f"{origin} is not an expression: {written}")
        if within:
            original = Original(within.meta[SOURCE], False, id_names_in(within, backend))
            clause = (ctes := within.args.get("with_")) and screened(ctes, backend, self._kinds)
            context = self._with_ctes(clause, Context(original=original))
        node = screened(node, backend, self._kinds)
        value = self._names(context).expression(node, Scope(fields))
        refuse_volatile(value, origin)
        add_fences(value)
        return value

    def relation(
        self, node: exp.Table, context: Context | None = None
    ) -> Table | StoredView | Definition | None:
        """What a name in FROM means, if it is no CTE."""
        path, context = tuple(map(self._key, node.parts)), context or Context()
        found = self._find(path, context)
        is_foreign = found is None and path[:-1] == (self._foreign_schema,)
        return self._find(path[1:], context) if is_foreign else found

    def fields_of(self, table: Table, alias: str, qualifier: Sequence[str] = ()) -> list[Field]:
        fold = self._backend.fold
        qualifier = tuple(qualifier or map(fold, table.path))
        self.column_names.update(column.name.lower() for column in table.columns)
        return [
            Field(
                c.name,
                fold(c.name),
                sql.column(alias, c.name),
                qualifier,
                has_members=_HAS_MEMBERS.match(c.type) is not None,
                column=c,
                in_key=self._conventions.key_groups_its_table and c.name in table.primary_key,
            )
            for c in table.columns
        ]

    def new_alias(self) -> str:
        return f"_{next(self._aliases)}"

    def _names(self, context: Context) -> Names:
        def subquery(node: exp.Expr, scope: Scope) -> exp.Query:
            return self._nested(node, replace(context, outer=scope))[0]

        return Names(self._backend, subquery)

    def _view(
        self, view: Definition, path: tuple[str, ...], context: Context
    ) -> tuple[Resolved, Original]:
        if view.fault:
            raise view.fault
        if path in context.views:
            raise UnsupportedSQLError(
                f"The view {'.'.join(path)} reads itself. Write the recursion as WITH RECURSIVE.",
                construct="recursion",
            )
        self.untested |= dict.fromkeys(view.query.meta.get(UNTESTED, ()))
        original = Original(
            view.query.meta[SOURCE],
            is_stored=bool(context.within and not self._opened),
            id_names=id_names_in(view.query, self._backend),
        )
        inside = Context(None, {}, context.within, (*context.views, path), context.depth, original)
        query, fields = self._nested(screened(view.query, self._backend, self._kinds), inside)
        fields = self._renamed(fields, view.column_names)
        if view.column_names:
            others = (sql.name(field.name) for field in fields[len(view.column_names) :])
            original.column_names.extend([*view.column_names, *others])
        return (query, fields), original

    def _nested(self, node: exp.Expr, context: Context) -> Resolved:
        if context.depth >= limits.NESTING:
            raise LimitError(
                f"Views, CTEs and subqueries are nested deeper than the limit of {limits.NESTING}."
            )
        self._backend.check_time()
        query, fields = self._query(node, replace(context, depth=context.depth + 1))
        self.column_names.update(field.name.lower() for field in fields)
        return query, with_unique_names(fields)

    def _query(self, node: exp.Expr, context: Context) -> Resolved:
        dialect = self._backend.dialect
        context = self._with_ctes(node.args.get("with_"), context)
        if isinstance(node, exp.Select):
            only_clauses(node, _SELECT_CLAUSES, dialect)
            first = node.args.get("from_")
            joins = node.args.get("joins") or []
            source = self._from(first.this, joins, context) if first else FromClause()
            for lateral in node.args.get("laterals") or []:
                source = self._lateral_view(source, lateral, context)
            self._types.learn_items(source.items)
            select, fields = normal_select(node, source, context.outer, self._names(context))
            drop_unread_ids(source.fields)
            self._functions.move_to_from(select)
            return select, fields
        if isinstance(node, exp.Values):
            return values(node, self._names(context), context.outer, self.new_alias())
        if isinstance(node, exp.SetOperation):
            resolved = self._set_operation(node, context)
        elif isinstance(node, exp.Subquery):
            only_clauses(node, ("this", "alias", "with_", "joins", *_MODIFIERS), dialect)
            resolved = self._query(node.this, context)
        else:
            raise refusal("This kind of statement", node, dialect, "a view is a SELECT")
        modifiers = {clause: node.args.get(clause) for clause in _MODIFIERS}
        if not any(modifiers.values()):
            return resolved
        outer = exp.Select(expressions=[exp.Star()], **modifiers)
        return normal_select(outer, self._derived(resolved), context.outer, self._names(context))

    def _with_ctes(self, clause: exp.Expr | None, context: Context) -> Context:
        rules = self._backend.traits.conventions if context.within else self._conventions
        return context.with_ctes(clause, self._key, rules) if clause else context

    def _cte(self, cte: Cte, reader: Context) -> Resolved:
        if cte in reader.inside:
            raise UnsupportedSQLError(
                f"The recursion of {cte.node.alias} is not supported: a CTE may read itself only "
                "after its last UNION, and not through another CTE of the same WITH.",
                construct="recursion",
            )
        context = replace(cte.context, depth=reader.depth, inside=(*reader.inside, cte))
        if cte.may_recur and (resolved := self._recursion(cte, context)):
            return resolved
        query, fields = self._nested(cte.node.this, context)
        return query, self._renamed(fields, cte.node.args["alias"].columns)

    def _recursion(self, cte: Cte, context: Context) -> Resolved | None:
        """Resolve a recursive CTE. None if it turns out not to read itself."""
        union, names = cte.node.this.unnest(), self._names(context)
        context = self._with_ctes(union.args.get("with_"), context)
        anchor, fields = self._nested(cte.anchor, context)
        fields = self._renamed(fields, cte.node.args["alias"].columns)
        name, anchor = self.new_alias(), self._bare((anchor, fields))
        table = RecursiveTable(cte.node, name, anchor, fields, names).with_cycle_columns()
        within = replace(context, ctes={**context.ctes, cte.key: table})
        steps = [self._bare(self._nested(step, within)) for step in cte.steps]
        if not any(map(self_references, steps)):
            return None
        query, fields = table.whole(steps, union, self.new_alias)
        self.column_names.update(field.name.lower() for field in fields)
        return query, fields

    def _bare(self, resolved: Resolved) -> exp.Query:
        """The query in a form that can be any operand of a set operation."""
        query = resolved[0]
        if isinstance(query, exp.Select) and not any(map(query.args.get, ("with_", *_MODIFIERS))):
            return query
        return self._derived(resolved).select()

    def _set_operation(self, node: exp.SetOperation, context: Context) -> Resolved:
        allowed = ("this", "expression", "distinct", "with_", *_MODIFIERS)
        only_clauses(node, allowed, self._backend.dialect)
        sides = [self._query(side, context) for side in (node.this, node.expression)]
        word = node.key.upper() + ("" if node.args.get("distinct") else " ALL")
        if len(sides[0][1]) != len(sides[1][1]):
            raise InputError(f"The two sides of {word} have different numbers of columns.")
        # Only the operands of one run of like unions are cast straight to a common type.
        first = sides[0][0]
        alike = isinstance(first, exp.Union) and type(node.this) is type(node) is exp.Union
        chained = alike and first.args["distinct"] == node.args.get("distinct")
        left, right = first if chained else self._bare(sides[0]), self._bare(sides[1])
        query = type(node)(this=left, expression=right, distinct=node.args.get("distinct"))
        if isinstance(node, exp.Except):
            text = f"`{word} {quoted(node.expression, self._backend.dialect)}`"
            query.meta[TEXT if node.args.get("distinct") else BARRIER] = text
        return query, sides[0][1]

    def _from(self, first: exp.Expr, joins: Sequence[exp.Join], context: Context) -> FromClause:
        dialect = self._backend.dialect
        done, chain = FromClause(), self._source(first, FromClause(), context)
        for join in joins:
            only_clauses(join, ("this", "on", "using", "side", "kind", "method", "hint"), dialect)
            text = f"`{quoted(join, dialect)}`"
            right_filter = join.side == "RIGHT" and join.kind in ("SEMI", "ANTI")
            if join.method not in ("", "NATURAL") or right_filter:
                raise refusal(f"{join.method or join.side} JOIN", join, dialect)
            right = self._source(join.this, done + chain, context)
            is_comma = not any(value for key, value in join.args.items() if key != "this")
            if is_comma and self._backend.traits.comma_binds_last:
                done, chain = done + chain, right
                continue

            self._types.learn_items([*done.items, *chain.items, *right.items])
            using = [self._key(name.find(exp.Identifier)) for name in join.args.get("using") or []]
            if join.method:
                expose_ids(chain.fields + right.fields)
            chain = joined(
                chain,
                right,
                join,
                using=shared_keys(chain, right) if join.method else using,
                using_first=self._conventions.using_comes_first,
                condition=partial(self._on, join, done, context),
                new_alias=self.new_alias,
                text=text,
            )
        return done + chain

    def _on(
        self, join: exp.Join, earlier: FromClause, context: Context, fields: Sequence[Field]
    ) -> exp.Expr | None:
        scope = Scope(fields, outer=Scope(earlier.fields, outer=context.outer))
        on = join.args.get("on")
        return self._names(context).condition(on, scope) if on else None

    def _source(self, node: exp.Expr, before: FromClause, context: Context) -> FromClause:
        """One item of FROM. A derived table may read those `before` it."""
        self._types.learn_items(before.items)
        if joins := node.args.get("joins"):
            first = with_args(node, joins=None)
            if isinstance(node.this, exp.Lateral):  # to which sqlglot cannot attach joins
                alias = node.args.get("alias") or node.this.args.get("alias")
                first = with_args(node.this, alias=alias)
            if any(isinstance(item, exp.Lateral) for item in (first, *(j.this for j in joins))):
                context = replace(context, outer=Scope(before.fields, outer=context.outer))
            return self._from(first, joins, context)
        self._references += 1
        if self._references > limits.TABLES:
            raise LimitError(
                f"With its views and CTEs inlined, the view reads more than the limit of "
                f"{limits.TABLES} tables."
            )
        alias = node.args.get("alias")
        is_lateral = isinstance(node, exp.Lateral) or self._backend.traits.lateral == "implied"
        if isinstance(node, exp.Lateral) and isinstance(node.this, exp.Subquery):
            only_clauses(node, ("this", "alias", "cross_apply"), self._backend.dialect)
            node, alias = node.this, alias or node.this.args.get("alias")
        if isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier):
            only_clauses(node, _TABLE_CLAUSES, self._backend.dialect)
            source = self._named(node, context)
        elif isinstance(node, exp.Subquery) and _is_parenthesized_join(node):
            source = self._source(node.this, before, context)
        elif isinstance(node, exp.Subquery | exp.Values):
            outer = Scope(before.fields, outer=context.outer) if is_lateral else context.outer
            source = self._derived(self._nested(node, replace(context, outer=outer)))
        else:
            scope = Scope(before.fields, outer=context.outer)
            return self._functions.item(node, scope, self._names(context))
        if not alias:
            return source
        source.items[0].meta[LABEL] = alias.name
        visible = with_unique_names(field for field in source.fields if not field.merged)
        named = partial(replace, qualifier=(self._key(alias.this),) if alias.this else ())
        fields = [*self._renamed(visible, alias.columns), *hidden_ids(source.fields)]
        return FromClause(source.items, tuple(map(named, fields)))

    def _lateral_view(self, before: FromClause, node: exp.Expr, context: Context) -> FromClause:
        """Spark's older way to join a function's rows."""
        rows = self._source(node, before, context)
        join = exp.Join(this=rows.items[0])
        if node.args.get("outer"):
            join = exp.Join(this=rows.items[0], side="LEFT", on=exp.true())
        join.meta[TEXT] = f"`{quoted(node, self._backend.dialect)}`"
        return before + FromClause((join,), rows.fields)

    def _named(self, node: exp.Table, context: Context) -> FromClause:
        path = tuple(map(self._key, node.parts))
        if len(path) == 1 and path[0] in context.ctes:
            if isinstance(cte := context.ctes[path[0]], RecursiveTable):
                return cte.read(self.new_alias())
            return self._derived(self._cte(cte, context), path)

        found = self.relation(node, context)
        if isinstance(found, Table) and found.definition and found in self._opened:
            source = self._stored(node, found.definition, context)
            source.items[0].meta[MATERIALIZED] = found
            return source
        if isinstance(found, Table):
            with_heirs = not node.args.get("only")
            if found.is_partitioned and not with_heirs:
                message = f"ONLY {found.name} has no rows: they all lie in its partitions."
                raise UnsupportedSQLError(message, "ONLY on a partitioned table")
            source = self._table(found, found.heirs if with_heirs else ())
            names = context.original.id_names if context.original else ()
            alias = source.items[0].alias
            ids = id_fields(self._backend, found, alias, names, with_heirs=with_heirs)
            fields = searchable(self._backend, found, alias, [*source.fields, *ids])
            _note_reference(context, node, found, fields)
            return FromClause(source.items, tuple(fields))
        if isinstance(found, StoredView):
            return self._stored(node, found, context)
        if found is not None:
            resolved, original = self._view(found, tuple(map(self._key, found.name)), context)
            _note_reference(context, node, original)
            return self._derived(resolved, path)
        if reason := self._backend.why_missing(path):
            raise InputError(reason)
        known = [*self._backend.catalog.names(), *map(".".join, self._definitions), *context.ctes]
        written = ".".join(part.name for part in node.parts)
        hint = did_you_mean(written, known) if known else _NO_TABLES
        raise InputError(f"There is no table or view {written}.{hint}")

    def _stored(self, node: exp.Table, stored: StoredView, context: Context) -> FromClause:
        self.stored_views.append(stored)
        tree = parse_stored(stored.sql, self._backend.dialect, f"the view {node.name}")
        view = definition_of(tree, self._backend.dialect)
        names = tuple(map(sql.name, stored.column_names)) or view.column_names
        inside = replace(context, within=stored.path)
        resolved, original = self._view(replace(view, column_names=names), stored.path, inside)
        _note_reference(context, node, original)
        return self._derived(resolved, tuple(map(self._backend.fold, stored.path)))

    def _table(self, table: Table, heirs: Sequence[Table]) -> FromClause:
        """The rows of `table` and of its `heirs`, in the columns of `table`."""
        parts = []
        for member in (table, *heirs):
            node = sql.table(member.path, self.new_alias())
            if member.deletable:
                node.meta[TABLE] = member
            elif member.definition:
                node.meta[MATERIALIZED] = member
            parts.append(FromClause((node,), tuple(self.fields_of(table, node.alias))))
        if table.deletable and not heirs:
            return parts[0]
        fields, rows = list(parts[0].fields), sql.union([part.select() for part in parts])
        return self._derived((rows, fields), fields[0].qualifier)

    def _find(
        self, path: tuple[str, ...], context: Context
    ) -> Table | StoredView | Definition | None:
        """The file's own views come first, except for the database's views, which predate them."""
        ours = {} if context.within else self._definitions
        by_last_name = (view for name, view in ours.items() if name[-1] == path[-1])
        return (
            ours.get(path) or self._backend.find(path, context.within) or next(by_last_name, None)
        )

    def _derived(self, resolved: Resolved, qualifier: tuple[str, ...] = ()) -> FromClause:
        alias = self.new_alias()
        item = sql.derived(resolved[0], alias)
        if qualifier:
            item.meta[LABEL] = qualifier[-1]
        fields = (
            Field(field.name, field.key, sql.column(alias, f"c{index}"), qualifier)
            for index, field in enumerate(resolved[1])
        )
        return FromClause((item,), tuple(fields))

    def _renamed(self, fields: Sequence[Field], names: Sequence[exp.Expr]) -> list[Field]:
        if len(names) > len(fields):
            listed = ", ".join(name.name for name in names)
            raise InputError(f"({listed}) names {len(names)} columns, but there are {len(fields)}.")
        self.column_names.update(name.name.lower() for name in names)
        renamed = [
            replace(f, name=n.name, key=self._key(n)) for f, n in zip(fields, names, strict=False)
        ]
        return with_unique_names([*renamed, *fields[len(names) :]])


def _note_reference(
    context: Context, node: exp.Table, target: Table | Original, fields: Sequence[Field] = ()
) -> None:
    if context.original and (span := span_of_name(node)):
        start, end = span
        if only := node.args.get("only"):
            start = context.original.source.text.upper().rindex("ONLY", 0, start)
        alias = None if node.alias else node.parts[-1]
        hidden = tuple(filter(None, (field.hidden_id for field in fields)))
        context.original.references[start, end] = NamedSource(target, alias, not only, hidden)


def _is_parenthesized_join(node: exp.Subquery) -> bool:
    inner = node.this
    while isinstance(inner, exp.Subquery) and not (inner.alias or inner.args.get("joins")):
        inner = inner.this
    return isinstance(inner, exp.Table | exp.Subquery) or bool(
        isinstance(inner, exp.Values) and inner.args.get("joins")
    )
