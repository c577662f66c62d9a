"""Marks each call with its kind, and refuses what no protection would make exact."""

from collections.abc import Collection

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...backends.reader import FunctionKind
from ...base.errors import UnsupportedSQLError
from ..normal_form import AGGREGATE, RETURNS_ROWS, VOLATILE
from ..parse.text import quoted
from .volatility import HIDES_A_QUERY

_WHY: dict[FunctionKind, str] = {
    "reads tables": "it hides a query. Write that query into the view",
    "volatile rows": "it is volatile, so its rows can change from one run to the next",
}
_CLOCKS = (
    *(exp.CurrentDate, exp.CurrentDatetime, exp.CurrentTime, exp.CurrentTimestamp),
    *(exp.Localtime, exp.Localtimestamp),
)
_CLOCKS_WITH_PRECISION = {"current_time", "current_timestamp", "localtime", "localtimestamp"}
_DATE_READERS = {"date", "time", "datetime", "julianday", "unixepoch", "strftime", "timediff"}
_MOMENTS = {"now", "today", "tomorrow", "yesterday"}
_OF_NOW_WITH_ARGUMENTS = {"age": 1, "unix_timestamp": 0}
_NEVER: dict[type[exp.Expr], str] = {
    exp.TableSample: "Sampling (TABLESAMPLE)",
    exp.Pivot: "PIVOT or UNPIVOT",
    exp.Placeholder: "The parameter",
    exp.Parameter: "The parameter",
    exp.PositionalColumn: "The positional column",
    exp.Columns: "COLUMNS",
    exp.Into: "SELECT INTO",
    exp.Connect: "CONNECT BY",
    exp.Lock: "Locking (FOR UPDATE)",
}


def refusal(what: str, node: exp.Expr, dialect: str, why: str = "") -> UnsupportedSQLError:
    text = quoted(node, dialect)
    message = f"{what} is not supported: `{text}`" + (f"; {why}." if why else ".")
    return UnsupportedSQLError(message, construct=f"{what} `{text}`")


def only_clauses(node: exp.Expr, allowed: Collection[str], dialect: str) -> None:
    """Refuse `node` if it has a clause that its reader would otherwise pass over."""
    for clause, value in node.args.items():
        if value and clause not in allowed:
            raise refusal(clause.replace("_", " ").strip().upper(), node, dialect)


def screened(tree: exp.Expr, backend: Backend, kinds: dict[str, FunctionKind | None]) -> exp.Expr:
    """A copy of `tree` with its calls marked. `kinds` remembers what the catalog said."""
    tree = tree.copy()
    for query in filter(_order_is_idle, list(tree.find_all(exp.Select, exp.SetOperation))):
        query.set("order", None)
    if unknown := {call.name.lower() for call in tree.find_all(exp.Anonymous)} - kinds.keys():
        kinds |= {**dict.fromkeys(unknown), **backend.function_kinds(unknown)}

    for node in tree.walk():
        if type(node) in _NEVER:
            raise refusal(_NEVER[type(node)], node, backend.dialect)
        name = node.name.lower() if isinstance(node, exp.Anonymous) else ""
        kind = "clock" if _reads_the_clock(node, name) else kinds.get(name)
        if name == "columns":
            raise refusal("COLUMNS", node, backend.dialect, "list the columns")
        if kind == "looks up" and _is_a_source(node):
            kind = "reads tables"
        if kind in _WHY:
            raise refusal("The function", node, backend.dialect, _WHY[kind])
        if kind == "clock":
            node.meta[sql.CLOCK] = True
        if kind == "returns rows":
            node.meta[RETURNS_ROWS] = f"`{quoted(node, backend.dialect)}`"
        if kind == "volatile":
            node.meta[VOLATILE] = f"The volatile function `{quoted(node, backend.dialect)}`"
        if kind == "looks up":  # its value may change with any deletion, so it may only be shown
            node.meta[VOLATILE] = f"The function `{quoted(node, backend.dialect)}`{HIDES_A_QUERY}"
        if kind == "aggregate" or isinstance(node, exp.AggFunc):
            is_pair = name in ("min", "max") and node.expressions[1:]
            scalar = is_pair and backend.traits.has_scalar_min_max
            node.meta[AGGREGATE] = not scalar and not _is_windowed(node)
    return tree


def _is_a_source(call: exp.Expr) -> bool:
    """Whether `call` is an item of FROM."""
    named = call.parent if isinstance(call.parent, exp.Dot) else call
    return isinstance(named.parent, exp.Table | exp.Lateral)


def _order_is_idle(tree: exp.Expr) -> bool:
    """Whether ORDER BY picks no rows, and is a shuffle or follows a set operation."""
    order, distinct = tree.args.get("order"), tree.args.get("distinct")
    picks = tree.args.get("limit") or tree.args.get("offset")
    picks = picks or (isinstance(distinct, exp.Distinct) and distinct.args.get("on"))
    shuffles = order and any(c.name.lower() == "random" for c in order.find_all(exp.Anonymous))
    return bool((shuffles or isinstance(tree, exp.SetOperation)) and not picks)


def _reads_the_clock(node: exp.Expr, name: str) -> bool:
    arguments = [node.this] if isinstance(node, exp.Cast) else node.expressions
    if name in _DATE_READERS or (
        isinstance(node, exp.Cast) and node.to.is_type(*exp.DataType.TEMPORAL_TYPES)
    ):
        texts = {text.name.lower() for argument in arguments for text in sql.strings_in(argument)}
        return len(arguments) == (name == "strftime") or not texts.isdisjoint(_MOMENTS)
    is_of_now = name in _CLOCKS_WITH_PRECISION or _OF_NOW_WITH_ARGUMENTS.get(name) == len(arguments)
    return is_of_now or isinstance(node, _CLOCKS)


def _is_windowed(call: exp.Expr) -> bool:
    while call.arg_key == "this" and call.parent:
        call = call.parent
        if isinstance(call, exp.Window):
            return True
        if not isinstance(call, exp.Filter | exp.IgnoreNulls | exp.RespectNulls | exp.WithinGroup):
            break
    return False
