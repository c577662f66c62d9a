"""Reads from CREATE statements what no pragma tells. SQLite has accepted them already."""

import re
from collections.abc import Callable

_TOKEN = re.compile(
    r"""--[^\n]*|/\*.*?(?:\*/|\Z)|(?P<token>
        (?:'[^']*')+ | (?:"[^"]*")+ | (?:`[^`]*`)+ | \[[^\]]*\] | [\w$\x80-\U0010ffff]+ | \S
    )""",
    re.DOTALL | re.VERBOSE | re.ASCII,
)


def collations(create_table: str) -> list[str]:
    """The collation of each column, in lower case. Entries for constraints may follow."""
    found, depth, previous = ["binary"], 0, ""
    for token in _tokens(create_table):
        depth += (token == "(") - (token == ")")
        if depth == 1 and token == ",":
            found.append("binary")
        elif depth == 1 and previous.upper() == "COLLATE":
            found[-1] = _unquoted(token).lower()
        previous = token
    return found


def checks(create_table: str) -> list[str]:
    """The condition of each CHECK constraint."""
    found, depth, start, previous = [], 0, None, ""
    for match in (match for match in _TOKEN.finditer(create_table) if match["token"]):
        depth += (match[0] == "(") - (match[0] == ")")
        if depth == 2 and match[0] == "(" and previous.upper() == "CHECK":
            start = match.end()
        elif depth == 1 and start is not None:
            found.append(create_table[start : match.start()])
            start = None
        previous = match[0]
    return found


def trigger_event(create_trigger: str) -> str:
    """DELETE, INSERT or UPDATE."""
    words = map(str.upper, _tokens(create_trigger))
    return next(word for word in words if word in ("DELETE", "INSERT", "UPDATE"))


def view_query(create_view: str, is_valid: Callable[[str], bool]) -> str:
    """The view's query, with single quotes around its strings.

    SQLite takes a word in double quotes for a string if it names no column. In backticks it
    would be an error, so `is_valid` can tell which words those are.
    """
    start = next(m.end() for m in _TOKEN.finditer(create_view) if m[0].upper() == "AS")
    query = create_view[start:]
    quoted = [match for match in _TOKEN.finditer(query) if match[0].startswith('"')]

    def requoted(matches: list[re.Match[str]], quote: str) -> str:
        text = query
        for match in reversed(matches):
            word = _unquoted(match[0]).replace(quote, 2 * quote)
            text = f"{text[: match.start()]} {quote}{word}{quote} {text[match.end() :]}"
        return text

    if not quoted or is_valid(requoted(quoted, "`")) or not is_valid(query):
        return query
    return requoted([match for match in quoted if not is_valid(requoted([match], "`"))], "'")


def _tokens(statement: str) -> list[str]:
    return [match[0] for match in _TOKEN.finditer(statement) if match["token"]]


def _unquoted(token: str) -> str:
    if token[0] in "'\"`":
        return token[1:-1].replace(2 * token[0], token[0])
    return token[1:-1] if token[0] == "[" else token
