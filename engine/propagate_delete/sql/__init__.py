"""Short constructors for the sqlglot expressions that every stage builds.

None of them copies its arguments, so trees share nodes. That is safe because a finished node is
never changed in place: `transform` and SQL generation both work on a copy.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from sqlglot import exp

SPELLING = "spelling"
"""In the `meta` of an expression of the user's, its own text. See `rendering`."""

ALIKE = "alike"
"""In the `meta` of a null-safe comparison of ours, whose sides are of one domain."""

CLOCK = "clock"
"""In the `meta` of an expression of the user's that reads the clock."""

SELECTED = "selected"
"""In the `meta` of a derived table of ours, whose functions the user had in the select list."""

Outputs = Sequence[exp.Expr] | Mapping[str, exp.Expr]
# Each AND or OR in a row makes the expression deeper, and databases limit the depth.
_LONGEST_CHAIN = 100


def name(text: str) -> exp.Identifier:
    return exp.Identifier(this=text, quoted=True)


def plain_name(text: str, keywords: Collection[str]) -> exp.Identifier:
    """A name that is in quotes only if it needs them, for statements that people read."""
    is_plain = text.isascii() and text.isidentifier() and text.lower() not in keywords
    return exp.Identifier(this=text, quoted=not is_plain)


def column(alias: str, text: str) -> exp.Column:
    return exp.Column(this=name(text), table=name(alias))


def number(value: int) -> exp.Expr:
    return exp.Literal.number(value)


def table(
    path: Sequence[str], alias: str | None = None, spell: Callable[[str], exp.Identifier] = name
) -> exp.Table:
    parts = name_slots([*map(spell, path)])
    return exp.Table(**parts, alias=exp.TableAlias(this=spell(alias)) if alias else None)


def renamed(source: exp.Expr, width: int) -> exp.Expr:
    """A new item of FROM, whose alias now names its columns c0, c1 and so on."""
    source.args["alias"].set("columns", [name(f"c{index}") for index in range(width)])
    return source


def name_slots(parts: Sequence[exp.Expr]) -> dict[str, exp.Expr]:
    """A table's name as the arguments of its node. `catalog` takes the parts of nested schemas."""
    if len(parts) > 3:
        parts = [exp.Dot.build(parts[:-2]), *parts[-2:]]
    return dict(zip(("this", "db", "catalog"), reversed(parts), strict=False))


def derived(query: exp.Expr, alias: str) -> exp.Expr:
    return exp.Subquery(this=query, alias=exp.TableAlias(this=name(alias)))


def enclosed(expression: exp.Expr) -> exp.Expr:
    """`expression` in a form that can be an operand of any operator."""
    whole = exp.Column | exp.Literal | exp.Paren | exp.Null | exp.Boolean | exp.Subquery
    # The user's cast may be spelled `a::int`, which `[1]` would turn into a cast to an array.
    is_ours = isinstance(expression, exp.Cast) and SPELLING not in (expression._meta or ())
    return expression if is_ours or isinstance(expression, whole) else exp.Paren(this=expression)


def call(function: str, *arguments: exp.Expr) -> exp.Expr:
    return exp.Anonymous(this=function, expressions=list(arguments))


def cast(value: exp.Expr, type_name: str, kind: type[exp.Cast] = exp.Cast) -> exp.Expr:
    """`value` as a type that is spelled as the database spells it."""
    to = exp.DataType(this=exp.DType.USERDEFINED, kind=type_name)
    return kind(this=value, to=to, safe=kind is exp.TryCast)


def as_text(value: exp.Expr) -> exp.Expr:
    return exp.Cast(this=value, to=exp.DataType(this=exp.DType.TEXT))


def equal(left: exp.Expr, right: exp.Expr, *, nulls_match: bool = False) -> exp.Expr:
    if not nulls_match:
        return exp.EQ(this=enclosed(left), expression=enclosed(right))
    test = exp.NullSafeEQ(this=enclosed(left), expression=enclosed(right))
    test.meta[ALIKE] = True
    return test


def alike(left: Iterable[exp.Expr], right: Iterable[exp.Expr]) -> list[exp.Expr]:
    """The conditions that two rows are equal, where NULL equals NULL."""
    return [equal(a, b, nulls_match=True) for a, b in zip(left, right, strict=False)]


def is_null(expression: exp.Expr) -> exp.Expr:
    return exp.Is(this=enclosed(expression), expression=exp.Null())


def negated(condition: exp.Expr) -> exp.Expr:
    return exp.Not(this=enclosed(condition))


def unless(condition: exp.Expr) -> exp.Expr:
    """True where `condition` is false or NULL."""
    return negated(exp.Coalesce(this=condition, expressions=[exp.false()]))


def all_of(conditions: Iterable[exp.Expr]) -> exp.Expr:
    return _connected(exp.And, list(conditions)) or exp.true()


def any_of(conditions: Iterable[exp.Expr]) -> exp.Expr:
    return _connected(exp.Or, list(conditions)) or exp.false()


def _connected(connector: type[exp.And | exp.Or], conditions: list[exp.Expr]) -> exp.Expr | None:
    if len(conditions) > _LONGEST_CHAIN:
        starts = range(0, len(conditions), _LONGEST_CHAIN)
        chains = (_connected(connector, conditions[i : i + _LONGEST_CHAIN]) for i in starts)
        return _connected(connector, list(filter(None, chains)))
    whole = None
    for condition in conditions:
        operand = exp.Paren(this=condition) if isinstance(condition, exp.Connector) else condition
        whole = operand if whole is None else connector(this=whole, expression=operand)
    return whole


def conjuncts(condition: exp.Expr | None) -> list[exp.Expr]:
    """The operands of nested ANDs, without their parentheses."""
    return operands(exp.And, condition) if condition else []


