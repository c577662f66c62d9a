"""Keeps subqueries from nesting deeper than SQLite's parser can follow, at about fifteen levels."""

from sqlglot import exp

from ... import sql

_MOST_LEVELS = 5


def unnested(query: exp.Expr) -> exp.Expr:
    """`query`, changed in place, with its deepest derived tables moved to its WITH clause."""
    levels: dict[int, int] = {}  # by the identity of a node, the subqueries beneath it
    moved: list[exp.Expr] = []
    for node in reversed(list(query.find_all(exp.Subquery))):  # each after those within it
        level, above = levels.get(id(node), 0) + 1, node.find_ancestor(exp.Subquery)
        is_derived = isinstance(node.parent, exp.From | exp.Join) and node.arg_key == "this"
        if level > _MOST_LEVELS and is_derived and _stands_alone(node):
            name, level = f"_unnested{len(moved)}", 0
            body = sql.select([exp.Star()], [node.copy()])
            moved.append(exp.CTE(this=body, alias=exp.TableAlias(this=sql.name(name))))
            node.replace(sql.table([name], node.alias or name))
        if above:
            levels[id(above)] = max(level, levels.get(id(above), 0))
    if moved:
        present = query.args.get("with_")
        query.set(
            "with_", exp.With(expressions=[*moved, *(present.expressions if present else [])])
        )
    return query


def _stands_alone(source: exp.Subquery) -> bool:
    """Whether it reads no outer row, and no table of a WITH clause that may be out of reach."""
    aliases = {alias.name for alias in source.this.find_all(exp.TableAlias)}
    tables = source.find_all(exp.Table)
    return all(column.table in aliases for column in source.find_all(exp.Column)) and all(
        table.db or table.name.startswith("_unnested") or _defines(source, table)
        for table in tables
    )


def _defines(source: exp.Subquery, table: exp.Table) -> bool:
    """Whether `table` is one of a WITH clause within `source`."""
    node: exp.Expr | None = table
    while node and node is not source:
        if isinstance(node, exp.Query) and any(cte.alias == table.name for cte in node.ctes):
            return True
        node = node.parent
    return False
