"""Turns an atom that reads other atoms' columns into a plain one that is joined on them.

`board, unnest(roles) AS r` becomes `board(id, roles), unnest(roles, r)`, where the second is the
function's graph on the values that `roles` has now. No deletion adds a value, so that is constant.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.graphs import reached
from ...base.immutable import immutable
from ...sql.schema import Table
from ..normal_form import ColumnName, free_aliases, set_apart, substituted, tables_in
from .blocks import Atom, Block, NonMonotone, of_atom, where
from .branches import non_monotone_parts
from .recursions import with_recursion


@immutable
class _Arguments:
    """The distinct values that an atom's inputs have now.

    Attributes:
        atom: A row for each.
        values: For each input, its value, from the alias of a row that has the columns of `atom`.
        keys: For some columns of `atom`, the expression over the inputs that equals it.
    """

    atom: Atom
    values: Callable[[str], Mapping[ColumnName, exp.Expr]]
    keys: Mapping[str, exp.Expr]

    def joining(self, alias: str) -> Block:
        pairs = ((value, sql.column(alias, name)) for name, value in self.keys.items())
        return where(*(sql.equal(*pair, nulls_match=True) for pair in pairs))


def with_plain_functions(block: Block, backend: Backend, protected: Collection[Table]) -> Block:
    """`block`, in which no function reads another atom."""
    plain = block
    for atom in (atom for atom in block.atoms if atom.item):
        assert atom.item
        outputs = {column.name: sql.column(atom.alias, column.name) for column in atom.columns}
        changeable = non_monotone_parts(Block((*block.behind(atom.inputs), atom)), ())
        tables = frozenset().union(*(part.tables for part in changeable))
        own = replace(atom, item=None)
        if changeable:
            own = replace(own, non_monotone=NonMonotone(changeable[0].construct, tables))
        if not atom.inputs:
            plain = plain.with_atom(replace(own, query=sql.select(outputs, [atom.item])))
            continue
        given = _arguments(block, atom, backend, protected)
        keys = [column for column in given.atom.columns if column.name in given.keys]
        outputs |= {key.name: sql.column(given.atom.alias, key.name) for key in keys}
        call = substituted(atom.item, given.values(given.atom.alias))
        query = sql.select(outputs, [given.atom.source, call])
        plain = plain.with_atom(replace(own, columns=(*keys, *atom.columns), query=query))
        plain += given.joining(atom.alias)
    return plain


def with_plain_recursions(block: Block, backend: Backend, protected: Collection[Table]) -> Block:
    """`block`, in which a recursion carries along the columns that it read from other atoms.

    One stays as it is if the values of those columns cannot be listed in advance.
    """
    for atom in [atom for atom in block.atoms if atom.recursion and atom.inputs]:
        behind = Block((*block.behind(atom.inputs), atom))
        if not (behind.inputs or any(other.previous for other in behind.atoms)):
            block = _carrying_inputs(
                block, atom, _arguments(block, atom, backend, protected), backend
            )
    return block


def _carrying_inputs(block: Block, atom: Atom, given: _Arguments, backend: Backend) -> Block:
    assert atom.recursion
    columns = atom.columns + given.atom.columns

    def carrying(rule: Block) -> Block:
        is_step = any(other.previous for other in rule.atoms)
        holder = replace(rule.previous, columns=columns) if is_step else given.atom
        rule = rule.with_atom(holder) if is_step else rule + of_atom(holder)
        added = (sql.column(holder.alias, column.name) for column in given.atom.columns)
        return rule.selecting([*rule.head, *added]).substituted(given.values(holder.alias))

    recursion = replace(atom.recursion.with_rules(carrying), columns=columns)
    return block.with_atom(with_recursion(atom, recursion, backend)) + given.joining(atom.alias)


def _arguments(
    block: Block, reader: Atom, backend: Backend, protected: Collection[Table]
) -> _Arguments:
    atoms = block.behind(reader.inputs)
    tests = _guards(block, {atom.alias for atom in atoms}, protected)
    outputs: dict[str, exp.Expr] = {}
    keys, names, types = {}, {}, {}
    for alias, name in reader.inputs:
        column = next(column for column in block.atom(alias).columns if column.name == name)
        value: exp.Expr = sql.column(alias, name)
        names[alias, name] = own = f"_input{len(outputs)}"
        if column.comparable:
            outputs[own] = value
        else:  # only its text can be grouped
            types[alias, name] = column.type
        if column.loose or not (column.domain and column.comparable):
            value, own = backend.exact(value, column), f"_input{len(outputs)}"
        outputs[own] = keys[own] = value
    rows = (Block(tuple(atoms)) + where(*tests)).select(outputs, distinct=True)
    query, shape = set_apart(rows, reader.alias), Block(tuple(atoms)).select(outputs)

    def values(holder: str) -> dict[ColumnName, exp.Expr]:
        read = {name: sql.column(holder, own) for name, own in names.items()}
        return {**read, **{name: backend.cast(read[name], type_) for name, type_ in types.items()}}

    atom = Atom(f"{reader.alias}_inputs", "inputs", backend.describe(shape), query=query)
    return _Arguments(atom, values, keys)


def _guards(block: Block, aliases: set[str], protected: Collection[Table]) -> list[exp.Expr]:
    """What `block` asks of these atoms but for its functions, which it may keep from bad input."""
    plain = {
        atom.alias: atom
        for atom in block.atoms
        if not (atom.item or atom.recursion or atom.previous or atom.alias in aliases)
        and not non_monotone_parts(Block((atom,)), protected)
    }
    tests = [
        (test, read - aliases)
        for test in block.tests
        if (read := free_aliases(test)) <= {*aliases, *plain} and tables_in(test) <= {*protected}
    ]
    ties = [others for _, others in tests]
    joined = reached({a for t, others in tests if free_aliases(t) & aliases for a in others}, ties)
    rest = Block(tuple(atom for alias, atom in plain.items() if alias in joined))
    rest += where(*(test for test, others in tests if others & joined))
    own = [test for test, others in tests if not others]
    return [*own, sql.exists(rest.select())] if joined else own
