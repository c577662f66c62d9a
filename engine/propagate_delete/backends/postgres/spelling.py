"""Constants, calls and casts in PostgreSQL's SQL."""

from collections.abc import Iterable

from sqlglot import exp

from ... import sql
from ...schema import Table
from ...sql import cast


def string(text: str) -> exp.Expr:
    """A constant with no raw control character, read alike under any setting."""
    if text.isprintable() and "\\" not in text:
        return exp.Literal.string(text)
    escaped = text.replace("\\", "\\\\").replace("'", "''")
    if not escaped.isprintable():
        escaped = "".join(c if c.isprintable() else _escape(ord(c)) for c in escaped)
    return exp.Var(this=f"E'{escaped}'")


def quoted(text: str) -> str:
    """`string` as SQL, for queries on the catalog."""
    return string(text).sql("postgres")


def table_text(table: Table) -> str:
    """The SQL for `table`, without the rows of its heirs."""
    name = sql.table(table.path).sql("postgres")
    return f"ONLY {name}" if table.heirs else name


def bytewise(text: exp.Expr) -> exp.Expr:
    return exp.Collate(this=sql.enclosed(text), expression=sql.name("C"))


def array_text(items: Iterable[object]) -> str:
    """The text of an array with these items."""
    return "{" + ",".join(map(_item, items)) + "}"


def array(items: Iterable[object], type_name: str) -> exp.Expr:
    """One constant, which parses far faster than a list of them."""
    return cast(string(array_text(items)), f"{type_name}[]")


def is_any(value: exp.Expr, items: exp.Expr) -> exp.Expr:
    return exp.EQ(this=sql.enclosed(value), expression=exp.Any(this=exp.Paren(this=items)))


def _item(value: object) -> str:
    if value is None or isinstance(value, int):
        return "NULL" if value is None else str(value)
    return '"' + str(value).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _escape(code: int) -> str:
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"
