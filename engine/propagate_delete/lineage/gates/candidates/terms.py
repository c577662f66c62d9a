"""Relations of candidates, and the terms by which deletions reach into their expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, TypeGuard

from sqlglot import exp

from .... import sql
from ....base.immutable import Shared, immutable
from ....query.normal_form import ColumnName, fact, free_columns, substituted

GIVEN = "_given"
"""The alias under which the members of a bag read the row that the bag belongs to."""

_OUTER, _PAYLOAD, _HANDS_ON = "^", "payload", "hands on"

Frame: TypeAlias = Literal["all", "before", "through"]
"""Of an ordered bag: all members, those before the row itself, or those and its peers."""


class Inexact(Exception):
    """There is no exact encoding of this part, so only the database can tell its value."""


@immutable
class Relation:
    """The candidates are the join of `items` under the static `tests`.

    Attributes:
        presence: The conditions on which a candidate is really there.
        key: Static values that tell each candidate from every other, if any are known.
        order: Static sort keys, for a bag that is folded up to a place.
    """

    items: tuple[exp.Expr, ...] = ()
    tests: tuple[exp.Expr, ...] = ()
    presence: tuple[exp.Expr, ...] = ()
    head: tuple[exp.Expr, ...] = ()
    key: tuple[exp.Expr, ...] | None = ()
    order: tuple[exp.Expr, ...] = ()

    def __add__(self, other: Relation) -> Relation:
        """The join of both relations, with the head of this one."""
        key = None if self.key is None or other.key is None else self.key + other.key
        lists = self.items + other.items, self.tests + other.tests, self.presence + other.presence
        return Relation(*lists, self.head, key)

    def where(self, *conditions: exp.Expr) -> Relation:
        parts = [part for condition in conditions for part in sql.conjuncts(condition)]
        return replace(
            self,
            tests=(*self.tests, *filter(is_static, parts)),
            presence=(*self.presence, *(part for part in parts if not is_static(part))),
        )

    def selecting(self, head: Iterable[exp.Expr]) -> Relation:
        return replace(self, head=tuple(head))

    def mapped(self, change: Callable[[exp.Expr], exp.Expr]) -> Relation:
        lists = self.items, self.tests, self.presence, self.head
        items, tests, presence, head = (tuple(map(change, own)) for own in lists)
        key = self.key and tuple(map(change, self.key))
        return Relation(items, tests, presence, head, key, tuple(map(change, self.order)))

    @property
    def inputs(self) -> dict[ColumnName, None]:
        """The columns that it reads from outside itself."""
        parts = [*self.items, *self.tests, *self.presence, *self.order, *self.head]
        return free_columns(exp.Tuple(expressions=parts))

    def seen_from_within(self) -> Relation:
        """This bag, with its outer columns renamed so that its own members can fold it again."""
        names = {(alias, name): sql.column(_OUTER + alias, name) for alias, name in self.inputs}
        return self.mapped(lambda node: substituted(node, names))

    def select(self, outputs: dict[str, exp.Expr], *, distinct: bool = False) -> exp.Select:
        """The SQL for the candidates. It uses JOIN, since an ON cannot read across a comma."""
        later = (
            item if isinstance(item, exp.Join) else exp.Join(this=item, on=exp.true())
            for item in self.items[1:]
        )
        return sql.select(outputs, [*self.items[:1], *later], self.tests, distinct=distinct)


class Term(exp.Expression, exp.Condition):
    """A value that deletions can change, within an expression that is otherwise SQL.

    Its `expressions` are static. `this` tells terms apart, since trees compare without `meta`.
    """

    arg_types = {"this": True, "expressions": False, "place": False}  # noqa: RUF012

    @property
    def payload(self) -> Any:
        return self.meta[_PAYLOAD]


class Stays(Term):
    """Whether the row with this id stays in the table of its `payload`."""


UNSHOWN = "unshown"
"""In the `meta` of `Stays`: the view shows another row of that table, and only joins this one."""


THRESHOLD = "threshold"
"""In the `meta` of `Stays`: the row only sets a threshold for another row of its table."""

MADE_OF = "made of"
"""In the `meta` of a fold: its members are what the row is made of, and no mere condition."""


class Follows(Term):
    """Whether the fact with this number can be derived by the `RecursionRules` of its `payload`."""


class Fold(Term):
    """The `Folding` of its `payload`, where `GIVEN` has its expressions as p0, p1 and so on.

    For an ordered bag, `place` has the row's own values in the columns that the order reads.
    """


@immutable
class Folding(Shared):
    """An aggregate of the one column of a bag.

    Attributes:
        function: As in SQL, or "exists", "only" for a scalar subquery, or "places" for the number
            of distinct places in the order. Any other has no exact encoding.
        takes_any: Of several members, "only" has the value of any one, and is no error.
    """

    function: str
    bag: Relation
    frame: Frame = "all"
    is_distinct: bool = False
    takes_any: bool = False


@dataclass(frozen=True, eq=False)
class RecursionRules(Shared):
    """Each rule selects the number of a fact, and that of its premise or else -1."""

    rules: tuple[Relation, ...]


def term(kind: type[Term], payload: object, *values: exp.Expr, **more: object) -> Term:
    node = kind(this=str(hash(payload)), expressions=list(values), **more)
    node.meta[_PAYLOAD] = payload
    return node


def is_static(node: exp.Expr) -> bool:
    return node.find(Term) is None


def picks_a_member(node: exp.Expr) -> TypeGuard[Fold]:
    """Whether it is the least, the greatest or the only value of a whole bag."""
    if not isinstance(node, Fold):
        return False
    return node.payload.frame == "all" and node.payload.function in ("min", "max", "only")


def provided(condition: exp.Expr, value: exp.Expr) -> exp.Expr:
    """`value` or else NULL. Unlike a CASE of the user's, it keeps an affinity."""
    node = sql.case(condition, value, exp.Null())
    node.meta[_HANDS_ON] = True
    return node


