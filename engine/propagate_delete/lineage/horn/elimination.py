"""Grounds a join without listing its witnesses, by eliminating one variable at a time.

Each step joins the factors that have the variable, and leaves a table of facts over the others.
For an acyclic query and one view row, the formula is no larger than the tables.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from sqlglot import exp

from ... import sql
from ...base.immutable import immutable
from ...query.flatten.conjunctive import ConjunctiveQuery, Predicate
from ...query.normal_form import free_aliases
from ...snapshot.joins import Join, Joiner
from ...sql.schema import Table
from .derivations import Derivations
from .facts import Facts
from .grounding import Grounding, Rule


@dataclass(frozen=True, eq=False)
class _Factor:
    """A table of the statement, with an `id` and a column for each variable.

    Its rows are `facts`, or else those of an atom.
    """

    name: str
    variables: frozenset[int]
    facts: Facts | None = None
    table: Table | None = None

    @property
    def join(self) -> Join:
        terms = {v: sql.column(self.name, name) for v, name in _names(self.variables).items()}
        return Join((sql.table([self.name], self.name),), (), terms)


@immutable
class _Bucket:
    """What one step joins, and the variables that are `left` for later ones."""

    factors: Sequence[_Factor]
    predicates: Sequence[Predicate]
    left: frozenset[int]


def can_eliminate(query: ConjunctiveQuery) -> bool:
    """Each column of the head is carried along as a variable of one atom."""
    return all(len(free_aliases(value)) <= 1 for value in query.head)


class Elimination(Grounding):
    def of_queries(self, queries: Sequence[ConjunctiveQuery], identity: int) -> Derivations:
        """Like `of_each`, with the rows of all tables."""
        for query in queries:
            self._add_query(Joiner(self.backend, query), query.head[:identity])
        return self._fetched(identity)

    def _add_query(self, joiner: Joiner, head: Sequence[exp.Expr]) -> None:
        """The head's columns get negative numbers as their variables."""
        carried = {~place: value for place, value in enumerate(head) if free_aliases(value)}
        factors = [self._rows(joiner, atom.alias, carried) for atom in joiner.query.atoms]
        predicates = list(joiner.query.predicates)
        while inner := sorted(v for v in _variables(factors) if v >= 0):
            buckets = (_bucket(variable, factors, predicates) for variable in inner)
            bucket = min(buckets, key=lambda own: (len(own.left), len(own.factors)))
            factors = [own for own in factors if own not in bucket.factors]
            predicates = [own for own in predicates if own not in bucket.predicates]
            factors.append(self._eliminated(joiner, bucket))
        factors = self._with_one_table(joiner, factors)
        join = joiner.joined([own.join for own in factors])
        keys = (join.terms.get(~place, value) for place, value in enumerate(head))
        self._add_clauses(join.select(sql.numbered("key", keys) | _ids(factors)), None, factors)

    def _rows(self, joiner: Joiner, alias: str, head: Mapping[int, exp.Expr]) -> _Factor:
        """The rows of an atom that are in some witness, with the variables that others read."""
        query = joiner.query
        others = (query.terms[atom.alias] for atom in query.atoms if atom.alias != alias)
        read = {*chain(*others), *chain(*(own.variables for own in query.predicates))}
        terms = {v: value for v, value in query.terms[alias].items() if v in read}
        terms |= {v: value for v, value in head.items() if free_aliases(value) == {alias}}
        table = query.atom(alias).table
        outputs = {"id": joiner.row_id(alias) if table else sql.number(0)}
        outputs |= {name: terms[v] for v, name in _names(terms).items()}
        rows = joiner.whole(keep=[alias])
        select = rows.select(outputs, distinct=len(rows.sources) > 1 or not table)
        return _Factor(self._table("rows", select), frozenset(terms), table=table)

    def _eliminated(self, joiner: Joiner, bucket: _Bucket) -> _Factor:
        factors = self._with_one_table(joiner, bucket.factors)
        join = joiner.joined([own.join for own in factors], bucket.predicates)
        keys = {name: join.terms[v] for v, name in _names(bucket.left).items()}
        found = sql.derived(join.select(keys | _ids(factors), limit=self.limit + 1), "found")
        values = {name: sql.column("found", name) for name in keys}
        head = exp.alias_(sql.rank([*values.values()]), sql.name("head"))
        numbered = self._table("clauses", sql.select([head, exp.Star()], [found]))
        clauses = [sql.table([numbered], "found")]
        heads = sql.select({"id": sql.column("found", "head")} | values, clauses, distinct=True)
        facts = self._added(Facts(self.backend, "", (), heads))
        self._add_clauses(sql.select([exp.Star()], clauses), facts, factors)
        return _Factor(self._names[facts], bucket.left, facts)

    def _with_one_table(self, joiner: Joiner, factors: Sequence[_Factor]) -> list[_Factor]:
        """The rows of two tables would multiply, so those of all but the widest become facts."""
        tables = sorted((own for own in factors if own.table), key=lambda own: -len(own.variables))
        return [
            self._eliminated(joiner, _Bucket([f], [], f.variables)) if f in tables[1:] else f
            for f in factors
        ]

    def _add_clauses(self, select: exp.Select, head: Facts | None, body: Sequence[_Factor]) -> None:
        premises, tables = [f.facts for f in body if f.facts], [f.table for f in body if f.table]
        self._rules.append(Rule(select, head, premises, tables))


def _ids(factors: Sequence[_Factor]) -> dict[str, exp.Expr]:
    """The columns that a `Rule` has for its body."""
    premises = (sql.column(own.name, "id") for own in factors if own.facts)
    rows = (sql.column(own.name, "id") for own in factors if own.table)
    return sql.numbered("premise", premises) | sql.numbered("row", rows)


def _bucket(variable: int, factors: Sequence[_Factor], predicates: Sequence[Predicate]) -> _Bucket:
    ours = [factor for factor in factors if variable in factor.variables]
    for needed in sorted(_variables(own for own in predicates if variable in own.variables)):
        if needed not in _variables(ours):
            ours.append(next(factor for factor in factors if needed in factor.variables))
    bound = _variables(ours)
    tested = [own for own in predicates if own.variables <= bound]
    read = _variables(own for own in factors if own not in ours)
    read |= _variables(own for own in predicates if own not in tested)
    return _Bucket(ours, tested, frozenset(v for v in bound if v in read or v < 0))


def _variables(parts: Iterable[_Factor | Predicate]) -> set[int]:
    return {variable for part in parts for variable in part.variables}


def _names(variables: Iterable[int]) -> dict[int, str]:
    return {variable: f"k{place}" for place, variable in enumerate(sorted(variables))}
