"""Says in plain words why a query is in its class."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from ...query.flatten.conjunctive import ConjunctiveQuery
from ...query.flatten.datalog import Notation
from ...results.explanation import AtomRole, Role, Verdict
from ...theory.hypergraph import Hypergraph, Variables, path
from ...theory.shape import predicates_by_name
from ...theory.triads import Triad


class Reasons:
    """Sentences about one query's hypergraph."""

    def __init__(self, query: ConjunctiveQuery, notation: Notation) -> None:
        self._query, self._notation = query, notation
        self._predicates = predicates_by_name(query)

    def name(self, atom: str) -> str:
        if atom in self._predicates:
            return f"[{self._notation.expression(self._predicates[atom].test)}]"
        return self._notation.name(atom)

    def roles(self, graph: Hypergraph, covers: Mapping[str, Sequence[str]]) -> tuple[AtomRole, ...]:
        def role(atom: str) -> Role:
            if atom in self._predicates:
                return "predicate"
            if atom in covers:
                return "dominated"
            return "endogenous" if atom in graph.endogenous else "protected"

        return tuple(
            AtomRole(
                self.name(atom),
                tuple(self._notation.variables(variables)),
                role(atom),
                tuple(map(self.name, covers.get(atom, ()))),
            )
            for atom, variables in graph.variables.items()
        )

    def rewrites(self, written: Hypergraph, graph: Hypergraph) -> list[str]:
        return [
            f"Through keys and dependencies, {self.name(atom)} determines {self._listed(gained)}."
            for atom in graph.endogenous
            if (gained := graph.variables[atom] - written.variables[atom])
        ]

    def dominations(self, covers: Mapping[str, Sequence[str]], *, full: bool) -> list[str]:
        sentences = []
        for atom, others in sorted(covers.items(), key=lambda pair: self.name(pair[0])):
            ours, theirs = self.name(atom), " and ".join(map(self.name, others))
            if full:
                verb = "fully dominate" + "s" * (len(others) == 1)
                sentences.append(
                    f"{theirs} {verb} {ours}, covering every variable that ties it to the rest."
                )
            else:
                sentences.append(
                    f"{theirs} dominates {ours}: all witnesses through a row of {ours} share one "
                    f"row of {theirs}, so {ours} never needs a deletion."
                )
        return sentences

    def triad(self, graph: Hypergraph, triad: Triad) -> list[str]:
        sentences = [
            f"{', '.join(map(self.name, triad))} form a triad: each two are connected without "
            "the variables of the third."
        ]
        for start, end in combinations(triad, 2):
            [third] = set(triad) - {start, end}
            steps = path(graph, start, end, graph.variables[third])
            route = "".join(f" -{self._listed([v])}- {self.name(atom)}" for v, atom in steps)
            sentences.append(f"The path {self.name(start)}{route} avoids {self.name(third)}.")
        if self._predicates:
            sentences.append("A predicate across tables counts as a protected table of any rows.")
        return sentences

    def _listed(self, variables: Variables | Sequence[int]) -> str:
        names = self._notation.variables(variables)
        return ", ".join(names[:6]) + f" and {len(names) - 6} more" * (len(names) > 6)


def difference(deletion: Verdict, responsibility: Verdict) -> str:
    still = {role.name for role in responsibility.atoms if role.role == "endogenous"}
    lost = [role.name for role in deletion.atoms if role.role == "dominated" and role.name in still]
    return (
        "This is harder than deletion because one witness must be spared, and with it the row "
        "that would have stood in for others. So an atom must be fully dominated to drop out, "
        f"and {' and '.join(lost)} {'is' if len(lost) == 1 else 'are'} not."
    )
