"""Tells a dump or a template from a file of views, and which database a script is written for.

All of it comes before the tokenizer, which is slow on a dump and fails on the others.
"""

import re
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Literal

from ..base.errors import InputError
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
    # The second is what Python's `iterdump` writes, and the third DB Browser for SQLite.
    "sqlite3": rf"(?i:{_COMMENTS}PRAGMA\s+foreign_keys\s*=)"
    r'|BEGIN TRANSACTION;\r?\nCREATE TABLE (?s:.*?)\nINSERT INTO "[^"\n]+" VALUES\('
    r'|BEGIN TRANSACTION;\r?\n(?:DROP .*\n)?CREATE TABLE IF NOT EXISTS ["`].*\(\r?\n'
    r'\t["`]\w+["`]\t',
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
_EXPORT = "run it there, export the tables as CSV, and give those with --data."
_AT_HOME = {
    "postgres": "load it with `psql -f FILE`, and give --db postgresql://HOST/DATABASE.",
    "sqlite": "give it with no --data, and SQLite itself runs it.",
    **dict.fromkeys(("mysql", "tsql"), _EXPORT),
}

OPAQUE = r"""--[^\r\n]*+|/\*(?s:.*?)(?:\*/|\Z)|(?<![\w$])(?P<tag>\$\w*\$)(?s:.*?)(?:(?P=tag)|\Z)
    |(?<!\w)[eE]'(?:[^'\\]|\\(?s:.)|'')*+'?|'[^']*+'?|"[^"]*+"?|`[^`\n]*+`"""
"""A verbose pattern for what a search steps over: comments, strings and quoted names."""

SESSION_OPTIONS = (
    r"SET[ ]+(?:(?:ANSI_\w+|QUOTED_IDENTIFIER|NOCOUNT|ARITHABORT|XACT_ABORT|NUMERIC_ROUNDABORT"
    r"|CONCAT_NULL_YIELDS_NULL)[ ,]+)+(?:ON|OFF)"
)

_JINJA = r"\{\{-?\s*[A-Za-z_][\w.]*\s*(?:\(|\||-?\}\})|\{%-?\s*[a-z]+\s|\{\#\s"
_BATCHES = rf"(?im:^{SESSION_OPTIONS}|^GO(?=\s*+(?:\Z|/\*|(?:CREATE|ALTER|SET|DROP|EXEC|IF)\s)))"

# What only the scripts of one database have, with its name and its `--dialect`. The first counts.
_SIGNS = (
    ("SQL Server", "tsql", rf"{_BATCHES}|\[dbo\]|\bIDENTITY\s*\(\s*\d|\(MAX\)|\bSELECT\s+TOP\s+\d"),
    ("MySQL", "mysql", r"\bAUTO_INCREMENT\b|\)\s*ENGINE\s*=|\bINT(?:\(\d+\))?\s+UNSIGNED\b"),
    (
        "PostgreSQL",
        "postgres",
        r"\w\s+(?:BIG|SMALL)?SERIAL\s*(?:PRIMARY|NOT|,)|\bJSONB\b|\bFROM\s+stdin\b|\bplpgsql\b"
        r"|\bCREATE\s+(?:EXTENSION|DOMAIN)\b|\bALTER\s+TABLE\s+ONLY\b|\bAS\s+IDENTITY\b",
    ),
    (
        "SQLite",
        "sqlite",
        r"\bAUTOINCREMENT\b(?=\s*(?:[,)]|NOT\b|UNIQUE\b|--))|\)\s*(?:WITHOUT\s+ROWID|STRICT\s*[,;])"
        r"|\bCREATE\s+(?:VIRTUAL\s+TABLE\b|TABLE\s+(?:IF\s+NOT\s+EXISTS\s+)?(?:\w+\s*\(\s*)?\[)",
    ),
    ("MySQL", "mysql", "`"),
)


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
    """Refuse a dump that was given as a table or a database."""
    if path.is_file():  # a pipe can be read only once
        with closing(contents(path)) as blocks:
            if dumper := dumper_of(next(blocks, b"")):
                raise dump_error(dumper, printable(str(path)))


def refuse_a_template(text: str, origin: str) -> None:
    if match := _in_code(_JINJA, text):
        line = 1 + text.count("\n", 0, match.start())
        raise InputError(
            f"{origin} is an uncompiled dbt model, or another Jinja template: see line {line}. "
            "Run `dbt compile` and give the model's file under target/compiled/, with --db; "
            "or, if dbt has built it as a view, give that view's name."
        )


def makes_tables(text: str) -> bool:
    return bool(_in_code(r"(?i:CREATE\s+(?:\w+\s+)?TABLE\b)", text[:HEAD]))


def has_batches(text: str) -> bool:
    """Whether it has the GO lines or the SET lines of a script for SQL Server."""
    return bool(_in_code(_BATCHES, text[:HEAD]))


def seems_written_for(text: str) -> tuple[str, str]:
    """The name of a database and of its dialect; both empty if nothing in the script tells."""
    found = ((name, own) for name, own, sign in _SIGNS if _in_code(f"(?i:{sign})", text[:HEAD]))
    return next(found, ("", ""))


def advice_on(text: str, written_in: str, *, is_said: bool, is_run: bool) -> str:
    """What to try with a script that could not be read in the dialect `written_in`, or run.

    Args:
        is_said: That dialect was named, or is certain.
        is_run: The script's own tables were to be made in memory.
    """
    name, dialect = seems_written_for(text)
    is_run = is_run and makes_tables(text)
    steps = []
    if dialect and dialect != written_in:
        steps.append(f"It seems to be written for {name}: give --dialect {dialect}.")
    elif is_run and not is_said:
        steps.append(
            "Its statements run on DuckDB. If they are for another database, give --dialect."
        )
    if is_run and (home := dialect or written_in) in _AT_HOME:
        steps.append(f"If its tables cannot be translated, {_AT_HOME[home]}")
    return "\n" + " ".join(steps) if steps else ""


def without_lone_returns(text: str) -> str:
    """`text` with a line feed for each lone carriage return, but for those in quotes."""
    if not re.search(r"\r(?!\n)", text):
        return text
    pieces = rf"(?x)\r(?!\n)|{OPAQUE}"
    return re.sub(pieces, lambda match: "\n" if match[0] == "\r" else match[0], text)


def _in_code(pattern: str, text: str) -> re.Match[str] | None:
    """The first match that is in no comment, string or quoted name."""
    if not re.search(pattern, text):
        return None
    matches = re.finditer(f"(?P<found>{pattern})|(?x:{OPAQUE})", text)
    return next((match for match in matches if match["found"]), None)


def _as_ascii(data: str | bytes) -> str:
    """The ASCII characters of `data` in any encoding, which are all that a signature needs."""
    text = data if isinstance(data, str) else data.replace(b"\0", b"").decode("ascii", "ignore")
    return text.lstrip("\ufeff")
