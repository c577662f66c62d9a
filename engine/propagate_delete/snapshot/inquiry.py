"""All that the stages of one question share."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from ..backends.base import Backend
from ..base.budget import Budget
from ..base.errors import LimitError
from ..base.immutable import immutable
from ..query.flatten.conjunctive import ConjunctiveQuery, has_live_recursion
from ..query.view import ViewQuery
from ..sql.schema import ForeignKey, Table
from .prices import Prices
from .rules import Rules

# A short time limit is meant to cut the search, not to throw away what it found.
_LEAST_SECONDS_TO_FINISH = 30


@dataclass
class Work:
    """What a question took.

    Attributes:
        arcs, witnesses: How many came from the database.
        rows_solved: For how many rows a ranking of causes needed more than bounds.
    """

    arcs: int = 0
    witnesses: int = 0
    rows_solved: int = 0
    solver_seconds: float = 0.0


@immutable
class Inquiry:
    """One question about a view, asked within one snapshot.

    Several DELETE statements have a view each: the first's is `view`, and the rest are `others`.
    """

    view: ViewQuery
    rules: Rules
    budget: Budget
    max_witnesses: int
    work: Work = field(default_factory=Work)
    others: Sequence[ViewQuery] = ()

    @property
    def views(self) -> list[ViewQuery]:
        return [self.view, *self.others]

    @cached_property
    def tables(self) -> frozenset[Table]:
        return self.view.tables.union(*(view.tables for view in self.others))

    @property
    def size(self) -> int:
        return sum(table.size for table in self.tables)

    @property
    def shown_aliases(self) -> set[str]:
        return set().union(*(view.shown_aliases for view in self.views))

    @property
    def backend(self) -> Backend:
        return self.view.backend

    @cached_property
    def prices(self) -> Prices:
        return Prices(self.backend, self.rules, self.tables)

    def cascading(self, table: Table) -> list[ForeignKey]:
        return self.rules.cascading(self.backend, table)

    def is_recursive(self, queries: Iterable[ConjunctiveQuery]) -> bool:
        """Whether the lineage of `queries` is a Horn formula."""
        return has_live_recursion(queries, self.rules.protected)

    def check_size(self, count: int, what: str) -> None:
        if count > self.max_witnesses:
            raise self.too_many(what)

    def too_many(self, what: str) -> LimitError:
        return LimitError(
            f"This question needs a list of more {what} than the limit of {self.max_witnesses:,}. "
            "Narrow the target, protect a table, or raise --max-witnesses if memory allows."
        )

    @contextmanager
    def reading(self, phase: str) -> Iterator[None]:
        """Work in the database, which the time limit cuts short."""
        self.budget.report(phase)
        with self.backend.deadline(self.budget):
            yield

    @property
    def seconds_to_finish(self) -> float:
        return max(self.budget.seconds, _LEAST_SECONDS_TO_FINISH)

    @contextmanager
    def finishing(self, phase: str) -> Iterator[None]:
        """Work that an answer needs even if the search took all the time. It gets as much again."""
        self.budget.report(phase)
        with self.backend.deadline(Budget(self.seconds_to_finish)):
            yield

    @contextmanager
    def solving(self, phase: str = "solving") -> Iterator[None]:
        self.budget.report(phase)
        started = time.monotonic()
        yield
        self.work.solver_seconds += time.monotonic() - started
        self.budget.report("solved")
