"""The oracle that deletes subsets, with what the views of `random_views` lack: rules on rows."""

from dataclasses import replace
from functools import cached_property
from itertools import combinations

from tests.oracle.subsets import Subsets


class PricedSubsets(Subsets):
    """`price` gives the cost of one copy of a (table name, values), or None if it is protected.

    A deletion takes with it the rows that reference its own.
    """

    def __init__(self, tables, view, price):
        super().__init__([replace(table, foreign_keys=()) for table in tables], view)
        self._price = price
        by_name = {table.name: table for table in tables}
        self._references = [
            ((key.parent, parent), (table.name, row))
            for table in tables
            for key in table.foreign_keys
            for row in table.rows
            for parent in by_name[key.parent].rows
            if by_name[key.parent].project(parent, key.key) == table.project(row, key.columns)
        ]
        self.deletable = [row for row in self.copies if price(row) is not None]

    def cost(self, deleted):
        return sum(self.copies[row] * self._price(row) for row in deleted)

    def allows(self, deleted):
        return all(child in deleted for parent, child in self._references if parent in deleted)

    @cached_property
    def _deletions(self):
        sizes = range(len(self.deletable) + 1)
        subsets = (frozenset(rows) for n in sizes for rows in combinations(self.deletable, n))
        return sorted(filter(self.allows, subsets), key=self.cost)

    def least_for_quota(self, targeted, quota):
        """The cost of removing so many of the targeted rows, or None."""
        keys = {key for key, row in self.rows().items() if targeted(key, row)}
        enough = (d for d in self._deletions if len(keys - self.rows(d).keys()) >= quota)
        return next(map(self.cost, enough), None)
