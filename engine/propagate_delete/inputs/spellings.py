"""Infers the type of a CSV column from how its cells are spelled.

A type is chosen only if every cell can be stored in it without loss; text always can. Patterns
keep to what Python's and the databases' regular expressions have in common.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime

from ..base.immutable import immutable
from .text import excerpt

_WHOLE = r"(?:0|[1-9][0-9]*)"
_FLOAT = rf"-?(?:{_WHOLE}?\.[0-9]+(?:[eE][-+]?[0-9]{{1,3}})?|{_WHOLE}(?:[eE][-+][0-9]{{1,3}})?)"
_NOT_FINITE = r"NaN|nan|[-+]?(?:[Ii]nf|Infinity|infinity)"

_LIKE_A_NUMBER = re.compile(r"[^\w]{0,2}\d[\d\W]*\D{0,4}")  # perhaps with a currency or a unit
_LIKE_A_CODE = re.compile(r"\+?[0-9() -]+|[0-9]+([./-][0-9]+){2,}")  # postcodes, phones, versions
_LIKE_A_DATE = re.compile(
    r"(?i)(\w+,? +)?(\d{4}([-/.])\d\d?\3\d\d?|\d\d?([-/.])\d\d?\4\d{4}|\d\d?/\d\d?/\d\d"
    r"|[0-3]\d([-.])[0-3]\d\5\d\d"
    r"|(\d\d?\w{,2}\W*)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{,6}\W+"
    r"(\d\d?\w{,2}\W+)?\d\d(\d\d)?)([ ,T]+\d\d?:.*)?"
)

# Decimal marks, each with the characters that may then stand between thousands.
_GAPS = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}'\N{RIGHT SINGLE QUOTATION MARK}"
_NOTATIONS = ((".", ""), (",", ""), (".", ","), (",", "."), (",", _GAPS), (".", _GAPS))

# The digits of a 64-bit and of a 128-bit number.
NARROW, WIDE = 18, 38

# More decimal places than this come from floats, and as decimals would overflow in a product.
MOST_PLACES = 9

SHORT_FLOAT = rf"-?[0-9.]{{1,15}}(?:[eE][-+]?0?[0-9]{{1,2}})?|{_NOT_FINITE}"
"""Numbers that a DOUBLE always gives back. A longer one must be written as a DOUBLE prints."""

_DAY, _YEAR = "[0-9]{1,2}", "[1-9][0-9]{3}"
_FIELDS = {
    **dict.fromkeys(("%d", "%m", "%H", "%I"), _DAY),
    **dict.fromkeys(("%M", "%S"), "[0-5][0-9]"),
    "%y": "[0-9]{2}",
    "%Y": _YEAR,
    "%f": "[0-9]{1,6}",
    **dict.fromkeys(("%b", "%a"), "[A-Za-z]{3}"),
    **dict.fromkeys(("%B", "%A"), "[A-Za-z]{3,9}"),
    "%p": "[AaPp][Mm]",
}
_DATE_FORMATS = (
    *("%Y/%m/%d", "%Y-%m-%d", "%Y.%m.%d", "%d.%m.%Y", "%d. %m. %Y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y"),
    *("%d %b %Y", "%d-%b-%Y", "%d/%b/%Y", "%d%b%Y", "%Y-%b-%d", "%d %B %Y", "%d-%B-%Y"),
    *("%b %d, %Y", "%b %d %Y", "%b. %d, %Y", "%b-%d-%Y", "%B %d, %Y", "%B %d %Y"),
    *("%a %b %d %Y", "%a, %d %b %Y", "%A, %B %d, %Y", "%A, %d %B %Y"),
    *("%d/%m/%y", "%m/%d/%y", "%d-%b-%y", "%d %b %y", "%b %d, %y", "%b %d %y"),
)
_CLOCK_FORMATS = (
    *("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", ", %H:%M", ", %H:%M:%S"),
    *(" %I:%M %p", " %I:%M%p", " %I:%M:%S %p", ", %I:%M %p", ", %I:%M:%S %p"),
)

_ISO_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_ISO_CLOCK = r"(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]{1,%d})?"
ISO_TYPES = {
    "DATE": _ISO_DAY,
    "TIMESTAMP": f"{_ISO_DAY}(?:[ T](?:{_ISO_CLOCK % 6}|(?:[01][0-9]|2[0-3]):[0-5][0-9]))?",
    "TIMESTAMP_NS": f"{_ISO_DAY}[ T]{_ISO_CLOCK % 9}",
    "TIMESTAMPTZ": f"{_ISO_DAY}[ T]{_ISO_CLOCK % 6}(?:Z|[-+][0-9]{{2}}(?::?[0-9]{{2}})?)",
}


@immutable
class CellFormat:
    """How the cells of a column are written, and the type that they make.

    Attributes:
        pattern: What every cell matches in full. Text has none.
        point: The decimal mark of a number.
        grouping: The characters that may stand between its thousands.
        date_formats: The `strptime` formats that read every cell, for dates that are not ISO's.
        doubt: If the cells could mean two things, one of them and a sentence on it.
        note: If they were given the likelier of two meanings, a sentence that says which.
    """

    type: str
    pattern: str = ""
    point: str = "."
    grouping: str = ""
    date_formats: tuple[str, ...] = ()
    doubt: tuple[str, str] | None = None
    note: str = ""

    @property
    def is_number(self) -> bool:
        return not self.doubt and self.type.startswith(("BIGINT", "HUGEINT", "DECIMAL", "DOUBLE"))

    def plain(self, cell: str) -> str:
        """`cell` with a decimal point and no thousands separators, or as an ISO date."""
        if self.date_formats:
            moment = datetime.strptime(cell, self.date_formats[0])
            return str(moment.date() if self.type == "DATE" else moment)
        return cell.translate(str.maketrans(self.point, ".", self.grouping))

    def cell(self, plain: str, example: str) -> str:
        """A value, given as a database prints it, in this format and in the style of `example`."""
        if self.date_formats:
            return datetime.fromisoformat(plain).strftime(self.date_formats[0])
        if self.type.startswith("TIMESTAMP"):
            between, has_fraction = example[10:11] or " ", "." in example
            return datetime.fromisoformat(plain).isoformat(
                between, "microseconds" if has_fraction else "seconds"
            )
        if self.type == "BOOLEAN" and example[:1].isupper():
            return plain.upper() if example.isupper() else plain.title()
        return plain.replace(".", self.point)


TEXT = CellFormat("VARCHAR")


def infer_spelling(cells: Collection[str], delimiter: str) -> CellFormat:
    """The narrowest spelling of all the `cells`, none of which is empty.

    With no cells, it is a format that nothing fits, so that a scan of the file finds any value.
    """
    if not cells:
        return CellFormat("VARCHAR", pattern="^$")
    plain = _first_match({"BOOLEAN": "[Tt]rue|TRUE|[Ff]alse|FALSE", "TIME": _ISO_CLOCK % 6}, cells)
    found = plain or _number(cells, delimiter) or _first_match(ISO_TYPES, cells)
    return found or _local_date(cells) or TEXT


def why_text(cells: Collection[str]) -> str | None:
    """For a text column that one could take for numbers, what keeps it from being that."""
    if not cells:
        return "it has no values"
    if 2 * sum(bool(_LIKE_A_NUMBER.fullmatch(cell)) for cell in cells) < len(cells):
        return None
    odd = [cell for cell in cells if not re.fullmatch(_FLOAT, cell)] or cells
    return f"it has {excerpt(min(odd))}"


def looks_like_codes(cells: Collection[str]) -> bool:
    """Whether the cells are digits that nobody would add up."""
    return all(map(_LIKE_A_CODE.fullmatch, cells))


def looks_like_dates(cells: Collection[str]) -> bool:
    """Whether most cells of a text column are dates to a reader."""
    dates = [cell for cell in cells if _LIKE_A_DATE.fullmatch(cell)]
    return bool(dates) and 2 * len(dates) >= len(cells)


def _all_match(pattern: str, cells: Collection[str]) -> bool:
    return all(map(re.compile(pattern).fullmatch, cells))


def _first_match(patterns: dict[str, str], cells: Collection[str]) -> CellFormat | None:
    """The first of these types whose pattern every cell matches."""
    fitting = (CellFormat(*pair) for pair in patterns.items() if _all_match(pair[1], cells))
    return next(fitting, None)


def _number(cells: Collection[str], delimiter: str) -> CellFormat | None:
    # Data frames write whole numbers as 12.0 once a column has a gap.
    pattern = r"-?(?:0|[1-9][0-9]{0,%d})(?:\.0)?"
    wholes = {"BIGINT": pattern % (NARROW - 1), "HUGEINT": pattern % (WIDE - 1)}
    if whole := _first_match(wholes, cells):
        return whole
    example = min(cells, key=lambda cell: (cell.lstrip("-").isdigit(), cell))
    if grouped := _in_groups_of_three(cells, example, delimiter):
        return grouped
    decimal, scale = next(_decimals(cells), (None, 0))
    if decimal and decimal.point == "," == delimiter and not decimal.grouping:
        doubt = "could be a number or a list. Save numbers with decimal points, lists in brackets"
        return replace(decimal, doubt=(example, doubt))
    if decimal and scale <= MOST_PLACES:
        return decimal
    pattern = f"{_FLOAT}|{_NOT_FINITE}"
    if _all_match(pattern, cells) and all(map(_survives_as_double, cells)):
        return CellFormat("DOUBLE", pattern)
    return decimal


def _in_groups_of_three(cells: Collection[str], example: str, delimiter: str) -> CellFormat | None:
    """Numbers like 1,491, whose one mark may stand between thousands or before a fraction."""
    # Spreadsheets that put semicolons between cells put points between thousands.
    mark = "." if delimiter == ";" and "." in example else ","
    marked, small = rf"-?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}", "-?(?:0|[1-9][0-9]{0,2})"
    patterns = (marked, f"{marked}|{small}", f"{marked}|-?{_WHOLE}")
    pattern = next((own for own in patterns if _all_match(own, cells)), None)
    if mark not in example or not pattern:
        return None
    whole = example.replace(mark, "")
    # Were they fractions of three places, 718 would have been written 718,000.
    if pattern == patterns[1] and delimiter == ",":
        note = f"has commas between thousands: {example} is read as {whole}"
        return CellFormat("BIGINT", pattern, grouping=mark, note=note)
    doubt = (
        f"could be {whole} or a fraction. Save the file with commas between cells, decimal points "
        "and no thousands separators"
    )
    return CellFormat("VARCHAR", pattern, doubt=(example, doubt))


def _decimals(cells: Collection[str]) -> Iterator[tuple[CellFormat, int]]:
    """Each format that fits, with its number of decimal places."""
    for point, marks in _NOTATIONS:
        scale = max(len(cell.partition(point)[2]) for cell in cells)
        # With no fraction anywhere, groups of digits may be phone numbers or IP addresses.
        grouping = marks if scale else marks.strip(". ")
        if not (scale or grouping):
            continue
        for width in (NARROW, WIDE):
            if width - scale < (6 if grouping else 1):  # no room for the shortest whole part
                continue
            whole = f"0|[1-9][0-9]{{0,{width - scale - 1}}}"
            if grouping:
                groups = (width - scale) // 3 - 1
                whole += f"|[1-9][0-9]{{0,2}}(?:[{grouping}][0-9]{{3}}){{1,{groups}}}"
            fraction = f"[{point}][0-9]{{1,{scale}}}"
            pattern = f"-?(?:(?:{whole})(?:{fraction})?|{fraction})" if scale else f"-?(?:{whole})"
            if _all_match(pattern, cells):
                yield CellFormat(f"DECIMAL({width},{scale})", pattern, point, grouping), scale


def _survives_as_double(cell: str) -> bool:
    return bool(re.fullmatch(SHORT_FLOAT, cell)) or repr(float(cell)) == cell


def _local_date(cells: Collection[str]) -> CellFormat | None:
    example = min(cells)
    if not re.search("[0-9][0-9]", example):
        return None
    candidates = (
        day + clock
        for day in _DATE_FORMATS
        if re.match(_date_pattern(day), example)
        for clock in _CLOCK_FORMATS
    )
    formats = tuple(
        candidate
        for candidate in candidates
        if _all_match(_date_pattern(candidate), cells) and _all_parse(candidate, cells)
    )
    if not formats:
        return None
    first = formats[0]
    type_name = "TIMESTAMP" if "%M" in first else "DATE"
    spelling = CellFormat(type_name, _date_pattern(first), date_formats=formats)
    if "%y" in first:
        doubt = "has no century"
    elif len(formats) > 1 and "%m" in first:
        doubt = "could have the day or the month first, and no other row settles it"
    else:
        return spelling
    return replace(spelling, doubt=(min(cells), f"{doubt}. Save dates like 2024-03-31"))


def _date_pattern(date_format: str) -> str:
    """A day of one digit may be padded with a space."""
    escaped = date_format.replace(".", "[.]").replace(" ", " +")
    return re.sub("%.", lambda field: _FIELDS[field[0]], escaped)


def _all_parse(date_format: str, cells: Collection[str]) -> bool:
    try:
        for cell in cells:
            datetime.strptime(cell, date_format)
    except ValueError:
        return False
    return True
