"""Reads a tuple as people type it, and writes one for messages. Values are data, never SQL."""

import re
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Final, Self, TypeAlias

from ..base.errors import InputError
from .text import excerpt, printable


class AnyType(Enum):
    """The type of `ANY`."""

    ANY = "*"

    def __repr__(self) -> str:
        return "ANY"

    __str__ = __repr__


ANY: Final = AnyType.ANY
"""Matches every value of its column, NULL too."""

Typed: TypeAlias = str | AnyType | None
"""A value as it was typed, before it is read as its column's type."""


class Line(tuple[Typed, ...]):
    """A tuple that knows `where` in its file it stands, and has a `note` if a cell is unusual."""

    where: str
    note: str = ""


class Respelled(str):
    """A number or a date in its plain form, which was `written` in a local one."""

    written: str

    def __new__(cls, plain: str, written: str) -> Self:
        value = super().__new__(cls, plain)
        value.written = written
        return value


# Each opening quote with those that close it. Editors curl either end the wrong way at times.
_QUOTES = {
    "'": "'",
    '"': '"',
    **dict.fromkeys("\u2018\u2019\u201a", "\u2018\u2019"),
    **dict.fromkeys("\u201c\u201d\u201e", "\u201c\u201d"),
}
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_SPACE = re.compile(r"\s*")
# A string inside a list or struct. DuckDB writes a backslash before a quote; SQL doubles it.
_ESCAPED = re.compile(r"""'(?:\\.|''|[^'\\])*+'|"(?:\\.|""|[^"\\])*+\"""", re.DOTALL)
_NEEDS_NO_QUOTES = re.compile(r"[-+]?[0-9][0-9.:eE+-]*")
_LONGEST_SHOWN = 40


def parse_tuple(text: str) -> tuple[Typed, ...]:
    """The values of `(1, 'a, b', NULL, *)`. Its parentheses and most quotes are optional.

    Raises:
        InputError: A quote or bracket is not closed, or a value is missing.
    """
    body = text.strip().lstrip("\ufeff")
    try:
        if body.startswith("(") and _bracketed(body, 0)[1] == len(body):
            body = body[1:-1]
        values, position = [], _skip_space(body, 0)
        while position < len(body):
            value, position = _value(body, position)
            values.append(value)
            position = _skip_space(body, position + 1)
        if not values:
            raise ValueError("it has no values. Write one for each column, as in (1, 'a', *)")
    except ValueError as error:
        raise InputError(f"Cannot read the tuple {excerpt(text)}: {error}.") from None
    return tuple(values)


def format_tuple(values: Iterable[object]) -> str:
    """`values` as one would type them. Characters that cannot be shown become escapes."""
    return f"({', '.join(map(_format_value, values))})"


def format_row(values: Iterable[object]) -> str:
    """Like `format_tuple` for values from a database, whose text is text whatever it looks like."""
    return (
        f"({', '.join(_in_quotes(v) if isinstance(v, str) else _format_value(v) for v in values)})"
    )


def format_named(row: Mapping[str, object]) -> str:
    """`(id=1, name='Ann', ...)`: some columns of a row, with long values cut short."""
    named = [f"{printable(name)}={format_clipped(value)}" for name, value in row.items()]
    return f"({', '.join([*named, '...'])})"


def format_clipped(value: object) -> str:
    text = format_row([value])[1:-1]
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."


def bare_value(text: str) -> Typed:
    """What `text` means without quotes around it."""
    if text == "*":
        return ANY
    return None if len(text) == 4 and text.upper() == "NULL" else text


def blob_text(data: bytes) -> str:
    """Bytes as they are typed: plain ASCII as it is, the rest in hexadecimal escapes."""
    return re.sub(rb"[^ -~]|[\\'\"]", lambda match: b"\\x%02X" % match[0][0], data).decode()


def parse_list(text: str) -> list[str | None]:
    """The items of `[1, 'a', NULL]` or `(1, 'a')`, one level deep. Raises `ValueError`."""
    return [value for _, value in _items(text, ("[]", "()"), keyed=False)]


def parse_pairs(text: str) -> list[tuple[str | None, str | None]]:
    """The entries of `{'a': 1}` or `{a=1}`, one level deep. Raises `ValueError`."""
    return _items(text, ("{}",), keyed=True)


def _items(
    text: str, kinds: tuple[str, ...], *, keyed: bool
) -> list[tuple[str | None, str | None]]:
    text = text.strip()
    if text[:1] + text[-1:] not in kinds:
        raise ValueError(f"it is not in {kinds[0]}")
    body, items = text[1:-1], []
    position = _skip_space(body, 0)
    while position < len(body):
        key = None
        if keyed:
            key, position = _item(body, position, ":=")
            position = _skip_space(body, position + 1)
        value, position = _item(body, position, ",")
        items.append((key, value))
        position = _skip_space(body, position + 1)
    return items


