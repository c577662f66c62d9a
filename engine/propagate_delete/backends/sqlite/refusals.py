"""Refuses what SQLite accepts but leaves undefined, or would read otherwise once it is inlined."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NoReturn

from sqlglot import exp

from ... import sql
from ...base.errors import UnsupportedSQLError
from .columns import BINARY, NUMBERS, TEXT, free_rowid_name
from .inference import Comparability, Kinds

_COMPARISONS = (
    *(exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE),
    *(exp.NullSafeEQ, exp.NullSafeNEQ),
)
_COMPARING_FUNCTIONS = ("min", "max", "nullif")


def check(kinds: Kinds, is_aggregate: Callable[[exp.Expr], bool]) -> None:
    """Raise `UnsupportedSQLError` if the planner could not be exact on `kinds.query`."""
    inlined = replace(kinds, inlined=True)
    for node in kinds.query.walk():
        if isinstance(node, exp.SetOperation):
            _check_operands(node, kinds)
        elif isinstance(node, exp.Select) and node.args.get("group"):
            _check_grouping(node, kinds, is_aggregate)
        elif isinstance(node, exp.In) and node.args.get("field"):
            _refuse("IN with a table's name", "Write IN (SELECT * FROM the table).")
        for ours, theirs in zip(_compared(node, kinds), _compared(node, inlined), strict=True):
            if _collation(ours) != _collation(theirs):
                _refuse(
                    "A comparison of a subquery's computed column with one of another collation",
                    "Write the COLLATE that you mean on its left side.",
                )


def _refuse(construct: str, way_out: str) -> NoReturn:
    raise UnsupportedSQLError(f"{construct} is not supported on SQLite. {way_out}", construct)


def _check_operands(operation: exp.SetOperation, kinds: Kinds) -> None:
    operands, pending = [], [operation.this, operation.expression]
    while pending:
        if isinstance(operand := pending.pop(), exp.SetOperation):
            pending += [operand.this, operand.expression]
        else:
            operands.append(operand)
    for number, outputs in enumerate(zip(*map(kinds.outputs, operands), strict=True), 1):
        what = f"{operation.key.upper()} with different %s in column {number}"
        affinities = {kind.affinity for _, kind in outputs}
        # The planner compares the rows of INTERSECT and EXCEPT with =, which converts.
        converts = len(affinities) > 1 and (
            not isinstance(operation, exp.Union) or not affinities.isdisjoint(NUMBERS)
        )
        if TEXT in affinities and converts:
            _refuse(what % "affinities", "CAST the column to one type on every side.")
        if len({kind.collation or BINARY for _, kind in outputs}) > 1:
            _refuse(what % "collations", "Give the column the same COLLATE on every side.")


def _compared(node: exp.Expr, kinds: Kinds) -> Iterator[Sequence[Comparability]]:
    """The operands of each comparison that `node` makes."""

    def row(value: exp.Expr) -> list[Comparability]:
        return list(map(kinds.of, value.expressions if isinstance(value, exp.Tuple) else [value]))

    if isinstance(node, _COMPARISONS):
        yield from zip(row(node.this), row(node.expression), strict=False)
    elif isinstance(node, exp.Between):
        yield from ([kinds.of(node.this), kinds.of(node.args[end])] for end in ("low", "high"))
    elif isinstance(node, exp.In) and node.args.get("query"):
        listed = (kind for _, kind in kinds.outputs(node.args["query"]))
        yield from zip(row(node.this), listed, strict=False)
    elif isinstance(node, exp.Case) and node.this:
        yield from ([kinds.of(node.this), kinds.of(when.this)] for when in node.args["ifs"])
    elif isinstance(node, exp.Anonymous) and node.name.lower() in _COMPARING_FUNCTIONS:
        yield [replace(kinds.of(argument), explicit=False) for argument in node.expressions]


def _collation(operands: Sequence[Comparability]) -> str:
    """The first explicit one decides, or else the first column's."""
    ranked = sorted(operands, key=lambda kind: not kind.explicit)
    return next((kind.collation for kind in ranked if kind.collation), BINARY)


def _check_grouping(
    select: exp.Select, kinds: Kinds, is_aggregate: Callable[[exp.Expr], bool]
) -> None:
    """SQLite takes an ungrouped column from any one row of its group."""
    keys = [sql.bare(key) for key in select.args["group"].expressions]
    joins = select.args.get("joins") or []
    own = {item.this.alias for item in [select.args.get("from_"), *joins] if item}
    settled = _determined(select, keys, own, kinds)
    for output in select.expressions:
        for node in output.walk(prune=lambda node: node in keys or is_aggregate(node)):
            if isinstance(node, exp.Column) and node.table in own and _name(node) not in settled:
                _refuse(
                    "A column that is neither grouped nor aggregated",
                    "Add it to GROUP BY, group by its table's key, or put it in min().",
                )


def _determined(
    select: exp.Select, keys: Sequence[exp.Expr], own: set[str], kinds: Kinds
) -> set[tuple[str, str]]:
    """The columns that have one value in each group, by equalities and by keys."""
    inner = [join.args.get("on") for join in select.args.get("joins") or [] if not join.side]
    where = select.args.get("where")
    rules = []
    for test in (t for clause in [where and where.this, *inner] for t in sql.conjuncts(clause)):
        if isinstance(test, exp.EQ):
            left, right = sql.bare(test.this), sql.bare(test.expression)
            a, b = kinds.of(left).stored, kinds.of(right).stored
            if a and b and a.domain == b.domain and not a.loose:
                rules += [({_name(left)}, {_name(right)}), ({_name(right)}, {_name(left)})]
    for alias in own:
        if table := kinds.table_of(alias):
            every = {(alias, column.name) for column in table.columns}
            whole = (key for key in table.unique if not any(table.column(n).nullable for n in key))
            rules += [({(alias, name) for name in key}, every) for key in whole]
            if rowid := free_rowid_name(table):
                rules.append(({(alias, rowid)}, every))
    known = {_name(key) for key in keys if isinstance(key, exp.Column)}
    while more := [then for given, then in rules if given <= known and not then <= known]:
        known = known.union(*more)
    return known


def _name(column: exp.Expr) -> tuple[str, str]:
    return column.text("table"), column.name
