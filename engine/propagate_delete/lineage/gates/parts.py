"""Which source rows the lines of a view are made of.

They are those that reach a line by joins, groups, recursions and positive subqueries. A row that
only sets a threshold, a rank or a negation is no part of it.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import NO_ROW, NOTHING, BoolArray, IntArray, marked
from ...forms.gates import FALSE
from ...sql.schema import Table
from .candidates.terms import MADE_OF, THRESHOLD, UNSHOWN, Fold, Follows, Stays, Term, is_static
from .cases import is_test
from .truths import Lines

IsThere: TypeAlias = Callable[[IntArray], BoolArray]
"""For some literals, whether each counts as true."""


class PartRows(NamedTuple):
    """Rows of a table. They are `joined` if the view shows other rows, which only need these."""

    table: Table
    ids: IntArray
    joined: bool


class _Reached(NamedTuple):
    """The `offered` lines of one layer would be part of a wanted line, if they were there."""

    lines: Lines
    offered: BoolArray
    joined: bool


def may_be_there(literals: IntArray) -> BoolArray:
    return np.not_equal(literals, FALSE)


def parts_of(lines: Lines, wanted: BoolArray, is_there: IsThere) -> Iterator[PartRows]:
    for own, offered, joined in _layers(_Reached(lines, wanted, False), is_there):
        for node, holds in _positive_terms(own, offered, is_there):
            if isinstance(node, Stays) and not node.meta[THRESHOLD]:
                ids = own.layer.row_ids(node.expressions[0], node.payload)[holds]
                yield PartRows(node.payload, ids[ids != NO_ROW], joined or node.meta[UNSHOWN])


def strangers(lines: Lines, now: Lines) -> IntArray:
    """The literals of the candidates that are no part of these lines now, but would be if present.

    In the padded row of an outer join, for one, a line would be made in another way than it is.

    Args:
        now: The same lines, wired with every row there.
    """
    wiring, gates = now.wiring, now.wiring.gates()
    values = gates.evaluated(np.zeros(len(gates.free), dtype=bool))
    is_there = partial(wiring.may_hold, values)
    _, *beneath = _layers(_Reached(now, now.every, False), is_there)
    absent = (
        lines.beneath(own.layer).presence[offered & ~is_there(own.presence)]
        for own, offered, _ in beneath
    )
    return np.concatenate([NOTHING, *absent])


def _layers(reached: _Reached, is_there: IsThere) -> Iterator[_Reached]:
    yield reached
    lines, offered, joined = reached
    layer = lines.layer
    for node, holds in _positive_terms(lines, offered, is_there):
        if isinstance(node, Follows):
            for rule in map(lines.beneath, layer.rules(node.payload)):
                every = np.full(rule.layer.size, holds.any())
                yield from _layers(_Reached(rule, every, joined), is_there)
        # Members that no condition reads are fetched only if all lines share them.
        elif isinstance(node, Fold) and (layer.has_bag(node) or not node.expressions):
            bag, contexts, _ = layer.bag(node)
            own = marked(contexts[holds], int(contexts.max(initial=0)) + 1)[bag.contexts]
            is_group = MADE_OF in node.meta
            yield from _layers(_Reached(lines.beneath(bag), own, joined or not is_group), is_there)


def _positive_terms(
    lines: Lines, offered: BoolArray, is_there: IsThere
) -> Iterator[tuple[exp.Expr, BoolArray]]:
    """The terms that help to make lines present, each with the lines in which it does."""

    def within(
        test: exp.Expr, outcome: bool, own: BoolArray
    ) -> Iterator[tuple[exp.Expr, BoolArray]]:
        test = sql.bare(test)
        if (literals := lines.known(test, outcome)) is not None:
            own = own & is_there(literals)
        if isinstance(test, exp.Not):
            yield from within(test.this, not outcome, own)
        elif isinstance(test, exp.And | exp.Or):
            for operand in sql.operands(type(test), test):
                yield from within(operand, outcome, own)
        elif outcome and isinstance(test, Term) and is_test(test):
            yield test, own

    present = offered & is_there(lines.presence)
    for test in lines.layer.rows.presence:
        yield from () if is_static(test) else within(test, True, present)
