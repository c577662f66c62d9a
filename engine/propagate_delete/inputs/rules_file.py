"""Reads the TOML file of `--rules`, whose keys are the keywords of `Database.view`."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import field, fields
from decimal import Decimal
from os import PathLike
from typing import Any

from ..base.errors import InputError, did_you_mean
from ..base.immutable import immutable
from .text import (
    decode_verbatim,
    excerpt,
    hint_on_spaces,
    place,
    printable,
    read_bytes,
    with_line_feeds,
)

_Key = tuple[str, ...]
_Cost = int | float | Decimal | str

_MODES = ("cascade", "restrict", "ignore")
_EXAMPLES = {
    "protect": "orders",
    "fds": "address: zip -> city",
    "references": "token(person_id) -> person(id)",
    "soft_delete": "post.deleted_at",
}
_MAY_BEGIN_AN_ENTRY = re.compile(r"""^[ \t]*(\[|([\w. \t-]|"[^"\n]*"|'[^'\n]*')++=)""", re.M)
_STRING_OR_COMMENT = re.compile(
    r"""("{3}|'{3})(?P<long>(?s:.*?))\1(?!['"])|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#[^\r\n]*+"""
)
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)


@immutable
class RulesFile:
    """What a file says. `foreign_keys` is None where it is silent."""

    protect: tuple[str, ...] = ()
    cost: Mapping[str, _Cost] = field(default_factory=dict)
    fds: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    soft_delete: tuple[str, ...] = ()
    foreign_keys: str | None = None


_KEYS = tuple(rule.name for rule in fields(RulesFile))


class _EntryError(Exception):
    """What is wrong with the entry at `key`, whose line is yet to be found."""

    def __init__(self, key: _Key, message: str) -> None:
        super().__init__(message)
        self.key = key


def read_rules_file(path: str | PathLike[str], encoding: str | None = None) -> RulesFile:
    """The rules, checked for their names and types but not against a database."""
    origin = printable(str(path))
    text = decode_verbatim(read_bytes(path), origin, encoding)
    _check_line_ends(text, origin)
    text = with_line_feeds(text)
    if not (text.strip() and (document := _document(text, origin))):
        raise InputError(
            f"{origin} has no rules, so nothing would be protected. It may have been emptied by "
            "mistake. If no rules are meant, leave out --rules, or write protect = [] in it."
        )
    try:
        return RulesFile(**{key: _rule(key, value) for key, value in document.items()})
    except _EntryError as error:
        raise InputError(f"{origin}, line {_line_of(error.key, text)}: {error}") from None


def _check_line_ends(text: str, origin: str) -> None:
    """TOML makes every line end a line feed. Where a file mixes them, they may be data."""
    if len(set(re.findall(r"\r\n?|\n", text))) < 2:
        return
    for string in _STRING_OR_COMMENT.finditer(text):
        if any("\r" in constant for constant in (string["long"] or "").split("'")[1::2]):
            raise InputError(
                f"{place(origin, text, string.start())}: a constant has a carriage return in it, "
                "which TOML would drop. Write it as \\r."
            )


def _document(text: str, origin: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=_number)
    except RecursionError:
        raise InputError(f"{origin} is nested too deeply to be a file of rules.") from None
    except (ValueError, ArithmeticError) as error:
        if not (found := _PLACE.fullmatch(str(error))):
            raise InputError(f"{origin} has a number that is too long.") from None
        lines = text.rstrip("\n").split("\n")
        line = min(int(found[2] or len(lines)), len(lines))
        raise InputError(
            f"{origin}, line {line}: {excerpt(lines[line - 1].strip())} is not valid TOML. "
            f'{printable(found[1])}. Write each key once, like protect = ["orders"].'
            + hint_on_spaces(lines[line - 1])
        ) from None


def _number(text: str) -> float | Decimal:
    """A float as in Python, unless that would drop digits."""
    return float(text) if Decimal(repr(float(text))) == Decimal(text) else Decimal(text)


def _rule(key: str, value: object) -> Any:
    if key not in _KEYS:
        hint = did_you_mean(key, _KEYS)
        raise _EntryError((key,), f"there is no key {printable(key)}.{hint}")
    if key == "cost":
        return _costs(value)
    if key == "foreign_keys":
        if value not in _MODES:
            hint = did_you_mean(value, _MODES, or_all=False) if isinstance(value, str) else ""
            raise _EntryError(
                (key,), f'{key} is "cascade", "restrict" or "ignore", not {_shown(value)}.{hint}'
            )
        return value
    items = value if isinstance(value, list) else [value]
    for item in items:
        if not isinstance(item, str):
            raise _EntryError(
                (key,),
                f'{key} takes a list of strings, like ["{_EXAMPLES[key]}"], not {_shown(item)}.',
            )
    return tuple(items)


def _costs(section: object) -> dict[str, _Cost]:
    if not isinstance(section, dict):
        raise _EntryError(
            ("cost",),
            f"cost takes a cost for each table, like {{orders = 2}}, not {_shown(section)}.",
        )
    costs: dict[str, _Cost] = {}
    for parts, value in _leaves(section):
        key = ("cost", *parts)
        name = parts[0] if len(parts) == 1 else ".".join(map(_as_identifier, parts))
        if name in costs:
            raise _EntryError(key, f"the cost of {printable(name)} is given twice.")
        costs[name] = _cost(key, name, value)
    return costs


def _cost(key: _Key, name: str, value: object) -> _Cost:
    # A table may have the name of a rule, but no rule is a number.
    if (name.replace("-", "_") in _KEYS and isinstance(value, str | list)) or (
        isinstance(value, list) and did_you_mean(name, _KEYS, or_all=False)
    ):
        hint = "" if name in _KEYS else did_you_mean(name, _KEYS)
        raise _EntryError(
            key,
            f"{printable(name)} stands under [cost], where it would name a table. "
            f"Move it above that line.{hint}",
        )
    about = f"the cost of {printable(name)}"
    if isinstance(value, bool) or not isinstance(value, _Cost):
        raise _EntryError(
            key, f"{about} must be a number or an expression in quotes, not {_shown(value)}."
        )
    if not isinstance(value, str) and not (Decimal(value).is_finite() and value >= 0):
        raise _EntryError(
            key, f"{about} must be finite and not negative. To forbid deletion use protect."
        )
    return value


def _leaves(section: dict[str, Any], above: _Key = ()) -> Iterator[tuple[_Key, object]]:
    """TOML reads `public.orders = 2` as a section within a section."""
    for key, value in section.items():
        if isinstance(value, dict) and value and len(above) < 3:
            yield from _leaves(value, (*above, key))
        else:
            yield (*above, key), value


def _as_identifier(part: str) -> str:
    is_name = re.fullmatch(r'[^\W\d]\w*|".*"|`.*`', part)
    return part if is_name else '"' + part.replace('"', '""') + '"'


def _shown(value: object) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a section"
    return excerpt(value) if isinstance(value, str) else str(value).lower()


def _line_of(key: _Key, text: str) -> int:
    """tomllib keeps no places, so this finds the longest start of `text` that lacks the key."""
    for entry in reversed(list(_MAY_BEGIN_AN_ENTRY.finditer(text))):
        with suppress(tomllib.TOMLDecodeError):  # the line is within a string or a list
            found: Any = tomllib.loads(text[: entry.start()])
            for part in key:
                found = found.get(part) if isinstance(found, dict) else None
            if found is None:
                return 1 + text.count("\n", 0, entry.start())
    return 1
