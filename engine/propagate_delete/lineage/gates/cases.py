"""Rewrites conditions and values over terms into the few forms that gates are made for."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from sqlglot import exp

from ... import sql
from ...query.normal_form import with_args
from .candidates.aggregates import arguments_of, name_of
from .candidates.subqueries import OPPOSITE
from .candidates.terms import Fold, Follows, Inexact, Stays, is_static

_MOST_CASES = 64

_OPERATORS: tuple[type[exp.Expr], ...] = (
    exp.Add,
    exp.Sub,
    exp.Mul,
    exp.Div,
    exp.Neg,
    exp.Cast,
    *OPPOSITE,
)
_TESTS = (exp.Predicate, exp.Connector, exp.Not, Stays, Follows)

# The outcomes of `a - b` that make each comparison true.
SIGNS: dict[type[exp.Expr], frozenset[int]] = {
    exp.LT: frozenset({-1}),
    exp.EQ: frozenset({0}),
    exp.GT: frozenset({1}),
    exp.GTE: frozenset({0, 1}),
    exp.NEQ: frozenset({-1, 1}),
    exp.LTE: frozenset({-1, 0}),
}


class Case(NamedTuple):
    """The `value` of an expression while all `conditions` are true."""

    conditions: tuple[exp.Expr, ...]
    value: exp.Expr


def is_true(test: exp.Expr) -> exp.Expr:
    """Never NULL."""
    return exp.Is(this=sql.enclosed(test), expression=exp.true())


def is_known(value: exp.Expr) -> exp.Expr:
    return sql.negated(sql.is_null(value))


def is_test(node: exp.Expr) -> bool:
    return isinstance(node, _TESTS) or (
        isinstance(node, Fold) and node.payload.function == "exists"
    )


def cases(value: exp.Expr) -> list[Case]:
    """`value` with CASE and its kin lifted out. Just one case holds at a time."""
    value = sql.bare(value)
    if is_static(value):
        return [Case((), value)]
    if is_test(value):
        outcomes = {
            value: exp.true(),
            sql.negated(value): exp.false(),
            sql.is_null(value): exp.Null(),
        }
        return [Case((test,), outcome) for test, outcome in outcomes.items()]
    if not (branches := _branches(value)):
        return cases_of_operands(value) if isinstance(value, _OPERATORS) else [Case((), value)]
    found, earlier = list[Case](), list[exp.Expr]()
    for test, result in branches:
        found += (Case((*earlier, test, *own), inner) for own, inner in cases(result))
        earlier.append(sql.negated(is_true(test)))
    return _few(found)


def cases_of_operands(node: exp.Expr) -> list[Case]:
    names = [name for name in ("this", "expression") if node.args.get(name)]
    each = [cases(node.args[name]) for name in names]
    if all(len(own) == 1 and not own[0].conditions for own in each):
        return [Case((), node)]
    # Among its branches CASE finds one type, and on that it depends how `/` rounds.
    if isinstance(node, exp.Div) and any(_is_of_mixed_types(own) for own in each):
        raise Inexact

    def combined(chosen: Sequence[Case]) -> Case:
        operands = {name: sql.enclosed(c.value) for name, c in zip(names, chosen, strict=True)}
        value = exp.Null() if exp.Null() in operands.values() else with_args(node, **operands)
        return Case(tuple(test for case in chosen for test in case.conditions), value)

    return _few(list(map(combined, product(*each))))


def simpler_test(test: exp.Expr) -> exp.Expr | None:
    """`test` by AND, OR, NOT and plain comparisons."""
    this = test.args.get("this")
    if isinstance(test, exp.Between) and not test.args.get("symmetric"):
        low, high = (test.args[end] for end in ("low", "high"))
        return sql.all_of([exp.GTE(this=this, expression=low), exp.LTE(this=this, expression=high)])
    if isinstance(test, exp.In) and test.expressions and not isinstance(this, exp.Tuple):
        return sql.any_of(sql.equal(test.this, value) for value in test.expressions)
    if isinstance(test, exp.NullSafeEQ | exp.NullSafeNEQ):
        sides = test.this, test.expression
        same = sql.any_of([is_true(sql.equal(*sides)), sql.all_of(map(sql.is_null, sides))])
        return same if isinstance(test, exp.NullSafeEQ) else sql.negated(same)
    return None


def _branches(value: exp.Expr) -> list[tuple[exp.Expr, exp.Expr]]:
    if isinstance(value, exp.Case):
        tests = [own.this for own in value.args["ifs"]]
        tests = [sql.equal(value.this, test) for test in tests] if value.this else tests
        results = [own.args["true"] for own in value.args["ifs"]]
        last = exp.true(), value.args.get("default") or exp.Null()
        return [*zip(tests, results, strict=True), last]
    if not isinstance(value, exp.Func):
        return []
    name, values = name_of(value), arguments_of(value)
    if name in ("coalesce", "ifnull", "nvl"):
        return [*((is_known(own), own) for own in values[:-1]), (exp.true(), values[-1])]
    if name == "nullif" and len(values) == 2:
        return [(sql.equal(*values), exp.Null()), (exp.true(), values[0])]
    if name in ("if", "iif") and len(values) == 3:
        return [(values[0], values[1]), (exp.true(), values[2])]
    if name == "abs":
        is_negative = exp.LT(this=sql.enclosed(values[0]), expression=sql.number(0))
        return [(is_negative, exp.Neg(this=sql.enclosed(values[0]))), (exp.true(), values[0])]
    if name in ("greatest", "least") and len(values) == 2 and any(v.is_number for v in values):
        a, b = map(sql.enclosed, values)  # a NULL loses, in each database that has these
        wins = (exp.GT if name == "greatest" else exp.LT)(this=a, expression=b)
        return [(sql.any_of([wins, sql.is_null(b)]), a), (exp.true(), b)]
    return []


def _is_of_mixed_types(found: list[Case]) -> bool:
    values = {case.value for case in found if not isinstance(case.value, exp.Null)}
    return len(values - {sql.number(0)}) > 1


def _few(found: list[Case]) -> list[Case]:
    if len(found) > _MOST_CASES:
        raise Inexact
    return found
