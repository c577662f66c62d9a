"""Answers for views in which a deletion can create or change rows: try every deletion on SQLite.

Unlike `subsets`, it deletes the copies of a row one by one, and assumes nothing of what deleting
more does. A source row is (table name, values). A deletion is a frozenset of (source row, how many
of its copies go).
"""

import re
import sqlite3
import statistics
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from tests.oracle.cases import WILD, copies_of, matches

NOTHING = frozenset()


@dataclass(frozen=True)
class Shape:
    """A view, and what tells its rows apart: all that `keyed_sql` gives but computed columns."""

    keyed_sql: str
    """For SQLite. After the view's columns come the hidden parts of a row's identity."""
    columns: tuple = ("a", "b")
    computed: tuple = ()


@dataclass(frozen=True)
class Goal:
    """The rows that fit a pattern or pass `where`, or else all; and what is asked of them."""

    patterns: tuple = ()
    where: str | None = None
    until: str | None = None
    at_least: int | None = None
    keep: Shape | None = None
    minimize: str = "source"
    spare: tuple = ()

    @property
    def has_target(self):
        return bool(self.patterns or self.where)

    @property
    def counts_loss(self):
        return self.minimize == "view" or bool(self.spare)


class _Median(list):
    def step(self, value):
        if value is not None:
            self.append(value)

    def finalize(self):
        return statistics.median(self) if self else None


