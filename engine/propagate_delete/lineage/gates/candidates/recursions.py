"""The candidates of a recursion: the facts that follow if no deletion can stop a rule."""

from collections.abc import Callable, Collection
from dataclasses import replace

from sqlglot import exp

from .... import sql
from ....backends.base import Backend
from ....query.flatten.blocks import Block, Recursion
from ....query.flatten.branches import non_monotone_parts
from ....query.flatten.recursions import recursive_query
from ....query.normal_form import tables_in
from ....sql.schema import Table
from ...horn.facts import Facts, facts_of, has_more_rows
from .terms import Follows, Inexact, RecursionRules, Relation, term

# Without its guard, a recursion is taken not to end past so many rows, and more for each stored.
_ROWS_TO_END, _ROWS_TO_END_EACH = 2_000, 20

RuleBody = Callable[[Block], Relation]
"""The candidates of a rule, with its head, apart from its atom for the previous rows."""


def recursive_rows(
    backend: Backend,
    recursion: Recursion,
    alias: str,
    protected: Collection[Table],
    body_of: RuleBody,
    limit: int,
    *,
    as_set: bool,
) -> Relation:
    """A candidate for each distinct row of `recursion`, present while its rules derive it."""

    def relaxed(rule: Block) -> Block:
        if non_monotone_parts(replace(rule, conditions=()), protected):
            raise Inexact
        static = (c for c in rule.conditions if tables_in(c.test).issubset(protected))
        return replace(rule, conditions=tuple(static))

    loosened = recursion.with_rules(relaxed)
    if recursion.growing and loosened.steps != recursion.steps:  # it may have lost its guard
        query, _ = recursive_query(loosened, backend)
        most = _ROWS_TO_END + _ROWS_TO_END_EACH * sum(table.size for table in tables_in(query))
        if has_more_rows(backend, query, min(limit, most)):
            raise Inexact
    facts = facts_of(backend, loosened, limit + 1)
    if not as_set and any(column.loose for column in recursion.columns):
        # Facts tell 'a' from 'A', and 1 from 1.0. The recursion's own UNION may keep just one.
        values = [sql.column(alias, column.name) for column in recursion.columns]
        if backend.any_row(sql.repeated(sql.select([], [_item(facts, alias)], group_by=values))):
            raise Inexact

    def clauses(rule: Block) -> Relation:
        previous = [atom.alias for atom in rule.atoms if atom.previous]
        rows = Relation(tuple(_item(facts, own) for own in previous)) + body_of(rule)
        rows += Relation((_item(facts, "_head"),))
        premise = sql.column(previous[0], "id") if previous else sql.number(-1)
        rows = rows.where(*facts.matching("_head", rule, recursion.columns))
        return rows.selecting([sql.column("_head", "id"), premise])

    number = sql.column(alias, "id")
    follows = term(Follows, RecursionRules(tuple(map(clauses, recursion.rules))), number)
    head = tuple(sql.column(alias, column.name) for column in recursion.columns)
    return Relation((_item(facts, alias),), (), (follows,), head, (number,))


def _item(facts: Facts, alias: str) -> exp.Expr:
    return sql.derived(facts.query, alias)
