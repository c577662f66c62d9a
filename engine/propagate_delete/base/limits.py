"""Limits well above real use. Past one comes a quick refusal, not an out-of-memory kill."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import LimitError

SQL_CHARACTERS = 1_000_000
"""The text of one view. A file's own CREATE TABLE and INSERT statements do not count."""

SCRIPT_CHARACTERS = 20_000_000
"""All the statements of a file together, again without those that make and fill its tables."""

NESTING = 40
"""Views, CTEs and subqueries within each other."""

TABLES = 200
"""References to tables, once views and CTEs are inlined."""

INLINED_PARTS = 20_000
"""The parts of an aliased expression that is used again, with the aliases in it written out."""

BRANCHES = 256
"""Conjunctive queries in the union that a view flattens to."""

WITNESSES = 5_000_000
"""Witnesses or foreign key references listed for one question, unless `max_witnesses` is given."""


def check_length(characters: int, origin: str) -> None:
    """Refuse a statement that is too long. Call it before tokenizing, which takes seconds a MB."""
    if characters > SQL_CHARACTERS:
        raise LimitError(
            f"{origin} is longer than the limit of {SQL_CHARACTERS:,} characters. "
            "Move long lists of values into a table."
        )


@contextmanager
def bounded_recursion() -> Iterator[None]:
    """Parentheses and subqueries can exhaust the parser's stack before `NESTING` is counted."""
    try:
        yield
    except RecursionError:
        raise LimitError(
            f"The view is nested too deeply to be read; the limit is about {NESTING} levels of "
            "parentheses or subqueries."
        ) from None


@contextmanager
def deeper_recursion() -> Iterator[None]:
    """Our parser takes half as many frames again as sqlglot's for each pair of parentheses."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, 1600))
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)
