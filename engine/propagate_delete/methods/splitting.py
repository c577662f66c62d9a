"""Splits a deletion into independent pieces, and has each answered by its own tactic."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

from ..base.arrays import IntArray
from ..base.budget import Budget
from ..base.sizes import SIZES
from ..lineage.matrix.witnesses import Listed
from ..snapshot.inquiry import Inquiry
from ..snapshot.joins import Joiner, has_witness, select_a_common_row
from ..snapshot.row_index import gathered
from ..solve.permits import Declined
from ..solve.solution import strongest
from ..sql.schema import Table
from ..theory.triads import find_triad
from .answer import Answer, Impossible, NoWitness
from .deletion import DELETION, cheapest
from .problem import DeletionProblem
from .strategy import graph_of


def by_branches(problem: DeletionProblem) -> Answer:
    """A union is empty once all its branches are. Groups that share no row add up."""
    groups, answers = _independent_branches(problem.inquiry, problem.listed), []
    if len(groups) == 1:
        raise Declined("the branches of its union share rows")
    for waiting, group in zip(range(len(groups), 0, -1), groups, strict=True):
        share = Budget(problem.budget.remaining / waiting, problem.budget.progress)
        with suppress(NoWitness):
            piece = replace(problem, listed=group, budget=share, extent="branches")
            answers.append(cheapest(piece))
    if not answers:
        raise NoWitness
    return Answer(
        gathered(rows for answer in answers for rows in answer.rows.items()),
        sum(answer.cost for answer in answers),
        sum(answer.lower_bound for answer in answers),
        all(answer.optimal for answer in answers),
        strongest(answer.method for answer in answers),
    )


def by_parts(problem: DeletionProblem) -> Answer | Impossible:
    """A query is empty once any of its independent parts is, so take the cheapest to empty."""
    inquiry, budget, parts = problem.inquiry, problem.budget, problem.parts
    [(_, deletable)] = problem.listed
    best: Answer | None = None
    bounds, skipped = [], []
    stuck: list[tuple[Table, IntArray]] = []
    for waiting, part in zip(range(len(parts), 0, -1), parts, strict=True):
        tables = [atom.table for atom in part.atoms if atom.table and atom.alias in deletable]
        least = min(map(inquiry.prices.least, tables), default=None)
        if least is None or (best and (best.cost <= least or budget.expired)):
            skipped.append(part)
            bounds += [] if least is None else [least]
            continue
        share = Budget(budget.remaining / waiting, budget.progress)
        piece = replace(problem, listed=[(part, deletable)], budget=share, extent="part")
        found = problem.chooser.answer(DELETION, piece)
        if isinstance(found, Impossible):
            stuck += found.undeletable.items()
        else:
            bounds.append(found.lower_bound)
            best = found if best is None or found.cost < best.cost else best
    with inquiry.finishing("reading the other parts"):
        if not has_witness(inquiry.backend, skipped):
            raise NoWitness
    if best is None:
        return Impossible(gathered(stuck))
    return replace(best, lower_bound=min(bounds), optimal=min(bounds) == best.cost)


def _independent_branches(inquiry: Inquiry, listed: Sequence[Listed]) -> list[list[Listed]]:
    """The groups, each for a plan of its own. Those that may use up their time come last."""
    group = list(range(len(listed)))
    cascades = [_cascades(inquiry, branch) for branch in listed]
    compares_rows = len(listed) <= SIZES.branches_to_compare
    with inquiry.reading("comparing the branches of the union"):
        for i, j in combinations(range(len(listed)), 2):
            if group[i] != group[j] and (
                cascades[i] & (cascades[j] | listed[j][0].tables)
                or cascades[j] & listed[i][0].tables
                or _share_a_row(inquiry, listed[i], listed[j], compares_rows=compares_rows)
            ):
                group = [group[i] if own == group[j] else own for own in group]
    groups: dict[int, list[Listed]] = {}
    for number, branch in zip(group, listed, strict=True):
        groups.setdefault(number, []).append(branch)
    return sorted(groups.values(), key=lambda own: (len(own), _may_need_search(own[0])))


def _may_need_search(branch: Listed) -> bool:
    query, deletable = branch
    tables = {query.atom(alias).table for alias in deletable}
    return len(tables) < len(deletable) or bool(find_triad(graph_of(query, deletable)))


def _cascades(inquiry: Inquiry, branch: Listed) -> set[Table]:
    """The tables that may lose rows because others go."""
    query, deletable = branch
    tables = filter(None, (query.atom(alias).table for alias in deletable))
    children = (key.child for table in tables for key in inquiry.cascading(table))
    return inquiry.rules.reached(inquiry.backend, children)


def _share_a_row(inquiry: Inquiry, ours: Listed, theirs: Listed, *, compares_rows: bool) -> bool:
    """Whether one may delete a row that the other reads."""
    (left, our_deletable), (right, their_deletable) = ours, theirs
    joiners = Joiner(inquiry.backend, left), Joiner(inquiry.backend, right)
    pairs = [
        (a.alias, b.alias)
        for a in left.atoms
        for b in right.atoms
        if a.table == b.table and (a.alias in our_deletable or b.alias in their_deletable)
    ]
    if not (compares_rows and all(left.selections[a] and right.selections[b] for a, b in pairs)):
        return bool(pairs)
    return any(select_a_common_row((joiners[0], a), (joiners[1], b)) for a, b in pairs)
