"""Answers for a `Case` by nested loops and exhaustive search, with none of the paper's theory.

A source row is a pair (table name, values), and stands for all its copies.
"""

from dataclasses import replace
from functools import cached_property
from itertools import combinations

from tests.oracle.cases import copies_of
from tests.oracle.expressions import fold

NOTHING = frozenset()


def witnesses_by_row(query, tables):
    """For each view row, the sets of source rows that yield it."""
    partial = [({}, NOTHING)]
    for alias, name, conditions in query.stages():
        table = tables[name]
        rows = {row: table.named(row) for row in table.rows}
        extended = (
            ({**scope, alias: values}, used | {(name, row)})
            for scope, used in partial
            for row, values in rows.items()
        )
        partial = [(s, used) for s, used in extended if all(c.value(s) for c in conditions)]
    found = {}
    for scope, used in partial:
        row = tuple(fold(column.value(scope), column.nocase) for column in query.head)
        found.setdefault(row, []).append(used)
    return found


def lost_rows(witnesses, deleted):
    return {row for row, sets in witnesses.items() if all(used & deleted for used in sets)}


class BruteForce:
    def __init__(self, case):
        self.case = case
        self.copies = copies_of(case.tables.values())
        self.witnesses = witnesses_by_row(case.query, case.tables)
        self.protected = {row for rows in case.protect for row in rows.of(case.tables)}
        self.prices = {row: self._price(*row) * copies for row, copies in self.copies.items()}

    def _price(self, name, row):
        if name not in self.case.cost:
            return 1
        return self.case.cost[name].value({"": self.case.tables[name].named(row)})

    @cached_property
    def children(self):
        """The rows that reference each row, as far as the mode cares."""
        children = {row: set() for row in self.copies}
        if self.case.foreign_keys == "ignore":
            return children
        for table in self.case.tables.values():
            for key in table.foreign_keys:
                parent = self.case.tables[key.parent]
                by_key = {parent.project(row, key.key): row for row in parent.rows}
                for row in table.rows:
                    if None not in (value := table.project(row, key.columns)):
                        children[parent.name, by_key[value]].add((table.name, row))
        return children

    def with_descendants(self, row):
        return frozenset({row}).union(*map(self.with_descendants, self.children[row]))

    def allows(self, deleted):
        """Whether protection and foreign keys let exactly these rows go."""
        may_reference = deleted if self.case.foreign_keys == "cascade" else NOTHING
        return not deleted & self.protected and all(
            self.children[row] <= may_reference for row in deleted
        )

    def cost(self, deleted):
        return sum(self.prices[row] for row in deleted)

    def targeted(self, target):
        return [row for row in self.witnesses if target.holds(row)]

    def lost(self, deleted):
        return lost_rows(self.witnesses, deleted)

    def side_effects(self, target, deleted):
        return {row for row in self.lost(deleted) if not target.holds(row)}

    def removes(self, target, deleted, at_least=None):
        targeted = set(self.targeted(target))
        return len(targeted & self.lost(deleted)) >= (at_least or len(targeted))

    def best(self, target, *, minimize="source", keep=(), at_least=None):
        """The least (side effects, cost), or None. Side effects are 0 unless minimised."""
        kept = [witnesses_by_row(query, self.case.tables) for query in keep]

        def score(deleted):
            if any(lost_rows(witnesses, deleted) for witnesses in kept):
                return None
            damage = len(self.side_effects(target, deleted)) if minimize == "view" else 0
            return damage, self.cost(deleted)

        targeted, best = self.targeted(target), None
        for rows in combinations(targeted, at_least or len(targeted)):
            best = self._search([w for row in rows for w in self.witnesses[row]], score, best)
        return best

    def plan_cost(self, target):
        best = self.best(target)
        return None if best is None else best[1]

    def is_counterfactual(self, target, suspects, contingency):
        return not self.removes(target, contingency) and self.removes(
            target, contingency | suspects
        )

    def contingency_cost(self, target, suspects):
        """The cost of the cheapest set that makes the suspects counterfactual, or None."""
        witnesses = [w for row in self.targeted(target) for w in self.witnesses[row]]
        through = [w for w in witnesses if w & suspects]

        def score(deleted):
            return None if all(w & deleted for w in through) else self.cost(deleted)

        return self._keyless._search([w for w in witnesses if not w & suspects], score, None)

    def causes(self, target):
        """The contingency cost of every cause that is not protected."""
        rows = (row for row in self.copies if row not in self.protected)
        costs = {row: self.contingency_cost(target, {row}) for row in rows}
        return {row: cost for row, cost in costs.items() if cost is not None}

    @cached_property
    def _keyless(self):
        return BruteForce(replace(self.case, foreign_keys="ignore"))

    @cached_property
    def _moves(self):
        closures = {row: self.with_descendants(row) for row in self.copies}
        return {row: closure for row, closure in closures.items() if self.allows(closure)}

    def _search(self, witnesses, score, best):
        """The least score of a deletion that meets every witness, if it is below `best`.

        Tries every way to break some surviving witness. Deleting more must never lower the
        score, nor lift a score of None, which forbids a deletion.
        """
        seen = set()
        stack = [(NOTHING, sorted(set(witnesses), key=lambda w: len(w & self._moves.keys())))]
        while stack:
            deleted, surviving = stack.pop()
            if deleted in seen:
                continue
            seen.add(deleted)
            value = score(deleted)
            if value is None or (best is not None and value >= best):
                continue
            if surviving := [w for w in surviving if not w & deleted]:
                rows = surviving[0] & self._moves.keys()
                stack += [(deleted | self._moves[row], surviving) for row in rows]
            else:
                best = value
        return best
