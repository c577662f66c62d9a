"""Contingency sets: a targeted row is left without them, and none once the suspects go too."""

from bisect import insort

import numpy as np

from ...base.arrays import NOTHING, IntArray
from ...base.budget import Budget
from ...base.errors import OutOfTimeError
from ...forms.gates import FALSE, TRUE
from ...forms.wiring import Wiring
from ...lineage.gates import CounterexampleFinder
from ...snapshot.copies import first_copies
from ...snapshot.row_index import gathered
from ...solve.gates import GateProblem, solve_gates
from ...solve.responsibility.ranking import Ranking
from ...solve.solution import Method, Solution, strongest
from ...sql.schema import RowIds, Table
from ..answer import NoWitness
from ..responsibility import CausalProblem
from .refinement import LearnedClauses
from .source_rows import SourceRows


class Contingencies:
    """On the whole circuit, since the row that is left may be one that the set creates.

    Rows are numbered as in `rows.cascade`.
    """

    def __init__(self, problem: CausalProblem) -> None:
        inquiry, goal, suspect = problem.inquiry, problem.goal, problem.suspect
        self._inquiry, self._goal = inquiry, goal
        constant = inquiry.rules.protected - {suspect}
        self._finder = CounterexampleFinder(goal, constant, inquiry.max_witnesses)
        self._finder.check_ties({})
        if goal.is_met({}, None):
            raise NoWitness
        self.rows, self._clauses = SourceRows(inquiry, tells_copies_apart=False), LearnedClauses()
        self._grounded = self._finder.every_candidate()
        self._holds = _any(self.rows.wiring, self.rows.wired(self._grounded).presence)

    def cheapest(self, suspects: RowIds, budget: Budget, most: float = np.inf) -> Solution | None:
        """None if there is no contingency set that costs at most `most`."""
        rows, learned, methods = self.rows, LearnedClauses(), set[Method]()

        def stays(table: Table, ids: IntArray) -> IntArray:
            return np.where(np.isin(ids, suspects.get(table, ())), FALSE, rows.stays(table, ids))

        base = rows.choices()
        spared = np.concatenate(
            [
                rows.stays(table, ids[np.isin(ids, suspects.get(table, NOTHING))])
                for table, ids in rows.read.items()
            ]
            or [NOTHING]
        )
        survives = _any(base.wiring, self._grounded.wired(base.wiring, stays).presence)
        while not budget.expired:
            wiring = base.wiring.fork()
            required = [self._holds, ~survives, spared]
            required += [self._clauses.wired(wiring), learned.wired(wiring)]
            gates = wiring.gates()
            problem = GateProblem(gates, np.concatenate(required), [base.cost, base.key_order])
            found = solve_gates(problem, budget)
            methods.add(found.method)
            if found.bound > most or (found.chosen is None and found.proven):
                return None
            if found.chosen is None:
                break
            deleted = base.deleted(gates, found.chosen)
            own, values = rows.rows(deleted), rows.values(gates, deleted)
            with self._inquiry.finishing("confirming the contingency set"):
                is_gone = self._goal.is_met(own, None)
                is_left = not self._goal.is_met(gathered([*own.items(), *suspects.items()]), None)
            if not (is_gone or is_left):
                cost = int(rows.cascade.cost[deleted].sum())
                return Solution(np.flatnonzero(deleted), cost, found.bound, strongest(methods))
            clauses, literal = (self._clauses, ~self._holds) if is_gone else (learned, survives)
            if not wiring.is_doubtful(literal).all():
                raise self._finder.not_deterministic()
            clauses.learn(gates, values, literal)
        raise budget.out_of_time()

    def ranking(self, budget: Budget, top: int | None, *, only_max: bool) -> Ranking:
        """As `rank_causes` has it. The copies of a row are one suspect."""
        index, first = self.rows.cascade.index, np.zeros_like(self.rows.gate)
        with self._inquiry.finishing("looking for identical rows"):
            for table, ids in index.ids.items():
                firsts = first_copies(self._inquiry.backend, table, ids)
                first[index.numbers(table, ids)] = index.numbers(table, firsts)
        queue = np.flatnonzero((first == np.arange(len(first))) & (self.rows.gate > TRUE)).tolist()
        places, solved, found = 1 if only_max else top, 0, list[tuple[int, int, bool]]()
        for row in queue:
            budget.report(f"ranking causes: {solved:,} of at most {len(queue):,} rows solved")
            most = found[places - 1][0] if places and len(found) >= places else np.inf
            try:
                own = self.cheapest(self.rows.rows(first == row), budget, most)
            except OutOfTimeError:
                break
            solved += 1
            if own:
                insort(found, (own.cost, row, own.optimal))
        found = [own for own in found if own[0] == found[0][0]] if only_max else found[:top]
        cost, rows, optimal = np.array(found, dtype=np.int64).reshape(-1, 3).T
        return Ranking(rows, cost, optimal.astype(bool), len(queue) - solved, solved)


def _any(wiring: Wiring, literals: IntArray) -> IntArray:
    return wiring.any_in(literals, np.array([0]), np.array([len(literals)]))
