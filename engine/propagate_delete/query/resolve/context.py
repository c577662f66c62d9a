"""Where a query stands while it is resolved, and so which CTEs it can read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sqlglot import exp

from ...base.immutable import immutable
from ...sql.dialect import Conventions
from ..parse.ctes import NameKey, anchor_and_steps, visible_from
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

    def with_ctes(self, clause: exp.Expr, key: NameKey, rules: Conventions) -> Context:
        """The surroundings of the query that follows this WITH clause."""
        seen: list[dict[str, Cte | RecursiveTable]] = [{**self.ctes} for _ in clause.expressions]
        ctes = [
            Cte(key(n.args["alias"].this), n, replace(self, ctes=own), *anchor_and_steps(n, key))
            for n, own in zip(clause.expressions, seen, strict=True)
        ]
        for cte, own in zip(ctes, seen, strict=True):
            visible = (ctes[node.index or 0] for node in visible_from(cte.node, key, rules))
            own.update({other.key: other for other in visible})
        return replace(self, ctes={**self.ctes, **{cte.key: cte for cte in ctes}})
