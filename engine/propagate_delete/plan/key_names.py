"""Guesses from names alone which columns are keys, and which tables they point to.

Names are compared as their lower-case words run together, so `InvoiceLine`, `invoice_line` and
`invoiceline` are one.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from ..backends.catalog import Path, TableOutline

_WORD = re.compile(r"[A-Z]+(?![^\W\d_A-Z])\d*|[A-Z]?[^\W_A-Z]+")

IDENTIFIERS = ("id", "pk", "key", "sk", "uuid", "guid")
"""The endings of columns that exist to identify a row, the likeliest first."""

_ENDINGS = ("uuid", "guid", "id", "key", "code", "number", "num", "nr", "no")
# These count only as words of their own.
_SYNONYMS = {"fk": "id", "ref": "id", "pk": "pk", "sk": "sk"}
_BEGINNINGS = ("id", "uuid", "code")
_NATURAL_KEYS = ("isbn", "sku", "ean", "upc", "iban", "vin", "ssn", "username")

_TABLE_WORDS = ("tbl", "table", "dim")
_ELSEWHERE = {"external", "ext", "remote", "legacy"}
_KINDS = ("type", "kind", "table", "class", "model")
# With these, a column that is called just `kind` or `type` may say which table is meant.
_ANYTHING = {"ref", "reference", "target", "object", "entity", "subject", "record", "resource"}

_PLURALS = (
    *(("s", ""), ("es", ""), ("ies", "y"), ("ves", "f"), ("ves", "fe"), ("zzes", "z")),
    *(("ses", "sis"), ("ices", "ex"), ("ices", "ix"), ("ia", "ium"), ("ia", "ion")),
    *(("people", "person"), ("children", "child"), ("men", "man")),
)


class KeyName(NamedTuple):
    """`billing_address_id` has the `words` billing and address, and the `ending` id."""

    words: tuple[str, ...]
    ending: str

    @property
    def stem(self) -> str:
        return "".join(self.words)


class Pointer(NamedTuple):
    """A column that looks like a foreign key.

    Attributes:
        is_exact: Its name is its parent's, with no role before it and no part left out.
        kind: The column beside it that may name its parent, row by row.
    """

    table: Path
    column: str
    name: KeyName
    is_exact: bool = False
    kind: str | None = None


class KeyNames:
    """The columns of a whole database that look like foreign keys, and are not declared so.

    Attributes:
        to: For each table, those that name it, and no other table better.
        unplaced: Those that name no table, by their stem and ending.
        with_kind: Those that have a `kind`, whatever they name.
    """

    def __init__(self, tables: Sequence[TableOutline]) -> None:
        self.to = defaultdict[Path, list[Pointer]](list)
        self.unplaced = defaultdict[tuple[str, str], list[Pointer]](list)
        self.with_kind: list[Pointer] = []
        self._whole = defaultdict[str, list[Path]](list)
        self._partial = defaultdict[str, list[Path]](list)
        self._short = defaultdict[str, list[Path]](list)
        self._nearest: dict[tuple[str, Path, Path], list[Path]] = {}
        named = [(table, key_names(table.columns)) for table in tables]
        for table, keys in named:
            for stem in _whole_stems(table.path[-1]):
                self._whole[stem].append(table.path)
            for stem in _partial_stems(table.path[-1], keys.values()):
                self._partial[stem].append(table.path)
            for stem in _short_stems(table.path[-1], keys.values()):
                self._short[stem].append(table.path)
        for table, keys in named:
            for column, name in keys.items():
                if name.words and column not in table.referencing:
                    self._place(Pointer(table.path, column, name, kind=_kind_of(name, table)))

    def named_by(self, value: str, origin: Path) -> list[Path]:
        """The tables meant by a kind in the table `origin`, such as 'Person' or 'Blog::Post'."""
        last = re.split(r"[.:\\/]", value)[-1]
        stems = ("".join(_words(text)) for text in (value, last))
        return next(filter(None, (self._meant(stem, origin) for stem in stems)), [])

    def _place(self, pointer: Pointer) -> None:
        words, parents = pointer.name.words, []
        if _ELSEWHERE.intersection(words[:-1]) and pointer.name.stem not in self._whole:
            return
        for start in range(len(words)):
            if parents := self._meant(stem := "".join(words[start:]), pointer.table):
                pointer = pointer._replace(is_exact=not start and stem in self._whole)
                break
        is_own_key = pointer.table in parents and not start
        if pointer.kind and not (is_own_key and pointer.is_exact):
            self.with_kind.append(pointer)
        if is_own_key:
            return
        if not parents and words == ("parent",):
            parents, pointer = [pointer.table], pointer._replace(is_exact=True)
        for parent in parents:
            self.to[parent].append(pointer)
        if not parents:
            self.unplaced[pointer.name.stem, pointer.name.ending].append(pointer)

    def _meant(self, stem: str, origin: Path) -> list[Path]:
        """The tables that a name likely means: in the schema of `origin`, then with its prefix."""
        tables = self._whole.get(stem) or self._partial.get(stem) or self._short.get(stem, [])
        if len(tables) < 2:
            return tables
        key = stem, origin[:-1], _words(origin[-1])[:1]
        if key not in self._nearest:
            tables = [path for path in tables if path[:-1] == key[1]] or tables
            self._nearest[key] = [p for p in tables if _words(p[-1])[:1] == key[2]] or tables
        return self._nearest[key]


def key_names(columns: Sequence[str]) -> dict[str, KeyName]:
    """Those of a table's columns that are named like keys, without a tag that all start with."""
    split = list(map(_words, columns))
    tag = split[0][:1] if len(split) > 1 else ()
    is_tagged = bool(tag) and len(tag[0]) <= 2 and tag[0] not in ("id", "fk")
    if is_tagged and all(words[:1] == tag and words[1:] for words in split):
        split = [words[1:] for words in split]
    names = zip(columns, map(_key_name, split), strict=True)
    return {column: name for column, name in names if name}


