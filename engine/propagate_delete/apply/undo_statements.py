"""Takes the statements of an undo script apart: which tables they write, and how many rows."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from ..base.immutable import immutable

QUOTED = r"""\b[Ee]'(?:[^'\\]++|\\.|'')*+'|'[^']*+'|"[^"]*+"|`[^`]*+`"""

# These read a statement in which all that is quoted has been blanked out.
_WRITE = re.compile(
    r"(?:(?P<insert>INSERT)\s+(?:OR\s+ABORT\s+)?INTO|UPDATE(?:\s+OR\s+ABORT|\s+ONLY)?)"
    r"\s+(?P<path>[^\s(]++)\s*+(?(insert)\([^)]*+\)\s*+(?:OVERRIDING\s+SYSTEM\s+VALUE\s)?)"
)
_END = re.compile(r"\sRETURNING\s+1\)|;|\Z")
_LIST_END = re.compile(r"\)\s+AS\s+given\b|\Z")
_ARRAY = re.compile(r"(?i)UNNEST\((?:CAST|FROM_JSON)\((E?'[_']*+)")
_VALUES = re.compile(r"\(VALUES\s")
_PARENTHESIS = re.compile(r"[()]")

_NAME = re.compile(r'"((?:[^"]|"")*+)"|([^."]++)')
_ITEM = re.compile(r'"(?:[^"\\]++|\\.)*+"|NULL|null')
_LAST_NUMBER = re.compile(r"""(\d{1,18})['"]?\s*\Z""")


@immutable
class UndoWrite:
    """One INSERT or UPDATE.

    Attributes:
        body: Of an INSERT, the query for the rows that are missing. Of an UPDATE, all that follows
            the table's name.
    """

    is_insert: bool
    path: tuple[str, ...]
    body: str

    @property
    def numbers_copies(self) -> bool:
        """Whether each listed row ends in its number among its copies: not in an UPDATE by key."""
        return self.is_insert or bool(re.search(r"\sEXCEPT\s", _blanked(self.body)))

    def copy_numbers(self) -> list[int]:
        """The last value of each row that it lists, or 1 where that is no number.

        Empty if the rows come as an array for each column, and those differ in length.
        """
        blank = _blanked(self.body)
        end = next(_LIST_END.finditer(blank)).start()
        arrays = [_items(self.body[slice(*m.span(1))]) for m in _ARRAY.finditer(blank, 0, end)]
        if len(set(map(len, arrays))) > 1:
            return []
        rows = arrays[-1] if arrays else (self.body[span] for span in _tuples(blank))
        return [int(last[1]) if (last := _LAST_NUMBER.search(row[-30:])) else 1 for row in rows]


def writes_of(statement: str) -> Iterator[UndoWrite]:
    """There are several in the statement for rows that reference each other in a ring."""
    blank, end = _blanked(statement), 0
    while found := _WRITE.search(blank, end):
        end = next(_END.finditer(blank, found.end())).start()
        names = _NAME.findall(statement, *found.span("path"))
        path = tuple(plain or quoted.replace('""', '"') for quoted, plain in names)
        yield UndoWrite(bool(found["insert"]), path, statement[found.end() : end])


def lists_as_many(writes: Sequence[UndoWrite], wanted: int, *, with_kept_copies: bool) -> bool:
    """Whether `writes` list the `wanted` number of rows.

    A statement also lists the copies that a plan has kept: as many of each of its rows, though the
    script does not say how many. Then the test is whether any such numbers explain the excess.
    """
    excess, distinct_counts = -wanted, set()
    for write in writes:
        numbers = Counter(write.copy_numbers())
        if not numbers:
            return False
        if not (with_kept_copies and write.numbers_copies):
            excess += numbers.total()
        elif not numbers[1]:  # each row is listed once, with the number of its copies
            excess += sum(numbers.elements())
            distinct_counts.add(numbers.total())
        elif all(numbers[n - 1] >= numbers[n] for n in numbers if n > 1):
            excess += numbers.total()
            distinct_counts |= {numbers[1]} if numbers[1] == numbers[2] else set()
        else:
            return False
    return 0 <= excess < 2**31 and _is_sum_of(excess, distinct_counts)


def _is_sum_of(total: int, terms: set[int]) -> bool:
    """Each term may be used any number of times. Bit n of `sums` says whether n is such a sum."""
    sums, mask = 1, (2 << total) - 1
    for term in terms:
        for doubling in range((total // term).bit_length()):
            sums = (sums | sums << (term << doubling)) & mask
    return bool(sums >> total)


def _blanked(text: str) -> str:
    """`text` at the same length, with underscores within its quotes."""

    def blank(quoted: re.Match[str]) -> str:
        opening = quoted[0][: 2 if quoted[0][0] in "Ee" else 1]
        return opening.ljust(len(quoted[0]) - 1, "_") + opening[-1]

    return re.sub(QUOTED, blank, text, flags=re.DOTALL)


def _items(array: str) -> list[str]:
    return _ITEM.findall(array.replace("\\\\", "\\") if array[0] in "Ee" else array)


def _tuples(blank: str) -> Iterator[slice]:
    """The inside of each row of the first VALUES."""
    values, depth, start = _VALUES.search(blank), 0, 0
    for found in _PARENTHESIS.finditer(blank, values.end()) if values else ():
        depth += 1 if found[0] == "(" else -1
        if depth < 0:
            return
        if depth == 0:
            yield slice(start, found.start())
        elif depth == 1 and found[0] == "(":
            start = found.end()
