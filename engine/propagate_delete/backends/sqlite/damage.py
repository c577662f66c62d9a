"""Reads SQLite's tables without their damaged indexes. See `backends.damage`."""

from sqlglot import exp

from ... import sql
from ...sql.rendering import spliced
from ...sql.schema import Table
from .catalog import SQLiteCatalog, source_of
from .spelling import quoted


def around_damage(tree: exp.Expr, catalog: SQLiteCatalog) -> None:
    """Change a query so that it reads no table through a damaged index."""
    for node in list(tree.find_all(exp.Table)) if catalog.damage else ():
        if node.alias and (table := catalog.table_at(node)) and table.damaged:
            node.replace(unindexed(catalog, table, node.alias))


def unindexed(catalog: SQLiteCatalog, table: Table, alias: str) -> exp.Expr:
    """OFFSET keeps the subquery apart, so that SQLite may still build an index of its own on it."""
    name = catalog.rowid_name(table)
    rowid = f", {name} AS {quoted(name)}" if name else ""
    rows = spliced(f"SELECT *{rowid} FROM {source_of(table)} NOT INDEXED LIMIT -1 OFFSET 0")
    return sql.derived(rows, alias)
