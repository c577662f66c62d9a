"""Holds the product's answers about any view against the oracle that deletes copies one by one."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import pytest

from propagate_delete import NoPlanError
from tests.oracle.cases import WILD, Rows, Target
from tests.oracle.deletions import NOTHING, Deletions
from tests.properties.checks import check_share, number, tuples_of


@dataclass
class Trial:
    """One view, as the product has it and as the oracle does. A plan's check uses up its tables."""

    view: object
    sql: str
    oracle: Deletions
    run: Callable
    """Runs a query on the product's database, and returns its rows."""
    delete: Callable
    """Carries out a statement of a plan."""
    note: Callable
    """Adds a line to the report of a failure."""

    def check_plan(self, goal, keep_sql=None, spare_sql=()):
        """Ask for a plan, hold it against the oracle, and carry it out. Returns it, or None."""
        oracle, best = self.oracle, self.oracle.best(goal)
        question = "plan" if goal.has_target else "resilience"
        asked = {"until": goal.until, "at_least": goal.at_least, "keep": keep_sql and [keep_sql]}
        options = {name: value for name, value in asked.items() if value}
        options |= {"minimize": goal.minimize, "spare": spare_sql}
        self.note(f"The least (damage, cost) is {best}.")
        if best is None:
            with pytest.raises(NoPlanError):
                self._ask(question, goal, **options)
            return None
        plan = self._ask(question, goal, **options)
        result = plan.to_dict()
        deleted = self.deletion(result["deletions"])
        assert oracle.allows(deleted)
        assert oracle.reaches(goal, deleted)
        assert oracle.score(goal, deleted) == best
        assert plan.cost == number(result["cost"]) == best[1]
        assert result["optimal"] is True
        assert number(result["lower_bound"]) == best[0 if goal.counts_loss else 1]
        lost = oracle.spared_lost(goal, deleted) if goal.spare else None
        assert result.get("spared_lost") == plan.spared_lost == lost
        assert not deleted or not oracle.reaches(goal, NOTHING)
        if goal.has_target or goal.until:
            self._check_side_effects(plan, oracle.side_effects(goal, deleted))
        self._check_statements(result["statements"], deleted)
        return plan

    def check_witness(self, goal, **options):
        """Ask for a witness, and load it into the emptied tables. Returns it."""
        oracle, names = self.oracle, list(self.oracle.tables)
        witness = self._ask("witness", goal, **options)
        result = witness.to_dict()
        assert number(result["cost"]) == number(result["lower_bound"]) == oracle.witness_cost(goal)
        assert result["optimal"] is True
        kept = Counter()
        for entry in result["rows"]:
            kept[_source_row(entry)] += entry["copies"]
        paid = (entry for entry in result["rows"] if not entry.get("protected"))
        assert sum(oracle.price(_source_row(e)) * e["copies"] for e in paid) == witness.cost
        assert kept <= oracle.copies
        assert oracle.still_shows(goal, frozenset((oracle.copies - kept).items()))
        assert self._contents() == oracle.copies, "the question changed the database"
        for name in reversed(names):
            self.delete(f"DELETE FROM {name} WHERE true;")
        for statement in result["statements"]:
            self.run(statement)
        assert self._contents() == kept
        return witness

    def check_responsibility(self, goal, rng):
        name, (a, b) = rng.choice(list(self.oracle.copies))
        rows = Rows(name, rng.choice([(a, b), (a, b), (a, WILD)]))
        suspects = rows.of(self.oracle.tables)
        cost = self.oracle.contingency_cost(goal, suspects)
        result = self._ask("responsibility", goal, of=str(rows)).to_dict()
        check_share(result, cost)
        assert result["optimal"] is True
        if cost is not None:
            contingency = self.deletion(result["contingency"])
            assert self.oracle.cost(contingency) == cost
            assert self.oracle.is_counterfactual(goal, suspects, contingency)

    def check_causes(self, goal):
        entries = self._ask("causes", goal).to_dict()["causes"]
        listed = Counter((_source_row(entry), number(entry["cost"])) for entry in entries)
        assert listed == Counter(self.oracle.causes(goal).items())
        assert all(entry["optimal"] for entry in entries)

    def check_robustness(self):
        """An identity that has several rows, as copies under row_number do, may show any."""
        self.note("view.robustness()")
        entries = self.view.robustness().to_dict()["rows"]
        costs, rows = self.oracle.robustness(), self.oracle.rows()
        listed = [(tuple(map(number, e["row"])), number(e["cost"])) for e in entries]
        assert Counter(cost for _, cost in listed) == Counter(costs.values())
        assert set(listed) <= {(row, costs[each]) for each in rows for row in rows[each]}
        assert all(any((row, costs[each]) in listed for row in rows[each]) for each in rows)
        assert all(entry["optimal"] for entry in entries)

    def deletion(self, entries):
        """What a result lists. Each row must be there once, and say how many copies stay."""
        gone = {_source_row(entry): entry["copies"] for entry in entries}
        assert len(gone) == len(entries)
        for entry, (row, count) in zip(entries, gone.items(), strict=True):
            assert 0 < count <= self.oracle.copies[row]
            assert entry.get("kept") == (self.oracle.copies[row] - count or None)
        return frozenset(gone.items())

    def _ask(self, question, goal, **options):
        tuples = tuples_of(Target(goal.patterns))
        if goal.where:
            options["where"] = goal.where
        arguments = [*map(repr, tuples), *(f"{name}={value!r}" for name, value in options.items())]
        self.note(f"view.{question}({', '.join(arguments)})")
        result = getattr(self.view, question)(*tuples, **options)
        self.note(str(result.to_dict()))
        return result

    def _check_side_effects(self, plan, expected):
        listed = {k: v for k, v in plan.to_dict()["side_effects"].items() if k != "sample"}
        assert listed == {k: v for k, v in expected.items() if v or k == "count"}
        assert {name: getattr(plan.side_effects(), name) for name in expected} == expected

    def _check_statements(self, statements, deleted):
        """They delete these copies and no others, even if they are run twice."""
        assert self._contents() == self.oracle.copies, "planning changed the database"
        for _ in range(2):
            for statement in statements:
                self.delete(statement)
            assert self._contents() == self.oracle.copies - Counter(dict(deleted))
        assert set(self.run(self.sql)) == self.oracle.shown(deleted)

    def _contents(self):
        names = self.oracle.tables
        return Counter((name, row) for name in names for row in self.run(f"SELECT * FROM {name}"))


def _source_row(entry):
    return entry["table"], tuple(entry["row"].values())
