"""Has the database ground a recursive query: a clause for each way to derive each of its rows.

One statement runs the recursions, numbers their rows, and joins each rule to those numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.arrays import NO_ROW, NOTHING, IntArray, distinct
from ...base.errors import LimitError
from ...base.immutable import immutable
from ...forms.horn import TRUE, HornFormula
from ...query.flatten.blocks import Atom, Block, Recursion, where
from ...query.flatten.conjunctive import is_live
from ...query.flatten.pushdown import paired_columns
from ...query.flatten.recursions import projected, recursive_query
from ...snapshot.inquiry import Inquiry
from ...sql.schema import Table
from .derivations import Derivations
from .facts import Facts, facts_of, has_more_rows, starts_of, too_large

RowsOf = Callable[[Block], Sequence[str]]
"""For a rule, the atoms whose rows are wanted."""


def table_atoms(rule: Block) -> list[str]:
    return [atom.alias for atom in rule.atoms if atom.table]


def no_atoms(rule: Block) -> list[str]:
    return []


@immutable
class Pairs:
    """A recursion of which a query reads pairs of a start and an end. See `paired_columns`."""

    atom: Atom
    recursion: Recursion
    starts: Facts


@immutable
class Rule:
    """One SELECT of the statement. One that derives goals has no `head`, and keys instead."""

    select: exp.Select
    head: Facts | None
    premises: Sequence[Facts]
    tables: Sequence[Table]


@dataclass
class Grounding:
    """Builds and runs one such statement.

    Attributes:
        constant: The tables that lose no rows. A recursion over these alone needs no clauses.
        limit: The most facts or clauses to fetch.
    """

    backend: Backend
    constant: Collection[Table]
    rows_of: RowsOf
    limit: int
    _names: dict[Facts, str] = field(default_factory=dict)
    _tables: dict[str, exp.Query] = field(default_factory=dict)
    _rules: list[Rule] = field(default_factory=list)

    @classmethod
    def within(cls, inquiry: Inquiry, rows_of: RowsOf) -> Grounding:
        """With the question's protected tables as the `constant` ones."""
        return cls(inquiry.backend, inquiry.rules.protected, rows_of, inquiry.max_witnesses)

    def of_any(self, blocks: Sequence[Block]) -> Derivations:
        """The derivations of any row of `blocks`: one goal, or one for each start of a closure."""
        pairs = self.pairs_in(blocks[0]) if len(blocks) == 1 else None
        apart = replace(self, _names={}, _tables={}, _rules=[])
        return (pairs and apart.of_pairs(blocks[0], pairs)) or self.of_each(blocks, 0)

    def of_each(self, blocks: Sequence[Block], identity: int) -> Derivations:
        """A goal for each row of `blocks`, in the order of the first `identity` columns."""
        for block in blocks:
            self._add_rule(block, sql.numbered("key", block.head[:identity]), None, {})
        return self._fetched(identity)

    def of_recursion(self, recursion: Recursion) -> Derivations:
        """The clauses of a recursion, with no goal."""
        self._add_recursion(recursion)
        return self._fetched(0)

    def pairs_in(self, block: Block) -> Pairs | None:
        """The pairs that `block` reads, if it has one recursion and that has no other within it."""
        live = [atom for atom in block.atoms if is_live(atom, self.constant)]
        if len(live) != 1 or not (recursion := live[0].recursion):
            return None
        nested = any(is_live(a, self.constant) for rule in recursion.rules for a in rule.atoms)
        names = [] if nested else paired_columns(block, live[0])
        return (
            Pairs(live[0], recursion, starts_of(self.backend, recursion, names)) if names else None
        )

    def of_pairs(self, block: Block, pairs: Pairs) -> Derivations | None:
        """Ground the graph that the recursion walks, which is far smaller than its closure.

        None if `block` allows too many pairs, of which the closure may still have few.
        """
        recursion, starts, alias = pairs.recursion, self._added(pairs.starts), pairs.atom.alias
        walk = projected(recursion, [c.name for c in recursion.columns if c not in starts.columns])
        ends = self._added(facts_of(self.backend, walk, self.limit + 1))
        for anchor in recursion.anchors:
            begun = anchor + self._row_of(starts, "_start")
            begun += where(*starts.matching("_start", anchor, recursion.columns))
            self._add_derivation(begun, recursion, ends, {"_start": starts})
        for step in walk.steps:
            self._add_derivation(step, walk, ends, {step.previous.alias: ends})
        moved = {(alias, c.name): sql.column("_start", c.name) for c in starts.columns}
        goal = block.substituted(moved) + self._row_of(starts, "_start")
        key = {"key0": sql.column("_start", "id")}
        self._add_rule(goal, key, None, {alias: ends}, may_merge=False)  # which would list them all
        try:
            return self._fetched(1, starts)
        except LimitError:
            return None

    def _added(self, facts: Facts) -> Facts:
        self._names[facts] = self._table("facts", facts.query)
        return facts

    def _table(self, kind: str, query: exp.Query) -> str:
        """The name of a new table of the statement's WITH clause."""
        self._tables[name := f"_{kind}{len(self._tables)}"] = query
        return name

    def _row_of(self, facts: Facts, alias: str) -> Block:
        return Block((Atom(alias, facts.label, facts.all_columns, previous=self._names[facts]),))

    def _add_recursion(self, recursion: Recursion) -> Facts:
        # A closure is counted first: the joins on even a part of it could fill the memory.
        rows = recursive_query(recursion, self.backend)[0] if recursion.carried else None
        if rows and has_more_rows(self.backend, rows, self.limit):
            raise too_large(recursion.label, self.limit)
        facts = self._added(facts_of(self.backend, recursion, self.limit + 1))
        for anchor in recursion.anchors:
            self._add_derivation(anchor, recursion, facts, {})
        for step in recursion.steps:
            self._add_derivation(step, recursion, facts, {step.previous.alias: facts})
        return facts

    def _add_derivation(
        self, rule: Block, of: Recursion, head: Facts, premises: Mapping[str, Facts]
    ) -> None:
        joined = (
            rule + self._row_of(head, "_head") + where(*head.matching("_head", rule, of.columns))
        )
        self._add_rule(joined, {"head": sql.column("_head", "id")}, head, premises)

    def _add_rule(
        self,
        block: Block,
        outputs: Mapping[str, exp.Expr],
        head: Facts | None,
        given: Mapping[str, Facts],
        *,
        may_merge: bool = True,
    ) -> None:
        """The premises are the atoms that are `given` as facts, and any other live recursions."""
        backend, premises = self.backend, dict(given)
        for atom in block.atoms:
            if atom.recursion and atom.alias not in given and is_live(atom, self.constant):
                premises[atom.alias] = self._add_recursion(atom.recursion)
        wanted = {a: table for a in self.rows_of(block) if (table := block.atom(a).table)}

        def source(atom: Atom) -> exp.Expr:
            if atom.alias in premises:
                return sql.table([self._names[premises[atom.alias]]], atom.alias)
            return backend.scan(atom.table, atom.alias) if atom.table else atom.source

        ids = sql.numbered("premise", (sql.column(alias, "id") for alias in premises))
        ids |= sql.numbered("row", (backend.row_id(t, alias) for alias, t in wanted.items()))
        may_repeat = len(block.atoms) > len(ids) + bool(head)
        select = block.select({**outputs, **ids}, source, distinct=may_repeat and may_merge)
        self._rules.append(Rule(select, head, [*premises.values()], [*wanted.values()]))

    def _fetched(self, identity: int, starts: Facts | None = None) -> Derivations:
        """With `starts`, each goal is known by the id of its start, and is not numbered anew."""
        premises = max([1, *(len(rule.premises) for rule in self._rules)])
        rows = max([1, *(len(rule.tables) for rule in self._rules)])
        sizes, ends, (heads, *columns) = self._lines(identity, (premises, rows), rank=not starts)

        *firsts, first_goal = np.cumsum([TRUE + 1, *sizes]).tolist()
        first, derived = dict(zip(self._names, firsts, strict=True)), [NOTHING]
        for rule, (start, end) in zip(self._rules, pairwise(ends), strict=True):
            heads[start:end] += first[rule.head] if rule.head else first_goal
            derived += [] if rule.head else [heads[start:end]]
            for column, facts in zip(columns, rule.premises, strict=False):
                column[start:end] += first[facts]
        goals = distinct(np.concatenate(derived))
        formula = HornFormula(
            int(goals.max(initial=first_goal)) + 1,
            heads,
            _matrix(columns[:premises]),
            _matrix(columns[premises:]),
            goals,
            goals - first_goal + first[starts] if starts else None,
        )
        return Derivations(formula, ends, [rule.tables for rule in self._rules], first)

    def _lines(
        self, identity: int, widths: tuple[int, int], *, rank: bool
    ) -> tuple[IntArray, IntArray, list[IntArray]]:
        """The size of each table of facts, where each rule's clauses end, and those in columns."""
        count, lines = len(self._names), self.limit + len(self._names) + 1
        if not self._rules:
            return NOTHING, np.zeros(1, dtype=np.int64), [NOTHING] * (1 + sum(widths))
        selects: list[exp.Query] = [
            sql.select(_line(number, sql.count(), None, widths), [sql.table([name], "facts")])
            for number, name in enumerate(self._names.values())
        ]
        goals: list[exp.Query] = []
        for number, rule in enumerate(self._rules, count):
            head = sql.column("rule", "head") if rule.head else sql.number(0)
            keys = sql.numbered("key", [] if rule.head else sql.columns("rule", "key", identity))
            line = _line(number, head, rule, widths) | keys
            own = selects if rule.head else goals
            own.append(sql.select(line, [sql.derived(rule.select, "rule")]))
        if goals:
            keys_read = sql.columns("goals", "key", identity)
            line = {name: sql.column("goals", name) for name in _line(0, exp.Null(), None, widths)}
            line["head"] = sql.rank(keys_read) if rank else keys_read[0]
            first = sql.rows_of(sql.union(goals), limit=lines)
            selects.append(sql.select(line, [sql.derived(first, "goals")]))

        query = sql.with_tables(self._tables, sql.rows_of(sql.union(selects), limit=lines))
        numbers, *columns = self.backend.integers(query)
        if len(numbers) == lines or (columns[0][numbers < count] > self.limit).any():
            labels = dict.fromkeys(facts.label for facts in self._names)
            raise too_large(" or ".join(labels) or "of the other view", self.limit)
        if (numbers[1:] < numbers[:-1]).any():
            order = np.argsort(numbers.astype(np.int16), kind="stable")
            columns = [column.take(order) for column in columns]
        ends = np.cumsum(np.bincount(numbers, minlength=count + len(self._rules))[count:])
        return columns[0][:count], np.append(0, ends), [column[count:] for column in columns]


def _line(
    number: int, head: exp.Expr, rule: Rule | None, widths: tuple[int, int]
) -> dict[str, exp.Expr]:
    """The columns that all SELECTs of the statement have. With no `rule` it counts facts."""
    premises = sql.columns("rule", "premise", len(rule.premises) if rule else 0)
    rows = sql.columns("rule", "row", len(rule.tables) if rule else 0)
    premises += [sql.number(TRUE)] * (widths[0] - len(premises))
    rows += [sql.number(NO_ROW)] * (widths[1] - len(rows))
    return {"number": sql.number(number), "head": head, **sql.numbered("n", premises + rows)}


def _matrix(columns: Sequence[IntArray]) -> IntArray:
    return np.column_stack(columns) if len(columns) > 1 else columns[0][:, None]
