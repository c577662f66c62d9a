"""The casts, affinities and collations that a database applies unasked.

A rewrite that takes an expression apart must apply them itself. Each rule here names what is known
to keep the meaning, and anything else is left to the database.
"""

import re
from collections.abc import Sequence

from sqlglot import exp

from ... import sql
from ...sql.schema import Column
from .candidates.terms import Fold, Inexact, handed_on, is_static
from .layers import CandidateLayer
from .numbers import DOUBLE, SINGLE

_SINGLE = re.compile(r"real|float", re.IGNORECASE)
_DOUBLE = re.compile(r"double( precision)?", re.IGNORECASE)
_DECIMAL = re.compile(r"(?:decimal|numeric)(?:\(\d+, ?(-?\d+)\))?", re.IGNORECASE)
_DAY_OR_MOMENT = re.compile(r"date|timestamp[\w ()]*", re.IGNORECASE)


def precision_of(kind: Column) -> float:
    """0 for a type that is not floating."""
    return SINGLE if _SINGLE.fullmatch(kind.type) else DOUBLE * bool(_DOUBLE.fullmatch(kind.type))


def places_of(kind: Column) -> int | None:
    """The decimal places of an exact type. None if it keeps any number of them."""
    scale = found[1] if (found := _DECIMAL.fullmatch(kind.type)) else 0
    return None if scale is None else int(scale)


def is_exact_number(kind: Column) -> bool:
    return kind.domain == "integer" or bool(_DECIMAL.fullmatch(kind.type))


def is_number(kind: Column) -> bool:
    return is_exact_number(kind) or bool(precision_of(kind))


def as_results(
    layer: CandidateLayer, whole: exp.Expr, results: Sequence[exp.Expr]
) -> list[exp.Expr]:
    """The `results` of a CASE or its kin, each in a form that compares as the `whole` does."""
    kind = layer.type_of(whole)
    if is_collated(layer, kind):
        raise Inexact
    if layer.backend.traits.types_each_value:
        return list(map(without_affinity, results))

    def converted(value: exp.Expr) -> exp.Expr:
        if isinstance(value, exp.Null):
            return value
        own = None if value.is_string else layer.type_of(value)
        is_same = own and (own.type == kind.type or own.domain == kind.domain == "integer")
        return value if is_same else layer.backend.cast(value, kind.type)

    return [converted(sql.bare(value)) for value in results]


def without_affinity(value: exp.Expr) -> exp.Expr:
    """`value` as SQLite's functions return it: with no affinity, and no column's collation."""
    if isinstance(value := sql.bare(value), exp.Literal | exp.Null):
        return value
    if is_static(value):
        return sql.call("coalesce", value, exp.Null())
    inner = handed_on(value)
    is_subquery = isinstance(inner, Fold) and inner.payload.function == "only"
    has_affinity = is_subquery or is_static(inner) or isinstance(inner, exp.Cast)
    return exp.Pos(this=sql.enclosed(value)) if has_affinity else value


def compares_in_pairs(layer: CandidateLayer, value: exp.Expr, others: Sequence[exp.Expr]) -> bool:
    """Whether IN or BETWEEN is a comparison with each of `others`. Some databases first find one
    type for them all.
    """
    others = [other for other in map(sql.bare, others) if not isinstance(other, exp.Null)]
    typed = [other for other in others if not other.is_string]
    own, *kinds = map(layer.type_of, [value, *typed])
    if any(is_collated(layer, kind) for kind in (own, *kinds)):
        return False
    if layer.backend.traits.types_each_value:
        return True
    if precision := precision_of(own):
        return precision == DOUBLE and all(map(is_number, kinds))
    first, *rest = ("exact" if is_exact_number(kind) else kind.type for kind in (own, *kinds))
    return set(rest) <= {first} or (len(set(rest)) == 1 and len(typed) == len(others))


def keeps_order(layer: CandidateLayer, pick: Fold, other: exp.Expr) -> bool:
    """Whether each member compares with `other` as it would once picked, and in the same order."""
    backend, member = layer.backend, layer.type_of(pick)
    if backend.traits.types_each_value:
        kind = None if isinstance(other, exp.Literal) else layer.type_of(other)
        return backend.compares_as_it_sorts(member, kind)
    if pick.payload.function == "only":
        return True
    if other.is_string:  # it takes the member's type, but DuckDB compares an enum with it as text
        return not (is_collated(layer, member) or member.type.startswith("ENUM"))
    if other.is_number:
        return is_number(member)
    kinds = member, layer.type_of(other)
    if all(_DAY_OR_MOMENT.fullmatch(kind.type) for kind in kinds):
        # A change of time zone can swap two moments.
        return member.domain == kinds[1].domain or "date" in (kind.type.lower() for kind in kinds)
    return all(map(is_number, kinds)) or bool(member.domain and member.domain == kinds[1].domain)


def is_collated(layer: CandidateLayer, kind: Column) -> bool:
    return not layer.backend.compares_as_it_sorts(kind, None)
