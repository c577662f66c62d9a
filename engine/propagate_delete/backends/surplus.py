"""The condition by which a DELETE spares the first copies of identical rows."""

from collections.abc import Sequence

from sqlglot import exp

from .. import sql
from ..sql.rendering import spliced

_COPIES, _NTH = "copies", "nth"


def is_surplus(
    ids: Sequence[exp.Column],
    values: Sequence[exp.Expr],
    sources: Sequence[exp.Expr],
    condition: exp.Expr,
    kept: int,
) -> exp.Expr:
    """True of the rows that meet `condition`, but for the first `kept` copies of each.

    It holds no id, and numbers the copies as it runs. So it is right after rows have moved, and
    finds nothing the second time.

    Args:
        ids: The hidden columns that tell the rows of `sources` apart.
        values: These are equal in identical rows, and in no others that meet `condition`.
    """
    nth = sql.row_number(values, [spliced(column.copy(), " ASC") for column in ids])
    names = [f"copy_{column.name}" for column in ids]
    outputs = [*map(exp.alias_, ids, names), exp.alias_(nth, _NTH)]
    numbered = sql.select(outputs, sources).where(condition, copy=False).subquery(_COPIES)
    is_later = exp.GT(this=exp.column(_NTH, _COPIES), expression=sql.number(kept))
    later = sql.select([exp.column(name, _COPIES) for name in names], [numbered], [is_later])
    return sql.within([exp.column(column.name) for column in ids], later)
