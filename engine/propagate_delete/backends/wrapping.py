"""Breaks long statements into lines, at places where that changes nothing."""

import re

WIDTH = 100
_NEW_LINE = "\n  "

# The best places first. The line ends at the first space of each.
_PLACES = [(text, text.index(" ")) for text in ("), (", " OR ", " AND ", " FROM ", ", ", " ")]

# Wider lines take less time to make, which counts in an array and in a statement this long.
_WIDE, _LONGEST_NARROW = 250, 4_000_000

_NAME = r'"[^"]*+"|`[^`]*+`'
# A doubled quote reads as two strings side by side, which serves as well.
_STRINGS = {False: r"'[^']*+'", True: r"'(?:[^'\\]++|\\.)*+'"}


def wrapped(statement: str, *, backslash_quotes: bool = False) -> str:
    """`statement` with some of the spaces outside its quotes turned into indented new lines.

    A line is too long only where it has no such space.

    Args:
        backslash_quotes: A quote within a string is written as \\' and not twice.
    """
    width = WIDTH if len(statement) <= _LONGEST_NARROW else _WIDE
    quoted = f"{_STRINGS[backslash_quotes]}|{_NAME}"
    is_closed = re.compile(rf"(?:[^'\"`]++|{quoted})*+").fullmatch
    word = re.compile(rf"(?:[^'\"` \n]++|{quoted})*+").match

    def line_end(start: int, limit: int) -> int:
        end = statement.find("\n", start, limit + 1)
        if end >= 0 and is_closed(statement, start, end):
            return end
        limit = limit if end < 0 else end
        for place, space in _PLACES:
            least = start if place == " " else start + WIDTH // 3
            end = statement.rfind(place, least, limit - space + len(place))
            while end >= 0:
                if is_closed(statement, start, end):
                    return end + space
                end = statement.rfind(place, least, end)
        first = word(statement, start)
        assert first is not None
        assert statement[first.end() : first.end() + 1] in " \n", "a quote is left open"
        return first.end()

    lines, start, room = [], 0, width
    while len(statement) - start > room:
        end = line_end(start, start + room)
        lines.append(statement[start:end])
        start = end + (len(_NEW_LINE) if statement.startswith(_NEW_LINE, end) else 1)
        room = width - len(_NEW_LINE) + 1
    return _NEW_LINE.join([*lines, statement[start:]] if start < len(statement) else lines)


def filled(array: str, gap: str) -> str:
    """The text of an array on lines. Its items are set apart by `gap`, which is found in none."""
    lines = re.findall(rf"(?s).{{1,{_WIDE}}}{gap}|[^{gap}]+{gap}", array + gap)
    return _NEW_LINE.join([line.replace(gap, "") for line in lines])
