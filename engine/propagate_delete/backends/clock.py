"""Holds the clock still for one question, on databases whose own moves between statements."""

from collections.abc import Callable
from typing import Generic, TypeVar

from sqlglot import exp

from .. import sql

T = TypeVar("T")


class Clock(Generic[T]):
    """One reading, taken when it is first needed.

    Args:
        read: Asks the database for the time.
        stopped: For an expression that reads the clock, the same at a given reading. None where the
            database holds it still for a whole snapshot.
    """

    def __init__(
        self, read: Callable[[], T], stopped: Callable[[exp.Expr, T], exp.Expr | None]
    ) -> None:
        self._read, self._stopped = read, stopped
        self._reading: T | None = None

    def forget(self) -> None:
        self._reading = None

    def still(self, tree: exp.Expr) -> exp.Expr:
        """`tree` at the one reading. It is the very same tree if nothing in it would move."""
        if not any(map(self._replacement, tree.walk())):
            return tree
        tree = tree.copy()
        for node in reversed(list(tree.walk())):
            if replacement := self._replacement(node):
                node.replace(replacement)
        return tree

    def _replacement(self, node: exp.Expr) -> exp.Expr | None:
        if not (node._meta and node._meta.get(sql.CLOCK)):
            return None
        if self._reading is None:
            self._reading = self._read()
        return self._stopped(node, self._reading)