def own_keys(table: str, columns: Sequence[str]) -> dict[str, KeyName]:
    """The columns that are named like the table's own key: `id`, `person_id` or `c_custkey`."""
    names = key_names(columns)
    keys = names.values()
    stems = {"", *_whole_stems(table), *_partial_stems(table, keys), *_short_stems(table, keys)}
    return {column: name for column, name in names.items() if name.stem in stems}


@lru_cache(maxsize=2**14)
def _words(name: str) -> tuple[str, ...]:
    return tuple(word.lower() for word in _WORD.findall(name))


@lru_cache(maxsize=2**14)
def _key_name(words: tuple[str, ...]) -> KeyName | None:
    if len(words) > 1 and words[-1].isdigit():
        words = words[:-1]
    if not words:
        return None
    if words[0] in ("fk", "pk") and words[1:]:
        name = _key_name(words[1:])
        return name if name and name.ending in words else KeyName(words[1:], "id")
    *before, last = words
    if last in _NATURAL_KEYS:
        return KeyName((last,), "code")
    if last in _SYNONYMS:
        return KeyName(tuple(before), _SYNONYMS[last])
    if words[0] in _BEGINNINGS and words[1:] and last not in _ENDINGS:
        return KeyName(words[1:], words[0])
    for ending in _ENDINGS:
        if (last := words[-1].rstrip("0123456789")).endswith(ending):
            return KeyName(tuple(filter(None, [*before, last.removesuffix(ending)])), ending)
    return None


def _singulars(word: str) -> set[str]:
    """All that `word` could be the plural of, and itself."""
    forms = (word.removesuffix(many) + one for many, one in _PLURALS if word.endswith(many))
    return {word, *filter(None, forms)}


def _whole_stems(table: str) -> set[str]:
    words = _words(table)
    bare = "".join(word for word in words if word not in _TABLE_WORDS).removeprefix("tbl")
    return (_singulars("".join(words)) | _singulars(bare)) - {""}


def _partial_stems(table: str, keys: Collection[KeyName]) -> set[str]:
    """The ends of its name: user for `auth_user`, but not for a `group_user` that has both ids."""
    words, stems = _words(table), {key.stem for key in keys}
    tails = set()
    for start in range(1, len(words)):
        tail = _singulars("".join(words[start:]))
        if stems.isdisjoint(tail) or stems.isdisjoint(_singulars("".join(words[:start]))):
            tails |= tail
    return tails - _pointed_to(keys)


def _short_stems(table: str, keys: Collection[KeyName]) -> set[str]:
    """How its own columns shorten its name, as `c_custkey` and `dept_no` do."""
    word = "".join(_words(table)[-1:])
    stems = {key.stem for key in keys if _abbreviates(key.stem, word)}
    return stems - _singulars(word) - _pointed_to(keys) if stems else stems


def _pointed_to(keys: Collection[KeyName]) -> set[str]:
    """The stems of a table's columns like `user_id`, which beside a plain `id` are foreign keys."""
    return {key.stem for key in keys if key.ending == "id"} if KeyName((), "id") in keys else set()


def _abbreviates(short: str, word: str) -> bool:
    letters = iter(word)
    return len(short) >= 3 and short[:2] == word[:2] and all(c in letters for c in short)


def _kind_of(name: KeyName, table: TableOutline) -> str | None:
    if name.ending not in IDENTIFIERS:
        return None
    columns = _run_together(table.columns)
    stems = (name.stem, "") if name.stem in _ANYTHING else (name.stem,)
    return next(filter(None, (columns.get(s + kind) for s in stems for kind in _KINDS)), None)


@lru_cache(maxsize=1)
def _run_together(columns: tuple[str, ...]) -> dict[str, str]:
    return {"".join(_words(column)): column for column in columns}
