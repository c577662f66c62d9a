"""Writes parts of a conjunctive query as SQL, with semijoins wherever they will do."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.immutable import immutable
from ..base.sizes import SIZES
from ..query.flatten.conjunctive import ConjunctiveQuery, Predicate
from ..query.normal_form import substituted
from ..sql.schema import Column
from ..theory.shape import independent_parts

_NEGATIONS = exp.Not | exp.NEQ | exp.NullSafeNEQ

# A NULL within such a value may leave two of them neither equal nor unequal.
_NESTED = re.compile(r"[\[<]|struct|map|union|record|variant", re.IGNORECASE)


@immutable
class Join:
    """FROM and WHERE, and an expression for each variable that they bind.

    Attributes:
        last: Conditions that the database is to test only once it has joined all the sources.
    """

    sources: tuple[exp.Expr, ...]
    conditions: tuple[exp.Expr, ...]
    terms: Mapping[int, exp.Expr]
    last: tuple[exp.Expr, ...] = ()

    def where(self, *conditions: exp.Expr) -> "Join":
        return replace(self, conditions=self.conditions + conditions)

    def select(
        self, outputs: sql.Outputs = (), *, distinct: bool = False, limit: int | None = None
    ) -> exp.Select:
        if not self.last:
            return sql.select(
                outputs, self.sources, self.conditions, distinct=distinct, limit=limit
            )
        named = outputs if isinstance(outputs, Mapping) else sql.numbered("c", outputs)
        passes = sql.case(sql.all_of(self.last), sql.number(1), sql.number(0))
        fenced = sql.select({**named, "passes": passes}, self.sources, self.conditions)
        return sql.select(
            {name: sql.column("joined", name) for name in named},
            [sql.derived(fenced.offset(0, copy=False), "joined")],
            [sql.equal(sql.column("joined", "passes"), sql.number(1))],
            distinct=distinct,
            limit=limit,
        )


@immutable
class Joiner:
    backend: Backend
    query: ConjunctiveQuery

    def atom(self, alias: str) -> Join:
        atom = self.query.atom(alias)
        if atom.table:
            source = self.backend.scan(atom.table, alias)
        else:
            assert atom.query is not None
            source = sql.derived(atom.query, alias)
        return Join((source,), self.query.selections[alias], self.query.terms[alias])

    def row_id(self, alias: str) -> exp.Expr:
        table = self.query.atom(alias).table
        assert table is not None
        return self.backend.row_id(table, alias)

    def is_number(self, variable: int) -> bool:
        """Whether the variable's values can be fetched as they are, with no numbering."""
        query = self.query
        named = (((atom.alias, c.name), c) for atom in query.atoms for c in atom.columns)
        columns = (column for name, column in named if query.variable_of[name] == variable)
        return variable not in query.nullable and all(map(self.backend.fits_arrays, columns))

    def whole(self, keep: Collection[str] = ()) -> Join:
        """The query, with at least one row for each combination of rows of the atoms to `keep`."""
        aliases = [atom.alias for atom in self.query.atoms]
        return self.reduced(aliases, self.query.predicates, keep=keep)

    def along_equalities(self, keep: Collection[str]) -> Join:
        """Like `whole`, with a negation tested last if equalities alone connect its atoms.

        It leaves out few rows, but a database may take it for a join and build their product.
        """
        query = self.query
        parts = independent_parts(replace(query, predicates=()))
        bound = [{v for atom in part.atoms for v in query.terms[atom.alias]} for part in parts]
        early, late = list[Predicate](), list[Predicate]()
        for predicate in query.predicates:
            options = sql.operands(exp.Or, predicate.test)
            is_lax = all(isinstance(option, _NEGATIONS) for option in options)
            is_connected = any(predicate.variables <= variables for variables in bound)
            (late if is_lax and is_connected else early).append(predicate)
        needed = {variable for predicate in late for variable in predicate.variables}
        join = self.reduced([atom.alias for atom in query.atoms], early, keep=keep, needed=needed)
        return replace(join, last=self.joined([Join((), (), join.terms)], late).conditions)

    def reduced(
        self,
        aliases: Iterable[str],
        predicates: Sequence[Predicate],
        *,
        keep: Collection[str] = (),
        given: Sequence[Join] = (),
        needed: Collection[int] = (),
    ) -> Join:
        """The join of these atoms and of `given`, binding at least the `needed` variables.

        An atom that meets the rest only in the variables of one other becomes a semijoin of that
        one (the ears of Graham, Yu and Ozsoyoglu), so an acyclic query takes linear time.
        """
        sizes = {atom.alias: atom.table.size if atom.table else 0 for atom in self.query.atoms}
        parts = {alias: self.atom(alias) for alias in sorted(aliases, key=sizes.__getitem__)}
        outside = {*needed, *(v for p in predicates for v in p.variables)}
        outside.update(variable for part in given for variable in part.terms)
        while ear := _ear(parts, keep, outside):
            alias, host, shared = ear
            parts[host] = parts[host].where(self.exists(parts[host], parts.pop(alias), shared))
        return self.joined([*given, *parts.values()], predicates)

    def joined(self, parts: Sequence[Join], predicates: Iterable[Predicate] = ()) -> Join:
        terms: dict[int, exp.Expr] = {}
        conditions: list[exp.Expr] = []
        for part in parts:
            conditions += part.conditions
            for variable, value in part.terms.items():
                if variable in terms:
                    nullable = variable in self.query.nullable
                    conditions.append(sql.equal(terms[variable], value, nulls_match=nullable))
                terms[variable] = value
        for predicate in predicates:
            values = {column: terms[variable] for column, variable in predicate.reads.items()}
            conditions.append(substituted(predicate.test, values))
        return Join(tuple(s for part in parts for s in part.sources), tuple(conditions), terms)

    def exists(self, outer: Join, inner: Join, shared: Collection[int]) -> exp.Expr:
        """The condition that `inner` has a row that agrees with `outer` on `shared`."""
        variables = sorted(shared)
        if variables and self.query.nullable.isdisjoint(variables):
            theirs = inner.select([inner.terms[variable] for variable in variables])
            return sql.within([outer.terms[variable] for variable in variables], theirs)
        correlation = Join((), (), {variable: outer.terms[variable] for variable in variables})
        return sql.exists(self.joined([correlation, inner]).select())


