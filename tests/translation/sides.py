"""Runs a probe on the database that it is written for, and its translation on another."""

import json
import math
import sqlite3

import duckdb
import psycopg

from propagate_delete.backends import open_backend
from propagate_delete.query.parse.spellings import SOURCE, UNTESTED
from propagate_delete.query.parse.text import tokenize
from propagate_delete.query.parse.translate import FileTranslator
from tests.translation import probes

ERRORS = (duckdb.Error, sqlite3.Error, psycopg.Error)


class Side:
    """A connection that has the table of the probes."""

    def __init__(self, dialect, connection):
        self.dialect, self.connection, self._known = dialect, connection, {}
        for statement in probes.setup(dialect):
            connection.execute(statement)
        self.backend = open_backend(connection, read_only=True)

    def values(self, query, ids=None):
        only = "" if ids is None else f" WHERE id IN ({', '.join(map(str, ids))})"
        rows = self.connection.execute(query + only).fetchall()
        return {row: probes.plain(value) for row, value in rows}

    def answers(self, expression):
        """The value for each row on which the expression does not fail."""
        query = probes.query(expression)
        if expression not in self._known:
            try:
                found = self.values(query)
            except ERRORS as error:
                found = {}
                for row in range(probes.ROWS if _is_of_a_value(error) else 0):
                    try:
                        found |= self.values(query, [row])
                    except ERRORS:
                        continue
            self._known[expression] = found
        return self._known[expression]

    def translated(self, query, source):
        """The text in this database's dialect, and the names that it would be warned of."""
        translator = FileTranslator(source, self.backend, "the probe")
        tree = translator.statement(query, tokenize(query, source, "the probe"))
        return tree.meta[SOURCE].text, tree.meta[UNTESTED]


class MeasuredMySQL:
    dialect = "mysql"

    def __init__(self):
        self._measured = json.loads(probes.MEASURED.read_text(encoding="utf-8"))

    def answers(self, expression):
        return dict(enumerate(map(probes.plain, self._measured[expression])))


def difference(source, target, expression):
    """How the translation's values differ from the source's, or None if they do not."""
    # Only DuckDB divides by zero, to infinities and NaN. The others give NULL or fail.
    wanted = {
        row: value
        for row, value in source.answers(expression).items()
        if not isinstance(value, float) or math.isfinite(value)
    }
    if not wanted:
        return None
    text, _ = target.translated(probes.query(expression), source.dialect)
    found = target.values(text, None if len(wanted) == probes.ROWS else wanted)
    for row, value in wanted.items():
        are_numbers = isinstance(value, float) and isinstance(found[row], float)
        if not (
            math.isclose(value, found[row], abs_tol=1e-12) if are_numbers else value == found[row]
        ):
            return f"{expression} is {value!r} in row {row}, but {text} gives {found[row]!r}"
    return None


def _is_of_a_value(error):
    return isinstance(error, duckdb.DataError | duckdb.InvalidInputException | psycopg.DataError)
