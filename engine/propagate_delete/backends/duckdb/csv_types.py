"""The SQL that checks and converts the text columns c0, c1 and so on of a `file_scan`."""

from collections.abc import Sequence

import duckdb
from sqlglot import exp

from ... import sql
from ...inputs.spellings import SHORT_FLOAT, TEXT, CellFormat
from ...sql import call, cast
from .driver import fetch
from .values import string


def converted(scan: exp.Expr, names: Sequence[str], spellings: Sequence[CellFormat]) -> exp.Query:
    """The rows with their names and types. The query fails at a cell that does not fit."""
    cells = _cells(len(names))
    outputs = dict(zip(names, map(_checked, cells, spellings), strict=True))
    return sql.select(outputs, [scan])


def unchecked(scan: exp.Expr, spellings: Sequence[CellFormat]) -> exp.Query:
    """Like `converted` and faster, for cells whose form has been checked before."""
    outputs = [
        cell if own.type == TEXT.type else _value(call("nullif", cell, string("")), own)
        for cell, own in zip(_cells(len(spellings)), spellings, strict=True)
    ]
    return sql.select(sql.numbered("c", outputs), [scan])


def without_blank_rows(scan: exp.Expr, width: int) -> exp.Expr:
    cells = _cells(width)
    is_filled = sql.negated(sql.is_null(call("coalesce", *cells)))
    return sql.derived(sql.select(sql.numbered("c", cells), [scan], [is_filled]), "file")


def misfits(
    connection: duckdb.DuckDBPyConnection, scan: exp.Expr, spellings: Sequence[CellFormat]
) -> dict[int, set[str]]:
    """A few cells of each column in which some do not fit the spelling."""
    typed = {index: spelling for index, spelling in enumerate(spellings) if spelling != TEXT}
    cells = _cells(len(spellings))
    unfit = [
        sql.case(_fits(cells[index], spelling), exp.Null(), cells[index])
        for index, spelling in typed.items()
    ]
    examples = [
        call("list_value", call("min", c), call("max", c), call("arg_max", c, call("strlen", c)))
        for c in sql.columns("unfit", "c", len(typed))
    ]
    rows = sql.derived(sql.select(sql.numbered("c", unfit), [scan]), "unfit")
    [found] = fetch(connection, sql.select(examples, [rows]).sql("duckdb")) if typed else [()]
    return {index: set(texts) for index, texts in zip(typed, found, strict=True) if texts[0]}


def _cells(width: int) -> list[exp.Expr]:
    return sql.columns("file", "c", width)


def _checked(cell: exp.Expr, spelling: CellFormat) -> exp.Expr:
    if spelling == TEXT:
        return cell
    is_text = spelling.type == TEXT.type
    rest = sql.case(_is_empty(cell), cell if is_text else exp.Null(), call("error", string("")))
    return sql.case(_has_form(cell, spelling), _value(cell, spelling), rest)


def _is_empty(cell: exp.Expr) -> exp.Expr:
    return sql.equal(call("coalesce", cell, string("")), string(""))


def _fits(cell: exp.Expr, spelling: CellFormat) -> exp.Expr:
    readings = [call("try_strptime", cell, string(form)) for form in spelling.date_formats]
    readings = readings or [cast(_plain(cell, spelling), spelling.type, exp.TryCast)]
    converts = [sql.negated(sql.is_null(reading)) for reading in readings]
    return sql.any_of([_is_empty(cell), sql.all_of([_has_form(cell, spelling), *converts])])


def _has_form(cell: exp.Expr, spelling: CellFormat) -> exp.Expr:
    matches = call("regexp_full_match", cell, string(spelling.pattern))
    if spelling.type != "DOUBLE":
        return matches
    printed = cast(cast(cell, "DOUBLE", exp.TryCast), "VARCHAR")
    short = call("regexp_full_match", cell, string(SHORT_FLOAT))
    return sql.all_of([matches, sql.any_of([short, sql.equal(printed, cell)])])


def _value(cell: exp.Expr, spelling: CellFormat) -> exp.Expr:
    if spelling.date_formats:
        return cast(call("strptime", cell, string(spelling.date_formats[0])), spelling.type)
    return cast(_plain(cell, spelling), spelling.type)


def _plain(cell: exp.Expr, spelling: CellFormat) -> exp.Expr:
    """The cell with a decimal point and no thousands separators."""
    if spelling.point == "." and not spelling.grouping:
        return cell
    return call("translate", cell, string(spelling.point + spelling.grouping), string("."))
