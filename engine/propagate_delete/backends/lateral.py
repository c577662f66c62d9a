"""Writes LATERAL for the databases that do not infer it."""

from sqlglot import exp


def mark_lateral(select: exp.Select) -> None:
    """A derived table or a function may read the items before it in FROM only if it says so."""
    first = select.args.get("from_")
    before = {first.this.alias} if first else set()
    for join in select.args.get("joins") or []:
        source, alias = join.this, join.this.alias
        if isinstance(source, exp.Subquery | exp.Table):
            read = {column.table for column in source.find_all(exp.Column)}
            own = {name.name for name in source.this.find_all(exp.TableAlias)}
            if (read - own) & before:
                join.set("this", exp.Lateral(this=source))
        before.add(alias)
