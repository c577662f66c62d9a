"""Tells a dump or a template from a file of views, and finds the lines meant for a SQL shell.

All of it comes before the tokenizer, which is slow on a dump and fails on the others.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Literal

from ..base.errors import InputError
from ..base.immutable import immutable
from .gzipped import contents
from .text import printable

Dumper = Literal["sqlite3", "pg_dump", "pg_dump archive", "mysqldump"]

HEAD = 1 << 16
"""So many characters at the start of a dump tell what wrote it."""

_COMMENTS = r"(?:\s|--[^\n]*|/\*(?s:.*?)\*/)*+"
_SIGNATURES: dict[Dumper, str] = {
    "pg_dump archive": r"PGDMP|toc\.dat(?s:.{,600}?)PGDMP",
    "pg_dump": r"(?:\s|--[^\n]*\n|\\[^\n]*\n)*?-- PostgreSQL database (?:cluster )?dump\s",
    "mysqldump": r"(?:\s|--[^\n]*\n|/\*M?![^\n]*\n)*?"
    r"(?:-- (?:MySQL dump|MariaDB dump|phpMyAdmin SQL Dump)\s|/\*!40\d{3} SET )",
    # The second is what Python's `iterdump` writes.
    "sqlite3": rf"(?i:{_COMMENTS}PRAGMA\s+foreign_keys\s*=)"
    r'|BEGIN TRANSACTION;\r?\nCREATE TABLE (?s:.*?)\nINSERT INTO "[^"\n]+" VALUES\(',
}
_ROWS = re.compile(r"\n(?:-- Data for Name: |COPY [^\n]* FROM stdin;)")

_RESTORE = "Restore it into an empty database with `{}`, then give a view and --db postgresql://HOST/DATABASE."
_ADVICE: dict[Dumper, str] = {
    "sqlite3": "is a SQLite dump, which brings its own tables. Give it as the view, with no --db "
    "and no --data; or restore it with `sqlite3 new.sqlite < FILE` and give --db new.sqlite.",
    "pg_dump": "is a pg_dump file, which only PostgreSQL can load. "
    f"{_RESTORE.format('psql -f FILE')} With --db, the views in a file from "
    "`pg_dump --schema-only` can be read as they are.",
    "pg_dump archive": f"is a pg_dump archive. {_RESTORE.format('pg_restore -d DATABASE FILE')}",
    "mysqldump": "is a mysqldump file, which only MySQL can load. Restore it there, export the "
    "tables as CSV, and give those with --data and the view's SELECT with --dialect mysql.",
}

# What is matched only to be stepped over: comments, strings and quoted names.
_OPAQUE = r"""--[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)|(?<![\w$])(?P<tag>\$\w*\$)(?s:.*?)(?:(?P=tag)|\Z)
    |(?<!\w)[eE]'(?:[^'\\]|\\(?s:.)|'')*+'?|'[^']*+'?|"[^"]*+"?|`[^`\n]*+`"""
_JINJA = r"\{\{-?\s*[A-Za-z_][\w.]*\s*(?:\(|\||-?\}\})|\{%-?\s*[a-z]+\s|\{\#\s"
_SHELL_LINE = r"(?<![^\n])[ \t]*+(?:\\[A-Za-z!?]|\.[a-z]+(?!\S))[^\n]*"
_TEMPLATE = re.compile(rf"(?P<found>{_JINJA})|{_OPAQUE}", re.VERBOSE)
_PIECE = re.compile(rf"(?P<found>{_SHELL_LINE})|{_OPAQUE}|;|\w+", re.VERBOSE)


@immutable
class ShellLine:
    """A command of psql, or of the shell of SQLite or DuckDB, at the offset `start`."""

    text: str
    start: int

    @property
    def command(self) -> str:
        return re.split(r"(?<=..)\W", self.text.strip(), maxsplit=1)[0]


def dumper_of(head: str | bytes) -> Dumper | None:
    """The program that wrote a file which starts so, if it is a dump."""
    start = _as_ascii(head[:HEAD])
    return next((name for name, sign in _SIGNATURES.items() if re.match(sign, start)), None)


def has_rows(blocks: Iterable[str | bytes]) -> bool:
    """Whether a file of pg_dump has more than a schema. It is read only up to the first row."""
    tail = ""
    for block in blocks:
        if _ROWS.search(text := tail + _as_ascii(block)):
            return True
        tail = text[-1000:]
    return False


def dump_error(dumper: Dumper, origin: str) -> InputError:
    return InputError(f"{origin} {_ADVICE[dumper]}")


def refuse_a_dump(path: Path) -> None:
    """For a file that was given as a table or a database."""
    if path.is_file():  # a pipe can be read only once
        with closing(contents(path)) as blocks:
            if dumper := dumper_of(next(blocks, b"")):
                raise dump_error(dumper, printable(str(path)))


def refuse_a_template(text: str, origin: str) -> None:
    if not re.search(_JINJA, text):
        return
    for match in _TEMPLATE.finditer(text):
        if match["found"]:
            line = 1 + text.count("\n", 0, match.start())
            raise InputError(
                f"{origin} is an uncompiled dbt model, or another Jinja template: see line {line}. "
                "Run `dbt compile` and give the model's file under target/compiled/, with --db; "
                "or, if dbt has built it as a view, give that view's name."
            )


def shell_lines(text: str) -> Iterator[ShellLine]:
    """Those that begin with a backslash, or between statements with a dot."""
    if not re.search(_SHELL_LINE, text):
        return
    is_between = True
    for match in _PIECE.finditer(text):
        if not (line := match["found"]):
            is_between = match[0] == ";" or (is_between and match[0].startswith(("--", "/*")))
        elif is_between or line.lstrip().startswith("\\"):
            yield ShellLine(line, match.start())


def _as_ascii(data: str | bytes) -> str:
    """Enough for signatures, in any encoding."""
    text = data if isinstance(data, str) else data.replace(b"\0", b"").decode("ascii", "ignore")
    return text.lstrip("\ufeff")
