"""Finds a view on which a wrong optimum would show.

Most random views are empty, or lose a row only with the rows that it is made of, which any encoding
gets right. So views are drawn until one loses a row through a test or a limit when the cheap rows
are deleted. An encoding that misses this gives a dearer plan.
"""

import math
from dataclasses import dataclass, replace

from tests.fuzz.choices import TooLong
from tests.fuzz.expressions import SUBQUERY_TESTS, Column, Scope

_RARE = 0.001
_NOT_MONOTONE = (
    *("groups", "one total", "scalar subquery", "with windows", "LIMIT", "DISTINCT ON", "QUALIFY"),
    *("EXCEPT", "EXCEPT ALL", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN", "ANTI JOIN", "LATERAL"),
)
_PLAIN = {"no join": 6, "SELECT": 4, "table": 3, "a column": 4}
_RANKS = {"LIMIT": 8, "DISTINCT ON": 4, "QUALIFY": 4, "with windows": 24, "derived table": 16}


@dataclass(frozen=True)
class Theme:
    """A fault mostly needs two or three productions to meet, so each case dwells on a few.

    Attributes:
        longest: In characters. The product's time grows faster than the length of a view.
        emphasis: A factor for the weights of some productions.
        tips: Whether to look for a view in which the cheap rows tip a test.
    """

    weight: float
    longest: int
    emphasis: dict
    tips: bool = True


THEMES = {
    "anything": Theme(14, 180, {}, tips=False),
    "joins": Theme(
        26,
        230,
        dict.fromkeys(_NOT_MONOTONE, _RARE) | {"no join": 0.1, "two joins": 3, "a column": 4},
        tips=False,
    ),
    "thresholds": Theme(
        22, 160, _PLAIN | {"groups": 30, "HAVING": 10, "no WHERE": 12, "function": 4}
    ),
    "subqueries": Theme(
        19,
        200,
        _PLAIN
        | dict.fromkeys(SUBQUERY_TESTS, 3)
        | {"scalar subquery": 8, "WHERE": 2, "function": 2},
    ),
    "ranks": Theme(12, 220, _PLAIN | _RANKS),
    "recursions": Theme(7, 330, {"recursion": 60, "no join": 3, "a column": 2}, tips=False),
}


def theme_of(feature):
    longest = 600 if "recursion" in feature.after else 280
    tips = "WHERE" in feature.after or "HAVING" in feature.after
    return Theme(0, longest, _PLAIN | feature.emphasis, tips)


_DRAWS = 150
_RUNS = 16
_CHARACTERS_A_PART = 6


class Skipped(Exception):
    """The database gives the case no single meaning, so there is nothing to compare."""


class Views:
    """The engine's oracle connection must hold the tables. A replay takes its first draw."""

    def __init__(self, grammar, engine):
        self.grammar, self.choose, self.engine = grammar, grammar.choose, engine
        self._deleting = [f"DELETE FROM {table.name} WHERE c <= 1" for table in grammar.tables]

    def find(self, longest, *, tips=False, may_be_total=False, having=None):
        """A view, its rows, and the tipped ones. After `_RUNS` tries, any with rows will do.

        With `having`, it is one that has this production.
        """
        grammar, runs, known = self.grammar, 0, self.grammar.stored
        is_replay = not self.choose.random
        for _ in range(1 if is_replay else _DRAWS):
            grammar.restart(known)
            view = self._drawn(math.inf if is_replay else longest)
            must_tip = tips and not is_replay and runs < _RUNS
            if having and not is_replay and having not in self.choose.last_part.productions():
                view = None
            if view and (may_be_total or not view.is_total) and (grammar.filters or not must_tip):
                runs += 1
                rows, tipped = self._tried(view, grammar.stored.keys() - known, tips)
                if rows and (tipped or not must_tip):
                    return view, rows, tipped
            self.choose.forget_last_part()
        raise Skipped("no view with rows")

    def _drawn(self, longest):
        """None if it is too long, reads no table, or has rows that the oracle cannot tell apart."""
        try:
            with self.choose.part("view"):
                self.choose.parts_left = longest / _CHARACTERS_A_PART
                view = self.grammar.query(self.choose.pick([1, 1, 1, 1, 2]))
        except TooLong:
            return None
        finally:
            self.choose.parts_left = math.inf
        is_fit = len(view.sql) <= longest and view.is_judgeable and self.grammar.tables_in(view.sql)
        return view if is_fit else None

    def _tried(self, view, stored, tips):
        """The view's rows, and those that go with the cheap rows but for its filters."""
        engine, unfiltered = self.engine, view.sql
        for text, instead in reversed(self.grammar.filters):
            unfiltered = unfiltered.replace(text, instead)
        try:
            for name in sorted(stored):
                engine.oracle.execute(f"DROP VIEW IF EXISTS {name}")
                engine.oracle.execute(f"CREATE VIEW {name} AS {self.grammar.stored[name]}")
            rows = sorted(engine.oracle.execute(view.sql).fetchall(), key=repr)
            if not (rows and tips):
                return rows, []
            with engine.changed(self._deleting) as connection:
                left = {*map(view.plain_part, connection.execute(view.sql).fetchall())}
                gone = [row for row in rows if view.plain_part(row) not in left]
                made = connection.execute(unfiltered).fetchall() if gone else []
        except engine.error:  # such as two collations that meet
            return [], []
        return rows, [row for row in gone if view.plain_part(row) in map(view.plain_part, made)]

    def predicate(self, view, *, is_until):
        """A test that some row meets; or for `until`, that fewer fail without the cheap rows."""
        scope = Scope(tuple(Column(column.sql, column.type) for column in view.columns))
        for attempts_left in reversed(range(8 if self.choose.random else 1)):
            with self.choose.part("predicate"):
                test = self.grammar.test(replace(scope, depth=int(self.choose.chance(0.1))), 1)
            count = f"SELECT count(*) FROM ({view.sql}) v WHERE {'NOT ' * is_until}({test})"
            if not attempts_left or self._is_telling(count, is_until and attempts_left > 3):
                break
            self.choose.forget_last_part()
        return test

    def _is_telling(self, count, must_fall):
        try:
            [before] = self.engine.oracle.execute(count).fetchone()
            if not (before and must_fall):
                return bool(before)
            with self.engine.changed(self._deleting) as connection:
                return connection.execute(count).fetchone()[0] < before
        except self.engine.error:
            return False