def operands(connector: type[exp.And | exp.Or], condition: exp.Expr) -> list[exp.Expr]:
    found, pending = [], [condition]
    while pending:
        node = bare(pending.pop())
        if isinstance(node, connector):
            pending += [node.expression, node.this]
        else:
            found.append(node)
    return found


def bare(expression: exp.Expr) -> exp.Expr:
    """`expression` without the parentheses around it."""
    while isinstance(expression, exp.Paren):
        expression = expression.this
    return expression


def strings_in(value: exp.Expr) -> list[exp.Expr]:
    """The string constants that `value` may hand on as they are."""
    value = bare(value)
    if isinstance(value, exp.Anonymous) and value.name.lower() in ("coalesce", "ifnull"):
        return [text for argument in value.expressions for text in strings_in(argument)]
    if isinstance(value, exp.Cast) and value.to.is_type(*exp.DataType.TEXT_TYPES):
        return strings_in(value.this)
    return [value] if value.is_string else []


def select(
    outputs: Outputs,
    sources: Sequence[exp.Expr] = (),
    conditions: Iterable[exp.Expr] = (),
    *,
    distinct: bool = False,
    group_by: Sequence[exp.Expr] = (),
    limit: int | None = None,
) -> exp.Select:
    """SELECT `outputs` (or the constant 1) FROM the product of `sources` WHERE `conditions`."""
    if isinstance(outputs, Mapping):
        outputs = [exp.Alias(this=value, alias=name(key)) for key, value in outputs.items()]
    conditions = list(conditions)
    return exp.Select(
        expressions=list(outputs) or [number(1)],
        distinct=exp.Distinct() if distinct else None,
        from_=exp.From(this=sources[0]) if sources else None,
        joins=[s if isinstance(s, exp.Join) else exp.Join(this=s) for s in sources[1:]],
        where=exp.Where(this=all_of(conditions)) if conditions else None,
        group=exp.Group(expressions=list(group_by)) if group_by else None,
        limit=exp.Limit(expression=number(limit)) if limit is not None else None,
    )


def rows_of(query: exp.Expr, *, limit: int | None = None) -> exp.Select:
    """`SELECT * FROM (query)`."""
    return select([exp.Star()], [derived(query, "all")], limit=limit)


def update(
    target: exp.Expr, changes: Sequence[exp.Expr], where: exp.Expr, source: exp.Expr | None = None
) -> exp.Update:
    from_, test = source and exp.From(this=source), exp.Where(this=where)
    return exp.Update(this=target, expressions=list(changes), from_=from_, where=test)


def union(queries: Sequence[exp.Query], *, distinct: bool = False) -> exp.Query:
    whole = queries[0]
    for query in queries[1:]:
        whole = exp.Union(this=whole, expression=query, distinct=distinct)
    return whole


def with_tables(tables: Mapping[str, exp.Query], query: exp.Query) -> exp.Query:
    """`query` after a WITH clause whose tables are each computed once."""
    ctes = [
        exp.CTE(this=body, alias=exp.TableAlias(this=name(alias)), materialized=True)
        for alias, body in tables.items()
    ]
    clause = exp.With(expressions=ctes) if ctes else None
    return type(query)(**{**query.args, "with_": clause})


def recursive(alias: str, names: Sequence[str], body: exp.Query, query: exp.Select) -> exp.Select:
    """`query` after a WITH RECURSIVE clause of one table, whose columns have these `names`."""
    heading = exp.TableAlias(this=name(alias), columns=list(map(name, names)))
    clause = exp.With(expressions=[exp.CTE(this=body, alias=heading)], recursive=True)
    return exp.Select(**{**query.args, "with_": clause})


def exists(query: exp.Query) -> exp.Expr:
    return exp.Exists(this=query)


def within(values: Sequence[exp.Expr], query: exp.Query) -> exp.Expr:
    """`values` IN (`query`). NULL matches nothing."""
    left = enclosed(values[0]) if len(values) == 1 else exp.Tuple(expressions=list(values))
    return exp.In(this=left, query=exp.Subquery(this=query))


def case(condition: exp.Expr, then: exp.Expr, otherwise: exp.Expr) -> exp.Expr:
    return exp.Case(ifs=[exp.If(this=condition, true=then)], default=otherwise)


def count() -> exp.Expr:
    return exp.Count(this=exp.Star())


def repeated(groups: exp.Select) -> exp.Select:
    """Those of a query's `groups` that have more than one row."""
    having = exp.Having(this=exp.GT(this=count(), expression=number(1)))
    return exp.Select(**{**groups.args, "having": having})


def rank(keys: Sequence[exp.Expr]) -> exp.Expr:
    """Numbers the distinct values of `keys` from 0, in their order."""
    if not keys:
        return number(0)
    order = exp.Order(expressions=[exp.Ordered(this=key) for key in keys])
    ranked = exp.Window(this=exp.DenseRank(), order=order, over="OVER")
    return exp.Sub(this=ranked, expression=number(1))


def row_number(partition: Sequence[exp.Expr] = (), order: Sequence[exp.Expr] = ()) -> exp.Expr:
    keys = exp.Order(expressions=list(order)) if order else None
    return exp.Window(this=exp.RowNumber(), partition_by=list(partition), order=keys, over="OVER")


def numbered(prefix: str, expressions: Iterable[exp.Expr]) -> dict[str, exp.Expr]:
    """Output columns named `prefix`0, `prefix`1 and so on."""
    return {f"{prefix}{index}": expression for index, expression in enumerate(expressions)}


def columns(alias: str, prefix: str, width: int) -> list[exp.Expr]:
    """References to the columns that `numbered` named."""
    return [column(alias, f"{prefix}{index}") for index in range(width)]
