"""Builds the networks of all rows of a view in one statement, without listing a witness.

Once a view row is picked, its query falls into independent parts. Each part gets one network, with
a sink for each value of the part's share of the head.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import PROTECTED, IntArray, distinct, positions
from ...base.immutable import immutable
from ...forms.network import Layer
from ...query.flatten.conjunctive import ConjunctiveQuery
from ...query.normal_form import free_aliases
from ...snapshot.inquiry import Inquiry
from ...snapshot.joins import Join, Joiner
from ...sql.schema import Table
from ...theory.layering import Stratum
from .passes import Arcs, Passes, fetch_layers, renumber, table_of

_VIEW = "view_rows"


@immutable
class PartNetwork:
    """The paths to the node `sinks[i]` of the last rank are this part's witnesses of view row `i`.

    Attributes:
        tables, ids: For each layer, the rows that its arcs are. A row may be several arcs, which
            then lead to different sinks.
    """

    layers: Sequence[Layer]
    tables: Sequence[Table | None]
    ids: Sequence[IntArray]
    sinks: IntArray


@immutable
class Head:
    """The `variables` that tell view rows apart, in order.

    Attributes:
        computed: For some atoms, the new variables that stand for columns computed from them.
    """

    variables: Sequence[int]
    computed: Mapping[str, Mapping[int, exp.Expr]]

    def added_to(self, query: ConjunctiveQuery) -> ConjunctiveQuery:
        terms = {a: {**own, **self.computed.get(a, {})} for a, own in query.terms.items()}
        return replace(query, terms=terms, nullable=query.nullable.union(*self.computed.values()))


def head_of(query: ConjunctiveQuery, identity: int) -> Head | None:
    """The head for the first `identity` columns. None if one is computed from several tables."""
    used = {*query.variable_of.values(), *(v for own in query.terms.values() for v in own)}
    variables: list[int] = []
    computed: dict[str, dict[int, exp.Expr]] = {}
    for spare, value in enumerate(query.head[:identity], max(used, default=0) + 1):
        aliases = sorted(free_aliases(value))
        plain = replace(query, branch=query.branch.selecting([value])).head_variables
        if value.find(exp.Query):
            return None
        if plain is not None:
            variables += plain.difference(query.constants, variables)
        elif len(aliases) == 1 and query.atom(aliases[0]).table:
            computed.setdefault(aliases[0], {})[spare] = value
            variables.append(spare)
        else:
            return None
    return Head(variables, computed)


def fetch_part_networks(
    inquiry: Inquiry,
    query: ConjunctiveQuery,
    head: Head,
    parts: Sequence[Sequence[Stratum]],
    endogenous: Collection[str],
    limit: int,
) -> list[PartNetwork] | None:
    """A network for each part, or None past the `limit`. View rows are in their heads' order."""
    # A column may fail on a row that joins nothing, so it is computed from no such row.
    reduced = {*head.computed, *filter(None, (_start_to_reduce(query, p[0]) for p in parts))}
    joiner = Joiner(inquiry.backend, head.added_to(_only_joining(inquiry, query, reduced)))
    every: list[Passes] = []
    tables: dict[str, exp.Query] = {}
    for number, strata in enumerate(parts):
        atoms = [stratum.atom if stratum.atom in endogenous else None for stratum in strata]
        may_grow = any(s.repeats or not s.left.isdisjoint(head.variables) for s in strata)
        most = limit + 1 if may_grow else None
        every.append(Passes(joiner, strata, atoms, tables, f"part{number}", most, has_sinks=True))
        every[-1].forward()
    tables[_VIEW] = _view_rows(joiner, head.variables, every, inquiry.max_witnesses + 1)

    layers: list[Arcs] = []
    view, zero = Join((table_of(_VIEW),), (), {}), sql.number(0)
    for passes, sink in zip(every, sql.columns(_VIEW, "sink", len(every)), strict=True):
        layers += passes.backward(view.select([sink]))
        layers.append((view, {"id": sql.column(_VIEW, "id"), "tail": sink, "head": zero}))
    limited = [p.reached(i) for p in every if p.limit for i in range(len(p.strata))]
    count = {"id": sql.count(), "tail": zero, "head": zero}
    counts = [(Join((table_of(name),), (), {}), count) for name in limited]

    ids, tails, heads = fetch_layers(inquiry.backend, tables, [*layers, *counts])
    if any(size > limit for [size] in ids[len(layers) :]):
        return None
    inquiry.check_size(len(ids[len(layers) - 1]), "witnesses")  # each view row has one
    ends = accumulate((len(strata) + 1 for strata in parts), initial=0)
    return [
        _priced(inquiry, passes, ids[start:end], tails[start:end], heads[start:end])
        for passes, (start, end) in zip(every, pairwise(ends), strict=True)
    ]


def _start_to_reduce(query: ConjunctiveQuery, first: Stratum) -> str | None:
    """A part's first atom, if selections elsewhere may leave few of its rows."""
    assert first.atom
    others = {atom.alias for atom in query.atoms}.difference([first.atom], *first.groups)
    is_selected = any(query.selections[alias] for alias in others)
    return first.atom if is_selected and query.atom(first.atom).table else None


def _only_joining(
    inquiry: Inquiry, query: ConjunctiveQuery, aliases: Collection[str]
) -> ConjunctiveQuery:
    """The same query, in which these atoms select only rows that are in a witness."""
    joiner, selections = Joiner(inquiry.backend, query), dict(query.selections)
    for alias in aliases:
        whole, row_id = joiner.whole(keep=[alias]), joiner.row_id(alias)
        is_semijoin = len(whole.sources) == 1
        selections[alias] = (
            whole.conditions if is_semijoin else (sql.within([row_id], whole.select([row_id])),)
        )
    return replace(query, selections=selections)


def _view_rows(
    joiner: Joiner, head: Sequence[int], parts: Sequence[Passes], limit: int
) -> exp.Query:
    """The view's rows are the join of the parts' sinks. Each has an `id`, and its sink in each."""
    on_head = [predicate for predicate in joiner.query.predicates if predicate.variables <= {*head}]
    rows = joiner.joined([passes.nodes[-1] for passes in parts], on_head)
    sinks = sql.numbered("sink", (passes.node(len(passes.strata)) for passes in parts))
    keys = sql.numbered("k", (rows.terms[variable] for variable in head))
    outputs: dict[str, exp.Expr] = {name: sql.column("found", name) for name in sinks}
    outputs["id"] = sql.rank(sql.columns("found", "k", len(head)))
    return sql.select(outputs, [sql.derived(rows.select(sinks | keys, limit=limit), "found")])


def _priced(
    inquiry: Inquiry,
    passes: Passes,
    ids: Sequence[IntArray],
    tails: Sequence[IntArray],
    heads: Sequence[IntArray],
) -> PartNetwork:
    """The last of these layers leads from the sinks to the view's rows."""
    renumber(tails, heads)
    tables = [passes.joiner.query.atom(alias).table if alias else None for alias in passes.atoms]
    layers = []
    for table, own, tail, head in zip(tables, ids, tails, heads, strict=False):
        if table and len(rows := distinct(own)):
            layers.append(Layer(tail, head, inquiry.prices.of(table, rows)[positions(rows, own)]))
        else:
            layers.append(Layer(tail, head, np.full(len(own), PROTECTED)))
        inquiry.work.arcs += len(own)
    sinks = np.empty_like(ids[-1])
    sinks[ids[-1]] = tails[-1]
    return PartNetwork(layers, tables, ids[:-1], sinks)
