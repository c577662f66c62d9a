"""Syntax trees to DuckDB's SQL."""

from sqlglot import exp
from sqlglot.generators.duckdb import DuckDBGenerator

from ...sql.rendering import Verbatim, rendered


def text_of(tree: exp.Expr) -> str:
    return rendered(tree, "duckdb", _DuckDBText)


class _DuckDBText(Verbatim, DuckDBGenerator):
    def order_sql(self, expression: exp.Order, flat: bool = False) -> str:
        """A session can change both defaults. Only the user's own sort keys may follow it."""
        keys = [
            key if isinstance(key, exp.Ordered) else exp.Ordered(this=key)
            for key in expression.expressions
        ]
        expression.set("expressions", keys)
        return super().order_sql(expression, flat)

    def ordered_sql(self, expression: exp.Ordered) -> str:
        direction = "DESC" if expression.args.get("desc") else "ASC"
        nulls = "FIRST" if expression.args.get("nulls_first") else "LAST"
        return f"{self.sql(expression.this)} {direction} NULLS {nulls}"
