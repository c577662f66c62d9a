"""Syntax trees to SQL text, in which every expression of the user's is spelled as they spelled it.

sqlglot writes an expression in the form that it holds to be equivalent, and it is sometimes wrong.
So each expression that we parse keeps its own text, a `Spelling`, with holes for the parts that
later passes may replace. The tree serves for analysis, and the text goes to the database.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect
from sqlglot.errors import ErrorLevel, UnsupportedError
from sqlglot.generator import Generator

from .. import sql
from ..base.errors import UnsupportedSQLError
from ..base.immutable import Shared, immutable


class TreeEdge(NamedTuple):
    """Leads from the node with the number `parent`, which is a `kind`, to one of its children."""

    parent: int
    kind: type[exp.Expr]
    key: str
    position: int | None


@immutable
class Spelling(Shared):
    """The text of one node.

    Attributes:
        steps: They number the nodes beneath it from 1. The node itself is 0.
        pieces: Text, and between it the numbers of the nodes that fill the holes.
    """

    steps: tuple[TreeEdge, ...]
    pieces: tuple[str | int, ...]

    def filled(self, node: exp.Expr, text_of: Callable[[exp.Expr], str]) -> str:
        nodes = [node]
        for parent, kind, key, position in self.steps:
            if type(nodes[parent]) is not kind:
                raise UnsupportedError(f"`{self.outline}` cannot be written for this database")
            child = nodes[parent].args[key]
            nodes.append(child if position is None else child[position])
        return "".join([p if isinstance(p, str) else text_of(nodes[p]) for p in self.pieces])

    @property
    def outline(self) -> str:
        return "".join(piece if isinstance(piece, str) else "..." for piece in self.pieces)


class Opaque(exp.Expression, exp.Condition):
    """An expression whose tree may not show what it means, so that no pass should match on it."""

    arg_types = {"this": False, "expressions": False}  # noqa: RUF012


class Let(exp.Expression, exp.Condition):
    """`this`, once each of the aliased `expressions` has been computed, in order, and only once."""

    arg_types = {"this": True, "expressions": True}  # noqa: RUF012


def spelling_of(node: exp.Expr) -> Spelling | None:
    return node._meta.get(sql.SPELLING) if node._meta else None


def spliced(*parts: str | exp.Expr) -> exp.Expr:
    """Text that goes to the database as it is, with trees in between."""
    trees = [part for part in parts if not isinstance(part, str)]
    numbers = iter(range(1, len(trees) + 1))
    node = Opaque(expressions=trees)
    node.meta[sql.SPELLING] = Spelling(
        tuple(TreeEdge(0, Opaque, "expressions", position) for position in range(len(trees))),
        tuple(part if isinstance(part, str) else next(numbers) for part in parts),
    )
    return node


class Verbatim(Generator):
    """Goes before a dialect's generator among the bases of ours."""

    def sql(
        self, expression: str | exp.Expr | None, key: str | None = None, comment: bool = True
    ) -> str:
        if key is None and isinstance(expression, exp.Expr):
            if spelling := spelling_of(expression):
                try:
                    return spelling.filled(expression, self.sql)
                except UnsupportedError:
                    if self.unsupported_level != ErrorLevel.IGNORE:  # which is only for show
                        raise
            if isinstance(expression, Opaque):
                return self.sql(expression.this)
            if isinstance(expression, Let):
                return self.sql(self.let(expression))
        return super().sql(expression, key, comment)

    def let(self, node: Let) -> exp.Expr:
        """A subquery with a step for each value, which no optimiser merges with the next."""
        steps: dict[str, exp.Query] = {}
        previous: list[exp.Expr] = []
        for value in node.expressions:
            outputs = [exp.Star(), value] if previous else [value]
            steps[f"{value.alias}_step"] = sql.select(outputs, previous)
            previous = [sql.table([f"{value.alias}_step"])]
        return exp.Subquery(this=sql.with_tables(steps, sql.select([node.this], previous)))


def rendered(
    expression: exp.Expr,
    dialect: str,
    generator: type[Verbatim] | None = None,
    *,
    copy: bool = True,
) -> str:
    """The SQL of `expression`. Without `copy`, the tree may be changed on the way.

    Raises:
        UnsupportedSQLError: sqlglot would leave something out, with no more than a warning.
    """
    try:
        writer = _configured(generator or _generator(dialect), dialect, ErrorLevel.RAISE)
        return writer.generate(expression, copy=copy)
    except (UnsupportedError, ValueError) as error:
        construct = str(error).splitlines()[0].rstrip(".")
        raise UnsupportedSQLError(f"This is not supported: {construct}.", construct) from None


def shown(expression: exp.Expr, dialect: str) -> str:
    """The SQL of `expression` on one line, for people to read. It is never run."""
    writer = _configured(_generator(dialect), dialect, ErrorLevel.IGNORE)
    return " ".join(writer.generate(expression).split())


def _configured(generator: type[Verbatim], dialect: str, level: ErrorLevel) -> Verbatim:
    return generator(
        dialect=dialect, comments=False, normalize_functions=False, unsupported_level=level
    )


@cache
def _generator(dialect: str) -> type[Verbatim]:
    return type("Generator", (Verbatim, Dialect.get_or_raise(dialect).generator_class), {})
