"""Checks dependencies against the data: the user's, and keys that nobody declared."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import reduce
from itertools import combinations

import numpy as np
from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.arrays import IntArray, distinct, positions
from ..base.errors import InputError
from ..base.sizes import SIZES
from ..inputs.tuples import format_row
from ..query.options import ROW
from ..sql.schema import Table
from ..theory.dependencies import Dependency
from ..theory.hypergraph import Hypergraph, Variables
from ..theory.shape import StatedDependency
from .joins import Joiner

_COLUMNS_FOR_A_KEY = 3

_MIXER = 2**31 - 1


def check_stated(backend: Backend, dependencies: Iterable[StatedDependency]) -> None:
    """Raise `InputError`, with a counterexample, if a dependency does not hold."""
    for dependency in dependencies:
        names = (*dependency.determinant, *dependency.dependent)
        outputs = sql.numbered("c", (sql.column(ROW, name) for name in names))
        pairs = sql.select(outputs, [backend.scan(dependency.table, ROW)], distinct=True)
        keys = sql.columns("pairs", "c", len(dependency.determinant))
        groups = sql.select(
            [*keys, sql.count()], [sql.derived(pairs, "pairs")], group_by=keys, limit=1
        )
        for *values, count in backend.rows(sql.repeated(groups)):
            raise InputError(
                f"--fd '{dependency}' is false: ({', '.join(dependency.determinant)}) = "
                f"{format_row(values)} goes with {count} different values of "
                f"({', '.join(dependency.dependent)}). Drop it or mend the data."
            )


def likely_keys(joiner: Joiner, graph: Hypergraph) -> list[Dependency]:
    """The small sets of join variables that are keys of a sample of their atom's rows."""
    likely = []
    for alias in (atom.alias for atom in joiner.query.atoms if atom.table):
        own = graph.variables[alias]
        shared = sorted(own & graph.variables_of(a for a in graph.variables if a != alias))
        rows, values = _joining_rows(joiner, alias, shared, SIZES.key_sample_rows)
        codes = (
            v if joiner.is_number(variable) else sql.rank([v]) for variable, v in values.items()
        )
        columns = joiner.backend.integers(sql.select(sql.numbered("c", codes), [rows]))
        sample = dict(zip(shared, columns, strict=True))
        for key in dict.fromkeys(
            [*combinations(shared, 1), *combinations(shared[:4], 2), (*shared,)]
        ):
            # Wrapping around is harmless: at worst it hides a key.
            mixed = reduce(lambda left, right: left * _MIXER + right, (sample[v] for v in key))
            if len(distinct(mixed)) == len(mixed):
                likely.append(Dependency(alias, Variables(key), own))
    return likely


def proven_keys(
    joiner: Joiner,
    known: Sequence[Dependency],
    candidates: Sequence[Dependency],
    outcome: Callable[[Sequence[Dependency]], Hashable],
) -> tuple[list[Dependency], list[Dependency]]:
    """Check candidate keys in the data. Returns those proven, and all that were not refuted.

    Only the `candidates` on which `outcome` depends are checked, on the smallest tables that do.
    """
    size = {atom.alias: atom.table.size for atom in joiner.query.atoms if atom.table}
    proven = list(known)
    likely = sorted(candidates, key=lambda key: (-size[key.atom], -len(key.determinant)))
    while True:
        wanted, needed = outcome([*proven, *likely]), list(likely)
        for key in likely:
            fewer = [other for other in needed if other is not key]
            needed = fewer if outcome([*proven, *fewer]) == wanted else needed
        confirmed = true_keys(joiner, needed)
        proven += confirmed
        likely = [key for key in likely if key not in needed]
        if len(confirmed) == len(needed):
            return proven, [*proven, *likely]


def true_keys(joiner: Joiner, candidates: Sequence[Dependency]) -> list[Dependency]:
    """The candidates that no two rows selected by their atom refute."""
    if not candidates:
        return []
    refutations = []
    for number, candidate in enumerate(candidates):
        rows, values = _joining_rows(joiner, candidate.atom, sorted(candidate.determinant))
        repeated = sql.repeated(sql.select([sql.count()], [rows], group_by=[*values.values()]))
        refutations.append(sql.select([sql.number(number)], [], [sql.exists(repeated)]))
    refuted = {number for (number,) in joiner.backend.rows(sql.union(refutations))}
    return [candidate for number, candidate in enumerate(candidates) if number not in refuted]


def _joining_rows(
    joiner: Joiner, alias: str, variables: Sequence[int], limit: int | None = None
) -> tuple[exp.Expr, dict[int, exp.Expr]]:
    """A FROM item for the atom's rows that can join on `variables`, and its column for each."""
    atom = joiner.atom(alias)
    joining = (atom.terms[v] for v in variables if v not in joiner.query.nullable)
    atom = atom.where(*(sql.negated(sql.is_null(value)) for value in joining))
    rows = atom.select(sql.numbered("c", map(atom.terms.__getitem__, variables)), limit=limit)
    columns = sql.columns("keys", "c", len(variables))
    return sql.derived(rows, "keys"), dict(zip(variables, columns, strict=True))


def key_order(backend: Backend, table: Table) -> list[exp.Expr]:
    """Expressions that sort the rows under `ROW` by their key, or else by their first columns."""
    columns = [column.name for column in table.columns if column.domain][:_COLUMNS_FOR_A_KEY]
    names = table.primary_key or next(iter(table.unique), tuple(columns))
    return [*(sql.column(ROW, name) for name in names), backend.row_id(table, ROW)]


def key_ranks(backend: Backend, table: Table, ids: IntArray) -> IntArray:
    """The place of each of the ascending `ids` in `key_order`."""
    row_id, place = backend.row_id(table, ROW), sql.rank(key_order(backend, table))
    query = backend.select_by_id({"id": row_id, "place": place}, table, ROW, ids)
    found, places = backend.integers(query)
    ranks = np.empty_like(ids)
    ranks[positions(ids, found)] = places
    return ranks
