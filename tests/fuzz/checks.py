"""Compares the product's answer to a case with the oracle's."""

import traceback
from collections import Counter
from functools import partial

from propagate_delete import (
    CheckFailedError,
    DatabaseError,
    InputError,
    NoPlanError,
    NotInViewError,
    OutOfTimeError,
    connect,
)
from tests.fuzz.oracle import NOTHING, Oracle, Row
from tests.fuzz.sizes import lowered
from tests.fuzz.views import Skipped
from tests.fuzz.whims import is_whim

_SECONDS = 10


class Refused(Exception):
    """The product declined the case with a clear error."""


class Disagreement(Exception):
    """Attributes:
    kind: A few words that stay the same while a case shrinks.
    lowered: The size thresholds that were lowered for the wrong answer.
    """

    def __init__(self, kind, details=""):
        super().__init__(f"{kind}: {details}" if details else kind)
        self.kind, self.lowered = kind, []


def compare(case, engine, sides=None):
    """Raises `Disagreement`, `Refused` or `Skipped` unless the answer is right on each side.

    A side is the names of the size thresholds to lower.
    """
    oracle = Oracle(case, engine)
    oracle.rows()
    comparison = _Comparison(case, engine, oracle)
    for names in sides or case.sides:
        try:
            with lowered(names):
                comparison.check()
        except Disagreement as found:
            if not found.kind.startswith("crash") and is_whim(oracle):
                raise Skipped("the database's answer depends on how it runs the view") from None
            found.lowered = names
            raise


def _expect(kind, found, right):
    if found != right:
        raise Disagreement(kind, f"the product says {found}, and the oracle {right}")


def _expect_least(kind, found, least, is_optimal, bound=None):
    """An answer may be dearer than the least only if it does not claim to be optimal."""
    if is_optimal or None in (found, least) or found < least:
        _expect(kind, found, least)
    if None not in (bound, least) and (bound > least or (is_optimal and bound != least)):
        raise Disagreement("bound", f"the product says {bound}, and the optimum is {least}")