def compares_plainly(column: Column) -> bool:
    """Whether any two of its values are equal or one is less, unless one is NULL."""
    return column.domain is not None and not _NESTED.search(column.type)


def column_behind(query: ConjunctiveQuery, value: exp.Expr) -> Column | None:
    """The table's column that `value` merely reads. None if it computes something."""
    if not isinstance(name := sql.bare(value), exp.Column):
        return None
    return next(column for column in query.atom(name.table).columns if column.name == name.name)


def has_witness(backend: Backend, queries: Iterable[ConjunctiveQuery]) -> bool:
    """Whether each of `queries` has a witness. Their independent parts are not multiplied."""
    joiners = [Joiner(backend, part) for query in queries for part in independent_parts(query)]

    def all_have_rows(joins: Sequence[Join]) -> bool:
        tests = [sql.exists(join.select()) for join in joins]
        return not tests or bool(backend.rows(sql.select([], [], tests)))

    # A database may hash the large tables before it finds that a small one has no row left.
    small = [rows for joiner in joiners for rows in _rows_left_of_small_tables(joiner)]
    return all_have_rows(small) and all_have_rows([joiner.whole() for joiner in joiners])


def _rows_left_of_small_tables(joiner: Joiner) -> Iterator[Join]:
    """The small atoms of a large query, under those selections that read only their row ids.

    Such a test is how a plan's rows are left out. Unlike the user's, it is quick and cannot fail.
    """
    sizes = {atom.alias: atom.table.size for atom in joiner.query.atoms if atom.table}
    largest = max(sizes.values(), default=0)

    def read(value: exp.Expr, alias: str) -> set[str]:
        return {column.name for column in value.find_all(exp.Column) if column.table == alias}

    for alias, size in sizes.items():
        if largest >= max(SIZES.large_table_rows, SIZES.small_table_ratio * size):
            rows, row_id = joiner.atom(alias), read(joiner.row_id(alias), alias)
            if tests := tuple(test for test in rows.conditions if read(test, alias) == row_id):
                yield replace(rows, conditions=tests)


def select_a_common_row(first: tuple[Joiner, str], second: tuple[Joiner, str]) -> bool:
    """Whether two atoms on one table do, each given by its query and its alias."""
    (ours, our_alias), (theirs, their_alias) = first, second
    ids = theirs.atom(their_alias).select([theirs.row_id(their_alias)])
    common = ours.atom(our_alias).where(sql.within([ours.row_id(our_alias)], ids))
    return ours.backend.any_row(common.select())


def _ear(
    parts: Mapping[str, Join], keep: Collection[str], outside: Collection[int]
) -> tuple[str, str, set[int]] | None:
    for alias, part in parts.items():
        others = {other: join.terms for other, join in parts.items() if other != alias}
        shared = {v for v in part.terms if v in outside or any(v in t for t in others.values())}
        host = next((other for other, terms in others.items() if shared <= terms.keys()), None)
        if host and alias not in keep:
            return alias, host, shared
    return None
