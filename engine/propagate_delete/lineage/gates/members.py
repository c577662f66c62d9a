"""Rewrites tests of a least, greatest or only value as tests of the members of its bag.

The database then judges each member, so that this holds for values of any type.
"""

from sqlglot import exp

from ... import sql
from .candidates.subqueries import as_subquery
from .candidates.terms import Fold, exists, is_static, outer, picks_a_member, reopened
from .candidates.windows import rank
from .cases import SIGNS, is_known
from .conversions import keeps_order, without_affinity
from .layers import CandidateLayer

_HOLE = exp.Var(this="member")


def by_comparing_each(
    layer: CandidateLayer, left: exp.Expr, right: exp.Expr, signs: frozenset[int]
) -> exp.Expr | None:
    """Whether `left - right` has one of `signs`, if either is such a value."""
    if layer.is_thrifty:
        return None
    if not picks_a_member(left):
        flipped = frozenset(-sign for sign in signs)
        return by_comparing_each(layer, right, left, flipped) if picks_a_member(right) else None
    if not keeps_order(layer, left, right):
        return None
    function = left.payload.function
    bag, other = reopened(left), sql.enclosed(outer(right))
    member = _as_folded(layer, left, bag.head[0])

    def some(own: frozenset[int]) -> exp.Expr:
        operator = next(kind for kind, its in SIGNS.items() if its == own)
        return exists(bag.where(operator(this=member, expression=other)))

    if function == "only":
        return some(signs)
    beyond = frozenset({1 if function == "max" else -1})
    if signs in (beyond, beyond | {0}):
        return some(signs)
    within = signs - beyond
    stops = sql.all_of([some(within), sql.negated(some(beyond if 0 in within else beyond | {0}))])
    return sql.any_of([stops, some(beyond)]) if beyond <= signs else stops


def by_the_first(layer: CandidateLayer, test: exp.Expr) -> exp.Expr | None:
    """`test` with the first member in place of such a value, or NULL if the bag is empty."""
    picking = (node for node in test.find_all(Fold) if picks_a_member(node))
    node = next((own for own in picking if is_static(own.payload.bag.head[0])), None)
    if layer.is_thrifty or not node or (kind := layer.type_of(node)).loose:
        return None
    bag = reopened(node)
    bag = bag.where(is_known(value := bag.head[0]))
    holed = test.transform(lambda inner: _HOLE.copy() if inner == node else inner)

    def filled(whole: exp.Expr, filling: exp.Expr) -> exp.Expr:
        return whole.transform(lambda inner: sql.enclosed(filling) if inner == _HOLE else inner)

    order = [exp.Ordered(this=sql.enclosed(value), desc=node.payload.function == "max")]
    is_first = sql.equal(rank(bag.seen_from_within(), [], order), sql.number(1))
    member = _as_folded(layer, node, value)
    if node.payload.function == "only":
        member = as_subquery(member, layer.backend.traits)
    of_first = exists(bag.where(filled(outer(holed), member), is_first))
    of_null = filled(holed, layer.backend.coerced(exp.Null(), kind))
    return sql.any_of([of_first, sql.all_of([sql.negated(exists(bag)), of_null])])


def _as_folded(layer: CandidateLayer, node: Fold, member: exp.Expr) -> exp.Expr:
    """`member` as the fold would return it: in SQLite an aggregate has no affinity."""
    is_aggregate = layer.backend.traits.types_each_value and node.payload.function != "only"
    return sql.enclosed(without_affinity(member) if is_aggregate else member)
