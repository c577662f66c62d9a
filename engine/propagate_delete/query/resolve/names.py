"""Resolves the names within expressions and select lists."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base import limits
from ...base.errors import InputError, LimitError
from ...base.immutable import immutable
from ...sql.rendering import shown
from ..normal_form import TEXT, with_args
from ..parse.text import quoted
from .full_text import search
from .scope import Field, Scope, expose_ids
from .screen import only_clauses, refusal

_TAKES_A_LAMBDA = re.compile(r"(list_|array_)?(filter|transform|apply|reduce)", re.IGNORECASE)
_NAMING_FUNCTIONS = ("struct", "struct_pack", "struct_insert", "struct_update", "xmlforest")


@immutable
class Names:
    """Reads the expressions of one query. `subquery` resolves a query nested in them."""

    backend: Backend
    subquery: Callable[[exp.Expr, Scope], exp.Query]

    def key(self, identifier: exp.Expr) -> str:
        return self.backend.key_of(identifier)

    def condition(self, node: exp.Expr, scope: Scope) -> exp.Expr:
        """Like `expression`; each conjunct with a subquery remembers how it was written."""
        conjuncts = []
        for written in sql.conjuncts(node):
            conjuncts.append(self.expression(written, scope))
            if written.find(exp.Query):
                conjuncts[-1].meta[TEXT] = f"`{quoted(written, self.backend.dialect)}`"
        return sql.all_of(conjuncts)

    def expression(self, node: exp.Expr, scope: Scope) -> exp.Expr:
        def resolved(inner: exp.Expr) -> exp.Expr:
            if isinstance(inner, exp.Column):
                return inner if _is_local_name(inner) else self._argument(inner, scope)
            if isinstance(inner, exp.Exists):
                return sql.exists(self.subquery(_without_idle_limit(inner.this), scope))
            if isinstance(inner, exp.Subquery):
                return exp.Subquery(this=self.subquery(inner, scope))
            if isinstance(inner, exp.Query | exp.Values):
                return self.subquery(inner, scope)
            if isinstance(inner, exp.Dot) and isinstance(inner.expression, exp.Anonymous):
                return self._chained_call(inner, scope)
            if isinstance(inner, exp.Match | exp.EQ):
                resolve = partial(self.expression, scope=scope)
                return search(inner, scope, self.backend, resolve) or inner
            if isinstance(inner, exp.Lambda):
                self._check_lambda(inner, scope)
            return inner

        return node.transform(resolved)

    def select_list(self, items: Sequence[exp.Expr], scope: Scope) -> list[Field]:
        fields: list[Field] = []
        for item in items:
            if isinstance(item, exp.Star) or (isinstance(item, exp.Column) and item.is_star):
                fields += self._star(item, scope)
                continue
            aliases = [field for field in fields if field.is_alias]
            value = self.expression(item.unalias(), replace(scope, aliases=aliases))
            if isinstance(item, exp.Alias):
                fields.append(Field(item.alias, self.key(item.args["alias"]), value, is_alias=True))
            elif isinstance(column := sql.bare(item), exp.Column):
                fields.append(Field(column.name, self.key(column.this), value))
            else:
                text = _name_of(item, self.backend.dialect)
                fields.append(Field(text, self.backend.fold(text), value))
        return fields

    def _star(self, item: exp.Expr, scope: Scope) -> list[Field]:
        *written, star = item.parts if isinstance(item, exp.Column) else [item]
        only_clauses(star, ("except_", "replace", "rename"), self.backend.dialect)
        qualifier = [self.key(part) for part in written]
        fields = [field for field in scope.fields if field.is_under(qualifier) and not field.hidden]
        if not fields:
            raise scope.missing([*qualifier, "*"], quoted(item, self.backend.dialect))
        expose_ids(scope.fields, qualifier)

        def named(name: exp.Expr) -> list[int]:
            *under, key = map(self.key, name.parts if isinstance(name, exp.Column) else [name])
            found = [
                i for i, f in enumerate(fields) if f.key == key and (not under or f.is_under(under))
            ]
            if not found:
                raise Scope(fields).missing([*under, key], name.sql())
            return found

        excluded = {i for name in star.args.get("except_") or [] for i in named(name)}
        for change in star.args.get("replace") or []:
            index = named(change.args["alias"])[0]
            fields[index] = replace(fields[index], value=self.expression(change.this, scope))
        renames = [(i, own) for own in star.args.get("rename") or [] for i in named(own.this)]
        for i, change in renames:
            fields[i] = replace(fields[i], name=change.alias, key=self.key(change.args["alias"]))
        return [field for i, field in enumerate(fields) if i not in excluded]

    def _argument(self, column: exp.Column, scope: Scope) -> exp.Expr:
        """The column's value, with its name where a function makes that part of its result."""
        value, call = self._column(column.parts, scope), column.parent
        if not isinstance(call, exp.Anonymous) or call.name.lower() not in _NAMING_FUNCTIONS:
            return value
        if call.name.lower() in ("struct_insert", "struct_update") and column.index == 0:
            return value
        if self.backend.traits.names_arguments_first:
            return exp.PropertyEQ(this=column.this.copy(), expression=value)
        return exp.Alias(this=value, alias=column.this.copy())

    def _column(self, parts: Sequence[exp.Expr], scope: Scope) -> exp.Expr:
        written = ".".join(part.name for part in parts)
        if isinstance(parts[-1], exp.Star):
            raise InputError(f"{written} can only stand alone in a select list.")
        keys = [self.key(part) for part in parts]
        found = scope.find(keys)
        if found is None and keys[-1] in self.backend.traits.hidden_id_names:
            raise InputError(
                f"{scope.missing(keys, written)} Only a view's own SQL can read the hidden "
                f"{keys[-1]}, and only of a table that has one: not of a subquery, a view or "
                f"{self.backend.traits.without_hidden_id}."
            )
        if found is None:
            raise scope.missing(keys, written)
        value, length = found
        if not isinstance(value, exp.Column):
            _check_size(value, written)
        value = sql.enclosed(value).copy()
        for member in parts[length:]:  # of a struct
            value = exp.Dot(this=exp.Paren(this=value), expression=member)
        return value

    def _chained_call(self, dot: exp.Dot, scope: Scope) -> exp.Expr:
        """DuckDB's `name.upper()`, unless the name is a schema's."""
        parts = list(dot.this.flatten()) if isinstance(dot.this, exp.Dot) else [dot.this]
        is_name = all(isinstance(part, exp.Identifier) for part in parts)
        if not is_name or scope.find([self.key(part) for part in parts]) is None:
            return dot
        call = self.expression(dot.expression, scope)
        call.meta.pop(sql.SPELLING, None)
        call.set("expressions", [self._column(parts, scope), *call.expressions])
        return call

    def _check_lambda(self, node: exp.Lambda, scope: Scope) -> None:
        """In a call, `document -> 'key'` parses as a lambda, which would hide the column."""
        parameter = self.key(node.expressions[0]) if len(node.expressions) == 1 else ""
        start = node.this
        while isinstance(start, exp.Binary | exp.Cast):
            start = start.this
        takes_one = node.parent and node.index and _TAKES_A_LAMBDA.fullmatch(node.parent.name)
        if isinstance(start, exp.Literal) and not takes_one and scope.find([parameter]):
            why = "it could be a lambda. For JSON, qualify the column with its table"
            raise refusal("The arrow", node, self.backend.dialect, why)


