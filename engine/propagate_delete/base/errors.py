"""The errors that users meet. Each has an exit code."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches


class PropagateDeleteError(Exception):
    """The base of every error that this package raises on purpose."""

    exit_code = 1


class InputError(PropagateDeleteError):
    """Bad input, unsupported SQL, or a limit passed."""

    exit_code = 2


class NotInViewError(PropagateDeleteError):
    """A targeted tuple is not in the view, or a predicate matches none of its rows."""

    exit_code = 3


class NoPlanError(PropagateDeleteError):
    """No plan exists, or none was found in time."""

    exit_code = 4


class NotAppliedError(PropagateDeleteError):
    """The plan was not applied."""

    exit_code = 5


class NotRestoredError(NotAppliedError):
    """Applying failed, and the database is not known to be as it was."""

    exit_code = 6


class UnsupportedSQLError(InputError):
    """The view uses a construct for which the answer would not be exact.

    Attributes:
        construct: The construct, in a few words.
        protect: The tables whose protection would make the answer exact, if there are any.
    """

    def __init__(self, message: str, construct: str = "", protect: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.construct = construct
        self.protect = tuple(protect)


class LimitError(InputError):
    """The view or its lineage is past a stated limit."""


class DatabaseError(InputError):
    """The database refused a query or could not be opened."""


class OutOfTimeError(NoPlanError):
    """The time limit ran out before there was an answer."""


class CheckFailedError(NoPlanError):
    """Under `check`, there are rows to remove and no plan for them.

    Attributes:
        matched: How many rows each statement, or the view, targets.
    """

    exit_code = 7

    def __init__(self, message: str, matched: Mapping[str, int] | None = None) -> None:
        super().__init__(message)
        self.matched = dict(matched or {})


def did_you_mean(name: str, known: Iterable[str], *, or_all: bool = True) -> str:
    """A sentence to append to an error: the near matches of `name`, or all of a short list."""
    spellings = {candidate.casefold(): candidate for candidate in known}
    if near := get_close_matches(name.casefold(), spellings):
        return f" Did you mean {' or '.join(spellings[match] for match in near)}?"
    if or_all and 0 < len(spellings) <= 12:
        return f" There {'is' if len(spellings) == 1 else 'are'}: {', '.join(spellings.values())}."
    return ""
