"""Solves one part of a circuit by CP-SAT, a stage at a time."""

from itertools import count

import numpy as np

from ...base.arrays import BoolArray
from ...base.budget import Budget
from ...base.sizes import SIZES
from ..cpsat import Linear, ModelSolution, minimise
from .encoding import GateEncoding
from .problem import Assignment, GateProblem, Stage

# What a stage gets if it only breaks ties: about so many seconds, on so few gates, so often.
_EFFORT_FOR_TIES = 0.2
_ROUNDS_FOR_TIES = 5


def by_stages(problem: GateProblem, budget: Budget, start: BoolArray) -> Assignment:
    """`start` is a choice to improve on, if it is feasible."""
    return _StageSearch(problem, budget, start).run()


class _StageSearch:
    def __init__(self, problem: GateProblem, budget: Budget, start: BoolArray) -> None:
        self._problem, self._budget = problem, budget
        wanted = np.concatenate([problem.required, *(~stage.literals for stage in problem.stages)])
        self._encoding = GateEncoding(problem.gates, wanted)
        self._encoding.require(problem.required)
        self._best = start if self._scores(start) is not None else None

    def run(self) -> Assignment:
        bounds = []
        for number, stage in enumerate(self._problem.stages):
            if stage.breaks_ties and len(self._problem.gates) > SIZES.gates_for_ties:
                break
            variables = self._encoding.variables(stage.literals)
            outcome = self._minimised(number, Stage(variables, stage.weights, stage.breaks_ties))
            bounds.append(outcome.lower_bound)
            if self._best is None or not (outcome.proven or stage.breaks_ties):
                return Assignment(self._best, bounds[0], outcome.proven, "cpsat")
            reached = stage.total(self._problem.gates.evaluated(self._best))
            self._encoding.linear.append(Linear(variables, stage.weights, upper=reached))
        return Assignment(self._best, bounds[0], True, "cpsat")

    def _minimised(self, number: int, stage: Stage) -> ModelSolution:
        """Cycles of facts are let support themselves, until that misleads the search."""
        gates, bound = self._problem.gates, 0
        effort = _EFFORT_FOR_TIES if stage.breaks_ties else None
        for _ in range(_ROUNDS_FOR_TIES) if stage.breaks_ties else count():
            if (before := self._scores(self._best)) and before[number] <= bound:
                return ModelSolution(None, bound, proven=True)
            hint = None if self._best is None else self._encoding.hint(self._best)
            model = self._encoding.model(stage.literals, stage.weights)
            outcome = minimise(model, self._budget, hint, effort)
            bound = max(bound, outcome.lower_bound)
            if outcome.values is None:
                return ModelSolution(None, bound, outcome.proven)
            scores = self._scores(chosen := outcome.values[gates.free])
            if scores and (before is None or scores < before):
                self._best = chosen
            if not outcome.proven:
                break
            self._encoding.forbid_unfounded_loops(outcome.values, gates.evaluated(chosen))
        return ModelSolution(None, bound, proven=False)

    def _scores(self, chosen: BoolArray | None) -> list[int] | None:
        """What each stage charges. None if a requirement is not met."""
        if chosen is None:
            return None
        values = self._problem.gates.evaluated(chosen)
        is_feasible = values[self._problem.required].all()
        return [stage.total(values) for stage in self._problem.stages] if is_feasible else None