class _Comparison:
    def __init__(self, case, engine, oracle):
        self.case, self.engine, self.oracle = case, engine, oracle
        self._is_loaded = self._has_answered = False
        self._ask, self._deleted_by = None, {}

    def check(self):
        case, oracle = self.case, self.oracle
        self._load()
        try:
            if self._ask is None:
                self._ask = self._question(connect(self.engine.product))
            answer = self._ask(*case.tuples, **case.keywords, time_limit=_SECONDS)
            answer.to_dict()
            if case.question in ("plan", "resilience"):
                self._effects = answer.side_effects()
        except NotInViewError as error:
            if any(row.is_picked for rows in oracle.rows().values() for row in rows):
                self._check_too_few(error)
        except OutOfTimeError as error:
            raise Refused(str(error)) from None
        except NoPlanError as error:
            is_refusal = isinstance(error, CheckFailedError) and "No plan exists" not in str(error)
            if is_refusal:
                raise Refused(str(error)) from None
            self._check_no_plan(error)
        except DatabaseError as error:
            for deleted in oracle.subsets(oracle.price):
                oracle.rows(deleted)  # If the view itself fails on some rows, the case is skipped.
            raise Disagreement(f"database error {str(error)[:40]}", str(error)) from None
        except InputError as error:
            if "it is a bug" in str(error):
                raise Disagreement("not confirmed", str(error)) from None
            if self._has_answered and "--solver flow" not in str(error):
                raise Disagreement("refused only on large tables", str(error)) from None
            raise Refused(str(error)) from None
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            raise Disagreement(f"crash in {place.name}", repr(error)) from error
        else:
            self._has_answered = True
            getattr(self, f"_check_{case.question}")(answer)

    def _question(self, db):
        case = self.case
        if case.as_delete:
            return partial(db.plan, case.sql)
        return getattr(db.view(case.sql, **case.rules), case.question)

    def _load(self, **how):
        if how or not self._is_loaded:
            self.engine.load(self.engine.product, self.case.settings, self.case.statements(**how))
        self._is_loaded = not how

    def _check_too_few(self, error):
        if len(self.oracle.targeted()) >= self.case.options.get("at_least", 0):
            raise Disagreement("not in the view", str(error))

    def _check_no_plan(self, error):
        if self.case.question not in ("plan", "resilience"):
            raise Disagreement("no answer", str(error))
        if (best := self.oracle.best_plan) is not None and "--no-direct" not in str(error):
            raise Disagreement("no plan", f"{_listed(best)} is one. The product says: {error}")

    def _check_plan(self, plan):
        oracle, options = self.oracle, self.case.options
        deleted = self._run(plan.sql())
        said = f"it deletes {_listed(deleted)}"
        if not oracle.allows(deleted):
            raise Disagreement("the plan breaks a rule", said)
        if plan.at_least and not deleted and not oracle.targeted():
            return  # To a DELETE and to a check, it is no error that no row matches.
        if not oracle.reaches(deleted, detaching=True):
            raise Disagreement("the plan does not work", said)
        _expect("cost of the statements", plan.cost, oracle.cost(deleted))
        if plan.matched is not None:
            _expect("rows that match", any(plan.matched.values()), not oracle.reaches(NOTHING))
        if (best := oracle.best_plan) is None:
            raise Disagreement("the plan counts on SET NULL", said)
        # What a row of any view is made of is not known here, so a direct plan may cost more.
        is_least = plan.optimal and not (plan.direct and plan.route[-1:] == (("gates", None),))
        bound = plan.lower_bound if is_least or not plan.direct else None
        try:
            if "spare" in options or options.get("minimize") == "view":
                damage, least = oracle.damage(deleted), oracle.damage(best)
                _expect_least("damage", damage, least, is_least, bound)
                if is_least:
                    _expect("cost", plan.cost, oracle.cost(best))
            else:
                _expect_least("cost", plan.cost, oracle.cost(best), is_least, bound)
        except Disagreement as found:
            found.args = (f"{found}; {said}, and the best is {_listed(best)}",)
            raise
        for fewer in (deleted - {row} for row in deleted if is_least):
            is_plan = (
                not oracle.cost(deleted - fewer) and oracle.allows(fewer) and oracle.reaches(fewer)
            )
            if is_plan and oracle.damage(fewer) <= oracle.damage(deleted):
                raise Disagreement("a needless row", f"{said}, and {_listed(fewer)} will do")
        counts = self._effects.count, self._effects.gained, self._effects.changed
        _expect("lost, gained and changed", counts, oracle.side_effects(deleted, detaching=True))
        if "spare" in options:
            _expect("spared rows lost", plan.spared_lost, oracle.spared_lost(deleted))

    _check_resilience = _check_plan

    def _run(self, script):
        """The rows that the script deletes or marks."""
        if script not in self._deleted_by:
            if self.case.rules.get("foreign_keys") == "ignore":  # or the database might object
                self._load(foreign_keys=False)
            self._execute(script)
            left = set()
            for table in self.case.tables:
                live = " WHERE gone IS NOT TRUE" if table.is_soft else ""
                query = f"SELECT {self.oracle.address(table.name)} FROM {table.name}{live}"
                left |= {
                    Row(table.name, a) for (a,) in self.engine.product.execute(query).fetchall()
                }
            self._deleted_by[script] = frozenset(self.oracle.price) - left - self.oracle.marked
        return self._deleted_by[script]

    def _check_responsibility(self, answer):
        least = self.oracle.contingency_cost(self.oracle.named(self.case.options["of"]))
        _expect_least("contingency", answer.cost, least, answer.optimal, answer.lower_bound)

    def _check_causes(self, answer):
        right, options = self.oracle.causes(), self.case.options
        costs = sorted(cost for _, cost in right)[: options.get("top")]
        costs = [cost for cost in costs if cost == costs[0] or not options.get("max")]
        if all(cause.optimal for cause in answer) and not answer.unranked:
            _expect("costs of the causes", [cause.cost for cause in answer], costs)
            wrong = Counter((cause.table, cause.cost) for cause in answer) - Counter(right)
            _expect("tables of the causes", list(wrong), [])

    def _check_robustness(self, answer):
        costs = sorted(
            self.oracle.robustness(), key=lambda cost: (cost is None, cost), reverse=True
        )
        if all(row.optimal for row in answer):
            _expect(
                "robustness", [row.cost for row in answer], costs[: self.case.options.get("top")]
            )

    def _check_witness(self, answer):
        least = self.oracle.witness_cost()
        may_cost_more = self.case.options.get("direct") and answer.route[-1:] == (("gates", None),)
        proof = (False, None) if may_cost_more else (answer.optimal, answer.lower_bound)
        _expect_least("witness", answer.cost, least, *proof)
        kept = self._inserted(answer.sql())
        if not self.oracle.shows_target(kept | self.oracle.given):
            raise Disagreement("the witness does not work", f"it inserts {_listed(kept)}")
        _expect("cost of the statements", answer.cost, self.oracle.cost(kept - self.oracle.given))

    def _inserted(self, script):
        """The source rows that the script puts into empty tables."""
        self._load(foreign_keys=self.case.rules.get("foreign_keys") != "ignore", empty=True)
        self._execute(script)
        found = Counter(
            (table.name, repr(dict(zip(table.columns, values, strict=True))))
            for table in self.case.tables
            for values in self.engine.product.execute(f"SELECT * FROM {table.name}").fetchall()
        )
        kept = set()
        for row, values in self.oracle.values.items():
            if found[row.table, repr(values)]:
                found[row.table, repr(values)] -= 1
                kept.add(row)
        _expect("rows that are no source rows", [*+found], [])
        return kept

    def _execute(self, script):
        self._is_loaded = False
        try:
            self.engine.run_script(self.engine.product, script or "SELECT 1")
        except self.engine.error as error:
            raise Disagreement("the statements fail", f"{error}\n{script}") from None


def _listed(rows):
    return "{" + ", ".join(sorted(f"{row.table} {row.address}" for row in rows)) + "}"
