"""Where a query stands while it is resolved, and so which CTEs it can read."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from sqlglot import exp

from ...base.immutable import immutable
from .original import Original
from .recursion import RecursiveTable
from .scope import Scope


@dataclass(frozen=True, eq=False)
class Cte:
    """A table of WITH, and where it stands. It can read itself if it is among those CTEs.

    Attributes:
        key: Its folded name.
        steps: The operands of its UNION that seem to read it. The `anchor` is the rest.
    """

    key: str
    node: exp.CTE
    context: Context
    anchor: exp.Expr
    steps: tuple[exp.Expr, ...]

    @property
    def may_recur(self) -> bool:
        return bool(self.steps) and self.context.ctes.get(self.key) is self


@immutable
class Context:
    """The surroundings of a query.

    Attributes:
        within: The path of the stored view that it is a part of.
        views, inside: The views and the CTEs that are being resolved around it.
    """

    outer: Scope | None = None
    ctes: Mapping[str, Cte | RecursiveTable] = field(default_factory=dict)
    within: tuple[str, ...] = ()
    views: tuple[tuple[str, ...], ...] = ()
    depth: int = 0
    original: Original | None = None
    inside: tuple[Cte, ...] = ()

    def with_ctes(self, clause: exp.Expr, key: Callable[[exp.Expr], str], rules: str) -> Context:
        """A CTE sees those before it. Which others it sees follows the dialect named by `rules`."""
        is_recursive = bool(clause.args.get("recursive"))
        sees_later = rules == "sqlite" or (is_recursive and rules == "postgres")
        seen: list[dict[str, Cte | RecursiveTable]] = [{} for _ in clause.expressions]
        ctes = [
            _cte(node, replace(self, ctes=own), key)
            for node, own in zip(clause.expressions, seen, strict=True)
        ]
        for place, cte in enumerate(ctes):
            itself = [cte] if is_recursive or (rules == "sqlite" and cte.steps) else []
            visible = [*(ctes[place + 1 :] if sees_later else []), *ctes[:place], *itself]
            seen[place].update({**self.ctes, **{other.key: other for other in visible}})
        return replace(self, ctes={**self.ctes, **{cte.key: cte for cte in ctes}})


def _cte(node: exp.CTE, context: Context, key: Callable[[exp.Expr], str]) -> Cte:
    name, anchor, steps = key(node.args["alias"].this), node.this.unnest(), list[exp.Expr]()
    while isinstance(anchor, exp.Union) and any(
        [*map(key, table.parts)] == [name] for table in anchor.expression.find_all(exp.Table)
    ):
        steps.insert(0, anchor.expression)
        anchor = anchor.this
    return Cte(name, node, context, anchor, tuple(steps))
