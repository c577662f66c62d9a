"""Reads a self-join that compares the rows of each key as blocks, without listing its pairs.

In `a.zip = b.zip AND a.city < b.city`, the rows of one zip and one city are a block. Two rows are a
witness just if they are in different blocks of one group. A block of one row each makes a clique.
"""

from collections.abc import Sequence

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.arrays import IntArray
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...query.flatten.conjunctive import ConjunctiveQuery
from ...query.normal_form import free_aliases, free_columns, substituted
from ...snapshot.joins import Join, Joiner, column_behind, compares_plainly
from ...snapshot.remaining import is_among
from ...sql.schema import Column, RowIds, Table

_EQUALITIES = exp.EQ | exp.NullSafeEQ
_DIFFERENCES = exp.LT | exp.GT | exp.NEQ | exp.NullSafeNEQ


@immutable
class Comparison:
    """A query of two atoms with the same rows, as expressions on the first of them.

    Attributes:
        rows: Those that can be in a witness.
        keys: The two rows of a witness are equal in these. Each says if NULL equals NULL there.
        value: They differ in this.
        lesser, greater: The atoms with the lesser and the greater value, if that is laid down.
    """

    joiner: Joiner
    table: Table
    rows: Join
    keys: Sequence[tuple[exp.Expr, bool]]
    value: exp.Expr
    lesser: str | None
    greater: str | None

    def blocks(self) -> tuple[IntArray, IntArray, IntArray]:
        """For each row that is in a witness its id, and the numbers of its group and its block.

        The blocks are numbered in the order of their groups, and then of their values.
        """
        joiner, width = self.joiner, len(self.keys)
        named = {**sql.numbered("k", (key for key, _ in self.keys)), "value": self.value}
        values = sql.derived(self.rows.select(named, distinct=True), "blocks")
        keys = sql.columns("blocks", "k", width)
        sources, same = [*self.rows.sources], [*self.rows.conditions]
        if keys:
            groups = sql.repeated(sql.select(sql.numbered("k", keys), [values], group_by=keys))
            sources.append(sql.derived(groups, "groups"))
            pairs = zip(self.keys, sql.columns("groups", "k", width), strict=True)
            same += (sql.equal(key, other, nulls_match=nulls) for (key, nulls), other in pairs)
        row_id = joiner.row_id(joiner.query.atoms[0].alias)
        found = sql.derived(sql.select({"id": row_id, **named}, sources, same), "blocks")
        outputs = {
            "id": sql.column("blocks", "id"),
            "group": sql.rank(keys),
            "block": sql.rank([*keys, sql.column("blocks", "value")]),
        }
        ids, group, block = joiner.backend.integers(sql.select(outputs, [found]))
        return ids, group, block

    def has_crowd(self) -> bool:
        """Whether so many rows share a key that running the view would take quadratic time."""
        if self.table.size <= SIZES.self_join_rows:
            return False
        named = sql.numbered("k", (key for key, _ in self.keys))
        keys = sql.columns("keys", "k", len(named))
        groups = sql.select(
            [sql.count()], [sql.derived(self.rows.select(named), "keys")], group_by=keys
        )
        is_crowd = exp.GT(this=sql.count(), expression=sql.number(SIZES.crowded_key_rows))
        return self.joiner.backend.any_row(groups.having(is_crowd, copy=False))


def comparison_of(backend: Backend, query: ConjunctiveQuery) -> Comparison | None:
    """Recognise a self-join on a key with one comparison. None for any other query."""
    if len(query.atoms) != 2 or not query.rivals(query.atoms[0].alias):
        return None
    (first, second), joiner = query.atoms, Joiner(backend, query)
    assert first.table

    def text(node: exp.Expr) -> str:
        """The SQL of an expression on either atom, as it would read on the first."""
        moved = {
            (a, name): sql.column(first.alias, name)
            for a, name in free_columns(node)
            if a == second.alias
        }
        return backend.render(sql.bare(substituted(node, moved)))

    ours, theirs = query.terms[first.alias], query.terms[second.alias]
    shared = [variable for variable in ours if variable in theirs]
    if {*map(text, query.selections[first.alias])} != {*map(text, query.selections[second.alias])}:
        return None
    if any(text(ours[variable]) != text(theirs[variable]) for variable in shared):
        return None
    keys = [(ours[variable], variable in query.nullable) for variable in shared]

    differences = []
    for test in (sql.bare(predicate.test) for predicate in query.predicates):
        if not isinstance(test, _EQUALITIES | _DIFFERENCES) or test.find(exp.Query, exp.Tuple):
            return None
        sides = {tuple(free_aliases(side)): side for side in (test.this, test.expression)}
        if (
            sides.keys() != {(first.alias,), (second.alias,)}
            or len({*map(text, sides.values())}) > 1
        ):
            return None
        if isinstance(test, _EQUALITIES):
            keys.append((sides[first.alias,], isinstance(test, exp.NullSafeEQ)))
        else:
            differences.append((test, sides[first.alias,], [alias for (alias,) in sides]))
    if len(differences) != 1:
        return None

    [(test, value, aliases)], rows = differences, joiner.atom(first.alias)
    compared = [*keys, (value, isinstance(test, exp.NullSafeNEQ))]
    if not all(compares_plainly(_column_of(joiner, own)) for own, _ in compared):
        return None
    rows = rows.where(*(sql.negated(sql.is_null(own)) for own, nulls in compared if not nulls))
    order = {exp.LT: aliases, exp.GT: aliases[::-1]}.get(type(test), [None, None])
    return Comparison(joiner, first.table, rows, keys, value, *order)


def _column_of(joiner: Joiner, value: exp.Expr) -> Column:
    """The type and collation of an expression on the first atom, as a column."""
    rows = joiner.atom(joiner.query.atoms[0].alias).select({"value": value})
    return column_behind(joiner.query, value) or joiner.backend.describe(rows)[0]


def has_pair_without(joiner: Joiner, deleted: RowIds) -> bool:
    """Whether a query still has a witness, by its own conditions and with no notion of blocks.

    Of the rows that agree in all that the join reads, one stands for the rest.
    """
    backend, query, parts = joiner.backend, joiner.query, []
    read = {variable for predicate in query.predicates for variable in predicate.variables}
    read |= set.intersection(*({*query.terms[atom.alias]} for atom in query.atoms))
    for atom in query.atoms:
        rows = joiner.atom(atom.alias)
        if atom.table in deleted:
            rows = rows.where(sql.negated(is_among(backend, atom.table, atom.alias, deleted)))
        names = {variable: f"v{variable}" for variable in rows.terms if variable in read}
        values = rows.select({name: rows.terms[v] for v, name in names.items()}, distinct=True)
        terms = {variable: sql.column(atom.alias, name) for variable, name in names.items()}
        parts.append(Join((sql.derived(values, atom.alias),), (), terms))
    return backend.any_row(joiner.joined(parts, query.predicates).select())
