"""Runs a SQLite dump or script on a database in memory, from which it cannot reach out."""

import re
import sqlite3
from collections.abc import Iterator

from ...base.errors import InputError
from ...base.immutable import immutable
from ...inputs.text import excerpt, hint_on_spaces, line_breaks, place, printable

_GAP = r"(?:\s++|--[^\n]*+|/\*(?s:.*?)(?:\*/|\Z))*+"
_STATEMENT = re.compile(
    rf"""{_GAP}((?:[^;'"`\[/-]++|'[^']*+'?|"[^"]*+"?|`[^`]*+`?|\[[^\]]*+\]?"""
    r"|--[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)|[/-])*+(?:;|\Z))"
)
_QUERY = re.compile(r"(select|with|values)\b", re.IGNORECASE)
_VIEW = re.compile(r"create\s+(temp\w*\s+)?view\b", re.IGNORECASE)
_WRITES = {sqlite3.SQLITE_INSERT, sqlite3.SQLITE_UPDATE, sqlite3.SQLITE_DELETE}

# Tables of SQLite's own that the dumped database had and this one may lack. No view rests on them.
_NO_BOOKKEEPING = re.compile(r"no such table: sqlite_(sequence|stat\d)")

# The others tune storage, and some of those name files.
_PRAGMAS = {
    *("foreign_keys", "defer_foreign_keys", "writable_schema", "ignore_check_constraints"),
    *("case_sensitive_like", "recursive_triggers", "encoding"),
}
_LOADING_FUNCTIONS = {"load_extension", "fts3_tokenizer"}
_ESCAPE = re.compile(r"\\(?:\\|u?([0-9A-Fa-f]{4})|\+([0-9A-Fa-f]{6})|U([0-9A-Fa-f]{8}))")

_STEPS_BETWEEN_CHECKS = 100_000


@immutable
class Restored:
    """What a dump leaves to be read.

    Attributes:
        views: The schema and name of each, in the file's order.
        query: One that someone has added below the last view, on its own line number; or nothing.
    """

    views: list[tuple[str, str]]
    query: str


def restore(connection: sqlite3.Connection, text: str, origin: str) -> Restored:
    """Run the statements of `text`, but for its queries."""
    connection.execute("PRAGMA temp_store = MEMORY")
    connection.create_function("unistr", 1, _unistr, deterministic=True)
    listed = "SELECT '{0}', name FROM {0}.sqlite_master WHERE type = 'view' ORDER BY rowid"

    def views() -> list[tuple[str, str]]:
        return [row for name in ("main", "temp") for row in connection.execute(listed.format(name))]

    earlier, guard = set(views()), _Guard()
    connection.set_authorizer(guard)
    connection.set_progress_handler(lambda: False, _STEPS_BETWEEN_CHECKS)  # lets Ctrl-C in
    try:
        query = _run(connection, text, origin, guard)
        if connection.in_transaction:
            raise InputError(
                f"{origin} ends before its COMMIT, so rows may be missing. Dump it again."
            )
    finally:
        connection.set_authorizer(None)
        connection.set_progress_handler(None, 0)
        connection.rollback()
    connection.execute("PRAGMA writable_schema = RESET")  # finds the virtual tables
    return Restored([view for view in views() if view not in earlier] or views(), query)


def _run(connection: sqlite3.Connection, text: str, origin: str, guard: "_Guard") -> str:
    """Returns the query of `Restored`."""
    query = ""
    for start, statement in _statements(text):
        try:
            if _QUERY.match(statement) and not guard.would_write(connection, statement):
                query = "\n" * line_breaks(text[:start]) + statement
                continue
            if text.startswith("ROLLBACK; -- due to errors", start):
                raise InputError(f"{origin} was dumped from a damaged database. Try `.recover`.")
            connection.execute(statement).close()
            query = "" if query and _VIEW.match(statement) else query
        except (sqlite3.Error, UnicodeError, ValueError) as error:
            if not _NO_BOOKKEEPING.fullmatch(str(error)):
                raise guard.explained(error, place(origin, text, start), statement) from None
    return query


class _Guard:
    """An authorizer. Attaching is the only way to a file, for VACUUM INTO too."""

    def __init__(self) -> None:
        self._has_refused = self._has_seen_a_write = False

    def __call__(self, action: int, first: str | None, second: str | None, *_: object) -> int:
        if action in _WRITES:
            self._has_seen_a_write |= not str(first).startswith("sqlite_")
        elif action == sqlite3.SQLITE_PRAGMA and second and str(first).lower() not in _PRAGMAS:
            return sqlite3.SQLITE_IGNORE
        elif action == sqlite3.SQLITE_ATTACH or (
            action == sqlite3.SQLITE_FUNCTION and second in _LOADING_FUNCTIONS
        ):
            self._has_refused = True
            return sqlite3.SQLITE_DENY
        return sqlite3.SQLITE_OK

    def would_write(self, connection: sqlite3.Connection, statement: str) -> bool:
        """Whether a WITH leads to an INSERT, an UPDATE or a DELETE."""
        if statement[:4].lower() != "with":
            return False
        self._has_seen_a_write = False
        connection.execute(f"EXPLAIN {statement}").close()
        return self._has_seen_a_write

    def explained(self, error: Exception, where: str, statement: str) -> BaseException:
        about = f"{where}: the statement {excerpt(' '.join(statement[:200].split()))}"
        if self._has_refused:
            return InputError(
                f"{about} is not run. A script may create tables and fill them, but not write "
                "files, attach databases or load extensions."
            )
        # Python's driver swallows an exception in a callback, and stops the statement.
        if getattr(error, "sqlite_errorname", "") in ("SQLITE_AUTH", "SQLITE_INTERRUPT"):
            return KeyboardInterrupt()
        hint = (
            hint_on_spaces(statement) if _is_complete(statement) else " The file may be cut short."
        )
        cause = f"SQLite {sqlite3.sqlite_version} says: {printable(str(error)[:200])}"
        return InputError(f"{about} failed. {cause}.{hint}")


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each with its offset. A trigger is one, whatever semicolons its body has."""
    start = None
    for match in _STATEMENT.finditer(text):
        start = match.start(1) if start is None else start
        statement = text[start : match.end()]
        is_last = match.end() == len(text)
        if statement[:1] in "Cc" and not is_last and not _is_complete(statement):
            continue
        if statement:
            yield start, statement
        start = None


def _is_complete(statement: str) -> bool:
    return sqlite3.complete_statement(
        statement.replace("\0", " ").encode(errors="replace").decode()
    )


def _unistr(text: str | None) -> str | None:
    """The function with which dumps spell control characters since SQLite 3.50."""

    def character(escape: re.Match[str]) -> str:
        return chr(int(escape[escape.lastindex], 16)) if escape.lastindex else "\\"

    return text and _ESCAPE.sub(character, text)