def _item(text: str, start: int, stops: str) -> tuple[str | None, int]:
    if match := _ESCAPED.match(text, start):
        quote = match[0][0]
        value = re.sub(rf"(?s)\\(.)|{quote}({quote})", r"\1\2", match[0][1:-1])
        return value, _stop_after(text, match.end(), stops)
    value, end = _bare(text, start, stops)
    return None if bare_value(value) is None else value, end


def _value(text: str, start: int) -> tuple[Typed, int]:
    """The value at `start`, and the place of the comma after it or of the end."""
    if text[start] in _QUOTES:
        value, end = _quoted(text, start)
        return value, _stop_after(text, end, ",")
    value, end = _bare(text, start, ",")
    return bare_value(value), end


def _stop_after(text: str, start: int, stops: str) -> int:
    end = _skip_space(text, start)
    if end < len(text) and text[end] not in stops:
        raise ValueError(f"a '{stops[0]}' is missing before {excerpt(text[end:])}")
    return end


def _bare(text: str, start: int, stops: str) -> tuple[str, int]:
    """The text up to the first of `stops` outside brackets, and the place of that stop."""
    pieces, position = [], start
    while position < len(text) and text[position] not in stops:
        piece = text[position]
        if piece in _BRACKETS:
            piece, position = _bracketed(text, position)
        elif piece in _BRACKETS.values():
            raise ValueError(f"nothing opens its {piece}. Put a value that has one in quotes")
        else:
            position += 1
        pieces.append(piece)
    if not pieces:
        raise ValueError("a value is missing. Write NULL, * for any value, or '' for empty text")
    return "".join(pieces).rstrip(), position


def _quoted(text: str, start: int) -> tuple[str, int]:
    """The text in the quotes that open at `start`, and the place after them.

    A lone quote inside a word, as in 'O'Hara', is an apostrophe.
    """
    characters: list[str] = []
    closers, position = _QUOTES[text[start]], start + 1
    while position < len(text):
        character, following = text[position], text[position + 1 : position + 2]
        if character in closers:
            if following == character:
                position += 1
            elif not (following.isalpha() and text[position - 1].isalpha()):
                return "".join(characters), position + 1
        characters.append(character)
        position += 1
    raise ValueError(
        f"the quote at {excerpt(text[start:])} is not closed. Inside quotes, write a quote twice"
    )


def _bracketed(text: str, start: int) -> tuple[str, int]:
    """The brackets that open at `start` with all that is in them, and the place after them."""
    pieces: list[str] = []
    closers: list[str] = []
    previous, position = "", start
    while position < len(text):
        character, end = text[position], position + 1
        piece = character
        if character in _QUOTES and previous in "([{,:=":
            if closers != [")"] and (match := _ESCAPED.match(text, position)):
                piece, end = match[0], match.end()
            else:
                string, end = _quoted(text, position)
                piece = text[position:end] if closers == [")"] else _nested(string)
        elif character in _BRACKETS:
            closers.append(_BRACKETS[character])
        elif character == closers[-1]:
            closers.pop()
        pieces.append(piece)
        if not closers:
            return "".join(pieces), end
        previous = previous if character.isspace() else character
        position = end
    raise ValueError(f"a {closers[-1]} is missing. Put a value with a lone bracket in quotes")


def _skip_space(text: str, position: int) -> int:
    match = _SPACE.match(text, position)
    return match.end() if match else position


def _format_value(value: object) -> str:
    if value is ANY:
        return "*"
    if isinstance(value, bytes):
        value = blob_text(value)
    if not isinstance(value, str):
        return printable(_nested(value))
    return value if _NEEDS_NO_QUOTES.fullmatch(value) else _in_quotes(value)


def _in_quotes(value: str) -> str:
    return "'" + printable(value).replace("'", "''") + "'"


def _nested(value: object) -> str:
    """A value that is not text, or any value inside a list or struct."""
    match value:
        case None:
            return "NULL"
        case bool():
            return str(value).lower()
        case str():
            return "'" + re.sub(r"['\\]", r"\\\g<0>", value) + "'"
        case bytes():
            return _nested(blob_text(value))
        case list() | tuple():
            return f"[{', '.join(map(_nested, value))}]"
        case dict():
            return "{" + ", ".join(f"{_nested(k)}: {_nested(v)}" for k, v in value.items()) + "}"
    return str(value)
