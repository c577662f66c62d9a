"""Takes out of a script the lines that are meant for psql, sqlcmd or the shell of SQLite."""

import re
from collections.abc import Iterator

from ..base.errors import InputError
from .scripts import OPAQUE, SESSION_OPTIONS
from .text import excerpt

# The commands that change data, send the query above them, or read another file.
_LOADS = {"\\copy", "\\gexec", "\\lo_import", ".import", ".restore"}
_SENDS = {"\\g", "\\gx", "\\gset", "go", "set", "use"}
_INCLUDES = {"\\i", "\\ir", "\\include", "\\include_relative", ".read", ".open"}
_SKIPS = {"\\if", "\\q", "\\quit", "\\r", "\\reset", ".quit", ".exit"}
_DECIDES_THE_VIEW = re.compile(r"\b(view\s[^;]*?\bas|search_path)\b", re.IGNORECASE)

_COMMAND = r"(?:\\[A-Za-z!?]|\.[a-z]+(?!\S))[^\n]*"
# SQL Server's scripts end a batch with GO. Their USE names the database that --db stands for.
_BATCH_LINE = rf"""(?i:GO(?:[ ]+\d+)?|USE[ ]+(?:\w+|\[[^]\n]+\])|{SESSION_OPTIONS})
    (?=[ \t\r]*+(?:;|--|\n|\Z))"""
_BATCH_START = r"(?is)\A((?:\s|--[^\n]*|/\*.*?\*/)*+)"

# With one of these options off, SQL Server gives such text another meaning.
_MEANS_ANOTHER_THING = {
    "ANSI_NULLS": r"[=>]\s*NULL\b|\bNULL\s*[=<!]|\bIN\s*\([^()]*\bNULL\b",
    "QUOTED_IDENTIFIER": '"',
    "CONCAT_NULL_YIELDS_NULL": r"\+",
}


def without_shell_lines(text: str, origin: str, *, is_run: bool, has_batches: bool = False) -> str:
    """`text` with those lines blank, so that the rest keeps its line numbers.

    Args:
        is_run: The script makes the tables, and so none of its statements may be missed.
        has_batches: It is written for SQL Server.
    """
    pieces, position, conditions, batch = [], 0, 0, 0
    for line in _shell_lines(text, has_batches):
        above, command = text[position : line.start()], _command_of(line[0])
        if command in _LOADS or (is_run and command in _INCLUDES):
            raise InputError(
                f"{_place(line, origin)}: {excerpt(line[0].strip())} could change what the view "
                "reads, and only a shell can run it. Nothing is ever run on your database; "
                "run the file there yourself, and give a view with --db."
            )
        if conditions and (is_run or _DECIDES_THE_VIEW.search(above)) and above.strip():
            raise InputError(
                f"{_place(line, origin)}: only psql can tell whether the statements above this "
                "line count. Take them out of the \\if."
            )
        if command == "set" and line[0].upper().endswith("OFF"):
            _check_option(line, origin)
        conditions += (command == "\\if") - (command == "\\endif")
        pieces += [above, (";" * (command in _SENDS)).ljust(len(line[0]))]
        position = line.end()
        if command == "go":
            pieces[batch:] = [_plain_batch("".join(pieces[batch:-1]), is_run), pieces[-1]]
            batch = len(pieces)
    rest = "".join([*pieces[batch:], text[position:]])
    return "".join([*pieces[:batch], _plain_batch(rest, is_run) if has_batches else rest])


def refuse_skipping(text: str, origin: str) -> None:
    """Refuse a line by which a shell would pass over some statements."""
    for line in _shell_lines(text, has_batches=False):
        is_last = not text[line.end() :].strip()
        if _command_of(line[0]) in _SKIPS and not is_last:
            raise InputError(
                f"{_place(line, origin)}: with {excerpt(line[0].strip())}, a shell may not run all "
                "the statements below. Leave only those that are to be planned."
            )


def _plain_batch(batch: str, is_run: bool) -> str:
    """A routine's body fills its batch, and its statements are not the script's own."""
    routines = "PROC|PROCEDURE|FUNCTION" if is_run else "PROC|PROCEDURE|FUNCTION|TRIGGER"
    if re.match(rf"{_BATCH_START}(CREATE\s+OR\s+ALTER|CREATE|ALTER)\s+({routines})\b", batch):
        return "\n" * batch.count("\n")
    return re.sub(rf"{_BATCH_START}ALTER(?=\s+VIEW\b)", r"\1CREATE", batch)


def _shell_lines(text: str, has_batches: bool) -> Iterator[re.Match[str]]:
    """A line that begins with a dot is one only between statements."""
    line = f"[ \\t]*+(?:{_COMMAND}|{_BATCH_LINE})" if has_batches else f"[ \\t]*+{_COMMAND}"
    after = r"\n;" if has_batches else r"\n"
    if not (re.match(f"(?x){line}", text) or re.search(f"(?x)[{after}]{line}", text)):
        return
    names = r"\[[^]\n]*\]|" if has_batches else ""
    is_between = True
    for match in re.finditer(rf"(?x)(?P<line>(?<![^{after}]){line})|{names}{OPAQUE}|;|\w+", text):
        if not match["line"]:
            is_between = match[0] == ";" or (is_between and match[0].startswith(("--", "/*")))
        elif is_between or not match[0].lstrip().startswith("."):
            yield match


def _command_of(line: str) -> str:
    word = re.split(r"(?<=..)\W", line.strip(), maxsplit=1)[0]
    return word.lower() if word.isalpha() else word


def _check_option(line: re.Match[str], origin: str) -> None:
    for option, pattern in _MEANS_ANOTHER_THING.items():
        if option in line[0].upper() and re.search(pattern, line.string[line.end() :], re.I):
            raise InputError(
                f"{_place(line, origin)}: with {option} off, the statements below may mean "
                "something else than in standard SQL. Write them so that they hold with it on."
            )


def _place(line: re.Match[str], origin: str) -> str:
    number = 1 + line.string.count("\n", 0, line.start())
    return f"{origin}, line {number}"