def handed_on(node: exp.Expr) -> exp.Expr:
    """`node` without the conditions of `provided`."""
    node = sql.bare(node)
    return handed_on(node.args["ifs"][0].args["true"]) if fact(node, _HANDS_ON) else node


def outer(node: exp.Expr) -> exp.Expr:
    """`node` as the members of a bag can read it, though they may have the very same aliases."""
    names = free_columns(node)
    return substituted(node, {(a, name): sql.column(_OUTER + a, name) for a, name in names})


def fold(
    function: str,
    bag: Relation,
    value: exp.Expr | None = None,
    frame: Frame = "all",
    *,
    is_distinct: bool = False,
    takes_any: bool = False,
) -> exp.Expr:
    bag = replace(bag, head=(value or sql.number(1),), key=None)
    read = bag.inputs
    given = dict(zip(read, sql.columns(GIVEN, "p", len(read)), strict=True))
    closed = bag.mapped(lambda node: substituted(node, given)) if given else bag
    values = (sql.column(alias.removeprefix(_OUTER), name) for alias, name in read)
    folding = Folding(function, closed, frame, is_distinct, takes_any)
    return term(Fold, folding, *values, place=sorted_by(closed))


def exists(bag: Relation) -> exp.Expr:
    return fold("exists", bag)


def sorted_by(bag: Relation) -> list[exp.Expr]:
    """The members' own columns that the order of a closed bag reads."""
    names = free_columns(exp.Tuple(expressions=list(bag.order)))
    return [sql.column(*name) for name in names if name[0] != GIVEN]


def reopened(node: Fold) -> Relation:
    """The bag of a fold, with its outer columns put back, from which to make another fold."""
    values = {(GIVEN, f"p{index}"): outer(value) for index, value in enumerate(node.expressions)}
    bag: Relation = node.payload.bag
    return bag.mapped(lambda part: substituted(part, values))


def alike(ours: Sequence[exp.Expr], theirs: Sequence[exp.Expr]) -> list[exp.Expr]:
    """The conditions that a member has `ours` as the row outside has `theirs`."""
    return [sql.equal(a, outer(b), nulls_match=True) for a, b in zip(ours, theirs, strict=True)]


def hidden(*bags: Relation) -> exp.Expr:
    """A value of which all that is known is that it depends on these bags alone."""
    return sql.call("hidden", *(fold("hidden", b, exp.Tuple(expressions=[*b.head])) for b in bags))
