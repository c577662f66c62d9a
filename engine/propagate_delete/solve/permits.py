"""What the solvers may do for the question at hand.

The chooser sets this once for a question, so no tactic has an option to pass down or to forget.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

SIDE_EFFECTS = "--minimize view, --keep, --spare or --at-least needs a search on this data"

_SHORTCUTS = ContextVar("shortcuts", default=True)
_SEARCH = ContextVar("search", default=True)


class Declined(Exception):
    """A tactic cannot answer this question. The message says why, in words for the user."""


@contextmanager
def permitting(*, shortcuts: bool = True, search: bool = True) -> Iterator[None]:
    tokens = _SHORTCUTS.set(shortcuts), _SEARCH.set(search)
    try:
        yield
    finally:
        for token in tokens:
            token.var.reset(token)


def may_shortcut() -> bool:
    """Whether a minimum cut or a closed form may solve what a search could."""
    return _SHORTCUTS.get()


def may_search() -> bool:
    return _SEARCH.get()


def require_search(reason: str) -> None:
    """Go on to a search, which is needed for this `reason`; or decline, if none is permitted."""
    if not may_search():
        raise Declined(reason)
