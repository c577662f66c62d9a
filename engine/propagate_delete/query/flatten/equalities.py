"""Spells the other ways to say that columns are equal as `=`, so that they count as joins."""

from collections.abc import Mapping, Sequence

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...sql.schema import Column
from ..normal_form import ColumnName


def equalities(
    test: exp.Expr, columns: Mapping[ColumnName, Column], backend: Backend
) -> list[exp.Expr]:
    """Conditions that all hold just where `test` does, as for `(a, b) = (c, d)` or `NOT a <> b`.

    Only columns of one domain are taken apart, since a row may be compared in another type.
    """
    if not (sides := _sides(test)):
        return [test]
    left, right = map(_parts, sides)
    pairs = [(sql.bare(a), sql.bare(b)) for a, b in zip(left, right, strict=False)]
    is_plain = isinstance(test, exp.EQ | exp.NullSafeEQ) and len(pairs) == 1
    if is_plain or len(left) != len(right) or not all(_are_alike(*pair, columns) for pair in pairs):
        return [test]
    is_row = len(pairs) > 1
    nulls_match = isinstance(test, exp.NullSafeEQ) or (is_row and backend.traits.rows_match_nulls)
    return [sql.equal(a, b, nulls_match=nulls_match) for a, b in pairs]


def _sides(test: exp.Expr) -> tuple[exp.Expr, exp.Expr] | None:
    if isinstance(test, exp.EQ | exp.NullSafeEQ):
        return test.this, test.expression
    if isinstance(test, exp.Not) and isinstance(inner := sql.bare(test.this), exp.NEQ):
        return inner.this, inner.expression
    if isinstance(test, exp.In) and len(test.expressions) == 1 and not test.args.get("negate"):
        return test.this, test.expressions[0]
    return None


def _parts(value: exp.Expr) -> Sequence[exp.Expr]:
    value = sql.bare(value)
    is_row = isinstance(value, exp.Anonymous) and value.name.lower() == "row"
    is_row = (is_row or isinstance(value, exp.Tuple)) and len(value.expressions) > 1
    return value.expressions if is_row else [value]


def _are_alike(a: exp.Expr, b: exp.Expr, columns: Mapping[ColumnName, Column]) -> bool:
    found = [columns.get((c.table, c.name)) if isinstance(c, exp.Column) else None for c in (a, b)]
    domains = {column.domain if column and not column.loose else None for column in found}
    return len(domains) == 1 and None not in domains
