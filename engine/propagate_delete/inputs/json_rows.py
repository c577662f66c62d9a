"""Reads the objects of a JSON array or of JSON Lines, with every number as it is written."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ..base.errors import InputError
from .text import excerpt, place

Row = dict[str, Any]
"""A JSON object. Each number is kept as the `bytes` of its digits, which no other value is."""

_SPACE = re.compile(r"[ \t\r\n\ufeff]*")
_SEPARATOR = re.compile(r"[ \t\r\n]*(?:(,)[ \t\r\n]*|\])")
_SHAPE = "A table is an array of objects, or one object on each line."


class NoTableError(InputError):
    """The file is JSON, but of another shape than rows."""


def rows(text: str, origin: str, *, is_lines: bool) -> Iterator[tuple[Row, int]]:
    """Each object, with its offset in `text`. Unless `is_lines`, a lone wrapper is refused."""
    decoder = json.JSONDecoder(
        object_pairs_hook=_object,
        parse_int=str.encode,
        parse_float=str.encode,
        parse_constant=str.encode,
    )
    first = position = _after_space(text, 0)
    in_array = more = text.startswith("[", position)
    if in_array:
        position = _after_space(text, position + 1)
        if text.startswith("]", position):
            position, more = _after_space(text, position + 1), False
    try:
        while more or (not in_array and position < len(text)):
            row, end = decoder.raw_decode(text, start := position)
            if not isinstance(row, dict):
                raise NoTableError(
                    f"{place(origin, text, start)}: {excerpt(text[start:end])} is no JSON object. "
                    f"{_SHAPE}"
                )
            if in_array:
                if not (separator := _SEPARATOR.match(text, end)):
                    at = _after_space(text, end)
                    raise json.JSONDecodeError("Expecting ',' or ']'", text, at)
                end, more = separator.end(), bool(separator[1])
            position = _after_space(text, end)
            if start == first and position == len(text) and not is_lines:
                _refuse_a_document(row, origin)
            yield row, start
        if position < len(text):
            raise json.JSONDecodeError("Expecting nothing after the array", text, position)
    except json.JSONDecodeError as error:
        rest = text[error.pos : error.pos + 80].partition("\n")[0]
        fault = f"is not valid JSON at {excerpt(rest)}" if rest else "ends too soon"
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise InputError(f"{place(origin, text, error.pos)}: the text {fault}. {cause}.") from None
    except KeyError as error:
        raise InputError(
            f"{place(origin, text, position)}: an object has the key {excerpt(error.args[0])} "
            "twice. Remove one."
        ) from None
    except RecursionError:
        raise InputError(
            f"{place(origin, text, position)}: a value is nested too deeply."
        ) from None


def json_text(value: object) -> str:
    """A value of a `Row` as JSON again, without spaces."""
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, list):
        return f"[{','.join(map(json_text, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{json_text(k)}:{json_text(v)}' for k, v in value.items())}}}"
    return json.dumps(value, ensure_ascii=False)


def _after_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    return space.end() if space else position


def _object(pairs: list[tuple[str, Any]]) -> Row:
    found = dict(pairs)
    if len(found) < len(pairs):
        raise KeyError(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return found


def _refuse_a_document(row: Row, origin: str) -> None:
    """Tells a row from an object that wraps the rows, or holds them by column or by key."""
    nested = [key for key, value in row.items() if isinstance(value, list | dict)]
    if nested:
        raise NoTableError(
            f"{origin} is one JSON object, with more values under {excerpt(nested[0])}. {_SHAPE} "
            "Save just the rows; or, if this is the only row, put it in [ ]."
        )
