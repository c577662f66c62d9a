"""The right answers, by deleting every subset of the rows and letting the database run the view.

It shares no code with the product. Its meanings are those of docs/sql.md and docs/rules.md.
A deletion is a frozenset of `Row`. The copies of a row are rows of their own.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import combinations

from propagate_delete import ANY
from tests.fuzz.sources import TABLE_NAME

NOTHING = frozenset()
# Two texts that a collation may take to be equal, and what then makes all such texts the same.
_FOLDS = {
    ("a", "A"): str.lower,
    ("b", "b "): lambda text: text.rstrip(" "),
    ("e", "é"): lambda text: text.replace("á", "a").replace("Á", "A"),
}


@dataclass(frozen=True)
class Row:
    """A source row. Its address is its id, or its place in a table without a key."""

    table: str
    address: object


@dataclass(frozen=True)
class Shown:
    """A view row, whether the target picks it, and whether it fails `until`."""

    values: tuple
    is_picked: bool
    fails: bool

    @property
    def is_targeted(self):
        return self.is_picked and self.fails


class Oracle:
    """The engine's oracle connection must hold the case's tables, without their foreign keys."""

    def __init__(self, case, engine):
        self.case, self.engine, self.options = case, engine, case.options
        self.tables = {table.name: table for table in case.tables}
        self.price, self.values, self.marked, self.protected = {}, {}, set(), set()
        self.seen, self._folds = {}, {}
        for table in case.tables:
            self._read(table)
        self._also = self.named(case.also) - self.marked if case.also else set()
        # A subquery in `where` reads the data as it is now, so it gets tables of its own.
        for name in self.tables_in(self.options.get("where", "")):
            made = self.tables[name].statements(foreign_keys=False, name=f"{name}_now")
            engine.run_script(engine.oracle, ";".join([f"DROP TABLE IF EXISTS {name}_now", *made]))

    # --- Source rows, and which may go ---

    def address(self, table):
        return "id" if self.tables[table].has_key else self.engine.address

    def _read(self, table):
        cost = self.case.rules.get("cost", {}).get(table.name, 1)
        mark = "gone" if table.is_soft else "NULL"
        query = f"SELECT {self.address(table.name)}, {cost}, {mark}, * FROM {table.name}"
        for address, price, is_marked, *values in self.engine.oracle.execute(query).fetchall():
            row = Row(table.name, address)
            self.price[row] = Decimal(str(price))
            self.values[row] = dict(zip(table.columns, values, strict=True))
            self.marked |= {row} if is_marked else set()
        for rows in self.case.rules.get("protect", ()):
            self.protected |= self.named(rows) if rows.startswith(table.name) else set()

    def named(self, rows):
        """The rows that a text such as `ta` or `ta: v > 1` names."""
        table, _, test = rows.partition(":")
        query = f"SELECT {self.address(table)} FROM {table} WHERE {test or 'TRUE'}"
        return {Row(table, address) for (address,) in self.engine.oracle.execute(query).fetchall()}

    @cached_property
    def references(self):
        """Each child with its parent, and their key."""
        found = []
        for table in self.case.tables:
            if link := table.link:
                for child in sorted(self.named(f"{table.name}:{link.test}"), key=repr):
                    if (parent := Row(link.parent, self.values[child]["g"])) in self.price:
                        found.append((child, parent, link))
        return found

    def action(self, child, parent, link):
        """What the loss of the parent means for the child."""
        mode = self.case.rules.get("foreign_keys", "cascade")
        if link.action and not link.is_declared:
            action = link.action
        elif link.action == "set null":
            action = "restrict" if mode == "restrict" else "set null"
        else:
            action = "cascade" if (mode, link.action) == ("ignore", "cascade") else mode
        is_child_soft, is_parent_soft = (self.tables[row.table].is_soft for row in (child, parent))
        if not is_parent_soft:
            return "restrict" if is_child_soft and action == "cascade" else action
        is_left_alone = action == "set null" or (action == "cascade" and not is_child_soft)
        return "ignore" if is_left_alone or child in self.marked else action

    @cached_property
    def _actions(self):
        pairs = defaultdict(list)
        for child, parent, link in self.references:
            pairs[self.action(child, parent, link)].append((child, parent))
        return pairs

    def _with_cascades(self, rows):
        children = {child for child, parent in self._actions["cascade"] if parent in rows}
        return rows if children <= rows else self._with_cascades(rows | children)

    def may_choose(self, row):
        return row not in self.protected and row.table in self.case.rules.get("only", self.tables)

    def allows(self, deleted):
        return (
            deleted.isdisjoint(self.protected | self.marked)
            and deleted == self._with_cascades(frozenset(filter(self.may_choose, deleted)))
            and not any(parent in deleted for _, parent in self._actions["restrict"])
            and all(later in deleted for row, later in self._copies if row in deleted)
        )

    @cached_property
    def _copies(self):
        """Each row with each later copy. No statement holds a rowid, so the last copies go."""
        rows = sorted(self.values, key=lambda row: (row.table, row.address))
        looks = {row: (row.table, repr(self.values[row])) for row in rows}
        return [(a, b) for a, b in combinations(rows, 2) if looks[a] == looks[b]]

    def cost(self, rows):
        return sum(self.price[row] for row in rows)

    def subsets(self, rows):
        """Cheapest first, and of those the smallest."""
        rows = sorted(rows, key=repr)
        every = (frozenset(c) for size in range(len(rows) + 1) for c in combinations(rows, size))
        return sorted(every, key=self.cost)

    @cached_property
    def deletions(self):
        return list(filter(self.allows, self.subsets(self.price.keys() - self.protected)))

    # --- The view after a deletion ---

    def tables_in(self, sql):
        stored = (self.tables_in(self.case.stored[name]) for name in re.findall(r"stored\d+", sql))
        return set(TABLE_NAME.findall(sql)).union(*stored)

    def rows(self, deleted=NOTHING, view=None, *, detaching=False):
        """For each identity that the view has after this deletion, the rows that have it.

        With `detaching`, the keys that set NULL have done so.
        """
        view = view or self.case.view
        read = self.tables_in(view.sql + " " + self.options.get("until", ""))
        detached = (c for c, parent in self._actions["set null"] if detaching and parent in deleted)
        state = [frozenset(r for r in own if r.table in read) for own in (deleted, detached)]
        if (key := (view, *state)) not in self.seen:
            self.seen[key] = self.run(*key)
        return self.seen[key]

    def run(self, view, deleted, detached):
        tests = ["TRUE", "TRUE"]
        if view is self.case.view:
            where = TABLE_NAME.sub(r"\1_now", self.options.get("where", "TRUE"))
            tests = [where, f"NOT ({self.options.get('until', 'FALSE')})"]
        flags = ", ".join(f"CASE WHEN {test} THEN 1 ELSE 0 END" for test in tests)
        folds = self.folds(view)
        changes = [
            *self._on(detached, "UPDATE {} SET g = NULL"),
            *self._on(deleted, "DELETE FROM {}"),
        ]
        with self.engine.changed(changes) as connection:
            found = connection.execute(f"SELECT *, {flags} FROM ({view.keyed_sql}) v").fetchall()
        computed = [place for place, column in enumerate(view.columns) if column.keys is not None]
        rows = defaultdict(list)
        for *raw, meets_where, fails in found:
            values = tuple(map(_comparable, raw, folds))
            identity = tuple(value for place, value in enumerate(values) if place not in computed)
            is_picked = bool(meets_where) and (view is not self.case.view or self._fits(values))
            visible = tuple(
                _rounded(value) if place in computed else value
                for place, value in enumerate(values[: len(view.columns)])
            )
            rows[identity].append(Shown(visible, is_picked, bool(fails)))
        return dict(rows)

    def _on(self, rows, statement):
        for table in sorted({row.table for row in rows}):
            addresses = ", ".join(repr(row.address) for row in rows if row.table == table)
            yield f"{statement.format(table)} WHERE {self.address(table)} IN ({addresses})"

    def folds(self, view):
        """For each column, what makes texts the same that it takes to be equal."""
        if view not in self._folds:
            names = [*(column.sql for column in view.columns), *view.hidden]
            self._folds[view] = [_Folds(self.engine, view, name) for name in names]
        return self._folds[view]

    def _fits(self, values):
        folds = self.folds(self.case.view)
        return not self.case.tuples or any(
            all(
                wanted is ANY or _comparable(wanted, fold) == value
                for wanted, fold, value in zip(pattern, folds, values, strict=False)
            )
            for pattern in self.case.tuples
        )

    # --- What a deletion achieves ---

    @cached_property
    def _picks_rows_as_they_are(self):
        """A target that reads a computed column is about the rows that it picks now."""
        words = re.findall(r"(?<![.\w])(?<!AS )\w+", self.options.get("where", ""))
        tuples = self.case.tuples
        if any(all(value is ANY for value in pattern) for pattern in tuples):
            tuples = []
        return "at_least" in self.options or any(
            column.sql in words or any(pattern[place] is not ANY for pattern in tuples)
            for place, column in enumerate(self.case.view.columns)
            if column.keys is not None
        )

    def targeted(self, deleted=NOTHING, **how):
        """The identities that still have to go or change after this deletion."""
        after = self.rows(deleted, **how)
        if not self._picks_rows_as_they_are:
            return {each for each, rows in after.items() if any(row.is_targeted for row in rows)}
        left = set()
        for each, rows in self.rows().items():
            picked = sum(r.is_targeted if "at_least" in self.options else r.is_picked for r in rows)
            # Of copies that only a window tells apart, as many go as are picked.
            may_stay = len(rows) - picked if " OVER " in self.case.view.sql else 0
            if picked and sum(row.fails for row in after.get(each, ())) > may_stay:
                left.add(each)
        return left

    def lost(self, deleted, view, **how):
        return len(self.rows(NOTHING, view).keys() - self.rows(deleted, view, **how))

    def reaches(self, deleted, **how):
        left = self.targeted(deleted, **how)
        count = self.options.get("at_least")
        is_reached = len(self.targeted() - left) >= count if count else not left
        is_reached = is_reached and self._also <= deleted
        return is_reached and not any(self.lost(deleted, v) for v in self.options.get("keep", ()))

    def side_effects(self, deleted, **how):
        """How many other rows of the view are lost, gained and changed."""
        before, after = self.rows(), self.rows(deleted, **how)
        others = {
            each: values
            for each, rows in before.items()
            if (values := {row.values for row in rows if not row.is_targeted})
        }
        changed = (others[e] != {row.values for row in after[e]} for e in others.keys() & after)
        return len(others.keys() - after), len(after.keys() - before), sum(changed)

    def spared_lost(self, deleted):
        return sum(self.lost(deleted, view) for view in self.options.get("spare", ()))

    def damage(self, deleted):
        """What is minimised before the cost."""
        is_counted = self.options.get("minimize") == "view"
        return self.spared_lost(deleted) + (
            sum(self.side_effects(deleted)[:2]) if is_counted else 0
        )

    # --- The answers ---

    @cached_property
    def best_plan(self):
        """None if there is no plan."""
        best = None
        for deleted in filter(self.reaches, self.deletions):
            if best is None or self.damage(deleted) < self.damage(best):
                best = deleted
            if not self.damage(best):
                break
        return best

    def contingency_cost(self, suspects):
        """None if the suspects are no cause. Foreign keys play no part."""
        read = self.tables_in(self.case.view.sql)
        free = {row for row in self.price if self.may_choose(row) and row.table in read}
        for deleted in self.subsets(free - suspects - self.marked):
            if not self.targeted(deleted | suspects) and self.targeted(deleted):
                return self.cost(deleted)
        return None

    def causes(self):
        """The table and the cost of each cause. Identical rows are one cause."""
        copies = defaultdict(set)
        for row in filter(self.may_choose, self.price.keys() - self.marked):
            copies[row.table, repr(self.values[row])].add(row)
        costs = [(table, self.contingency_cost(rows)) for (table, _), rows in copies.items()]
        return [(table, cost) for table, cost in costs if cost is not None]

    def robustness(self):
        """For each view row, the cost of removing it, or None."""
        return [
            next((self.cost(d) for d in self.deletions if each not in self.rows(d)), None)
            for each in self.rows()
        ]

    def shows_target(self, kept):
        def shown(deleted):
            return [row for rows in self.rows(deleted).values() for row in rows]

        wanted = {row.values for row in shown(NOTHING) if row.is_picked}
        return wanted <= {row.values for row in shown(frozenset(self.price.keys() - kept))}

    @cached_property
    def _needs(self):
        ignores = self.case.rules.get("foreign_keys") == "ignore"
        return [
            (child, parent)
            for child, parent, link in self.references
            if not ignores or (link.action and not link.is_declared)
        ]

    @cached_property
    def given(self):
        """For a witness, protected rows and their parents are always there, at no cost."""
        given = {row for row in self.price if not self.may_choose(row)}
        while parents := {parent for child, parent in self._needs if child in given} - given:
            given |= parents
        return given

    def witness_cost(self):
        for chosen in self.subsets(self.price.keys() - self.given):
            kept = chosen | self.given
            if all(p in kept for c, p in self._needs if c in kept) and self.shows_target(kept):
                return self.cost(chosen)
        raise AssertionError("All rows together show the target.")


class _Folds:
    """Asks the database which texts a column takes to be equal, when it first holds a text."""

    def __init__(self, engine, view, column):
        self._engine = engine
        texts = "".join(f" UNION SELECT '{text}'" for pair in _FOLDS for text in pair)
        self._query = f"SELECT {column} FROM ({view.keyed_sql}) v WHERE 1 = 0{texts}"

    @cached_property
    def _folds(self):
        left = [text for (text,) in self._engine.oracle.execute(self._query).fetchall()]
        return [fold for pair, fold in _FOLDS.items() if not set(pair) <= set(left)]

    def __call__(self, text):
        for fold in self._folds:
            text = fold(text)
        return text


def _comparable(value, fold):
    """A value that is equal in Python where it is in the database."""
    if isinstance(value, str):
        return fold(value)
    return ("NaN",) if value != value else value


def _rounded(value):
    """Two runs of a query may add floats in another order."""
    return float(f"{value:.12g}") if isinstance(value, float) else value
