"""Foreign keys that the user states with `--reference`, beside or in place of the declared ones."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import cast, get_args

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..backends.foreign_keys import breaks_a_check
from ..base.errors import InputError, did_you_mean
from ..base.immutable import immutable
from ..inputs.text import excerpt
from ..inputs.tuples import format_row
from ..query.normal_form import free_columns
from ..query.options import QUOTED, ROW, Options
from ..sql.schema import CHILD, Column, ForeignKey, StatedAction, Table

_TABLE = rf"((?:{QUOTED}|[^(\"`\[])++)"
_CHILD = re.compile(rf"{_TABLE}\(")
_PARENT = re.compile(rf"\s*(?:->|→)\s*{_TABLE}\(((?:{QUOTED}|[^)\"`\[])++)\)(.*)", re.DOTALL)
_PIECE = re.compile(rf"(?<!\w)'[^']*'|{QUOTED}|.", re.DOTALL)
_NAME = re.compile(rf"[\w ]*|{QUOTED}")
_ACTION = re.compile(r"\bon\s+delete\s+([a-z\s]*)\Z", re.IGNORECASE)
_ACTION_FIRST = re.compile(r"(on\s+delete\s+[a-z\s]+?)\s(where\b.*)", re.IGNORECASE | re.DOTALL)
_WHERE = re.compile(r"where\b(.+)", re.IGNORECASE | re.DOTALL)


@immutable
class Reference:
    """The parts of `token(person_id) -> person(id) where kind = 'person' on delete cascade`."""

    child: str
    child_values: tuple[str, ...]
    parent: str
    parent_columns: str
    where: str | None
    action: StatedAction | None


def parse_reference(text: str) -> Reference:
    start = _CHILD.match(text)
    values, after = _items(text[start.end() :]) if start else ((), "")
    if not (start and values and (match := _PARENT.fullmatch(after))):
        raise InputError(
            f"--reference takes the form 'token(person_id) -> person(id)', not {excerpt(text)}."
        )
    child, parent, parent_columns, rest = map(str.strip, (start[1], *match.groups()))
    if "(" in re.sub(QUOTED, "", parent_columns):
        raise InputError("--reference takes an expression only on the left of its arrow.")
    if swapped := _ACTION_FIRST.fullmatch(rest):
        rest = f"{swapped[2]}\n{swapped[1]}"
    action = None
    if ending := _ACTION.search(rest):
        action, rest = " ".join(ending[1].lower().split()), rest[: ending.start()].strip()
        if action not in get_args(StatedAction):
            hint = did_you_mean(action, get_args(StatedAction))
            raise InputError(f"--reference has no action `on delete {action}`.{hint}")
    where = _WHERE.fullmatch(rest)
    if rest and not where:
        raise InputError(
            f"--reference cannot end in {excerpt(rest)}. It may end in `where` and a test on the "
            "child, and in `on delete cascade`, `restrict` or `set null`."
        )
    test = where[1] if where else None
    return Reference(child, values, parent, parent_columns, test, cast(StatedAction | None, action))


def _items(text: str) -> tuple[tuple[str, ...], str]:
    """The items of a list whose parenthesis has been opened, and the text after its end."""
    items, depth, start = [], 0, 0
    for piece in _PIECE.finditer(text):
        if depth == 0 and piece[0] in (",", ")"):
            items.append(text[start : piece.start()].strip())
            start = piece.end()
            if piece[0] == ")":
                return tuple(filter(None, items)), text[start:]
        depth += (piece[0] in ("(", "{")) - (piece[0] in (")", "}"))
    return (), ""


def read_references(options: Options, texts: Iterable[str]) -> dict[Table, list[ForeignKey]]:
    """All the keys to each table that is a parent in `texts`. A later text wins."""
    keys: dict[Table, list[ForeignKey]] = {}
    for text in texts:
        for stated in _by_outcome(options.backend, _key(options, parse_reference(text))):
            for parent in (stated.parent, *stated.parent.heirs):
                for child in (stated.child, *stated.child.heirs):
                    earlier = keys.get(parent) or options.backend.references_to(parent)
                    keys[parent] = [*_merged(earlier, replace(stated, parent=parent, child=child))]
    for key in (key for own in keys.values() for key in own if key.stated == "set null"):
        for onward in keys.get(key.child) or options.backend.references_to(key.child):
            if not set(key.child_columns).isdisjoint(onward.parent_columns):
                raise InputError(
                    f"--reference cannot set {', '.join(key.child_columns)} of {key.child.name} to "
                    f"NULL: rows of {onward.child.name} may reference those values."
                )
    return keys


def _by_outcome(backend: Backend, key: ForeignKey) -> list[ForeignKey]:
    """Split a SET NULL key: rows in which NULL would break a CHECK get a key with no action."""
    names = [backend.fold(name) for name in key.written]
    checks = backend.catalog.checks(key.child) if names else []
    if not (checks := [check for check in checks if any(n in backend.fold(check) for n in names)]):
        return [key]
    fails = breaks_a_check(key.child, checks, [(exp.true(), key.written)])
    return [
        replace(key, only_where=sql.all_of([*key.filters, fails]), stated=None, written={}),
        replace(key, only_where=sql.all_of([*key.filters, sql.negated(fails)]), checks=checks),
    ]


def _key(options: Options, given: Reference) -> ForeignKey:
    backend, option = options.backend, "--reference"
    child, parent = options.table(given.child, option), options.table(given.parent, option)
    origin = f"--reference from {child.name} to {parent.name}"
    computed = {
        text: _computed(options, child, text, origin)
        for text in given.child_values
        if not (_NAME.fullmatch(text) or options.column(child, text))
    }
    ours = tuple(
        text if text in computed else options.columns(child, text, option)[0]
        for text in given.child_values
    )
    theirs = options.columns(parent, given.parent_columns, option)
    if len(ours) != len(theirs) or not ours:
        raise InputError(f"{origin} needs as many columns on the left as on the right.")
    if not child.deletable:
        raise InputError(f"{origin} cannot be followed: no plan deletes from {child.name}.")
    test = given.where and options.expression(child, given.where, origin, test=True, alias=CHILD)
    key = ForeignKey(child, ours, parent, theirs, is_declared=False, computed=computed)
    key = replace(key, only_where=test or None, stated=given.action)
    sources = [backend.scan(parent, ROW), backend.scan(child, CHILD)]
    if not backend.accepts(sql.select([], sources, backend.references(key, ROW))):
        ends = [column for _, column in key.child_values], map(parent.column, theirs)
        types = (", ".join(column.type for column in columns) for columns in ends)
        raise InputError(f"{origin} would compare ({') with ('.join(types)}), which cannot be.")
    if given.action != "set null":
        return key
    if not is_nullable(key):
        raise InputError(
            f"{origin} cannot set {', '.join(ours)} to NULL: that is NOT NULL, generated, in the "
            "primary key or an expression. Use `on delete cascade` or `restrict`."
        )
    return replace(key, written=dict.fromkeys(ours, exp.Null()))


def _computed(options: Options, child: Table, text: str, origin: str) -> tuple[exp.Expr, Column]:
    """An expression that stands in place of a column of the child, and its type."""
    backend, value = options.backend, options.expression(child, text, origin, alias=CHILD)
    if value.find(exp.Table) or not free_columns(value):
        raise InputError(
            f"{origin} needs a column of {child.name}, or an expression of its columns that reads "
            f"no table, not {excerpt(text)}."
        )
    [column] = backend.describe(sql.select({"c0": value}, [backend.scan(child, CHILD)]))
    if column.type.upper() in ("JSON", "JSONB"):
        raise InputError(
            f"{origin} would compare JSON, in which a string keeps its quotes. "
            f"End {excerpt(text)} with ->> or a cast."
        )
    return sql.enclosed(value), column


def is_nullable(key: ForeignKey) -> bool:
    """Whether a plan could write NULL into all columns of the key."""
    return not key.computed and all(
        column.nullable and not (column.generated or column.name in key.child.primary_key)
        for _, column in key.child_values
    )


def _merged(keys: Sequence[ForeignKey], stated: ForeignKey) -> Iterator[ForeignKey]:
    """`keys`, in which `stated` takes over the rows that it covers."""
    is_new, test = True, stated.only_where
    for key in keys:
        is_alike = _ends(key) == _ends(stated)
        if is_alike and key.is_declared and not (key.child_part or key.parent_part):
            is_new = False
        if not is_alike or (key.is_declared and not stated.stated):
            yield key
            continue
        if test:
            yield replace(key, only_where=sql.all_of([*key.filters, sql.unless(test)]))
        if key.is_declared:
            both = sql.all_of([*key.filters, test]) if test else key.only_where
            yield replace(key, only_where=both, stated=stated.stated, written=stated.written)
    if is_new:
        yield stated


def _ends(key: ForeignKey) -> tuple[Table, set[tuple[str, str]]]:
    return key.child, set(zip(key.child_columns, key.parent_columns, strict=True))


def check_unique(backend: Backend, keys: Iterable[ForeignKey]) -> None:
    """Refuse parent columns that repeat: deleting one such row would take another's children."""
    for table, names in dict.fromkeys((key.parent, key.parent_columns) for key in keys):
        if not any(set(unique) <= set(names) for unique in table.unique):
            _check_in_data(backend, table, names)


