"""Names, constants and whole queries as SQLite reads them."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from itertools import groupby
from typing import TypeAlias

from sqlglot import exp
from sqlglot.generators.sqlite import SQLiteGenerator

from ... import sql
from ...sql import call
from ...sql.rendering import Let, Verbatim, rendered
from ..wrapping import wrapped

Value: TypeAlias = int | float | str | bytes | None

_KEYWORDS = frozenset(
    re.findall(
        r"\w+",
        """abort action add after all alter always analyze and as asc attach autoincrement before
        begin between by cascade case cast check collate column commit conflict constraint create
        cross current current_date current_time current_timestamp database default deferrable
        deferred delete desc detach distinct do drop each else end escape except exclude exclusive
        exists explain fail false filter first following for foreign from full generated glob group
        groups having if ignore immediate in index indexed initially inner insert instead intersect
        into is isnull join key last left like limit match materialized natural no not nothing
        notnull null nulls of offset on or order others outer over partition plan pragma preceding
        primary query raise range recursive references regexp reindex release rename replace
        restrict returning right rollback row rows savepoint select set table temp temporary then
        ties to transaction trigger true unbounded union unique update using vacuum values view
        virtual when where window with without""",
    )
)

# Each call of char() deepens an expression, and SQLite allows a depth of a thousand.
_MOST_CHAR_CALLS = 100

# The largest power of two that is an integer literal is 2**62.
_MOST_BITS = 62

# A double holds every whole number of so many digits, and powers of ten up to this one.
_MOST_DIGITS, _LARGEST_POWER = 15, 22


def quoted(name: str) -> str:
    """In double quotes, the name of a column that is gone would turn into a string."""
    return "`" + name.replace("`", "``") + "`"


def identifier(name: str) -> exp.Identifier:
    """The sqlite3 shell ends a statement at a line that says only `go`."""
    return sql.name(name) if name.lower() == "go" else sql.plain_name(name, _KEYWORDS)


def bytewise(value: exp.Expr) -> exp.Expr:
    return exp.Collate(this=sql.enclosed(value), expression=exp.Var(this="BINARY"))


def is_negative_zero(value: exp.Expr) -> exp.Expr:
    angle = exp.LT(this=call("atan2", value, sql.number(-1)), expression=sql.number(0))
    is_real = sql.equal(call("typeof", value), exp.Literal.string("real"))
    return sql.all_of([is_real, sql.equal(value, sql.number(0)), angle])


def constant(value: Value, encoding: str) -> exp.Expr:
    """Exactly `value`, without affinity, in printable SQL for a database of this encoding."""
    return exp.Literal(this=spelled(value, encoding), is_string=False)


def constants(values: Iterable[Value], encoding: str) -> exp.Expr:
    """The items of a list, as one node: sqlglot takes a hundred times longer over one for each."""
    return exp.Var(this=", ".join([spelled(value, encoding) for value in values]))


def listing(rows: Iterable[Iterable[Value]], encoding: str) -> exp.Expr:
    """A FROM item whose columns are column1, column2 and so on."""
    tuples = [", ".join([spelled(value, encoding) for value in row]) for row in rows]
    return exp.Var(this=f"(VALUES ({'), ('.join(tuples)}))")


def text_of(expression: exp.Expr) -> str:
    """The SQL of a tree, which may be changed on the way."""
    return rendered(expression, "sqlite", _SQLiteText, copy=False)


def statement(text: str) -> str:
    return wrapped(f"{text};")


def spelled(value: Value, encoding: str) -> str:
    """The SQL of `constant`."""
    if isinstance(value, int):
        return str(value)
    if isinstance(value, str):
        return _text(value, encoding)
    if isinstance(value, float):
        return _real(value)
    return "NULL" if value is None else f"x'{value.hex()}'"


def _real(value: float) -> str:
    """SQLite can misread the last bit of a decimal, but multiplies by powers of two exactly."""
    if math.isinf(value):
        return "9e999" if value > 0 else "-9e999"
    if _is_read_exactly(value, text := repr(value)):
        return text
    numerator, denominator = value.as_integer_ratio()
    zeros = (numerator & -numerator).bit_length() - 1 if denominator == 1 else 0
    bits, operator = (zeros, "*") if denominator == 1 else (denominator.bit_length() - 1, "/")
    powers = (2 ** min(_MOST_BITS, bits - done) for done in range(0, bits, _MOST_BITS))
    return f"(1.0 * {numerator >> zeros}{''.join(f' {operator} {power}' for power in powers)})"


def _is_read_exactly(value: float, text: str) -> bool:
    """Its digits and its power of ten are exact doubles, and rounding twice cannot go astray."""
    decimal = Decimal(text)
    if "e" in text or len(text) > _MOST_DIGITS:
        _, digits, exponent = decimal.as_tuple()
        if len(digits) > _MOST_DIGITS or abs(int(exponent)) > _LARGEST_POWER:
            return False
    return float(abs(decimal - Decimal(value))) <= 0.49 * math.ulp(value)


def _text(value: str, encoding: str) -> str:
    if value.isprintable():
        return "'" + value.replace("'", "''") + "'"
    hidden = [character for character in value if not character.isprintable()]
    if len(hidden) > _MOST_CHAR_CALLS or max(hidden) >= "\ud800":
        data = value.encode(errors="surrogateescape")
        if "16" in encoding:  # it can hold half of a surrogate pair
            data = data.decode(errors="surrogatepass").encode(encoding, "surrogatepass")
        return f"+CAST(x'{data.hex()}' AS TEXT)"
    pieces = (
        _text("".join(run), encoding) if shown else f"char({', '.join(str(ord(c)) for c in run)})"
        for shown, run in groupby(value, str.isprintable)
    )
    return f"({' || '.join(pieces)})"


def _is_of_a_subquery(name: exp.Identifier) -> bool:
    """Whether `name` is given to an output, or reads one."""
    if not isinstance(node := name.parent, exp.Column):
        return isinstance(node, exp.Alias)
    select = node.parent_select
    while select:
        for item in filter(None, [select.args.get("from_"), *(select.args.get("joins") or [])]):
            if node.table in ("", item.this.alias):
                return isinstance(item.this, exp.Subquery)
        select = select.parent_select
    return False


class _SQLiteText(Verbatim, SQLiteGenerator):
    def identifier_sql(self, expression: exp.Identifier) -> str:
        name = expression.name
        if name.lower() in ("true", "false") and _is_of_a_subquery(expression):
            return quoted(f"{name} column")  # SQLite would rename it to its position
        return quoted(name) if expression.quoted else name

    def let(self, node: Let) -> exp.Expr:
        """SQLite 3.37 merges even MATERIALIZED steps, but none that has an OFFSET."""
        whole = super().let(node)
        for step in whole.this.ctes:
            step.this.limit(-1, copy=False).offset(0, copy=False)
        return whole

    def boolean_sql(self, expression: exp.Boolean) -> str:
        """A column can be named true."""
        if isinstance(expression.parent, exp.Is) and expression.arg_key == "expression":
            return super().boolean_sql(expression)
        return "(1 = 1)" if expression.this else "(1 = 0)"

    def values_sql(self, expression: exp.Values, values_as_table: bool = True) -> str:
        """An alias cannot name the columns of VALUES."""
        alias = expression.args.get("alias")
        if not (alias and alias.columns):
            return super().values_sql(expression, values_as_table)
        names = ", ".join(f"column{i} AS {self.sql(c)}" for i, c in enumerate(alias.columns, 1))
        rows = self.expressions(expression, flat=True)
        return f"(SELECT {names} FROM (VALUES {rows})) AS {self.sql(alias, 'this')}"
