"""The SQL of a network: a pass from the source numbers the nodes, and one back drops dead ends."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.arrays import IntArray, distinct, positions
from ...query.flatten.conjunctive import Predicate
from ...snapshot.joins import Join, Joiner
from ...theory.hypergraph import Variables
from ...theory.layering import Stratum
from ...theory.shape import predicates_by_name

_PREFIX = "_network_"

Arcs = tuple[Join, Mapping[str, exp.Expr]]
"""The rows of a layer, and their `id`, `tail` and `head`."""


@dataclass
class Passes:
    """Writes the `tables` of a WITH clause for one network.

    Attributes:
        atoms: For each layer, the atom whose row ids are wanted.
        name: Sets its tables apart from those of other networks in the statement.
        limit: The most arcs that a layer may reach. The rest are lost.
        has_sinks: The last rank has a node for each value of its variables, in place of one sink.
    """

    joiner: Joiner
    strata: Sequence[Stratum]
    atoms: Sequence[str | None]
    tables: dict[str, exp.Query] = field(default_factory=dict)
    name: str = ""
    limit: int | None = None
    has_sinks: bool = False
    nodes: list[Join] = field(default_factory=lambda: [Join((), (), {})])

    def forward(self) -> None:
        """Find the arcs and the `nodes` that the source reaches."""
        joiner, zero = self.joiner, sql.number(0)
        for i, (stratum, alias) in enumerate(zip(self.strata, self.atoms, strict=True)):
            rows, reached = self._rows(i), self.reached(i)
            outputs = {"id": joiner.row_id(alias) if alias else zero, "tail": self.node(i)}
            merges = stratum.repeats or (stratum.atom is not None and alias is None)
            outputs |= _keys(rows, stratum.right)
            self.tables[reached] = rows.select(outputs, distinct=merges, limit=self.limit)
            if i + 1 == len(self.strata) and not self.has_sinks:
                break
            name = f"{self.name}nodes{i + 1}"
            ends = _distinct_keys(_keyed(reached, stratum.right), stratum.right, name)
            if not _numbers_itself(joiner, stratum.right):
                keys = _keys(ends, stratum.right)
                self.tables[name] = ends.select({"node": sql.rank([*keys.values()]), **keys})
                ends = _keyed(name, stratum.right)
            self.nodes.append(ends)

    def backward(self, sinks: exp.Query | None = None) -> list[Arcs]:
        """The arcs that go on to the sink, or else to one of the nodes that `sinks` selects."""
        layers: list[Arcs] = []
        onward = sinks
        for i, stratum in reversed(list(enumerate(self.strata))):
            name, head = self.reached(i), sql.number(0)
            rows = _keyed(name, stratum.right)
            if onward:
                head = sql.column(name, "k0")
                if not _numbers_itself(self.joiner, stratum.right):
                    rows, head = self.joiner.joined([rows, self.nodes[i + 1]]), self.node(i + 1)
                rows = rows.where(sql.within([head], onward))
            arcs = {"id": sql.column(name, "id"), "tail": sql.column(name, "tail"), "head": head}
            if i and onward:
                name = f"{self.name}arcs{i}"
                self.tables[name] = rows.select(arcs)
                rows, arcs = _keyed(name, Variables()), {key: sql.column(name, key) for key in arcs}
            layers.insert(0, (rows, arcs))
            onward = sql.select([sql.column(name, "tail")], [table_of(name)])
        return layers

    def reached(self, layer: int) -> str:
        return f"{self.name}reached{layer}"

    def node(self, rank: int) -> exp.Expr:
        """The number of a row of `nodes[rank]`."""
        if not rank:
            return sql.number(0)
        is_own = _numbers_itself(self.joiner, self.strata[rank - 1].right)
        return sql.column(f"{self.name}nodes{rank}", "k0" if is_own else "node")

    def _rows(self, layer: int) -> Join:
        joiner, stratum, nodes = self.joiner, self.strata[layer], self.nodes[layer]
        if not stratum.atom:
            return _link(joiner, stratum, nodes, self.strata[layer + 1])
        if not stratum.repeats:
            return joiner.joined([nodes, filtered_rows(joiner, stratum)])
        aliases, predicates = _members(joiner, sum(stratum.groups, (stratum.atom,)))
        return joiner.reduced(
            aliases, predicates, keep=[stratum.atom], given=[nodes], needed=stratum.right
        )


def fetch_layers(
    backend: Backend, tables: Mapping[str, exp.Query], layers: Sequence[Arcs]
) -> tuple[list[IntArray], list[IntArray], list[IntArray]]:
    """For each layer the ids, tails and heads of its arcs, from one statement."""
    selects: list[exp.Query] = [
        rows.select({"layer": sql.number(i), **arcs}) for i, (rows, arcs) in enumerate(layers)
    ]
    named = {_PREFIX + name: body for name, body in tables.items()}
    number, *columns = backend.integers(sql.with_tables(named, sql.union(selects)))
    if (number[1:] < number[:-1]).any():
        order = np.argsort(number.astype(np.int16), kind="stable")
        number, columns = number[order], [column[order] for column in columns]
    ends = np.searchsorted(number, range(1, len(layers)))
    ids, tails, heads = (np.split(column, ends) for column in columns)
    return ids, tails, heads


def renumber(tails: Sequence[IntArray], heads: Sequence[IntArray]) -> None:
    """Number the nodes between these layers anew, in place, in any rank that has wide gaps."""
    for before, after in zip(heads, tails[1:], strict=False):
        nodes = distinct(min(before, after, key=len))
        if len(nodes) and not 0 <= nodes[0] <= nodes[-1] < 2 * len(nodes):
            for arc_ends in (before, after):
                arc_ends[:] = positions(nodes, arc_ends)


def _numbers_itself(joiner: Joiner, variables: Variables) -> bool:
    """Whether these nodes are the values of one integer variable, which can go as they are."""
    return len(variables) == 1 and joiner.is_number(min(variables))


def table_of(name: str) -> exp.Expr:
    return sql.table([_PREFIX + name], name)


def _keyed(name: str, variables: Variables) -> Join:
    """A table of the statement whose columns k0, k1 and so on hold `variables`."""
    keys = sql.columns(name, "k", len(variables))
    return Join((table_of(name),), (), dict(zip(sorted(variables), keys, strict=True)))


def _keys(rows: Join, variables: Variables) -> dict[str, exp.Expr]:
    return sql.numbered("k", (rows.terms[variable] for variable in sorted(variables)))


def _distinct_keys(rows: Join, variables: Variables, alias: str) -> Join:
    values = sql.derived(rows.select(_keys(rows, variables), distinct=True), alias)
    return replace(_keyed(alias, variables), sources=(values,))


def _members(joiner: Joiner, group: Sequence[str]) -> tuple[list[str], list[Predicate]]:
    predicates = predicates_by_name(joiner.query)
    return [n for n in group if n not in predicates], [
        predicates[n] for n in group if n in predicates
    ]


def filtered_rows(joiner: Joiner, stratum: Stratum) -> Join:
    """The rows of the layer's atom that pass its filters, each once."""
    assert stratum.atom
    rows = joiner.atom(stratum.atom)
    for group in stratum.groups:
        aliases, predicates = _members(joiner, group)
        if predicates:
            correlation = Join((), (), rows.terms)
            inner = joiner.reduced(aliases, predicates, given=[correlation])
            rows = rows.where(
                sql.exists(inner.select()) if aliases else sql.all_of(inner.conditions)
            )
        else:
            inner = joiner.reduced(aliases, [], needed=rows.terms.keys())
            rows = rows.where(joiner.exists(rows, inner, rows.terms.keys() & inner.terms.keys()))
    return rows


def _link(joiner: Joiner, link: Stratum, nodes: Join, following: Stratum) -> Join:
    """The join from `nodes` to the next layer, which supplies any variable that the link lacks."""
    assert following.atom
    aliases, predicates = _members(joiner, sum(link.groups, ()))
    given, met = [nodes], link.right.intersection(joiner.query.terms[following.atom])
    if not all(any(v in joiner.query.terms[alias] for alias in aliases) for v in met):
        starts = replace(following, groups=()) if following.repeats else following
        given.append(_distinct_keys(filtered_rows(joiner, starts), met, "starts"))
    # Where each join only looks a row up, it is faster than a semijoin.
    keep = () if link.repeats else aliases
    join = joiner.reduced(aliases, predicates, keep=keep, given=given, needed=link.right)
    # A database that joins in the order written would multiply the nodes by the starts.
    return replace(join, sources=tuple(sorted(join.sources, key=lambda s: s.alias == "starts")))
