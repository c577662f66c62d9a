"""What every result must satisfy, and the translation between the product and the oracles."""

import re
from collections import Counter
from contextlib import contextmanager
from decimal import Decimal

import duckdb
import pytest
from hypothesis import note

from propagate_delete import ANY, NoPlanError, connect
from tests.oracle.brute_force import BruteForce
from tests.oracle.cases import WILD, Target, copies_of, stored
from tests.oracle.expressions import fold


def noted(value):
    """The value, which a failure will print."""
    note(repr(value))
    return value


_IDLE = []
"""Empty databases. Starting a new one takes longer than most examples do."""


@contextmanager
def loaded(statements):
    """A connection to a database that holds just what these statements make."""
    connection = _IDLE.pop() if _IDLE else duckdb.connect()
    connection.execute("\n".join(["SET threads = 1;", *statements]))
    yield connection
    made = re.findall(r"CREATE (TABLE|VIEW) (?:IF NOT EXISTS )?(\w+)", "\n".join(statements))
    connection.execute("".join(f"DROP {kind} IF EXISTS {name};" for kind, name in reversed(made)))
    _IDLE.append(connection)


@contextmanager
def opened(case):
    """The product's view of the case, and the connection that holds its tables."""
    with loaded(case.statements()) as connection, connect(connection) as database:
        yield database.view(str(case.query), **case.options()), connection


def tuples_of(target):
    return [tuple(ANY if value is WILD else value for value in row) for row in target.tuples]


def where_of(target):
    return {"where": str(target.where)} if target.where else {}


def ask_plan(view, target, **options):
    if target == Target():
        return view.resilience(**options)
    return view.plan(*tuples_of(target), **where_of(target), **options)


def number(value):
    """A cost as JSON holds it: an integer, a decimal string or null."""
    assert not isinstance(value, float)
    return None if value is None else Decimal(value)


def source_row(tables, entry):
    table = tables[entry["table"]]
    assert list(entry["row"]) == list(table.columns)
    return table.name, tuple(map(stored, entry["row"].values(), table.columns.values()))


def source_rows(tables, entries):
    """The rows that a result lists. Each must be listed once, with all its copies."""
    listed = {source_row(tables, entry): entry["copies"] for entry in entries}
    copies = copies_of(tables.values())
    assert len(listed) == len(entries)
    assert listed == {row: copies[row] for row in listed}
    return frozenset(listed)


def contents(connection, tables):
    return Counter(
        (name, row) for name in tables for row in connection.execute(f"FROM {name}").fetchall()
    )


def view_rows(connection, query):
    nocase = [column.nocase for column in query.head]
    return {tuple(map(fold, row, nocase)) for row in connection.execute(str(query)).fetchall()}


def execute_exactly(connection, tables, statements, deleted):
    """Run the statements on the untouched tables: they must delete these rows and no others."""
    copies = copies_of(tables.values())
    assert contents(connection, tables) == copies, "planning changed the database"
    for statement in statements:
        connection.execute(statement)
    assert contents(connection, tables) == {r: n for r, n in copies.items() if r not in deleted}


def check_plan(case, target, *, solver="auto", **objective):
    """Ask for a plan, hold it against the oracle, and run it. Returns its JSON, or None."""
    oracle = BruteForce(case)
    best = oracle.best(target, **objective)
    options = {**objective, "solver": solver}
    if "keep" in objective:
        options["keep"] = [str(query) for query in objective["keep"]]
    with opened(case) as (view, connection):
        if best is None:
            with pytest.raises(NoPlanError):
                ask_plan(view, target, **options)
            return None
        plan = ask_plan(view, target, **options)
        result = plan.to_dict()
        deleted = source_rows(case.tables, result["deletions"])
        assert plan.cost == number(result["cost"]) == oracle.cost(deleted) == best[1]
        assert oracle.allows(deleted)
        assert result["optimal"] is True
        by_view = objective.get("minimize") == "view"
        assert number(result["lower_bound"]) == best[0 if by_view else 1]
        if target != Target():
            _check_side_effects(case, result, oracle.side_effects(target, deleted))
        if by_view:
            assert result["side_effects"]["count"] == best[0]
        for row in deleted:
            fewer = deleted - {row}
            needless = oracle.allows(fewer) and oracle.removes(
                target, fewer, objective.get("at_least")
            )
            assert not needless, row
        if case.foreign_keys == "ignore":
            with loaded(case.statements(foreign_keys=False)) as keyless:
                _check_execution(keyless, oracle, target, result, deleted, objective)
        else:
            _check_execution(connection, oracle, target, result, deleted, objective)
    return result


def view_row(case, values):
    """A view row of a result in the oracle's form."""
    row = []
    for value, column in zip(values, case.query.head, strict=True):
        if isinstance(value, float):
            table = case.tables[case.query.atoms[column.alias]]
            value = stored(value, table.columns[column.name])
        row.append(fold(value, column.nocase))
    return tuple(row)


def _check_side_effects(case, result, lost):
    effects = result["side_effects"]
    assert effects["count"] == len(lost)
    sample = {view_row(case, row) for row in effects["sample"]}
    assert sample <= lost
    assert bool(sample) == bool(lost)


def _check_execution(connection, oracle, target, result, deleted, objective):
    case = oracle.case
    kept = [(query, view_rows(connection, query)) for query in objective.get("keep", ())]
    execute_exactly(connection, case.tables, result["statements"], deleted)
    targeted = set(oracle.targeted(target))
    gone = targeted - view_rows(connection, case.query)
    assert len(gone) >= objective.get("at_least", len(targeted))
    for query, rows in kept:
        assert view_rows(connection, query) == rows


def check_share(entry, cost):
    """Responsibility is 1 / (1 + cost), to the four places of the JSON."""
    assert number(entry["cost"]) == cost
    share = 0 if cost is None else 1 / (1 + float(cost))
    assert entry["responsibility"] == pytest.approx(share, abs=1e-4)


def check_responsibility(case, target, rows, solver="auto"):
    """Ask for a responsibility and run its contingency set. Returns its JSON."""
    oracle, suspects = BruteForce(case), rows.of(case.tables)
    cost = oracle.contingency_cost(target, suspects)
    with opened(case) as (view, _):
        options = {"of": str(rows), "solver": solver, **where_of(target)}
        result = view.responsibility(*tuples_of(target), **options).to_dict()
    check_share(result, cost)
    assert result["optimal"] is True
    if cost is None:
        assert not result["contingency"]
        return result
    contingency = source_rows(case.tables, result["contingency"])
    assert number(result["lower_bound"]) == oracle.cost(contingency) == cost
    assert not contingency & (oracle.protected | suspects)
    for row in contingency:
        assert not oracle.is_counterfactual(target, suspects, contingency - {row}), row
    with loaded(case.statements(foreign_keys=False)) as connection:
        # Row ids count the rows as they were inserted, and tell 'a' from 'A' under NOCASE.
        for deleted, shown in ((contingency, True), (suspects, False)):
            for name, row in deleted:
                ids = [i for i, other in enumerate(case.tables[name].rows) if other == row]
                connection.execute(f"DELETE FROM {name} WHERE rowid IN {ids}")
            assert any(map(target.holds, view_rows(connection, case.query))) == shown
    return result
