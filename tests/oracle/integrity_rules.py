"""Random sets of integrity rules, and their direct plans by deleting every subset of the rows.

It shares no code with the product. Each rule is a query that also lists what its rows are made of,
and SQLite runs that.
"""

import sqlite3
from datetime import date
from decimal import Decimal
from functools import cache, cached_property
from itertools import combinations

from tests.oracle.cases import ForeignKey, Table

_RANKED = "SELECT id, grp, row_number() OVER (PARTITION BY grp ORDER BY score, id) AS n FROM person"
_AVERAGE = "(SELECT avg(id) AS mean FROM person)"

# What follows FROM in the view, which shows p.id; and the further rows that it is made of.
RULES = {
    "not_the_best": ("person p WHERE score < (SELECT max(score) FROM person)", ""),
    "far_behind": ("person p WHERE id < (SELECT max(id) FROM person) - 2", ""),
    "high": (f"person p, {_AVERAGE} a WHERE p.id > a.mean + 0.75", ""),
    "far_out": (f"person p CROSS JOIN {_AVERAGE} a WHERE abs(p.id - a.mean) > 1.75", ""),
    "behind_its_group": (
        "person p JOIN (SELECT grp, max(id) AS top FROM person GROUP BY grp) m ON m.grp = p.grp "
        "WHERE p.id < m.top - 1",
        "",
    ),
    "not_the_keeper": (
        "person p LEFT JOIN (SELECT grp, min(score) AS least FROM person GROUP BY grp) m "
        "ON m.grp = p.grp WHERE p.score <> m.least",
        "",
    ),
    "behind_the_last": (
        "person p, (SELECT id FROM person ORDER BY id DESC LIMIT 1) m WHERE p.id < m.id - 2",
        "",
    ),
    "younger_twin": (f"({_RANKED}) p WHERE n > 1", ""),
    "second": (f"({_RANKED}) p WHERE n = 2 AND grp = 'a'", ""),
    "top_two": (
        "(SELECT id, grp FROM person ORDER BY score DESC, id LIMIT 2) p WHERE grp = 'b'",
        "",
    ),
    "repeat": (
        "(SELECT id, grp, lag(grp) OVER (ORDER BY id) AS prior FROM person) p WHERE grp = prior",
        "",
    ),
    "orphan": (
        "person p WHERE up IS NOT NULL AND NOT EXISTS (SELECT 1 FROM person q WHERE q.id = p.up)",
        "",
    ),
    "silent": (
        "person p LEFT JOIN note n ON n.person_id = p.id WHERE n.id IS NULL AND grp = 'b'",
        "",
    ),
    "crowded": ("person p WHERE (SELECT count(*) FROM note WHERE person_id = p.id) > 1", ""),
    "noted": ("person p JOIN note n ON n.person_id = p.id WHERE grp = 'a'", "'note', n.id"),
    "clash": ("person p JOIN person q ON p.score = q.score AND p.id < q.id", "'person', q.id"),
    "noted_laggard": (
        "person p JOIN note n ON n.person_id = p.id WHERE score < (SELECT max(score) FROM person)",
        "'note', n.id",
    ),
}
# The same views, written with a subquery where their lists above have a join.
_WRITTEN_AS = {
    "noted_laggard": "person p WHERE id IN (SELECT person_id FROM note) "
    "AND score < (SELECT max(score) FROM person)"
}
SCORES = {
    "INTEGER": lambda n: n,
    "DATE": lambda n: date(2024, 1, 1 + n),
    "DECIMAL(5,2)": lambda n: Decimal(n) / 4,
    "DOUBLE PRECISION": lambda n: n / 8,
    "TEXT": lambda n: "wxyz"[n],
}