def _check_in_data(backend: Backend, table: Table, names: Sequence[str]) -> None:
    columns = [sql.column(ROW, name) for name in names]
    whole = (sql.negated(sql.is_null(column)) for column in columns)
    groups = sql.select(
        [*columns, sql.count()], [backend.scan(table, ROW)], whole, group_by=columns, limit=1
    )
    for *values, count in backend.values(sql.repeated(groups)):
        raise InputError(
            f"--reference needs ({', '.join(names)}) to be unique in {table.name}, but "
            f"{count:,} rows have {format_row(values)}. The arrow points from the child to its "
            "parent."
        )


def note_on_orphans(backend: Backend, key: ForeignKey) -> list[str]:
    """A note that counts the rows which reference no parent before the plan, if there are any."""
    whole = [sql.negated(sql.is_null(value)) for value, _ in key.child_values]
    matches = backend.references(replace(key, only_where=None), ROW)
    parents = (
        sql.exists(sql.select([], [backend.scan(parent, ROW)], matches))
        for parent in (key.parent, *key.parent.heirs)
    )
    tests = [*whole, *key.filters, *map(sql.negated, parents)]
    [(count,)] = backend.rows(sql.select([sql.count()], [backend.scan(key.child, CHILD)], tests))
    rows = f"{count:,} rows of {key.child.name} already reference"
    rows = rows if count > 1 else f"1 row of {key.child.name} already references"
    columns = ", ".join(key.child_columns)
    return [f"{rows} no row of {key.parent.name} by {columns}. Such orphans stay."] if count else []
