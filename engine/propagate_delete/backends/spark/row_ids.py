"""Numbers rows by their values, since Spark's rows have no ids.

A census counts the most rows that share a 63-bit hash. If that is one, the hash is the id.
Otherwise the hash's low bits make way for each row's place among those that share the rest, in the
order of their values. So copies get different ids, and so do rows whose hashes collide.
"""

from pyspark.sql import types
from sqlglot import exp

from ... import sql
from ...base.immutable import immutable
from ...sql import call, cast
from ...sql.schema import Column, Table
from .codecs import codec_of
from .columns import FLOATS, is_strict, type_of
from .spelling import string

ROW_ID = "propagate_delete_row"

HASH_BITS = 63

# A shorter hash is shared by more rows than the census counted. This leaves room for 256 times.
_SPARE_BITS = 8


@immutable
class Census:
    """What a table holds. It differs, but for a chance near 2**-63, if any row does."""

    rows: int
    checksum: object
    most_alike: int | None
    """The most rows that share a hash, if that was asked."""

    def agrees_with(self, other: "Census") -> bool:
        return (self.rows, self.checksum) == (other.rows, other.checksum)


def census_query(table: Table, number: int, *, for_ids: bool) -> exp.Query:
    """One row: `number`, then the fields of a `Census`. Only `for_ids` does it need a shuffle."""
    hashes = sql.select({"hash": _hash(table), "rows": sql.number(1)}, [sql.table(table.path, "t")])
    hash_, rows = sql.column("hashes", "hash"), sql.column("hashes", "rows")
    if for_ids:
        outputs = {"hash": hash_, "rows": sql.count()}
        hashes = sql.select(outputs, [sql.derived(hashes, "hashes")], group_by=[hash_])
    checksum = exp.Sum(this=exp.Mul(this=cast(hash_, "DECIMAL(19,0)"), expression=rows))
    measures = [
        call("coalesce", exp.Sum(this=rows), sql.number(0)),
        cast(checksum, "STRING"),
        call("coalesce", exp.Max(this=rows), sql.number(0)) if for_ids else exp.Null(),
    ]
    return sql.select([sql.number(number), *measures], [sql.derived(hashes, "hashes")])


def numbered(table: Table, most_alike: int) -> exp.Query:
    """The table's columns and `ROW_ID`."""
    outputs: dict[str, exp.Expr] = {c.name: sql.column("t", c.name) for c in table.columns}
    outputs[ROW_ID] = _hash(table) if most_alike <= 1 else _hash_and_place(table, most_alike)
    return sql.select(outputs, [sql.table(table.path, "t")])


def exact(value: exp.Expr, column: Column) -> exp.Expr:
    """`value` in a form that can be sorted, and that differs if the value can be told apart."""
    return value if is_strict(type_of(column)) else codec_of(type_of(column)).write(value)


def _hash(table: Table) -> exp.Expr:
    """Spark's hash skips a NULL, so where the NULLs are is hashed too."""
    parts = []
    for column in table.columns:
        value = sql.column("t", column.name)
        is_quick = isinstance(type_of(column), (*FLOATS, types.NullType))
        parts += [sql.is_null(value), value if is_quick else exact(value, column)]
    return call("shiftrightunsigned", call("xxhash64", *parts), sql.number(64 - HASH_BITS))


def _hash_and_place(table: Table, most_alike: int) -> exp.Expr:
    bits = most_alike.bit_length() + _SPARE_BITS
    bucket = call("shiftright", _hash(table), sql.number(bits))
    keys = [exp.Ordered(this=exact(sql.column("t", c.name), c)) for c in table.columns]
    place = sql.row_number([bucket], keys)
    fits = exp.LT(this=place, expression=sql.number(2**bits))
    too_many = call(
        "raise_error", string(f"Too many rows of {table.name} are alike to be numbered.")
    )
    return exp.Add(
        this=call("shiftleft", bucket, sql.number(bits)), expression=sql.case(fits, place, too_many)
    )
