"""Constants, calls and casts in PostgreSQL's SQL."""

from collections.abc import Iterable

from sqlglot import exp

from ... import sql
from ...sql import cast
from ...sql.schema import Table
from ..wrapping import filled

_GAP = "\0"  # no text holds it


def string(text: str) -> exp.Expr:
    """A constant with no raw control character, read alike under any setting."""
    constant = quoted(text)
    return exp.Var(this=constant) if constant.startswith("E") else exp.Literal.string(text)


def quoted(text: str, *, spared: str = "") -> str:
    """`string` as SQL. The character `spared` is not escaped."""
    escaped = text.replace("\\", "\\\\").replace("'", "''")
    if not escaped.replace(spared, "").isprintable():
        escaped = "".join(c if c.isprintable() or c == spared else _escape(ord(c)) for c in escaped)
    return f"E'{escaped}'" if "\\" in escaped else f"'{escaped}'"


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


def text_array(texts: Iterable[str | None]) -> exp.Expr:
    """Like `array`, on lines of bounded length. White space between items means nothing."""
    items = f",{_GAP}".join(map(_item, texts))
    return cast(exp.Var(this=filled(quoted(f"{{{items}}}", spared=_GAP), _GAP)), "text[]")


def is_any(value: exp.Expr, items: exp.Expr) -> exp.Expr:
    return exp.EQ(this=sql.enclosed(value), expression=exp.Any(this=exp.Paren(this=items)))


def _item(value: object) -> str:
    if value is None or isinstance(value, int):
        return "NULL" if value is None else str(value)
    return '"' + str(value).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _escape(code: int) -> str:
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"