class Deletions:
    """`price` gives the cost of one copy of a source row, or None if it is protected."""

    def __init__(self, tables, shape, price=lambda row: 1):
        self.shape, self.price = shape, price
        self.tables = {table.name: table for table in tables}
        self.copies = copies_of(tables)
        self.deletable = [row for row in self.copies if price(row) is not None]
        self._absent, self._results, self._verdicts = {}, {}, {}
        self._connection = sqlite3.connect(":memory:")
        self._connection.create_aggregate("median", 1, _Median)
        for table in tables:
            self._connection.executescript("".join(table.statements(foreign_keys=False)))

    def __del__(self):
        self._connection.close()

    def rows(self, deleted=NOTHING, shape=None):
        """For each identity in the view after this deletion, the rows that have it."""
        shape = shape or self.shape
        if (shape, deleted) not in self._results:
            self._leave_out(dict(deleted))
            computed = {shape.columns.index(name) for name in shape.computed}
            found = defaultdict(list)
            for row in self._connection.execute(shape.keyed_sql):
                identity = tuple(value for i, value in enumerate(row) if i not in computed)
                found[identity].append(row[: len(shape.columns)])
            self._results[shape, deleted] = dict(found)
        return self._results[shape, deleted]

    def shown(self, deleted=NOTHING):
        return set().union(*self.rows(deleted).values())

    def passes(self, predicate, row):
        if (predicate, row) not in self._verdicts:
            columns = ", ".join(f"? AS {name}" for name in self.shape.columns)
            sql = f"SELECT 1 FROM (SELECT {columns}) WHERE {predicate}"
            self._verdicts[predicate, row] = bool(self._connection.execute(sql, row).fetchall())
        return self._verdicts[predicate, row]

    def targeted(self, goal, deleted=NOTHING):
        """The targeted identities that are in the view after this deletion, and fail `until`.

        Where a window tells copies apart, as many may stay as are not picked now.
        """
        left = {
            identity: [row for row in rows if self._fails(goal, row)]
            for identity, rows in self.rows(deleted).items()
        }
        if not self._reads_computed(goal):
            return {each for each, rows in left.items() if any(self._picks(goal, r) for r in rows)}
        return {
            identity
            for identity, rows in self.rows().items()
            if len(rows) > len(self._unpicked(goal, rows)) < len(left.get(identity, ()))
        }

    def reaches(self, goal, deleted):
        if goal.keep and self.rows(NOTHING, goal.keep).keys() - self.rows(deleted, goal.keep):
            return False
        if goal.at_least:
            return len(self.targeted(goal) - self.targeted(goal, deleted)) >= goal.at_least
        return not self.targeted(goal, deleted)

    def side_effects(self, goal, deleted):
        """How many untargeted identities are lost, gained, and left with other values."""
        before, after = self.rows(), self.rows(deleted)
        untargeted = {
            each: {row for row in rows if not (self._picks(goal, row) and self._fails(goal, row))}
            for each, rows in before.items()
        }
        others = {each: rows for each, rows in untargeted.items() if rows}
        new = after.keys() - before.keys()
        return {
            "count": len(others.keys() - after.keys()),
            "gained": len(new),
            "changed": sum(others[each] != set(after[each]) for each in others.keys() & after),
        }

    def cost(self, deleted):
        return sum(self.price(row) * count for row, count in deleted)

    def score(self, goal, deleted):
        """What a plan minimises: the damage to views, if that is asked, and then the cost."""
        damage = self.spared_lost(goal, deleted)
        if goal.minimize == "view":
            effects = self.side_effects(goal, deleted)
            damage += effects["count"] + effects["gained"]
        return damage, self.cost(deleted)

    def spared_lost(self, goal, deleted):
        return sum(len(self.rows(NOTHING, v).keys() - self.rows(deleted, v)) for v in goal.spare)

    def allows(self, deleted):
        """Whether it spares protected rows, and leaves no row without its parent."""
        gone = dict(deleted)
        return gone.keys() <= set(self.deletable) and all(
            gone.get(child) == self.copies[child]
            for parent, child in self._references
            if parent in gone
        )

    def best(self, goal):
        """The least score of a plan, or None."""
        plans = (d for d in self._deletions if self.allows(d) and self.reaches(goal, d))
        scores = (self.score(goal, deleted) for deleted in plans)
        return min(scores, default=None) if goal.counts_loss else next(scores, None)

    def still_shows(self, goal, deleted):
        """Whether each row that is targeted now is there, with all its values."""
        return {row for row in self.shown() if self._picks(goal, row)} <= self.shown(deleted)

    def witness_cost(self, goal):
        """What is left after the dearest deletion that leaves the targeted rows.

        A row that no deletion can take is always there, and costs nothing.
        """
        allowed = [deleted for deleted in self._deletions if self.allows(deleted)]
        dearest = next(d for d in reversed(allowed) if self.still_shows(goal, d))
        return self.cost(allowed[-1]) - self.cost(dearest)

    def robustness(self):
        """For each identity, the cost of its removal or None."""
        allowed = [deleted for deleted in self._deletions if self.allows(deleted)]
        return {
            identity: next((self.cost(d) for d in allowed if identity not in self.rows(d)), None)
            for identity in self.rows()
        }

    def is_counterfactual(self, goal, suspects, contingency):
        """The contingency set holds no suspect. All copies of the suspects go together."""
        if any(row in suspects for row, _ in contingency):
            return False
        both = contingency | {(row, self.copies[row]) for row in suspects}
        return bool(self.targeted(goal, contingency)) and not self.targeted(goal, both)

    def contingency_cost(self, goal, suspects):
        found = (d for d in self._deletions if self.is_counterfactual(goal, suspects, d))
        return next(map(self.cost, found), None)

    def causes(self, goal):
        costs = {row: self.contingency_cost(goal, {row}) for row in self.deletable}
        return {row: cost for row, cost in costs.items() if cost is not None}

    def _picks(self, goal, row):
        if goal.where:
            return self.passes(goal.where, row)
        return not goal.patterns or any(matches(p, row, [False] * len(row)) for p in goal.patterns)

    def _fails(self, goal, row):
        return not goal.until or self.passes(f"NOT ({goal.until})", row)

    def _unpicked(self, goal, rows):
        return [row for row in rows if not self._picks(goal, row)]

    def _reads_computed(self, goal):
        read = set(re.findall(r"\w+", goal.where or ""))
        for pattern in goal.patterns:
            read |= {n for n, v in zip(self.shape.columns, pattern, strict=True) if v is not WILD}
        return not read.isdisjoint(self.shape.computed)

    def _leave_out(self, absent):
        for name, values in absent.keys() | self._absent.keys():
            row = name, values
            if absent.get(row) != self._absent.get(row):
                tests = " AND ".join(f"{column} IS ?" for column in self.tables[name].columns)
                self._connection.execute(f"DELETE FROM {name} WHERE {tests}", values)
                left = [values] * (self.copies[row] - absent.get(row, 0))
                insert = f"INSERT INTO {name} VALUES ({', '.join('?' * len(values))})"
                self._connection.executemany(insert, left)
        self._absent = absent

    @cached_property
    def _references(self):
        return [
            ((key.parent, parent), (table.name, row))
            for table in self.tables.values()
            for key in table.foreign_keys
            for row in table.rows
            for parent in self.tables[key.parent].rows
            if self.tables[key.parent].project(parent, key.key) == table.project(row, key.columns)
        ]

    @cached_property
    def _deletions(self):
        """Every deletion of unprotected rows, cheapest first."""
        counts = product(*(range(self.copies[row] + 1) for row in self.deletable))
        every = (
            frozenset((row, n) for row, n in zip(self.deletable, each, strict=True) if n)
            for each in counts
        )
        return sorted(every, key=self.cost)
