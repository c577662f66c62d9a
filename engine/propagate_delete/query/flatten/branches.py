"""Multiplies out the choices of a `Block`, leaving a union of plain joins."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from sqlglot import exp

from ... import sql
from ...base import limits
from ...base.errors import LimitError
from ...sql.schema import Table
from ..normal_form import ColumnName, free_aliases, free_columns, let, substituted, tables_in
from .blocks import Block, Condition, NonMonotone

# These operators give NULL, never true, when their first operand is NULL...
_NULL_ON_THE_LEFT = (exp.Paren, exp.Cast, exp.Neg, exp.Not, exp.Between, exp.Like, exp.ILike)
# ...and these when either is.
_NULL_ON_EITHER = (
    *(exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE),
    *(exp.Add, exp.Sub, exp.Mul, exp.Div, exp.Mod),
)

_Values = Mapping[ColumnName, exp.Expr]


class TooManyBranches(LimitError):
    pass


def branches(block: Block, check_time: Callable[[], None]) -> list[Block]:
    """Blocks without choices that together have the rows of `block`, taken as a set."""
    found = []
    for branch in _expanded(block, check_time):
        found.append(branch)
        if len(found) > limits.BRANCHES:
            raise TooManyBranches(
                f"The view's unions, outer joins and ORs of subqueries flatten to more than the "
                f"limit of {limits.BRANCHES} conjunctive queries."
            )
    return found


def non_monotone_parts(branch: Block, protected: Collection[Table]) -> list[NonMonotone]:
    """The parts of `branch` that deletions could create or change."""
    parts = [atom.non_monotone for atom in branch.atoms if atom.non_monotone]
    parts += (
        NonMonotone(f"a subquery in {a.label}(...)", tables_in(a.item))
        for a in branch.atoms
        if a.item
    )
    for recursion in filter(None, (atom.recursion for atom in branch.atoms)):
        parts += (part for rule in recursion.rules for part in non_monotone_parts(rule, protected))
    parts += map(_part_of, branch.conditions)
    parts += (_part_of(Condition(value)) for value in branch.head)
    unmet = [replace(part, tables=part.tables.difference(protected)) for part in parts]
    return [part for part in unmet if part.tables]


def relaxed(branch: Block, protected: Collection[Table]) -> Block:
    """`branch` without those parts. Whatever is deleted, it has no witness that this lacks now."""
    loose = {atom.alias for atom in branch.atoms if non_monotone_parts(Block((atom,)), protected)}
    return Block(
        tuple(atom for atom in branch.atoms if atom.alias not in loose),
        conditions=tuple(
            condition
            for condition in branch.conditions
            if tables_in(condition.test).issubset(protected)
            and loose.isdisjoint(free_aliases(condition.test))
        ),
    )


def _part_of(condition: Condition) -> NonMonotone:
    return NonMonotone(
        condition.construct or "a subquery in the select list", tables_in(condition.test)
    )


def _expanded(block: Block, check_time: Callable[[], None]) -> Iterator[Block]:
    """The last choice goes first, so that everything that could read a choice is known by then."""
    pending = [block]
    while pending:
        check_time()
        block = pending.pop()
        if not block.choices:
            yield block
            continue
        choice, rest = block.choices[-1], replace(block, choices=block.choices[:-1])
        if choice.optional and not any(alias == choice.alias for alias, _ in rest.columns_read):
            pending.append(rest)
            continue
        for alternative in reversed(choice.alternatives):
            names = ((choice.alias, name) for name in choice.column_names)
            values = dict(zip(names, alternative.head, strict=False))
            outer = _substituted(rest, values, let if choice.fenced else substituted)
            if not any(_never_true(condition.test) for condition in outer.conditions):
                pending.append(outer + alternative)


def _substituted(
    block: Block, values: _Values, put: Callable[[exp.Expr, _Values], exp.Expr]
) -> Block:
    if not values:
        return block
    subqueries = {name for name, value in values.items() if value.find(exp.Query)}
    conditions = (
        Condition(
            put(c.test, values),
            c.construct,
            c.grows and subqueries.isdisjoint(free_columns(c.test)),
        )
        for c in block.conditions
    )
    head: Sequence[exp.Expr] = [put(value, values) for value in block.head]
    atoms = tuple(atom.substituted(values) for atom in block.atoms)
    return replace(block, atoms=atoms, conditions=tuple(conditions), head=tuple(head))


def _never_true(test: exp.Expr) -> bool:
    """Whether the NULLs that pad an outer join plainly defeat `test`."""
    test = sql.bare(test)
    if isinstance(test, exp.And):
        return any(map(_never_true, sql.operands(exp.And, test)))
    if isinstance(test, exp.Or):
        return all(map(_never_true, sql.operands(exp.Or, test)))
    negated = isinstance(test, exp.Not)
    inner = sql.bare(test.this) if negated else test
    if isinstance(inner, exp.Is) and isinstance(inner.expression, exp.Null):
        return negated != bool(inner.args.get("negate")) and _is_null(inner.this)
    return _is_null(test)


def _is_null(value: exp.Expr) -> bool:
    if isinstance(value, _NULL_ON_EITHER):
        quantified = isinstance(value.expression, exp.Any | exp.All)
        return not quantified and (_is_null(value.this) or _is_null(value.expression))
    if isinstance(value, _NULL_ON_THE_LEFT) or (isinstance(value, exp.In) and value.expressions):
        return _is_null(value.this)
    return isinstance(value, exp.Null)
