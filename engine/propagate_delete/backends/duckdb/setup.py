"""Runs the statements with which a self-contained SQL file creates and fills its tables."""

import re

import duckdb

from ...base.errors import InputError
from ...inputs.text import excerpt, printable
from .driver import fetch, in_transaction, message_of
from .reader import DuckDBReader

_KINDS = {
    *("CREATE", "ALTER", "DROP", "INSERT", "UPDATE", "DELETE", "MERGE_INTO", "COPY"),
    *("SELECT", "MULTI", "SET", "TRANSACTION", "ANALYZE", "VACUUM"),
}

# What those kinds can still do outside memory, as patterns over `_outline`. COPY can stand in a
# WITH clause, and some table functions write logs or run SQL that they are given as a string.
_OUTSIDE = re.compile(
    r" copy\b.*(?<! similar) to\b"
    r"|^ (create|drop)( or replace)?( \w+)? (secret|extension|external)\b(?! \(| as\b)"
    r"|^ (re)?set (?!variable |((global|session|local) )?(time ?zone|schema|search_path)\b)"
    r"|(?<! table)(?<! into)(?<! exists)(?<! references)"
    r" (query|json_execute_serialized_sql|enable_\w+|\w+_external_resource\w*|\w+_extension) \("
)
# Splitting a long INSERT into tokens is slow, and without one of these it is not needed.
_SUSPECT = re.compile(r"copy|secret|exte[nr]|set|query|serialized|enable_", re.IGNORECASE)
_WORD = re.compile(rb"""--|/\*|"[^"]*"|\w+|\S""")
_ODD_SPACE = re.compile(r"[^\S\r\n]|[\u200b-\u200f\u2060\ufeff]")


def run_setup(backend: DuckDBReader, statements_text: str) -> None:
    """Run the statements on an in-memory database of our own.

    They may read local files. Nothing runs if one of them would write a file, attach a database,
    change a setting or load an extension.
    """
    connection = backend.connection
    # Without extensions there are no remote files. They stay off, for views and macros run later.
    fetch(connection, "SET autoinstall_known_extensions = false")
    fetch(connection, "SET autoload_known_extensions = false")
    try:
        statements = connection.extract_statements(statements_text)
    except duckdb.Error as error:
        raise InputError(f"Cannot read the file's own statements. {_lines(error)}") from None
    for statement in statements:
        if statement.type.name not in _KINDS or _reaches_outside(statement.query):
            raise InputError(
                f"The statement {_start(statement.query)} is not run. A view's file may create "
                "tables and fill them, also from local files, but not write files, attach "
                "databases, change settings or load extensions. To use a database, pass --db."
            )
    backend.has_run_setup = True
    for statement in statements:
        try:
            connection.execute(statement)
        except duckdb.Error as error:
            raise InputError(
                f"The statement {_start(statement.query)} failed. {_lines(error)}"
            ) from None
    if in_transaction(connection):
        fetch(connection, "COMMIT")


def _reaches_outside(statement: str) -> bool:
    return bool(_SUSPECT.search(statement) and _OUTSIDE.search(_outline(statement)))


def _outline(statement: str) -> str:
    """The first word or sign of each token but comments, in lower case and after a space."""
    statement = _ODD_SPACE.sub(" ", statement)  # they would shift DuckDB's offsets
    data = statement.encode()
    matches = (_WORD.match(data, offset) for offset, _ in duckdb.tokenize(statement))
    words = (match[0] for match in matches if match and match[0] not in (b"--", b"/*"))
    return b"".join(b" " + word.strip(b'"').lower() for word in words).decode("latin-1")


def _start(statement: str) -> str:
    code = re.sub(r"\A(\s+|--.*|/\*(?s:.*?)\*/)*", "", statement)
    return excerpt(" ".join(code[:200].split()))


def _lines(error: Exception) -> str:
    return "\n".join(map(printable, message_of(error).split("\n")))
