"""Builds the network of a triad-free query in the database, without listing its witnesses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sqlglot import exp

from .. import sql
from ..arrays import PROTECTED, IntArray, Layer, distinct, positions
from ..query.flatten.conjunctive import ConjunctiveQuery, Predicate
from ..query.normal_form import TYPED, fact
from ..schema import Table
from ..theory.hypergraph import Variables
from ..theory.layering import Stratum
from ..theory.shape import predicates_by_name
from .inquiry import Inquiry
from .joins import Join, Joiner

_PREFIX = "_network_"
_SMALL_ROWS = 1000


@dataclass(frozen=True)
class Network:
    """Every arc lies on a path, and every path is a witness.

    Attributes:
        atoms, tables, ids: For each layer, the rows that its arcs are. None for exogenous layers.
    """

    layers: tuple[Layer, ...]
    atoms: tuple[str | None, ...]
    tables: tuple[Table | None, ...]
    ids: tuple[IntArray, ...]

    @property
    def is_empty(self) -> bool:
        return not len(self.layers[0].tail)


def fetch_network(
    inquiry: Inquiry, query: ConjunctiveQuery, strata: Sequence[Stratum], endogenous: Sequence[str]
) -> Network:
    """One statement gives all arcs. Their capacities are the rows' own costs, without cascades."""
    strata = _selective_end_first(query, strata)
    atoms = tuple(stratum.atom if stratum.atom in endogenous else None for stratum in strata)
    tables = tuple(query.atom(alias).table if alias else None for alias in atoms)
    joiner = Joiner(inquiry.backend, query)
    if len(strata) == 1:
        assert atoms[0]
        [only] = inquiry.backend.integers(
            _rows(joiner, strata[0]).select([joiner.row_id(atoms[0])])
        )
        ids, tails, heads = [only], [np.zeros_like(only)], [np.zeros_like(only)]
    else:
        ids, tails, heads = _fetch_arcs(joiner, strata, atoms)
    layers = tuple(
        Layer(tail, head, inquiry.prices.of(table, own) if table else np.full(len(own), PROTECTED))
        for table, own, tail, head in zip(tables, ids, tails, heads, strict=True)
    )
    inquiry.work.arcs += sum(len(layer.tail) for layer in layers)
    return Network(layers, atoms, tables, tuple(ids))


def _fetch_arcs(
    joiner: Joiner, strata: Sequence[Stratum], atoms: Sequence[str | None]
) -> tuple[list[IntArray], list[IntArray], list[IntArray]]:
    """For each layer the row ids, tails and heads of its arcs."""
    number, *columns = joiner.backend.integers(_statement(joiner, strata, atoms))
    if (number[1:] < number[:-1]).any():
        order = np.argsort(number.astype(np.int16), kind="stable")
        number, columns = number[order], [column[order] for column in columns]
    ends = np.searchsorted(number, range(1, len(strata)))
    ids, tails, heads = (np.split(column, ends) for column in columns)
    for rank in range(1, len(strata)):
        nodes = distinct(min(heads[rank - 1], tails[rank], key=len))
        if len(nodes) and not 0 <= nodes[0] <= nodes[-1] < 2 * len(nodes):
            for arc_ends in (heads[rank - 1], tails[rank]):
                arc_ends[:] = positions(nodes, arc_ends)
    return ids, tails, heads


