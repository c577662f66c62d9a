"""Checks dependencies against the data: the user's, and keys that nobody declared."""

from collections.abc import Iterable, Sequence
from itertools import combinations

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..errors import InputError
from ..inputs.tuples import format_row
from ..query.options import ROW
from ..theory.dependencies import Dependency
from ..theory.hypergraph import Hypergraph, Variables
from ..theory.shape import StatedDependency
from .joins import Joiner

# Among this many rows a repeated value shows, unless the values number in the tens of millions.
_SAMPLE_ROWS = 10_000


def check_stated(backend: Backend, dependencies: Iterable[StatedDependency]) -> None:
    """Raise `InputError`, with a counterexample, if a dependency does not hold."""
    for dependency in dependencies:
        names = (*dependency.determinant, *dependency.dependent)
        outputs = sql.numbered("c", (sql.column(ROW, name) for name in names))
        pairs = sql.select(outputs, [backend.scan(dependency.table, ROW)], distinct=True)
        keys = sql.columns("pairs", "c", len(dependency.determinant))
        query = _repeated(sql.derived(pairs, "pairs"), keys, [*keys, sql.count()]).limit(
            1, copy=False
        )
        for *values, count in backend.rows(query):
            raise InputError(
                f"--fd '{dependency}' is false: ({', '.join(dependency.determinant)}) = "
                f"{format_row(values)} goes with {count} different values of "
                f"({', '.join(dependency.dependent)}). Drop it or mend the data."
            )


def likely_keys(joiner: Joiner, graph: Hypergraph) -> list[Dependency]:
    """The small sets of join variables that are keys of a sample of their atom's rows."""
    candidates = []
    for alias in (atom.alias for atom in joiner.query.atoms if atom.table):
        own = graph.variables[alias]
        shared = sorted(own & graph.variables_of(a for a in graph.variables if a != alias))
        subsets = [*combinations(shared, 1), *combinations(shared[:4], 2), tuple(shared)]
        candidates += [Dependency(alias, Variables(key), own) for key in dict.fromkeys(subsets)]
    return true_keys(joiner, candidates, _SAMPLE_ROWS)


def true_keys(
    joiner: Joiner, candidates: Sequence[Dependency], rows: int | None = None
) -> list[Dependency]:
    """The candidates that no two rows selected by their atom refute; among its first `rows`."""
    if not candidates:
        return []
    refutations = []
    for number, candidate in enumerate(candidates):
        atom = joiner.atom(candidate.atom)
        key = {variable: atom.terms[variable] for variable in sorted(candidate.determinant)}
        joining = (v for variable, v in key.items() if variable not in joiner.query.nullable)
        atom = atom.where(*(sql.negated(sql.is_null(value)) for value in joining))
        values = sql.derived(atom.select(sql.numbered("c", key.values()), limit=rows), "keys")
        repeated = _repeated(values, sql.columns("keys", "c", len(key)), [sql.count()])
        refutations.append(sql.select([sql.number(number)], [], [sql.exists(repeated)]))
    refuted = {number for (number,) in joiner.backend.rows(sql.union(refutations))}
    return [candidate for number, candidate in enumerate(candidates) if number not in refuted]


def share_a_row(joiner: Joiner, first: str, second: str) -> bool:
    """Whether two atoms on one table select a common row."""
    theirs = joiner.atom(second).select([joiner.row_id(second)])
    ours = joiner.atom(first).where(sql.within([joiner.row_id(first)], theirs))
    return joiner.backend.any_row(ours.select())


def _repeated(
    source: exp.Expr, keys: Sequence[exp.Expr], outputs: Sequence[exp.Expr]
) -> exp.Select:
    query = sql.select(outputs, [source], group_by=keys)
    query.set("having", exp.Having(this=exp.GT(this=sql.count(), expression=sql.number(1))))
    return query
