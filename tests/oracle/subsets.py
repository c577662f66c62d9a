"""Answers for any view, knowing nothing of lineage: delete each subset and run the SQL.

SQLite runs it, since it answers a tiny query in microseconds and shares nothing with DuckDB.
"""

import re
import sqlite3
from functools import cache, cached_property
from itertools import combinations

from tests.oracle.cases import WILD, copies_of, matches

NOTHING = frozenset()


@cache
def _for_sqlite(sql):
    """SQLite cannot name the columns of a VALUES list."""
    values = r"\((VALUES (?:\([^()]*\)(?:, )?)+)\) (\w+)\(a, b\)"
    return re.sub(values, r"(SELECT column1 AS a, column2 AS b FROM (\1)) \2", sql)


def _fits(pattern, row):
    return matches(pattern, row, [False] * len(row))


class Subsets:
    """A source row is (table name, values). A view row is known by its key: see `View`."""

    def __init__(self, tables, view, protected=()):
        self.view = view
        self.copies = copies_of(tables)
        read = view.tables or {table.name for table in tables}
        self.deletable = [row for row in self.copies if row[0] in read - set(protected)]
        self._absent = NOTHING
        self._results = {}
        self._tables = {table.name: table for table in tables}
        self._connection = sqlite3.connect(":memory:")
        self._connection.executescript("".join(s for t in tables for s in t.statements()))

    def __del__(self):
        self._connection.close()

    def _leave_out(self, deleted):
        for name, row in deleted - self._absent:
            tests = " AND ".join(f"{column} IS ?" for column in self._tables[name].columns)
            self._connection.execute(f"DELETE FROM {name} WHERE {tests}", row)
        for name, row in self._absent - deleted:
            insert = f"INSERT INTO {name} VALUES ({', '.join('?' * len(row))})"
            self._connection.executemany(insert, [row] * self.copies[name, row])
        self._absent = frozenset(deleted)

    def rows(self, deleted=NOTHING, view=None):
        """The rows that the view shows without these source rows, by key."""
        view = view or self.view
        if (view, deleted) not in self._results:
            if (view, NOTHING) not in self._results:
                for name, sql in view.definitions:
                    create = f"CREATE VIEW IF NOT EXISTS {name} AS {_for_sqlite(sql)}"
                    self._connection.execute(create)
            self._leave_out(deleted)
            rows = self._connection.execute(_for_sqlite(view.keyed_sql or view.sql))
            self._results[view, deleted] = {row[2:] or row: row[:2] for row in rows}
        return self._results[view, deleted]

    def matching(self, pattern):
        """A test of (key, row) for whether a view row is, or has become, a targeted one."""
        if self.view.keyed_sql and pattern[1] is not WILD:
            groups = {key for key, row in self.rows().items() if _fits(pattern, row)}
            return lambda key, row: key in groups
        return lambda key, row: _fits(pattern, row)

    def shows(self, targeted, deleted):
        return any(targeted(*item) for item in self.rows(deleted).items())

    def side_effects(self, targeted, deleted):
        others = {key for key, row in self.rows().items() if not targeted(key, row)}
        return others - self.rows(deleted).keys()

    def keeps(self, view, deleted):
        return self.rows(view=view).keys() <= self.rows(deleted, view).keys()

    def cost(self, deleted):
        return sum(self.copies[row] for row in deleted)

    @cached_property
    def _deletions(self):
        """Every subset of the deletable rows, cheapest first."""
        sizes = range(len(self.deletable) + 1)
        subsets = (frozenset(rows) for n in sizes for rows in combinations(self.deletable, n))
        return sorted(subsets, key=self.cost)

    def best(self, targeted, *, minimize="source", keep=None):
        """The least (side effects, cost), or None. Side effects are 0 unless minimised."""
        best = None
        for deleted in self._deletions:
            if self.shows(targeted, deleted) or (keep and not self.keeps(keep, deleted)):
                continue
            damage = len(self.side_effects(targeted, deleted)) if minimize == "view" else 0
            if best is None or damage < best[0]:
                best = damage, self.cost(deleted)
            if damage == 0:
                break
        return best

    def plan_cost(self, targeted):
        best = self.best(targeted)
        return None if best is None else best[1]

    def is_counterfactual(self, targeted, suspects, contingency):
        return self.shows(targeted, contingency) and not self.shows(
            targeted, contingency | suspects
        )

    def contingency_cost(self, targeted, suspects):
        found = (d for d in self._deletions if self.is_counterfactual(targeted, suspects, d))
        return next(map(self.cost, found), None)

    def robustness(self):
        """Each view row with the cost of its removal."""
        return [
            (row, self.plan_cost(lambda other, _, key=key: other == key))
            for key, row in self.rows().items()
        ]
