"""What PostgreSQL needs said differently from other databases."""

from collections.abc import Mapping

from sqlglot import exp

from ... import sql
from ...sql.rendering import spliced
from ...sql.schema import Column
from ..lateral import mark_lateral
from .catalog import PostgresTable


def rewritten(tree: exp.Expr, relations: Mapping[tuple[str, ...], PostgresTable]) -> exp.Expr:
    """A copy of `tree`, whose tables are among `relations`, by the paths that it calls them."""
    tree = tree.copy()
    disguised: dict[str, Mapping[str, str]] = {}
    for table in tree.find_all(exp.Table):
        if relation := relations.get(tuple(part.name for part in table.parts)):
            if relation.table.heirs:
                table.set("only", True)
            disguised |= {table.alias: relation.disguised} if relation.disguised else {}
    for column in list(tree.find_all(exp.Column)) if disguised else ():
        if base := disguised.get(column.table, {}).get(column.name):
            column.replace(sql.cast(column.copy(), base))
    for node in reversed(list(tree.find_all(exp.Select, exp.NullSafeEQ, exp.CTE))):
        if isinstance(node, exp.Select):
            _call_in_select_list(node)
            mark_lateral(node)
        elif isinstance(node, exp.CTE):
            _read_itself_once(node)
        elif node.meta.get(sql.ALIKE):
            node.replace(_hashable(node))
    return tree


def around_damage(tree: exp.Expr, relations: Mapping[tuple[str, ...], PostgresTable]) -> exp.Expr:
    """Change a query so that it reads no table through a damaged index."""
    damaged = {path for path, relation in relations.items() if relation.table.damaged}
    for table in list(tree.find_all(exp.Table)) if damaged else ():
        if (table.db, table.name) in damaged and table.alias:
            inner = sql.table((table.db, table.name))
            inner.set("only", table.args.get("only"))
            table.replace(unindexed(inner, table.alias))
    return tree


def unindexed(table: exp.Expr, alias: str) -> exp.Expr:
    """OFFSET hides the indexes from the outer query, and no index alone can answer for a ctid."""
    rows = spliced("SELECT *, ctid, tableoid FROM ", table, " WHERE ctid <> '(0,0)' OFFSET 0")
    return sql.derived(rows, alias)


def without_idle_casts(test: exp.Expr, columns: Mapping[tuple[str, str], Column]) -> exp.Expr:
    """See `Reader.without_idle_casts`. A stored view has `(a)::text = 'x'::text` for `a = 'x'`."""
    if not isinstance(test, exp.EQ):
        return test
    sides = [_without_text_cast(side) for side in (test.this, test.expression)]
    read = [columns.get((s.table, s.name)) for s in sides if isinstance(s, exp.Column)]
    plain = len(read) + sum(side.is_string for side in sides) == len(sides)
    if read and plain and all(column and column.domain == "text" for column in read):
        return exp.EQ(this=sides[0], expression=sides[1])
    return test


def _without_text_cast(value: exp.Expr) -> exp.Expr:
    value = sql.bare(value)
    is_cast = isinstance(value, exp.Cast) and value.to.this == exp.DType.TEXT
    return sql.bare(value.this) if is_cast else value


def _call_in_select_list(select: exp.Select) -> None:
    """Put such functions back, since in FROM they may be called on rows that a join would drop."""
    join = (select.args.get("joins") or [None])[-1]
    if join is None or not join.this.meta.get(sql.SELECTED) or select.args.get("group"):
        return
    calls = {output.alias: output.this for output in join.this.this.expressions}
    uses = [column for column in select.find_all(exp.Column) if column.table == join.this.alias]
    selected = [c for c in uses if isinstance(c.parent, exp.Alias) and c.parent.parent is select]
    if len(selected) == len(uses) and {column.name for column in uses} == calls.keys():
        for column in uses:
            column.replace(calls[column.name].copy())
        join.pop()


def _read_itself_once(cte: exp.CTE) -> None:
    """A recursive CTE may name itself only once, but can read a CTE of its step any number."""
    references = [t for t in cte.this.find_all(exp.Table) if t.name == cte.alias and not t.db]
    if len(references) > 1:
        previous = f"{cte.alias}_previous"
        for table in references:
            table.set("this", sql.name(previous))
        rows = sql.select([exp.Star()], [sql.table([cte.alias])])
        step = sql.with_tables({previous: rows}, cte.this.expression)
        cte.this.set("expression", exp.Subquery(this=step))


def _hashable(test: exp.Expr) -> exp.Expr:
    """IS NOT DISTINCT FROM joins only by nested loops, but equal arrays match NULLs and hash.

    The test itself stays, as an array cannot tell a NULL array within it from an empty one.
    """
    left, right = test.this, test.expression
    if not (left.find(exp.Column) and right.find(exp.Column)):
        return test
    # Arrays compare only within one type, and CASE gives both sides the same.
    arrays = [
        exp.Array(expressions=[sql.case(which, left.copy(), right.copy())])
        for which in (exp.true(), exp.false())
    ]
    return exp.Paren(this=sql.all_of([exp.EQ(this=arrays[0], expression=arrays[1]), test.copy()]))
