"""Decides which CTE a name means."""

from collections.abc import Callable

from sqlglot import exp

from ...sql.dialect import Conventions

NameKey = Callable[[exp.Expr], str]
"""The form in which an identifier compares."""


def visible_from(cte: exp.Expr, key: NameKey, rules: Conventions) -> list[exp.Expr]:
    """The CTEs of its own WITH that the body of `cte` can read. Of two namesakes the last wins."""
    assert cte.parent is not None
    listed, place = cte.parent.expressions, cte.index or 0
    is_recursive = bool(cte.parent.args.get("recursive"))
    sees_later = rules.sees_later_ctes in ("always", "if recursive" if is_recursive else "")
    if is_recursive:
        sees_itself = sees_later or isinstance(cte.this.unnest(), exp.Union)
    else:
        sees_itself = rules.recurs_unasked and bool(anchor_and_steps(cte, key)[1])
    return [*listed[place + 1 :] * sees_later, *listed[:place], *[cte] * sees_itself]


def cte_named(name: exp.Table | exp.Column, key: NameKey, rules: Conventions) -> exp.Expr | None:
    """The CTE that `name` means where it stands, if any."""
    path = [*map(key, name.parts)]
    node: exp.Expr = name
    while parent := node.parent:
        if isinstance(parent, exp.With):
            visible = visible_from(node, key, rules)
        else:
            clause = parent.args.get("with_")
            visible = clause.expressions if clause and clause is not node else []
        for cte in reversed(visible):
            if [key(cte.args["alias"].this)] == path:
                return cte
        node = parent
    return None


def anchor_and_steps(cte: exp.Expr, key: NameKey) -> tuple[exp.Expr, tuple[exp.Expr, ...]]:
    """The steps are the last operands of the CTE's UNION that name it. The anchor is the rest."""
    name, anchor, steps = key(cte.args["alias"].this), cte.this.unnest(), list[exp.Expr]()
    while isinstance(anchor, exp.Union) and any(
        [*map(key, table.parts)] == [name] for table in anchor.expression.find_all(exp.Table)
    ):
        steps.insert(0, anchor.expression)
        anchor = anchor.this
    return anchor, tuple(steps)
