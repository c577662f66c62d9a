"""Rewrites conditions and values over terms into the few forms that gates are made for."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from sqlglot import exp

from ... import sql
from ...query.normal_form import with_args
from .candidates.aggregates import arguments_of, name_of
from .candidates.subqueries import OPPOSITE
from .candidates.terms import Fold, Follows, Inexact, Stays, handed_on, is_static
from .conversions import as_results, compares_in_pairs, is_collated, is_number, without_affinity
from .layers import CandidateLayer

_MOST_CASES = 64

_ARITHMETIC = (exp.Add, exp.Sub, exp.Mul, exp.Div, exp.Neg)
_OPERATORS: tuple[type[exp.Expr], ...] = (*_ARITHMETIC, exp.Pos, exp.Cast, *OPPOSITE)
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
    """`test IS TRUE`, which is never NULL."""
    return exp.Is(this=sql.enclosed(test), expression=exp.true())


def is_known(value: exp.Expr) -> exp.Expr:
    return sql.negated(sql.is_null(value))


def is_test(node: exp.Expr) -> bool:
    return isinstance(node, _TESTS) or (
        isinstance(node, Fold) and node.payload.function == "exists"
    )


def cases(value: exp.Expr, layer: CandidateLayer) -> list[Case]:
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
    if not (branches := _branches(value, layer)):
        is_operator = isinstance(value, _OPERATORS)
        return cases_of_operands(value, layer) if is_operator else [Case((), value)]
    tests, results = map(list, zip(*branches, strict=True))
    is_truth = all(
        is_test(r) or isinstance(r, exp.Boolean | exp.Null) for r in map(sql.bare, results)
    )
    if not is_truth and handed_on(value) is value:
        results = as_results(layer, value, results)
    found, earlier = list[Case](), list[exp.Expr]()
    for test, result in zip(tests, results, strict=True):
        found += (Case((*earlier, test, *own), inner) for own, inner in cases(result, layer))
        earlier.append(sql.negated(is_true(test)))
    return _few(found)


def cases_of_operands(node: exp.Expr, layer: CandidateLayer) -> list[Case]:
    names = [name for name in ("this", "expression") if node.args.get(name)]
    each = [cases(node.args[name], layer) for name in names]
    if all(len(own) == 1 and not own[0].conditions for own in each):
        return [Case((), node)]

    def combined(chosen: Sequence[Case]) -> Case:
        operands = {name: sql.enclosed(c.value) for name, c in zip(names, chosen, strict=True)}
        value = exp.Null() if exp.Null() in operands.values() else with_args(node, **operands)
        return Case(tuple(test for case in chosen for test in case.conditions), value)

    return _few(list(map(combined, product(*each))))


def simpler_test(test: exp.Expr, layer: CandidateLayer) -> exp.Expr | None:
    """`test` by AND, OR, NOT and plain comparisons."""
    this = test.args.get("this")
    if isinstance(test, exp.Between) and not test.args.get("symmetric"):
        low, high = ends = [test.args[end] for end in ("low", "high")]
        tests = exp.GTE(this=this, expression=low), exp.LTE(this=this, expression=high)
        return sql.all_of(tests) if compares_in_pairs(layer, test.this, ends) else None
    if isinstance(test, exp.In) and test.expressions and not isinstance(this, exp.Tuple):
        listed = _as_arguments(test.expressions, layer)
        is_plain = compares_in_pairs(layer, test.this, test.expressions)
        return sql.any_of(sql.equal(test.this, value) for value in listed) if is_plain else None
    if isinstance(test, exp.NullSafeEQ | exp.NullSafeNEQ):
        sides = test.this, test.expression
        same = sql.any_of([is_true(sql.equal(*sides)), sql.all_of(map(sql.is_null, sides))])
        return same if isinstance(test, exp.NullSafeEQ) else sql.negated(same)
    return None


def _branches(value: exp.Expr, layer: CandidateLayer) -> list[tuple[exp.Expr, exp.Expr]]:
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
        # SQLite takes the first argument's collation, or else the second's.
        if any(is_collated(layer, layer.type_of(own)) for own in values):
            raise Inexact
        return [(sql.equal(*_as_arguments(values, layer)), exp.Null()), (exp.true(), values[0])]
    if name in ("if", "iif") and len(values) == 3:
        return [(values[0], values[1]), (exp.true(), values[2])]
    if name == "abs" and all(_is_number(own.value, layer) for own in cases(values[0], layer)):
        is_negative = exp.LT(this=sql.enclosed(values[0]), expression=sql.number(0))
        return [(is_negative, exp.Neg(this=sql.enclosed(values[0]))), (exp.true(), values[0])]
    if name in ("greatest", "least") and len(values) == 2 and any(v.is_number for v in values):
        a, b = map(sql.enclosed, values)  # a NULL loses, in each database that has these
        wins = (exp.GT if name == "greatest" else exp.LT)(this=a, expression=b)
        return [(sql.any_of([wins, sql.is_null(b)]), a), (exp.true(), b)]
    return []


def _as_arguments(values: list[exp.Expr], layer: CandidateLayer) -> list[exp.Expr]:
    return list(map(without_affinity, values)) if layer.backend.traits.types_each_value else values


def _is_number(value: exp.Expr, layer: CandidateLayer) -> bool:
    """Any column of SQLite's can hold text."""
    if not layer.backend.traits.types_each_value:
        return isinstance(value, exp.Null) or is_number(layer.type_of(value))
    is_total = isinstance(value, Fold) and value.payload.function in ("count", "sum", "avg")
    return is_total or value.is_number or isinstance(value, (*_ARITHMETIC, exp.Null))


def _few(found: list[Case]) -> list[Case]:
    if len(found) > _MOST_CASES:
        raise Inexact
    return found
