"""Notes on the rows that a plan would orphan, where a column looks like an undeclared key.

Names raise a suspicion (see `key_names`), and only then is the data asked.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..backends.reader import Reader
from ..base.immutable import immutable
from ..base.sizes import SIZES
from ..query.options import flag, spelled_column, spelled_reference
from ..snapshot.remaining import is_among
from ..sql.rendering import rendered
from ..sql.schema import CHILD, Column, ForeignKey, RowIds, Table
from .key_names import IDENTIFIERS, KeyName, KeyNames, Pointer, key_names, own_keys

_MOST_NOTES = 8
_MOST_SUSPECTS = 50
_MOST_COUNTED = 1000
_MOST_KINDS = 200

_PARENT = "_parent"

_TEXT = re.compile(r"(?i)(text|varchar|bpchar|character( varying)?|(\w+\.)?citext)(\(\d+\))?")
_NUMBER = re.compile(
    r"(?i)(u?\w*int(eger)?|numeric|decimal|real|double( precision)?)(\([\d, ]+\))?"
)


def likely_references(
    backend: Backend,
    deleted: RowIds,
    gone: RowIds,
    known: Callable[[Table], Sequence[ForeignKey]],
    stated: Collection[ForeignKey] = (),
) -> list[str]:
    """Notes that end in the `--reference` that would take care of the orphans.

    Args:
        deleted: The rows that really go.
        gone: Those, and any others that are not to count as orphans.
        known: The declared and stated keys to a table.
        stated: The stated keys to any table, whose columns are not suspected either.
    """
    suspects = []
    for table in sorted(deleted, key=lambda table: table.path):
        if len(deleted[table]) and (keys := _keys_of(table)):
            pointers = _pointers(backend.remembered(names_in), table, keys)
            suspects += [_Suspect(table, keys, *found) for found in pointers.items()]
    if not suspects:
        return []
    followed = list(stated)
    for table in {**deleted, **gone}:
        followed += known(table)
    suspects = _unexplained(suspects, followed)
    suspects.sort(key=lambda s: (not s.is_named, not s.pointer.is_exact, s.pointer[:2]))

    evidence, notes = _Evidence(backend, deleted, gone), list[str]()
    for suspect in suspects[:_MOST_SUSPECTS]:
        if len(notes) < _MOST_NOTES:
            with backend.dispensable():
                notes += evidence.notes(suspect)
    return notes[:_MOST_NOTES]


@immutable
class _Suspect:
    """A column that may point to one of the `keys` of `parent`: by its name, or else by a kind."""

    parent: Table
    keys: dict[str, KeyName]
    pointer: Pointer
    is_named: bool


def names_in(backend: Reader) -> KeyNames:
    tables = []
    with backend.dispensable():
        tables = backend.catalog.table_outlines()
    return KeyNames(tables)


def _keys_of(table: Table) -> dict[str, KeyName]:
    """The columns that others may point to, the primary key first."""
    columns = [column.name for column in table.columns]
    names = key_names(columns)
    declared = {name: names[name] for name, *more in table.unique if not more and name in names}
    primary = _primary(table)
    first = {primary: names.get(primary, KeyName((), "pk"))} if primary else {}
    return first | own_keys(table.path[-1], columns) | declared


def _primary(table: Table) -> str | None:
    """Its first key, if that is one column. A primary key that admits NULL is only unique."""
    names = table.primary_key or next(iter(table.unique), ())
    return names[0] if len(names) == 1 else None


def _pointers(names: KeyNames, parent: Table, keys: dict[str, KeyName]) -> dict[Pointer, bool]:
    """Each column that may point to `parent`, and whether its name says so."""
    named = list(names.to.get(parent.path, ()))
    for column, key in keys.items():
        if column == _primary(parent) or key.ending == "code":  # as `isbn` on both sides
            alike = names.unplaced.get((key.stem, key.ending), ())
            named += [pointer for pointer in alike if pointer.table != parent.path]
    return dict.fromkeys(names.with_kind, False) | dict.fromkeys(named, True)


def _unexplained(suspects: list[_Suspect], keys: Sequence[ForeignKey]) -> list[_Suspect]:
    """A key that holds for one kind of row leaves its column free to point to other tables."""
    taken = {
        (key.child.path, column, key.parent if key.only_where else None)
        for key in keys
        for column in key.child_columns
    }
    return [
        suspect
        for suspect in suspects
        if taken.isdisjoint((*suspect.pointer[:2], parent) for parent in (None, suspect.parent))
    ]


def _key_for(suspect: _Suspect, column: Column) -> str | None:
    """The parent's column that suits this one best, by name and by type."""
    parent, name = suspect.parent, suspect.pointer.name
    own = own_keys(parent.path[-1], [column.name for column in parent.columns])
    ranks = {}
    for key, theirs in suspect.keys.items():
        is_primary, sort = key == _primary(parent), _sort_of(parent.column(key))
        is_identifier = name.ending in IDENTIFIERS and (is_primary or theirs.ending in IDENTIFIERS)
        is_alike = name.ending == theirs.ending
        fits = is_alike and name.stem == theirs.stem
        fits |= (key in own or is_primary) and (is_alike or is_identifier)
        is_itself = (parent.path, key) == suspect.pointer[:2]
        if fits and not is_itself and _are_comparable(parent.column(key), column):
            ranks[key] = (not is_alike, sort != _sort_of(column), key not in own)
    return min(ranks, key=ranks.__getitem__, default=None)