class RuleSet:
    """A row is a pair of its table and its id."""

    def __init__(self, rng):
        kind, size = rng.choice([*SCORES]), rng.randint(3, 6)
        people = [
            (
                *(n, rng.choice("aab"), SCORES[kind](rng.randrange(4))),
                *(rng.choice([None, 9, *range(1, size + 1)]), rng.choice([1, 1, 2, 5, 9])),
            )
            for n in range(1, size + 1)
        ]
        notes = [(n, rng.randint(1, size), rng.choice([1, 3])) for n in range(rng.randint(1, 3))]
        columns = {"id": "INTEGER", "grp": "TEXT", "score": kind, "up": "INTEGER", "c": "INTEGER"}
        key = ForeignKey(("person_id",), "person", ("id",))
        self.tables = [
            Table("person", columns, people, primary_key=("id",)),
            Table(
                "note",
                dict.fromkeys(("id", "person_id", "c"), "INTEGER"),
                notes,
                ("id",),
                foreign_keys=[key],
            ),
        ]
        self.names = rng.sample([*RULES], rng.choice([1, 1, 2, 3]))
        self.protected = rng.randint(1, size) if rng.random() < 0.2 else None
        self.only = ["person"] * (rng.random() < 0.15)
        self.price = {(t.name, row[0]): row[-1] for t in self.tables for row in t.rows}
        self._parent = {("note", n): ("person", parent) for n, parent, _ in notes}
        self.parts = cache(self._parts)
        self._db = sqlite3.connect(":memory:")
        for table in self.tables:
            self._db.execute(f"CREATE TABLE {table.name} ({', '.join(table.columns)})")
            rows = [[_plain(value) for value in row] for row in table.rows]
            marks = ", ".join("?" * len(table.columns))
            self._db.executemany(f"INSERT INTO {table.name} VALUES ({marks})", rows)
        self._db.commit()

    def __repr__(self):
        return f"{self.sql}\n{self.keywords}\n{[table.rows for table in self.tables]}"

    @property
    def sql(self):
        views = (
            f"CREATE VIEW {name} AS SELECT p.id FROM {_WRITTEN_AS.get(name, RULES[name][0])};\n"
            for name in self.names
        )
        return "".join([*views, *(f"DELETE FROM {name};\n" for name in self.names)])

    @property
    def keywords(self):
        return {
            "cost": {"person": "c", "note": "c"},
            "protect": [f"person: id = {self.protected}"] if self.protected else [],
            "only": self.only,
            "references": ["note(person_id) -> person(id)"],
        }

    def _parts(self, gone, name):
        """The rows that the rule's rows are made of, once these have gone."""
        source, more = RULES[name]
        for table, row_id in gone:
            self._db.execute(f"DELETE FROM {table} WHERE id = ?", [row_id])
        listed = filter(None, ["'person', p.id", more])
        found = {row for own in listed for row in self._db.execute(f"SELECT {own} FROM {source}")}
        self._db.rollback()
        return frozenset(found)

    def closed(self, rows):
        return frozenset(rows) | {note for note, person in self._parent.items() if person in rows}

    def cost(self, rows):
        return sum(map(self.price.get, rows))

    def works(self, rows):
        return not any(self.parts(rows, name) for name in self.names)

    def _may_choose(self, row):
        return row != ("person", self.protected) and (not self.only or row[0] in self.only)

    def _next(self, plan, gone):
        """The plan's rows that could be chosen once these have gone."""
        parts = {row for name in self.names for row in self.parts(gone, name)}
        parts |= {self._parent.get(row) for row in parts if self.only}
        return {row for row in plan - gone if row in parts and self._may_choose(row)}

    def is_direct(self, plan, gone=frozenset()):
        """In rounds, each of which deletes all that it can."""
        more = self._next(plan, gone)
        return self.is_direct(plan, self.closed(gone | more)) if more else gone == plan

    def is_direct_in_some_order(self, plan):
        """Each row is part of a targeted row, once some of those before it have gone."""
        known = frozenset()
        while (
            more := {r for s in _subsets(known) for r in self._next(plan, self.closed(s))} - known
        ):
            known |= more
        return self.closed(known) == plan

    @cached_property
    def plans(self):
        """Every deletion that empties all the views, cheapest first."""
        chosen = _subsets([*filter(self._may_choose, self.price)])
        return sorted(filter(self.works, {*map(self.closed, chosen)}), key=self.cost)

    def needed_by(self, plan, row):
        """The rules that break if this row stays, or for a note its parent."""
        own = {name for name in self.names if self.parts(plan - {row}, name)}
        parent = self._parent.get(row)
        if parent in plan:
            return own | self.needed_by(plan, parent)
        notes = (note for note, person in self._parent.items() if person == row and not own)
        return own | {name for n in notes for name in self.names if self.parts(plan - {n}, name)}


def _subsets(rows):
    return (frozenset(own) for size in range(len(rows) + 1) for own in combinations(rows, size))


def _plain(value):
    if isinstance(value, date):
        return value.isoformat()
    return float(value) if isinstance(value, Decimal) else value
