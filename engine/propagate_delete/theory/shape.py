"""Reads the hypergraph and the declared dependencies off a conjunctive query."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from ..base.immutable import immutable
from ..query.flatten.conjunctive import ConjunctiveQuery, Predicate
from ..sql.schema import ForeignKey, Table
from .dependencies import Dependency
from .hypergraph import Hypergraph, Variables, components


@immutable
class StatedDependency:
    """A functional dependency among the columns of a table, in which NULL is a value."""

    table: Table
    determinant: tuple[str, ...]
    dependent: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.table.name}: {', '.join(self.determinant)} -> {', '.join(self.dependent)}"


def predicates_by_name(query: ConjunctiveQuery) -> dict[str, Predicate]:
    """The names under which the predicates stand in the hypergraph."""
    return {f"predicate {number}": p for number, p in enumerate(query.predicates, 1)}


def hypergraph(query: ConjunctiveQuery, protected: Collection[Table], *, bags: bool) -> Hypergraph:
    """With `bags`, each atom has a further variable that tells the copies of a row apart."""
    variables = {}
    for atom in query.atoms:
        own = Variables(query.terms[atom.alias])
        variables[atom.alias] = own | {_copy_variable(query, atom.alias)} if bags else own
    variables |= {name: p.variables for name, p in predicates_by_name(query).items()}
    endogenous = (a.alias for a in query.atoms if a.table and a.table not in protected)
    return Hypergraph(variables, tuple(endogenous))


def independent_parts(query: ConjunctiveQuery) -> list[ConjunctiveQuery]:
    """The connected components. The query has a witness only if each of them has one."""
    return [query.restricted_to(g) for g in components(hypergraph(query, (), bags=False))]


def declared_dependencies(
    query: ConjunctiveQuery, graph: Hypergraph, stated: Iterable[StatedDependency]
) -> list[Dependency]:
    """The dependencies that follow from keys with no NULL here, and those that the user states."""
    found = []
    for atom in query.atoms:
        if atom.table is None:
            continue
        for key in atom.table.unique:
            if all(query.is_never_null(atom.alias, name) for name in key):
                determinant = _variables(query, atom.alias, key)
                found.append(Dependency(atom.alias, determinant, graph.variables[atom.alias]))
        for dependency in stated:
            if dependency.table == atom.table:
                determinant = _variables(query, atom.alias, dependency.determinant)
                dependent = _variables(query, atom.alias, dependency.dependent)
                found.append(Dependency(atom.alias, determinant, dependent))
    return found


def joined_along_keys(
    query: ConjunctiveQuery, references: Mapping[Table, Sequence[ForeignKey]]
) -> dict[str, str]:
    """Each atom whose row is referenced by another atom's in every witness, with that other.

    Deleting the parent would delete the child, which does as much for less, so the parent can be
    exogenous. Where atoms reference each other in a cycle, one of them stays endogenous.
    """
    child_of: dict[str, str] = {}
    for parent in query.atoms:
        for key in references.get(parent.table, ()) if parent.table else ():
            for child in query.atoms:
                last = child.alias
                while last in child_of:
                    last = child_of[last]
                pairs = zip(key.parent_columns, key.child_columns, strict=True)
                is_plain = not (key.child_part or key.parent_part or key.computed)
                whole = child.table == key.child and is_plain
                along = whole and all(
                    query.variable_of[parent.alias, ours] == query.variable_of[child.alias, theirs]
                    and query.is_never_null(parent.alias, ours)
                    and not key.parent.column(ours).loose
                    for ours, theirs in pairs
                )
                if along and last != parent.alias:
                    child_of.setdefault(parent.alias, child.alias)
    return child_of


def _copy_variable(query: ConjunctiveQuery, alias: str) -> int:
    return -1 - [atom.alias for atom in query.atoms].index(alias)


def _variables(query: ConjunctiveQuery, alias: str, columns: Iterable[str]) -> Variables:
    return Variables(query.variable_of[alias, name] for name in columns).difference(query.constants)
