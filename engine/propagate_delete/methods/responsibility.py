"""Which lineage is tried for responsibility and for a ranking of causes, and in which order."""

from collections.abc import Collection, Sequence
from typing import Any

from ..base.immutable import immutable
from ..lineage.matrix.witnesses import Listed
from ..plan.confirm import Goal
from ..query.flatten.conjunctive import ConjunctiveQuery, has_live_recursion
from ..sql.schema import Table
from ..theory.shape import independent_parts
from .chooser import ALL, CPSAT, FLOW, Problem, Tactic


@immutable
class CausalProblem(Problem):
    """One of the `causal_groups` of the targeted rows.

    Attributes:
        suspect: The table whose rows are asked about. None ranks all unprotected rows, and a row's
            copies then count as one.
    """

    goal: Goal
    suspect: Table | None

    @property
    def active(self) -> set[Table | None]:
        return {*(self.inquiry.view.tables - self.inquiry.rules.protected), self.suspect}

    @property
    def is_recursive(self) -> bool:
        return has_live_recursion(self.queries or (), self.inquiry.view.tables - self.active)

    @property
    def listed(self) -> list[Listed]:
        queries, active = self.queries or (), self.active
        return [(q, [a.alias for a in q.atoms if a.table and a.table in active]) for q in queries]


# Gates give `Contingencies`. The others give a `CausalLineage`, which is solved with its fellows.
RESPONSIBILITY: tuple[Tactic[CausalProblem, Any], ...] = (
    Tactic("network", FLOW, lambda p: p.is_join, "causal_lineage.of_network"),
    Tactic("witness matrix", ALL, lambda p: p.is_join, "causal_lineage.of_witnesses"),
    Tactic("horn clauses", ALL, lambda p: p.is_recursive, "causal_lineage.of_clauses"),
    Tactic("gates", CPSAT, lambda p: p.queries is None, "gates.responsibility.Contingencies"),
)


def causal_groups(
    queries: Sequence[ConjunctiveQuery], tables: Collection[Table | None]
) -> list[Sequence[ConjunctiveQuery]]:
    """The parts of a result that deletions from `tables` affect independently of each other."""
    if len(queries) != 1 or queries[0].is_recursive:
        return [queries]
    groups: list[tuple[set[str], set[Table]]] = []
    for part in independent_parts(queries[0]):
        aliases = {atom.alias for atom in part.atoms}
        own = {atom.table for atom in part.atoms if atom.table and atom.table in tables}
        for group in [group for group in groups if not own.isdisjoint(group[1])]:
            groups.remove(group)
            aliases, own = aliases | group[0], own | group[1]
        groups.append((aliases, own))
    return [[queries[0].restricted_to(aliases)] for aliases, _ in groups]
