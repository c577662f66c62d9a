"""Builds the network of a triad-free query in the database, without listing its witnesses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sqlglot import exp

from .. import sql
from ..arrays import PROTECTED, IntArray, Layer
from ..query.conjunctive import ConjunctiveQuery, Predicate
from ..schema import Table
from ..theory.hypergraph import Variables
from ..theory.layering import Stratum
from ..theory.shape import predicates_by_name
from .inquiry import Inquiry
from .joins import Join, Joiner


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
        [ids] = inquiry.backend.integers(_rows(joiner, strata[0]).select([joiner.row_id(atoms[0])]))
        arcs = [(ids, np.zeros_like(ids), np.zeros_like(ids))]
    else:
        number, *columns = inquiry.backend.integers(_statement(joiner, strata, atoms))
        if (number[1:] < number[:-1]).any():
            order = np.argsort(number.astype(np.int16), kind="stable")
            columns = [column[order] for column in columns]
        ends = np.cumsum(np.bincount(number, minlength=len(strata)))[:-1]
        arcs = list(zip(*(np.split(column, ends) for column in columns), strict=True))

    layers = tuple(
        Layer(tail, head, inquiry.prices.of(table, ids) if table else np.full(len(ids), PROTECTED))
        for table, (ids, tail, head) in zip(tables, arcs, strict=True)
    )
    inquiry.work.arcs += sum(len(layer.tail) for layer in layers)
    return Network(layers, atoms, tables, tuple(ids for ids, _, _ in arcs))


def _selective_end_first(query: ConjunctiveQuery, strata: Sequence[Stratum]) -> Sequence[Stratum]:
    """Rows are reduced from the first layer on, so the sooner a selection comes the better."""
    selective = [
        any(query.selections.get(name) for name in (s.atom or "", *sum(s.groups, ())))
        for s in strata
    ]
    if selective >= selective[::-1]:
        return strata
    return [replace(s, left=s.right, right=s.left) for s in reversed(strata)]


def _statement(joiner: Joiner, strata: Sequence[Stratum], atoms: Sequence[str | None]) -> exp.Query:
    """A pass from the source numbers the nodes that it reaches; one back drops the dead ends."""
    tables: dict[str, exp.Query] = {}
    zero = sql.number(0)
    for i, stratum in enumerate(strata):
        nodes = _keyed(f"nodes{i}", stratum.left)
        if stratum.atom:
            rows = joiner.joined([nodes, _rows(joiner, stratum)]) if i else _rows(joiner, stratum)
        else:
            rows = _link(joiner, stratum, nodes, strata[i + 1])
        alias = atoms[i]
        outputs = {
            "id": joiner.row_id(alias) if alias else zero,
            "tail": sql.column(f"nodes{i}", "node") if i else zero,
            **_keys(rows, stratum.right),
        }
        merges = stratum.repeats or (stratum.atom is not None and alias is None)
        tables[f"reached{i}"] = rows.select(outputs, distinct=merges)
        if i + 1 < len(strata):
            reached = _keyed(f"reached{i}", stratum.right)
            ends = sql.derived(reached.select(_keys(reached, stratum.right), distinct=True), "ends")
            keys = sql.columns("ends", "k", len(stratum.right))
            tables[f"nodes{i + 1}"] = sql.select(
                {"node": sql.rank(keys), **sql.numbered("k", keys)}, [ends]
            )

    layers: list[exp.Query] = []
    for i in reversed(range(len(strata))):
        rows, head = _keyed(f"reached{i}", strata[i].right), zero
        if layers:
            head = sql.column(f"nodes{i + 1}", "node")
            onward = sql.select([sql.column(f"arcs{i + 1}", "tail")], [_table(f"arcs{i + 1}")])
            nodes = _keyed(f"nodes{i + 1}", strata[i].right).where(sql.within([head], onward))
            rows = joiner.joined([rows, nodes])
        own = {name: sql.column(f"reached{i}", name) for name in ("id", "tail")}
        tables[f"arcs{i}"] = rows.select({**own, "head": head})
        outputs = {name: sql.column(f"arcs{i}", name) for name in ("id", "tail", "head")}
        layers.insert(0, sql.select({"layer": sql.number(i), **outputs}, [_table(f"arcs{i}")]))
    return sql.with_tables(
        {_PREFIX + name: body for name, body in tables.items()}, sql.union(layers)
    )


_PREFIX = "_network_"


def _table(name: str) -> exp.Expr:
    return sql.table([_PREFIX + name], name)


def _keyed(name: str, variables: Variables) -> Join:
    """A table of the statement whose columns k0, k1 and so on hold `variables`."""
    keys = sql.columns(name, "k", len(variables))
    return Join((_table(name),), (), dict(zip(sorted(variables), keys, strict=True)))


def _keys(rows: Join, variables: Variables) -> dict[str, exp.Expr]:
    return sql.numbered("k", (rows.terms[variable] for variable in sorted(variables)))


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
        rows = _rows(joiner, following)
        starts = sql.derived(rows.select(_keys(rows, link.right), distinct=True), "starts")
        given.append(replace(_keyed("starts", link.right), sources=(starts,)))
    return joiner.reduced(aliases, predicates, given=given, needed=link.right)
