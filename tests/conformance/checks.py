"""Holds the product's answers on any engine against the oracles."""

from collections import Counter
from contextlib import contextmanager
from random import Random

import pytest

from propagate_delete import NoPlanError, connect
from tests.oracle.brute_force import BruteForce
from tests.oracle.cases import Target, copies_of
from tests.properties.checks import ask_plan, check_share, number, tuples_of, where_of


def generators(seed, count):
    return [Random(f"{seed} {index}") for index in range(count)]


@contextmanager
def explained(*facts):
    """Add these to the report of a failure."""
    try:
        yield
    except BaseException as error:
        error.add_note("\n".join(map(str, facts)))
        raise


@contextmanager
def opened(engine, case, *more):
    """The product's view of the case, on fresh tables."""
    with explained(repr(case), *more):
        engine.reset()
        engine.create(case.tables.values())
        with connect(engine.source()) as database:
            yield database.view(str(case.query), **case.options())


def contents(engine, tables):
    return Counter((name, tuple(row)) for name in tables for row in engine.read(name))


def source_row(tables, entry):
    """An engine may fold the names of tables to one case."""
    table = next(t for name, t in tables.items() if name.lower() == entry["table"].lower())
    assert list(entry["row"]) == list(table.columns)
    return table.name, tuple(entry["row"].values())


def source_rows(tables, entries):
    """The rows that a result lists. Each must be listed once, with all its copies."""
    listed = [(source_row(tables, entry), entry["copies"]) for entry in entries]
    copies = copies_of(tables.values())
    assert Counter(listed) == Counter((row, copies[row]) for row in dict(listed))
    return frozenset(dict(listed))


def check_statements(engine, tables, statements, deleted):
    """Carry the statements out: they must delete these rows and no others."""
    for statement in statements:
        engine.delete(statement)
    copies = copies_of(tables.values())
    assert contents(engine, tables) == {row: n for row, n in copies.items() if row not in deleted}


def check_plan(engine, case, target, *, solver="auto", **objective):
    """Ask for a plan, hold it against the oracle, and carry it out. Returns its JSON, or None."""
    oracle = BruteForce(case)
    best = oracle.best(target, **objective)
    options = {**objective, "solver": solver}
    if "keep" in objective:
        options["keep"] = [str(query) for query in objective["keep"]]
    with opened(engine, case, target, options) as view:
        if best is None:
            with pytest.raises(NoPlanError):
                ask_plan(view, target, **options)
            return None
        result = ask_plan(view, target, **options).to_dict()
        deleted = source_rows(case.tables, result["deletions"])
        assert number(result["cost"]) == oracle.cost(deleted) == best[1]
        assert result["optimal"] is True
        assert oracle.allows(deleted)
        assert oracle.removes(target, deleted, objective.get("at_least"))
        if target != Target():
            assert result["side_effects"]["count"] == len(oracle.side_effects(target, deleted))
        if objective.get("minimize") == "view":
            assert result["side_effects"]["count"] == best[0]
        if case.foreign_keys == "ignore":
            engine.reset()
            engine.create(case.tables.values(), foreign_keys=False)
        check_statements(engine, case.tables, result["statements"], deleted)
    return result


def check_responsibility(engine, case, target, rows):
    """Ask for a responsibility and hold it against the oracle. Returns its JSON."""
    oracle, suspects = BruteForce(case), rows.of(case.tables)
    cost = oracle.contingency_cost(target, suspects)
    with opened(engine, case, target, rows) as view:
        result = view.responsibility(*tuples_of(target), of=str(rows), **where_of(target)).to_dict()
        check_share(result, cost)
        if cost is not None:
            contingency = source_rows(case.tables, result["contingency"])
            assert oracle.cost(contingency) == cost
            assert oracle.is_counterfactual(target, suspects, contingency)
    return result
