"""Tokenizes a file of statements, which may be far longer than a view.

Tokenizing takes seconds for each megabyte. So a long text is first split by regular expressions,
the lengths are checked, and the rows of an INSERT become one token.
"""

import re
from collections.abc import Iterator
from functools import cache

from sqlglot.dialects.dialect import Dialect
from sqlglot.tokenizer_core import Token, TokenType

from ...base import limits
from ...base.errors import LimitError
from ...base.sizes import SIZES
from .text import tokenize

_FILLS = re.compile(
    r"(?i)(?P<insert>INSERT|REPLACE)\b|CREATE\s+(OR\s+REPLACE\s+)?(TEMP\w*\s+)?TABLE\b"
)
_DOLLAR_TAG = r"(?<![\w$])\$(?!\d)\w*\$"


def script_tokens(
    text: str, dialect: str, origin: str, *, is_run: bool, is_translated: bool
) -> list[Token]:
    """The tokens of `text`. A script that `is_run` may make and fill tables at any length."""
    if len(text) <= SIZES.whole_script_characters:
        return tokenize(text, dialect, origin)
    spans, total = [], 0
    for start, end in _spans(text, dialect):
        fills = _FILLS.match(text, start)
        is_insert, is_long = fills and fills["insert"], end - start > limits.SQL_CHARACTERS
        if not (is_insert or (fills and is_run)):
            limits.check_length(end - start, origin)
            if (total := total + end - start + 1) > limits.SCRIPT_CHARACTERS:
                raise LimitError(
                    f"The statements of {origin} are longer than the limit of "
                    f"{limits.SCRIPT_CHARACTERS:,} characters. Put the view in a file of its own."
                )
        # An INSERT at the end of a rule's body has the parenthesis that closes the body.
        is_whole = is_long or (is_insert and _is_balanced(text, start, end))
        is_skipped = fills and is_whole and not (is_run and is_translated)
        spans.append((start, fills.end() if fills and is_skipped else end, end))

    tokens, lines, position = [], 0, 0
    for start, read, end in spans:
        lines, position = lines + text.count("\n", position, start), start
        own = tokenize(text[start:read], dialect, origin, any_length=True)
        for token in own:
            token.start, token.end = token.start + start, token.end + start
            token.line += lines
        if read < end:
            own.append(Token(TokenType.STRING, "", lines + 1, 1, read, end - 1))
        tokens += [*own, Token(TokenType.SEMICOLON, ";", lines + 1, 1, end, end)]
    return tokens


def _is_balanced(text: str, start: int, end: int) -> bool:
    return text.count("(", start, end) == text.count(")", start, end)


def _spans(text: str, dialect: str) -> Iterator[tuple[int, int]]:
    """Where each statement begins, after any comments, and where its semicolon is."""
    gap, code, nests = _patterns(dialect)
    end = -1
    while True:
        start = _end_of(gap, text, end + 1)
        while text.startswith("/*", start):
            start = _end_of(gap, text, _end_of_block(text, start, nests))
        if start >= len(text):
            return
        # Of a view that is too long, it is enough to see that much.
        stop = len(text) if _FILLS.match(text, start) else start + limits.SQL_CHARACTERS + 1
        end = _end_of(code, text, start, stop)
        while end < stop and text[end : end + 1] not in (";", ""):
            end = _end_of(code, text, _end_of_block(text, end, nests), stop)
        yield start, end


def _end_of(pattern: re.Pattern[str], text: str, start: int, stop: int | None = None) -> int:
    match = pattern.match(text, start, len(text) if stop is None else stop)
    return max(start, match.end()) if match else start


def _end_of_block(text: str, start: int, comments_nest: bool) -> int:
    """Of the `/* comment */` or the `$tag$ string $tag$` that begins at `start`."""
    if text[start] == "$":
        tag = text[start : text.index("$", start + 1) + 1]
        end = text.find(tag, start + len(tag))
        return len(text) if end < 0 else end + len(tag)
    depth = 1
    for mark in re.compile(r"/\*|\*/" if comments_nest else r"\*/").finditer(text, start + 2):
        if not (depth := depth + (1 if mark[0] == "/*" else -1)):
            return mark.end()
    return len(text)


@cache
def _patterns(dialect: str) -> tuple[re.Pattern[str], re.Pattern[str], bool]:
    """What stands between statements; what goes on to a semicolon or a block; if comments nest."""
    rules = Dialect.get_or_raise(dialect).tokenizer_class
    marks = {mark: re.escape(mark) for mark in rules.COMMENTS if isinstance(mark, str)}
    marks["--"] = r"--(?!\S)" if rules.DASH_COMMENT_REQUIRES_BOUNDARY else "--"
    comments = [rf"{mark}[^\n]*+" for mark in marks.values()]
    quoted = []
    if ("e'", "'") in rules.BYTE_STRINGS:
        quoted.append(r"(?<=[eE])(?<!\w\w)'(?:[^'\\]++|\\.|'')*+'?")
    for quote in (*rules.QUOTES, *rules.IDENTIFIERS):
        opening, closing = map(re.escape, (quote[0][0], quote[-1][-1]))
        has_escapes = quote in rules.QUOTES and "\\" in rules.STRING_ESCAPES
        inside = rf"(?:[^{closing}\\]++|\\.)*+" if has_escapes else f"[^{closing}]*+"
        quoted.append(f"{opening}{inside}{closing}?")
    block = rf"/\*|{_DOLLAR_TAG}" if "$" in rules.HEREDOC_STRINGS else r"/\*"
    code = "|".join([r"""[^;'"`\[#$/-]++""", *quoted, *comments, f"(?!{block})[^;]"])
    gap = "|".join([r"[\s;]++", *comments])
    return re.compile(f"(?:{gap})*+"), re.compile(f"(?s:{code})*+"), rules.NESTED_COMMENTS