def _selective_end_first(query: ConjunctiveQuery, strata: Sequence[Stratum]) -> Sequence[Stratum]:
    """Rows are reduced from the first layer on, so the sooner they are few the better."""

    def selectivity(stratum: Stratum) -> int:
        names = (stratum.atom or "", *sum(stratum.groups, ()))
        tests = [test for name in names for test in query.selections.get(name, ())]
        return (
            2 if any(fact(node, TYPED) for test in tests for node in test.walk()) else bool(tests)
        )

    selective = list(map(selectivity, strata))
    sizes = {atom.alias: atom.table.size for atom in query.atoms if atom.table}
    # Small tables stay in the order written, on which the choice among equal plans rests.
    small = [-(sizes.get(stratum.atom or "", 0) // _SMALL_ROWS) for stratum in strata]
    if (selective, small) >= (selective[::-1], small[::-1]):
        return strata
    return [replace(s, left=s.right, right=s.left) for s in reversed(strata)]


def _statement(joiner: Joiner, strata: Sequence[Stratum], atoms: Sequence[str | None]) -> exp.Query:
    """A pass from the source numbers the nodes that it reaches; one back drops the dead ends."""
    tables: dict[str, exp.Query] = {}
    zero, last = sql.number(0), len(strata) - 1
    nodes = [Join((), (), {})]
    for i, (stratum, alias) in enumerate(zip(strata, atoms, strict=True)):
        if stratum.atom:
            rows = joiner.joined([nodes[i], _rows(joiner, stratum)])
        else:
            rows = _link(joiner, stratum, nodes[i], strata[i + 1])
        tail = sql.column(f"nodes{i}", "k0" if _numbers_itself(joiner, stratum.left) else "node")
        outputs = {"id": joiner.row_id(alias) if alias else zero, "tail": tail if i else zero}
        merges = stratum.repeats or (stratum.atom is not None and alias is None)
        tables[f"reached{i}"] = rows.select(outputs | _keys(rows, stratum.right), distinct=merges)
        if i == last:
            break
        ends = _distinct_keys(_keyed(f"reached{i}", stratum.right), stratum.right, f"nodes{i + 1}")
        if not _numbers_itself(joiner, stratum.right):
            keys = _keys(ends, stratum.right)
            tables[f"nodes{i + 1}"] = ends.select({"node": sql.rank([*keys.values()]), **keys})
            ends = _keyed(f"nodes{i + 1}", stratum.right)
        nodes.append(ends)

    layers: list[exp.Query] = []
    onward = ""  # the table of the next layer's live arcs
    for i in reversed(range(len(strata))):
        name, head = f"reached{i}", zero
        rows = _keyed(name, strata[i].right)
        if onward:
            head = sql.column(name, "k0")
            if not _numbers_itself(joiner, strata[i].right):
                rows, head = (
                    joiner.joined([rows, nodes[i + 1]]),
                    sql.column(f"nodes{i + 1}", "node"),
                )
            rows = rows.where(
                sql.within([head], sql.select([sql.column(onward, "tail")], [_table(onward)]))
            )
        arcs = {"id": sql.column(name, "id"), "tail": sql.column(name, "tail"), "head": head}
        if 0 < i < last:
            name = f"arcs{i}"
            tables[name] = rows.select(arcs)
            rows, arcs = _keyed(name, Variables()), {key: sql.column(name, key) for key in arcs}
        layers.insert(0, rows.select({"layer": sql.number(i), **arcs}))
        onward = name
    return sql.with_tables(
        {_PREFIX + name: body for name, body in tables.items()}, sql.union(layers)
    )


def _numbers_itself(joiner: Joiner, variables: Variables) -> bool:
    """Whether these nodes are the values of one integer variable, which can go as they are."""
    return len(variables) == 1 and joiner.is_number(min(variables))


def _table(name: str) -> exp.Expr:
    return sql.table([_PREFIX + name], name)


def _keyed(name: str, variables: Variables) -> Join:
    """A table of the statement whose columns k0, k1 and so on hold `variables`."""
    keys = sql.columns(name, "k", len(variables))
    return Join((_table(name),), (), dict(zip(sorted(variables), keys, strict=True)))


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


def _rows(joiner: Joiner, stratum: Stratum) -> Join:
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
    aliases, predicates = _members(joiner, sum(link.groups, ()))
    given = [nodes]
    if not all(any(v in joiner.query.terms[alias] for alias in aliases) for v in link.right):
        given.append(_distinct_keys(_rows(joiner, following), link.right, "starts"))
    # Where each join only looks a row up, it is faster than a semijoin.
    keep = () if link.repeats else aliases
    join = joiner.reduced(aliases, predicates, keep=keep, given=given, needed=link.right)
    # A database that joins in the order written would multiply the nodes by the starts.
    return replace(join, sources=tuple(sorted(join.sources, key=lambda s: s.alias == "starts")))
