"""Keeps inlining from growing exponentially, in our flattening and in the database's optimiser.

Thirty steps of `CASE WHEN a > 1 THEN a - 1 ELSE a END AS a` would be 3 ** 30 copies of the first.
"""

from sqlglot import exp

from ... import sql
from ..normal_form import FENCE, ColumnName, outputs, sources, union_operands

# An expression that inlining has brought to so many nodes is not copied again.
_LARGE = 200


def add_fences(tree: exp.Expr) -> None:
    """Mark in place the derived tables whose columns are too large to copy into their readers.

    They get OFFSET 0, across which no database moves an expression.
    """
    derived: dict[str, exp.Subquery] = {}
    sizes: dict[ColumnName, int] = {}
    seen: set[int] = set()

    def visit(select: exp.Select) -> None:
        seen.add(id(select))
        for source in sources(select):
            for inner in _outermost_selects(source):
                visit(inner)
            if isinstance(source, exp.Subquery):
                derived[source.alias] = source
                added = _sizes(source.this, sizes)
                sizes.update({(source.alias, f"c{i}"): size for i, size in enumerate(added)})
        for inner in (s for part in select.iter_expressions() for s in _outermost_selects(part)):
            if id(inner) not in seen:
                visit(inner)
        for value in outputs(select):
            read = [(c.table, c.name) for c in value.find_all(exp.Column)]
            inlined = [sizes.get(column, 0) for column in read]
            if sum(inlined) > max([_LARGE, *inlined]):
                for alias in {column[0] for column in read if sizes.get(column)}:
                    _fence(derived[alias])
                    sizes.update({column: 0 for column in sizes if column[0] == alias})

    for select in _outermost_selects(tree):
        visit(select)


def _outermost_selects(node: exp.Expr) -> list[exp.Select]:
    nodes = node.walk(prune=lambda inner: isinstance(inner, exp.Select))
    return [inner for inner in nodes if isinstance(inner, exp.Select)]


def _sizes(query: exp.Expr, sizes: dict[ColumnName, int]) -> list[int]:
    """For each column, how many nodes inlining it would add."""

    def size(value: exp.Expr) -> int:
        return sum(
            sizes.get((node.table, node.name), 0) if isinstance(node, exp.Column) else 1
            for node in value.walk(prune=lambda node: isinstance(node, exp.Column))
        )

    by_operand = [map(size, outputs(operand)) for operand in union_operands(query)]
    return [max(column) for column in zip(*by_operand, strict=False)]


def _fence(source: exp.Subquery) -> None:
    select = source.this
    if not isinstance(select, exp.Select):
        inner = f"{source.alias}_fenced"
        columns = sql.columns(inner, "c", len(outputs(select)))
        select = sql.select(sql.numbered("c", columns), [sql.derived(select, inner)])
        source.set("this", select)
    select.meta[FENCE] = True
    if not select.args.get("offset"):
        select.set("offset", exp.Offset(expression=sql.number(0)))
