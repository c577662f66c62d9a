"""Solves one part of a circuit by CP-SAT, a stage at a time."""

import numpy as np

from ...arrays import BoolArray
from ...budget import Budget
from ..cpsat import Linear, Outcome, minimise
from .encoding import Encoding
from .problem import Choice, GateProblem, Stage

# About the seconds that a stage gets if it only breaks ties, and the most gates it is tried on.
_EFFORT_FOR_TIES = 0.2
_MOST_GATES_FOR_TIES = 20_000


def search(problem: GateProblem, budget: Budget, start: BoolArray | None = None) -> Choice:
    """`start` is a choice to improve on, if it is feasible."""
    return _Search(problem, budget, start).run()


class _Search:
    def __init__(self, problem: GateProblem, budget: Budget, start: BoolArray | None) -> None:
        self._problem, self._budget = problem, budget
        self._encoding = Encoding(problem.gates)
        self._encoding.require(problem.required)
        self._best = start if start is not None and self._scores(start) is not None else None
        self._is_founded = False

    def run(self) -> Choice:
        bounds = []
        for number, stage in enumerate(self._problem.stages):
            if stage.breaks_ties and len(self._problem.gates) > _MOST_GATES_FOR_TIES:
                break
            variables = self._encoding.variables(stage.literals)
            outcome = self._minimised(number, Stage(variables, stage.weights, stage.breaks_ties))
            bounds.append(outcome.lower_bound)
            if self._best is None or not (outcome.proven or stage.breaks_ties):
                return Choice(self._best, bounds[0], outcome.proven, "cpsat")
            reached = stage.total(self._problem.gates.evaluated(self._best))
            self._encoding.linear.append(Linear(variables, stage.weights, upper=reached))
        return Choice(self._best, bounds[0], True, "cpsat")

    def _minimised(self, number: int, stage: Stage) -> Outcome:
        """Cycles of facts are let support themselves, until that misleads the search."""
        gates, before = self._problem.gates, self._scores(self._best)
        if before and not before[number]:
            return Outcome(None, 0, proven=True)
        hint = None if self._best is None else gates.evaluated(self._best)[: len(gates)]
        model = self._encoding.model(stage.literals, stage.weights)
        effort = _EFFORT_FOR_TIES if stage.breaks_ties else None
        outcome = minimise(model, self._budget, hint, effort)
        if outcome.values is None:
            return outcome
        scores = self._scores(chosen := outcome.values[gates.free])
        if scores and (before is None or scores < before):
            self._best, before = chosen, scores
        claimed = int(model.cost @ outcome.values.astype(np.int64))
        if (before and before[number] <= claimed) or self._is_founded:
            return outcome
        self._encoding.require_foundation()
        self._is_founded = True
        again = self._minimised(number, stage)
        return Outcome(again.values, max(again.lower_bound, outcome.lower_bound), again.proven)

    def _scores(self, chosen: BoolArray | None) -> list[int] | None:
        """What each stage charges. None if a requirement is not met."""
        if chosen is None:
            return None
        values = self._problem.gates.evaluated(chosen)
        is_feasible = values[self._problem.required].all()
        return [stage.total(values) for stage in self._problem.stages] if is_feasible else None
