"""Makes a recursion compute only the rows and columns that the query around it can use.

A carried column keeps its anchor's value, so whatever the query asks of such a column can be asked
of the anchor instead. These are the magic sets of Bancilhon, Maier, Sagiv and Ullman (1986), in the
simple form that linear recursion allows. The result holds whichever rows are deleted.
"""

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.graphs import reached
from ...sql.schema import Table
from ..normal_form import ColumnName, free_aliases, free_columns, frozen
from .blocks import Atom, Block, Recursion, where
from .branches import non_monotone_parts
from .recursions import needed_columns, projected, with_recursion

_STAYS = "stays"
"""Is tied to whatever must remain in the query around the recursion."""


def narrowed(block: Block, backend: Backend, protected: Collection[Table]) -> Block:
    """A block without choices that has the same rows, from smaller recursions."""
    for alias in _recursive_aliases(block):
        if alias in _recursive_aliases(block):  # unless it has moved into another
            block = _moved(block, block.atom(alias), protected)
    for alias in _recursive_aliases(block):
        atom = block.atom(alias)
        recursion = _starting_from(_recursion(atom), alias, _filter(block, atom, protected))
        read = {name for owner, name in block.columns_read if owner == alias}
        recursion = projected(recursion, read)
        recursion = recursion.with_rules(lambda rule: narrowed(rule, backend, protected))
        block = block.with_atom(with_recursion(atom, recursion, backend))
    return block


def paired_columns(block: Block, atom: Atom) -> list[str]:
    """The carried columns of a recursion, if `block` asks where it leads from each of their values.

    That is so if the steps pass them on unread, and equalities tie them to the other columns, as in
    `WHERE origin = destination`. The rows that it reads are then pairs of a start and an end.
    """
    recursion = _recursion(atom)
    ends = [column.name for column in atom.columns if column.name not in recursion.carried]
    starts = [name for name in recursion.carried if name not in needed_columns(recursion, ends)]
    tests = [test for test in block.tests if isinstance(sql.bare(test), exp.EQ | exp.NullSafeEQ)]
    ties = [_nodes(free_columns(test), atom.alias, starts) for test in tests]
    return starts if ends and _STAYS in reached(starts, ties) else []


def _moved(block: Block, atom: Atom, protected: Collection[Table]) -> Block:
    """Move into the anchors each part of `block` that hangs on carried columns and on no more."""
    recursion = _recursion(atom)
    others = [other for other in block.atoms if other is not atom]

    def nodes(columns: Iterable[ColumnName]) -> set[Hashable]:
        return _nodes(columns, atom.alias, recursion.carried)

    def stays(part: Block) -> set[Hashable]:
        is_fixed = any(a.previous for a in part.atoms) or non_monotone_parts(part, protected)
        return {_STAYS} if is_fixed else set()

    of_atoms = [{(a.alias,), *nodes(a.inputs), *stays(Block((a,)))} for a in others]
    of_tests = [nodes(free_columns(test)) | stays(where(test)) for test in block.tests]
    of_head = {_STAYS, *nodes(name for value in block.head for name in free_columns(value))}
    ties = [*of_atoms, *of_tests, of_head]
    free = reached(set(recursion.carried) - reached([_STAYS], ties), ties)

    def part(*, moving: bool) -> Block:
        atoms = (a for a, own in zip(others, of_atoms, strict=True) if bool(own & free) == moving)
        pairs = zip(block.conditions, of_tests, strict=True)
        return Block(tuple(atoms), (), tuple(c for c, own in pairs if bool(own & free) == moving))

    started = replace(atom, recursion=_starting_from(recursion, atom.alias, part(moving=True)))
    return Block((started,), head=block.head) + part(moving=False)


def _filter(block: Block, atom: Atom, protected: Collection[Table]) -> Block:
    """Conditions that the carried columns meet in every row of `block`, as the data stands."""
    carried = _recursion(atom).carried
    plain = {
        other.alias: other
        for other in block.atoms
        if not (other.recursion or other.previous or other.item)
        and not non_monotone_parts(Block((other,)), protected)
    }
    groups = [{(other.alias, column.name) for column in other.columns} for other in plain.values()]
    groups.append({(atom.alias, name) for name in carried})
    monotone = [test for test in block.tests if not non_monotone_parts(where(test), protected)]
    tests = [test for whole in monotone for own in groups for test in _implied(whole, own)]
    # Any other condition across atoms would make the semijoin try every pair of rows.
    tests += (test for test in monotone if _is_equijoin(test, groups))
    ties = [free_aliases(test) - {atom.alias} for test in tests]

    filters, done = [], set[Hashable]()
    for test, aliases in zip(tests, ties, strict=True):
        if atom.alias not in free_aliases(test) or aliases & done:
            continue
        done |= (joined := reached(aliases, ties))
        atoms = tuple(other for other in plain.values() if other.alias in joined)
        among = where(*(t for t, own in zip(tests, ties, strict=True) if own & joined))
        filters.append(sql.exists(frozen((Block(atoms) + among).select())) if atoms else test)
    return where(*filters)


def _is_equijoin(test: exp.Expr, groups: Sequence[set[ColumnName]]) -> bool:
    """Whether `test` equates something of one of these `groups` with something of another."""
    if not isinstance(test := sql.bare(test), exp.EQ | exp.NullSafeEQ):
        return False
    sides = [free_columns(side).keys() for side in (test.this, test.expression)]
    owners = [[own for own in groups if side and side <= own] for side in sides]
    return all(owners) and owners[0] != owners[1]


def _implied(test: exp.Expr, allowed: Collection[ColumnName]) -> list[exp.Expr]:
    """Conditions on the `allowed` columns alone that hold wherever `test` does."""
    if (read := free_columns(test)) and all(name in allowed for name in read):
        return [test]
    if len(parts := sql.conjuncts(test)) > 1:
        return [implied for part in parts for implied in _implied(part, allowed)]
    if len(parts := sql.operands(exp.Or, test)) > 1:
        sides = [_implied(part, allowed) for part in parts]
        return [sql.any_of(map(sql.all_of, sides))] if all(sides) else []
    return []


def _starting_from(recursion: Recursion, alias: str, more: Block) -> Recursion:
    """`recursion` with `more` in each anchor. That reads its carried columns under `alias`."""

    def joined(anchor: Block) -> Block:
        names = ((alias, column.name) for column in recursion.columns)
        return anchor + more.substituted(dict(zip(names, anchor.head, strict=True)))

    return replace(recursion, anchors=tuple(map(joined, recursion.anchors)))


def _nodes(columns: Iterable[ColumnName], alias: str, carried: Collection[str]) -> set[Hashable]:
    """What these columns belong to: another atom, a carried column of `alias`, or its rest."""
    return {
        (owner,) if owner != alias else name if name in carried else _STAYS
        for owner, name in columns
    }


def _recursive_aliases(block: Block) -> list[str]:
    return [atom.alias for atom in block.atoms if atom.recursion]


def _recursion(atom: Atom) -> Recursion:
    assert atom.recursion
    return atom.recursion
