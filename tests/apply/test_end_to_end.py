"""Apply and undo as users reach them: through the API and the command."""

import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from propagate_delete import connect
from propagate_delete.base.errors import NotAppliedError
from tests.plan.scripts import SHOP, database, state

COMMAND = Path(sys.executable).with_name("propagate-delete")
NAMES = "SELECT name FROM customer"
BOUGHT = "SELECT o.customer, i.what FROM orders o JOIN item i ON i.orders = o.id"


@pytest.fixture
def shop(tmp_path):
    database(SHOP, tmp_path / "shop.duckdb").close()
    return tmp_path / "shop.duckdb"


def run(shop, *arguments):
    return subprocess.run(
        [COMMAND, "plan", *arguments, "--db", shop],
        cwd=shop.parent,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


def state_after(path, text="SELECT 1"):
    with duckdb.connect(path) as connection:
        connection.execute(text)
        return state(connection)


@pytest.mark.parametrize(("view", "target"), [(NAMES, "(a)"), (BOUGHT, "(1, x)")])
def test_the_command_does_what_it_prints_and_undo_takes_it_back(shop, view, target):
    before, printed = state_after(shop), run(shop, view, "--tuple", target).stdout
    result = run(shop, view, "--tuple", target, "--apply", "--yes", "--undo", "back.sql")
    assert result.returncode == 0, result.stderr
    assert "back.sql" in result.stderr
    assert before != state_after(shop) == state(database(SHOP + printed))
    assert state_after(shop, (shop.parent / "back.sql").read_text()) == before


def test_the_command_names_the_undo_script_that_it_chose(shop):
    result = run(shop, BOUGHT, "--tuple", "(1, x)", "--apply", "--yes")
    [undo] = shop.parent.glob("*.undo.sql")
    assert undo.name in result.stderr


@pytest.mark.slow
def test_an_impossible_undo_path_is_exit_five(shop):
    before = state_after(shop)
    result = run(shop, NAMES, "--tuple", "a", "--apply", "--yes", "--undo", shop / "undo.sql")
    assert result.returncode == 5
    assert "Cannot write the undo script" in result.stderr
    assert state_after(shop) == before


def test_a_plan_of_many_scattered_rows(tmp_path):
    connection = database(
        "CREATE TABLE t AS SELECT i % 3 AS k, i // 6 / 7 AS x, 'a''\n' AS s FROM range(3000) r(i)"
    )
    before = state(connection)
    connect(connection).view("SELECT k FROM t").plan((1,)).apply(undo=tmp_path / "undo.sql")
    assert connection.execute("SELECT count(*), count_if(k = 1) FROM t").fetchall() == [(2000, 0)]
    connection.execute((tmp_path / "undo.sql").read_text())
    assert state(connection) == before
    assert connection.execute("FROM duckdb_views() WHERE NOT internal").fetchall() == []


@pytest.mark.parametrize(
    "change",
    [
        "INSERT INTO customer VALUES (3, 'a')",
        "INSERT INTO item VALUES (10, 'new')",
        "UPDATE orders SET total = 1 WHERE id = 11",
    ],
)
def test_a_stale_plan_is_refused(tmp_path, change):
    connection = database(SHOP)
    plan = connect(connection).view(NAMES).plan(("a",))
    connection.execute(change)
    with pytest.raises(NotAppliedError, match="Nothing was deleted"):
        plan.apply(undo=tmp_path / "undo.sql")
    assert state(connection) == state(database(SHOP + change))


def test_the_callers_transaction_is_theirs_to_roll_back():
    connection = database(SHOP)
    before = state(connection)
    connection.execute("BEGIN; INSERT INTO item VALUES (11, 'x')")
    connect(connection).view(BOUGHT, protect=["orders"]).plan((1, "x")).apply()
    assert (1, "x") not in connection.execute(BOUGHT).fetchall()
    connection.execute("ROLLBACK")
    assert state(connection) == before


def test_a_path_is_opened_read_only_by_default(shop):
    with connect(shop) as db, pytest.raises(NotAppliedError, match="read_only=False"):
        db.view(NAMES).plan(("a",)).apply()
