"""Fetches a sample of a target's lineage, small enough to draw. It never lists witnesses."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from sqlglot import exp

from .. import sql
from ..base.arrays import NOTHING, IntArray, distinct
from ..base.budget import Budget
from ..base.errors import OutOfTimeError
from ..base.immutable import immutable
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.flatten.datalog import Notation
from ..query.options import ROW
from ..snapshot.inquiry import Inquiry
from ..snapshot.joins import Joiner
from ..sql.schema import RowIds, Table
from ..theory.shape import independent_parts
from .strips import Link, links, reached, strips

WHOLE_ROWS = 24
"""A lineage is drawn whole if no table has more rows in it. So many fill a screen."""

SAMPLED_ROWS = 10
"""The rows of each table in the sample of a larger one."""

# A sample grows from each table with planned rows, up to this many: it costs a query per table.
_SEEDING_TABLES = 5

# Most planned rows are in a witness, and few candidates keep the joins from them small.
_SEED_CANDIDATES = 100

_Chosen: TypeAlias = dict[str, IntArray]


@immutable
class SketchRow:
    """`record` is the row as `Rows.records` has it."""

    values: tuple[object, ...]
    record: str
    planned: bool
    protected: bool


@immutable
class SketchAtom:
    """One use of a table.

    Attributes:
        joined, bound: The columns that join it to other atoms, and those set to a constant.
        rows: Those to draw, by id.
        total, planned: How many rows are in the lineage, and how many of those the plan deletes.
            None if they were not counted in time.
    """

    name: str
    table: Table
    protected: bool
    joined: tuple[str, ...]
    bound: tuple[str, ...]
    rows: Mapping[int, SketchRow]
    total: int | None
    planned: int | None


@immutable
class Sketch:
    """One connected part of one of the target's queries.

    Attributes:
        branch: The number of its query in the union, from 0.
        strips: Lists of aliases in which each joins the next.
        pairs: For neighbours in a strip, the ids of the rows that are in a witness together.
        whole: False for a sample.
    """

    branch: int
    atoms: Mapping[str, SketchAtom]
    strips: Sequence[Sequence[str]]
    pairs: Mapping[Link, Sequence[tuple[int, int]]]
    whole: bool


def sketches(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], planned: RowIds, budget: Budget
) -> tuple[list[Sketch], int]:
    """The parts that could be sketched within `budget`, and the number of all parts.

    Counting comes last, because it reads the most and running out of time ends the snapshot.
    """
    parts = [
        (branch, query, part)
        for branch, query in enumerate(queries)
        for part in independent_parts(query)
        if any(atom.table for atom in part.atoms)
    ]
    found: list[Sketch] = []
    with suppress(OutOfTimeError), inquiry.backend.deadline(budget):
        for branch, query, part in parts:
            notation = Notation(query, inquiry.rules.protected, inquiry.backend.dialect)
            found.append(_sketch(inquiry, branch, part, notation, planned))
        for number, (_, _, part) in enumerate(parts):
            for counted in _counted(Joiner(inquiry.backend, part), found[number], planned):
                found[number] = counted
    return found, len(parts)


def _sketch(
    inquiry: Inquiry, branch: int, query: ConjunctiveQuery, notation: Notation, planned: RowIds
) -> Sketch:
    joiner, linked = Joiner(inquiry.backend, query), links(query)
    tables = {atom.alias: atom.table for atom in query.atoms if atom.table}
    seeds = _seeds(joiner, tables, planned)
    is_large = any(len(ids) > WHOLE_ROWS for ids in seeds.values())
    every = None if is_large else _every_row(joiner, tables)
    chosen = _sample(joiner, tables, linked, seeds) if every is None else every

    narrowed, walks = _narrowed(joiner, chosen), strips(list(tables), linked)
    pairs = {}
    for a, b in (pair for walk in walks for pair in pairwise(walk)):
        left, right = inquiry.backend.integers(_together(narrowed, a, b))
        pairs[a, b] = sorted(zip(left.tolist(), right.tolist(), strict=True))
        # A sampled row may have lost its witnesses to the choices made after it.
        chosen[a], chosen[b] = distinct(left), distinct(right)

    atoms = {}
    for alias, table in tables.items():
        rows = _rows(inquiry, table, chosen[alias], planned.get(table, NOTHING))
        variables = {c.name: query.variable_of[alias, c.name] for c in query.atom(alias).columns}
        others = {v for atom in query.atoms if atom.alias != alias for v in query.terms[atom.alias]}
        atoms[alias] = SketchAtom(
            notation.name(alias),
            table,
            table in inquiry.rules.protected,
            tuple(name for name, variable in variables.items() if variable in others),
            tuple(name for name, variable in variables.items() if variable in query.constants),
            rows,
            None if every is None else len(rows),
            None if every is None else sum(row.planned for row in rows.values()),
        )
    return Sketch(branch, atoms, walks, pairs, every is not None)


def _every_row(joiner: Joiner, tables: Mapping[str, Table]) -> _Chosen | None:
    """The rows that are in some witness, unless there are too many to draw."""
    chosen: _Chosen = {}
    for alias in sorted(tables, key=lambda alias: -tables[alias].size):
        chosen[alias] = _first(_narrowed(joiner, chosen), alias, WHOLE_ROWS + 1)
        if len(chosen[alias]) > WHOLE_ROWS:
            return None
    return chosen


def _seeds(joiner: Joiner, tables: Mapping[str, Table], planned: RowIds) -> _Chosen:
    """For a few atoms, some planned rows that are in a witness."""
    seeds: _Chosen = {}
    for alias, table in tables.items():
        if table in planned and len(seeds) < _SEEDING_TABLES:
            candidates = {alias: planned[table][:_SEED_CANDIDATES]}
            if len(ids := _first(_narrowed(joiner, candidates), alias, WHOLE_ROWS + 1)):
                seeds[alias] = ids
    return seeds


def _sample(
    joiner: Joiner, tables: Mapping[str, Table], linked: Sequence[Link], seeds: _Chosen
) -> _Chosen:
    """The rows of some witnesses, grown from the `seeds` of each atom in turn."""
    first = next(iter(tables))
    seeds = seeds or {first: _first(joiner, first, SAMPLED_ROWS)}
    share = SAMPLED_ROWS // len(seeds)

    samples = []
    for start, ids in seeds.items():
        chosen = {start: ids[:share]}
        before = reached(start, linked)
        for alias in [*before, *(alias for alias in tables if alias not in before)][1:]:
            narrowed, previous = _narrowed(joiner, chosen), before.get(alias)
            chosen[alias] = (
                _partners(narrowed, previous, alias, share)
                if previous
                else _first(narrowed, alias, share)
            )
        samples.append(chosen)
    return {alias: distinct(np.concatenate([s[alias] for s in samples])) for alias in tables}


def _first(joiner: Joiner, alias: str, limit: int) -> IntArray:
    """The least ids of the rows of an atom that are in a witness."""
    query = joiner.whole(keep=[alias]).select([joiner.row_id(alias)], distinct=True, limit=limit)
    [ids] = joiner.backend.integers(query.order_by(sql.number(1), copy=False))
    return ids


def _partners(joiner: Joiner, previous: str, alias: str, limit: int) -> IntArray:
    """Rows of `alias` that join those of `previous`: one for each of those, then a second, ..."""
    theirs, ours = sql.columns("pairs", "r", 2)
    turn = sql.row_number([theirs], [exp.Ordered(this=ours)])
    source = sql.derived(_together(joiner, previous, alias), "pairs")
    turns = sql.select({"turn": turn, "id": ours}, [source], limit=limit * limit)
    _, ids = joiner.backend.integers(turns.order_by(sql.number(1), sql.number(2), copy=False))
    return distinct(np.array([*dict.fromkeys(ids.tolist())][:limit], dtype=np.int64))


def _together(joiner: Joiner, a: str, b: str) -> exp.Select:
    ids = sql.numbered("r", map(joiner.row_id, (a, b)))
    return joiner.whole(keep=[a, b]).select(ids, distinct=True)


def _narrowed(joiner: Joiner, chosen: _Chosen) -> Joiner:
    """The query on the `chosen` rows.

    Each other atom also gets a semijoin with its neighbour on their side. That changes no result,
    but spares the database from hashing whole tables.
    """
    query = joiner.query
    for alias, ids in chosen.items():
        query = query.selecting(alias, joiner.backend.among(joiner.row_id(alias), ids))
    for alias, previous in reached(next(iter(chosen)), links(query)).items() if chosen else ():
        shared = previous and query.terms[alias].keys() & query.terms[previous]
        if previous and shared and alias not in chosen:
            joiner = replace(joiner, query=query)
            test = joiner.exists(joiner.atom(alias), joiner.atom(previous), shared)
            query = query.selecting(alias, test)
    return replace(joiner, query=query)


def _rows(inquiry: Inquiry, table: Table, ids: IntArray, planned: IntArray) -> dict[int, SketchRow]:
    backend, protected = inquiry.backend, NOTHING
    if (rule := inquiry.rules.protected_rows.get(table)) is not None:
        row_id = backend.row_id(table, ROW)
        [protected] = backend.integers(backend.select_by_id([row_id], table, ROW, ids, rule))
    rows = backend.writer.capture(table, ids)
    return {
        row: SketchRow(values, record, row in planned, row in protected)
        for row, values, record in zip(ids.tolist(), rows.values(), rows.records, strict=True)
    }


def _counted(joiner: Joiner, sketch: Sketch, planned: RowIds) -> Iterator[Sketch]:
    """`sketch` with the counts of one more atom each time, by semijoins."""
    for alias, atom in () if sketch.whole else sketch.atoms.items():
        join = joiner.whole(keep=[alias])
        ids = join.select({"id": joiner.row_id(alias)}, distinct=len(join.sources) > 1)
        is_planned = joiner.backend.among(sql.column("ids", "id"), planned.get(atom.table, NOTHING))
        hits = exp.Count(this=sql.case(is_planned, sql.number(1), exp.Null()))
        [(total, cut)] = joiner.backend.rows(
            sql.select([sql.count(), hits], [sql.derived(ids, "ids")])
        )
        atoms = {**sketch.atoms, alias: replace(atom, total=total, planned=cut)}
        yield (sketch := replace(sketch, atoms=atoms))