def with_unique_names(fields: Iterable[Field]) -> list[Field]:
    """Number the repeated names of a query's columns, as DuckDB does: x, x_1, x_2."""
    unique: dict[str, Field] = {}
    for field in fields:
        suffix, repeats = "", 0
        while field.key + suffix in unique:
            repeats += 1
            suffix = f"_{repeats}"
        name, key = field.name + suffix, field.key + suffix
        unique[key] = replace(field, name=name, key=key, qualifier=(), merged=False, is_alias=False)
    return list(unique.values())


def _name_of(value: exp.Expr, dialect: str) -> str:
    """The name of a column that has no alias: its expression, in sqlglot's even spacing."""
    try:
        return value.sql(dialect, comments=False, normalize_functions=False)
    except ValueError:
        return shown(value, dialect)


def _check_size(value: exp.Expr, alias: str) -> None:
    """Aliases that each use the one before twice double at every step, in the database too."""
    if next(islice(value.walk(), limits.INLINED_PARTS, None), None):
        raise LimitError(
            f"With the aliases that it uses written out, {alias} has more than the limit of "
            f"{limits.INLINED_PARTS:,} parts. Compute those in a subquery or a CTE."
        )


def _is_local_name(column: exp.Column) -> bool:
    """Whether this names an argument or the variable of a list comprehension."""
    if isinstance(column.parent, exp.PropertyEQ | exp.Kwarg) and column.arg_key == "this":
        return True
    name = column.parts[0].name.lower()
    node: exp.Expr = column
    while node.parent:
        if isinstance(node.parent, exp.Comprehension) and node.arg_key != "iterator":
            variables = (node.parent.expression, node.parent.args.get("position"))
            if name in (variable.name.lower() for variable in variables if variable):
                return True
        node = node.parent
    return False


def _without_idle_limit(query: exp.Expr) -> exp.Expr:
    """Under EXISTS, `LIMIT 1` changes nothing."""
    if isinstance(query, exp.Select) and not query.expressions:  # nor does having no columns
        query = with_args(query, expressions=[sql.number(1)])
    limit = query.args.get("limit")
    plain = isinstance(limit, exp.Limit) and not limit.args.get("limit_options")
    if limit and plain and limit.expression.is_int and limit.expression.to_py() > 0:
        return query if query.args.get("offset") else with_args(query, limit=None)
    return query