def _sort_of(column: Column) -> str:
    if _TEXT.fullmatch(column.type):
        return "text"
    return "number" if _NUMBER.fullmatch(column.type) else column.type.lower()


def _are_comparable(one: Column, other: Column) -> bool:
    """Whether no value can make a comparison fail, which could abort the transaction."""
    sorts = {_sort_of(one), _sort_of(other)}
    if sorts == {"number"}:  # DuckDB can overflow on the way to a common type
        return one.type == other.type or not any(
            re.search(r"HUGE|DECIMAL\(([2-9]\d|\d+,[1-9]\d)", c.type) for c in (one, other)
        )
    if len(sorts) == 1:
        return sorts <= {"text", "uuid", "any", "blob", "bytea"}
    return "any" in sorts or sorts in ({"text", "number"}, {"text", "uuid"})


@dataclass
class _Evidence:
    """Asks the data whether the columns that look like foreign keys are any."""

    backend: Backend
    deleted: RowIds
    gone: RowIds
    _unique: dict[tuple[Table, str], bool] = field(default_factory=dict)

    def notes(self, suspect: _Suspect) -> list[str]:
        pointer, parent = suspect.pointer, suspect.parent
        child = self.backend.find([*map(self.backend.fold, pointer.table)])
        if not isinstance(child, Table):
            return []
        column = next((c for c in child.columns if c.name == pointer.column), None)
        if not column or not (target := _key_for(suspect, column)):
            return []
        key = ForeignKey(child, (column.name,), parent, (target,), is_declared=False)
        kinds = self._kinds(key, pointer.kind) if pointer.kind else {}
        tests: list[tuple[str, str] | None] = [
            (str(pointer.kind), kind) for kind, tables in kinds.items() if parent.path in tables
        ]
        if suspect.is_named and not any(kinds.values()):
            tests = [None]
        return [
            _note(self.backend, key, test, count)
            for test in tests
            if (count := self._orphans(key, test))
            and self._is_unique(parent, target)
            and (test or pointer.is_exact or self._mostly_match(key))
        ]

    def _kinds(self, key: ForeignKey, column: str) -> dict[str, list[tuple[str, ...]]]:
        """The kinds of the rows that may be orphaned, and the tables that each names."""
        if _sort_of(key.child.column(column)) == "number":
            return {}
        query = self._orphaned(key, [sql.as_text(sql.column(CHILD, column))])
        found = self.backend.rows(query.distinct(copy=False).limit(_MOST_KINDS, copy=False))
        names = self.backend.remembered(names_in)
        kinds = sorted(kind for (kind,) in found if kind)
        return {kind: names.named_by(kind, key.child.path) for kind in kinds}

    def _orphans(self, key: ForeignKey, test: tuple[str, str] | None) -> int:
        """How many there are if the parent's column is unique, up to one more than is told."""
        query = self._orphaned(key, [], test).limit(_MOST_COUNTED + 1, copy=False)
        return self.backend.count(query)

    def _orphaned(
        self, key: ForeignKey, outputs: list[exp.Expr], test: tuple[str, str] | None = None
    ) -> exp.Select:
        backend, (ours, theirs) = self.backend, self.backend.key_values(key, _PARENT)[0]
        conditions = [sql.within([theirs], self._going(key.parent, ours))]
        if test:
            kind = sql.as_text(sql.column(CHILD, test[0]))
            conditions.append(sql.equal(kind, exp.Literal.string(test[1])))
        if key.child in self.gone:
            is_gone = backend.among(backend.row_id(key.child, CHILD), self.gone[key.child])
            conditions.append(sql.negated(is_gone))
        return sql.select(outputs, [backend.scan(key.child, CHILD)], conditions)

    def _going(self, table: Table, value: exp.Expr) -> exp.Select:
        is_deleted = is_among(self.backend, table, _PARENT, self.deleted)
        return sql.select([value], [self.backend.scan(table, _PARENT)], [is_deleted])

    def _is_unique(self, table: Table, name: str) -> bool:
        if (name,) not in table.unique and (table, name) not in self._unique:
            value = sql.column(_PARENT, name)
            counts = [exp.Count(this=value), exp.Count(this=exp.Distinct(expressions=[value]))]
            # In a large table only the values that go are checked.
            is_large = table.size > SIZES.rows_checked_for_keys
            tests = [sql.within([value], self._going(table, value))] if is_large else []
            [(every, different)] = self.backend.rows(
                sql.select(counts, [self.backend.scan(table, _PARENT)], tests)
            )
            self._unique[table, name] = every == different
        return self._unique.get((table, name), True)

    def _mostly_match(self, key: ForeignKey) -> bool:
        """Whether half of the column's first values have a parent, as a vague name must show."""
        backend, (ours, theirs) = self.backend, self.backend.key_values(key, _PARENT)[0]
        given = [sql.negated(sql.is_null(theirs))]
        first = sql.select(
            {"c0": theirs}, [backend.scan(key.child, CHILD)], given, limit=_MOST_COUNTED
        )
        value = sql.column("_first", "c0")
        has_parent = sql.within([value], sql.select([ours], [backend.scan(key.parent, _PARENT)]))
        counts = [sql.count(), exp.Count(this=sql.case(has_parent, sql.number(1), exp.Null()))]
        [(every, matched)] = backend.rows(sql.select(counts, [sql.derived(first, "_first")]))
        return bool(2 * matched >= every)


def _note(backend: Backend, key: ForeignKey, test: tuple[str, str] | None, count: int) -> str:
    [theirs], reference = key.child_columns, spelled_reference(backend, key)
    if test:
        value = rendered(exp.Literal.string(test[1]), backend.dialect)
        reference += f" where {spelled_column(backend, test[0])} = {value}"
    rows = f"Over {_MOST_COUNTED:,} rows" if count > _MOST_COUNTED else f"{count:,} rows"
    article = "an" if re.match(r"(?i)[aeio]|u[nmp][^i]|[fhlmnrsx]_", theirs) else "a"
    return (
        f"{'1 row' if count == 1 else rows} of {key.child.name} would be left with {article} "
        f"{theirs} that no row of {key.parent.name} has. If that is a foreign key, add "
        f"{flag('--reference', reference)}."
    )
