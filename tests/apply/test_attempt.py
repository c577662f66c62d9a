import os
import signal
import threading

import duckdb
import pytest

from propagate_delete.base.errors import DatabaseError, NotAppliedError
from tests.plan.scripts import CUSTOMER_ONE, SHOP, apply, database, planned, state

ONE_STAGE = [("item", "orders < 20"), ("note", "true")]
NOTE = "CREATE TABLE note AS SELECT 'n' AS text;"
TRIGGER = """
CREATE TABLE log (n INT);
CREATE TRIGGER audit AFTER {} ON item FOR EACH STATEMENT INSERT INTO log VALUES (1);
"""
plans = pytest.mark.parametrize("parts", [ONE_STAGE, CUSTOMER_ONE], ids=["single", "staged"])


@pytest.fixture
def shop(tmp_path, monkeypatch):
    """A database, in a working folder that is empty."""
    monkeypatch.chdir(tmp_path)
    with database(SHOP + NOTE) as connection:
        yield connection


def sizes(connection):
    return {name: rows.total() for (_, name), rows in state(connection).items()}


def refuse(*_):
    raise NotAppliedError("No.")


def before_statement(backend, start, action):
    """Call `action` once, just before the first statement that begins with `start`."""
    execute, pending = backend.writer.execute, [action]

    def watched(statement):
        if statement.startswith(start) and pending:
            pending.pop()()
        return execute(statement)

    backend.writer.execute = watched


def ctrl_c():
    os.kill(os.getpid(), signal.SIGINT)


def ctrl_c_in_a_query(connection):
    timer = threading.Timer(0.05, ctrl_c)
    timer.start()
    connection.execute("SELECT sum(hash(range)) FROM range(50000000)").fetchall()
    timer.join()


def test_one_transaction_needs_no_undo_script(shop, tmp_path):
    backend, script = planned(shop, *ONE_STAGE)
    seen = []

    def before(ids):
        seen.append(({t.name: rows.tolist() for t, rows in ids.items()}, sizes(shop)["item"]))

    def after():
        seen.append((sizes(shop)["item"], sizes(shop.cursor())["item"]))

    assert apply(backend, script, None, before, after) is None
    assert seen == [({"item": [0, 1, 2], "note": [0]}, 4), (1, 4)]
    assert sizes(shop.cursor()) == {"customer": 2, "orders": 3, "item": 1, "note": 0}
    assert list(tmp_path.iterdir()) == []


def test_a_staged_plan_always_gets_an_undo_script(shop):
    before = state(shop)
    undo = apply(*planned(shop, *CUSTOMER_ONE))
    assert undo.name.endswith(".undo.sql")
    assert sizes(shop) == {"customer": 1, "orders": 1, "item": 1, "note": 1}
    shop.execute(undo.read_text())
    assert state(shop) == before


def test_an_empty_plan_is_still_checked(shop, tmp_path):
    assert apply(*planned(shop), tmp_path / "undo.sql") is None
    with pytest.raises(NotAppliedError):
        apply(*planned(shop), after=refuse)
    assert list(tmp_path.iterdir()) == []


@plans
@pytest.mark.parametrize("check", ["before", "after"])
def test_a_failed_check_leaves_no_trace(shop, tmp_path, parts, check):
    before = state(shop)
    backend, script = planned(shop, *parts)
    with pytest.raises(NotAppliedError, match=r"^No\."):
        apply(backend, script, tmp_path / "undo.sql", **{check: refuse})
    assert state(shop) == before
    assert not backend.writer.in_transaction()
    assert list(tmp_path.iterdir()) == []


def test_a_wrong_count_is_refused(shop):
    before = state(shop)
    backend, script = planned(shop, *ONE_STAGE)
    before_statement(
        backend, "DELETE FROM note", lambda: shop.execute("INSERT INTO note FROM note")
    )
    with pytest.raises(NotAppliedError, match="matches 2 of its rows, not 1"):
        apply(backend, script)
    assert state(shop) == before


@plans
def test_a_plan_applies_only_once(shop, parts):
    backend, script = planned(shop, *parts)
    apply(backend, script)
    with pytest.raises(NotAppliedError, match="item has changed"):
        apply(backend, script)


def test_a_plan_that_ignores_a_foreign_key_is_refused(shop):
    with pytest.raises(NotAppliedError, match="Rows of orders reference planned rows of customer"):
        apply(*planned(shop, ("customer", "id = 1")))


def test_a_read_only_database_is_refused(tmp_path):
    database(SHOP, tmp_path / "shop.duckdb").close()
    connection = duckdb.connect(tmp_path / "shop.duckdb", read_only=True)
    with pytest.raises(NotAppliedError, match="read_only=False"):
        apply(*planned(connection, ("item", "true")))


def test_a_data_frame_is_refused(shop):
    pyarrow = pytest.importorskip("pyarrow")
    shop.register("frame", pyarrow.table({"x": [1, 2]}))
    with pytest.raises(NotAppliedError, match="frame is a file or a data frame"):
        apply(*planned(shop, ("frame", [1])))


def test_a_closed_connection_is_refused(shop):
    backend, script = planned(shop, *ONE_STAGE)
    shop.close()
    with pytest.raises(NotAppliedError, match="closed"):
        apply(backend, script)


def test_two_databases_are_two_stages(shop):
    shop.execute("ATTACH ':memory:' AS other; CREATE TABLE other.t AS SELECT 1 AS x")
    shop.execute("CREATE TEMP TABLE scratch AS SELECT 1 AS x")
    before = state(shop)
    undo = apply(*planned(shop, ("note", "true"), (("other", "t"), "true"), ("scratch", "true")))
    assert [sizes(shop)[name] for name in ("note", "t", "scratch")] == [0, 0, 0]
    shop.execute(undo.read_text())
    assert state(shop) == before


def test_a_table_that_references_itself(shop):
    shop.execute("CREATE TABLE staff (id INT PRIMARY KEY, boss INT REFERENCES staff)")
    for row in ["1, NULL", "2, 1", "3, 2"]:
        shop.execute(f"INSERT INTO staff VALUES ({row})")
    before = state(shop)
    undo = apply(*planned(shop, *(("staff", f"id = {3 - stage}", stage) for stage in range(3))))
    assert sizes(shop)["staff"] == 0
    shop.execute(undo.read_text())
    assert state(shop) == before


class TestConcurrentWriter:
    @pytest.mark.parametrize(
        "moment", ["DELETE FROM item", "DELETE FROM orders", "DELETE FROM cus"]
    )
    @pytest.mark.parametrize(
        "change",
        [
            "UPDATE customer SET name = 'new' WHERE id = 1",
            "INSERT INTO orders VALUES (12, 1, 5)",
        ],
    )
    def test_its_change_is_kept_and_the_plan_refused(self, shop, tmp_path, moment, change):
        backend, script = planned(shop, *CUSTOMER_ONE)
        before_statement(backend, moment, lambda: shop.cursor().execute(change))
        with pytest.raises(NotAppliedError, match="put back"):
            apply(backend, script)
        assert state(shop) == state(database(SHOP + NOTE + change))
        assert list(tmp_path.iterdir()) == []

    def test_a_reference_made_after_the_parent_was_deleted_is_not_orphaned(self, shop):
        change = "INSERT INTO orders VALUES (12, 1, 5)"
        with pytest.raises(NotAppliedError, match="Rows of orders reference"):
            apply(*planned(shop, *CUSTOMER_ONE), after=lambda: shop.cursor().execute(change))
        assert state(shop) == state(database(SHOP + NOTE + change))

    def test_an_uncommitted_delete_is_a_conflict(self, shop):
        before, other = state(shop), shop.cursor()
        other.execute("BEGIN; DELETE FROM note")
        with pytest.raises(NotAppliedError, match="Conflict"):
            apply(*planned(shop, *ONE_STAGE))
        other.execute("ROLLBACK")
        assert state(shop) == before

    def test_a_long_reader_is_no_obstacle(self, shop):
        before, reader = state(shop), shop.cursor()
        reader.execute("BEGIN; FROM item").fetchall()
        apply(*planned(shop, *CUSTOMER_ONE))
        assert sizes(shop)["customer"] == 1
        assert state(reader) == before

    def test_a_failed_restore_names_the_script_that_mends_it(self, shop, tmp_path):
        before = state(shop)
        backend, script = planned(shop, *CUSTOMER_ONE)
        take_parent = "DELETE FROM orders WHERE id = 10"
        before_statement(backend, "DELETE FROM orders", lambda: shop.cursor().execute(take_parent))
        with pytest.raises(NotAppliedError, match=r"NOT as it was[\s\S]*mend\.sql"):
            apply(backend, script, tmp_path / "mend.sql")
        shop.execute((tmp_path / "mend.sql").read_text())
        assert state(shop) == before


class TestCallersTransaction:
    @pytest.fixture(autouse=True)
    def _begun(self, shop):
        shop.execute("BEGIN; INSERT INTO customer VALUES (3, 'theirs'); INSERT INTO note FROM note")

    @pytest.mark.parametrize(("end", "items"), [("COMMIT", 1), ("ROLLBACK", 4)])
    def test_it_stays_theirs_to_end(self, shop, end, items):
        apply(*planned(shop, *ONE_STAGE))
        assert (sizes(shop)["item"], sizes(shop.cursor())["item"]) == (1, 4)
        shop.execute(end)
        assert sizes(shop.cursor())["item"] == items

    @pytest.mark.parametrize(
        ("parts", "after", "message"),
        [
            (CUSTOMER_ONE, None, "3 stages"),
            ([("customer", "id = 1")], None, "Rows of orders reference"),
            (ONE_STAGE, refuse, "put back"),
            ([("customer", "id = 3")], refuse, "put back"),
        ],
    )
    def test_it_survives_a_refusal(self, shop, tmp_path, parts, after, message):
        before = state(shop)
        with pytest.raises(NotAppliedError, match=message):
            apply(*planned(shop, *parts), tmp_path / "undo.sql", after=after)
        shop.execute("COMMIT")
        assert state(shop) == before
        assert list(tmp_path.iterdir()) == []

    def test_a_child_that_they_deleted_still_blocks_its_parent(self, shop):
        shop.execute("DELETE FROM item WHERE orders = 20")
        with pytest.raises(NotAppliedError, match="commit it first"):
            apply(*planned(shop, ("orders", "id = 20")))
        shop.execute("COMMIT")
        assert sizes(shop)["customer"] == 3

    def test_it_survives_ctrl_c(self, shop):
        before = state(shop)
        backend, script = planned(shop, *ONE_STAGE)
        before_statement(backend, "DELETE FROM note", lambda: ctrl_c_in_a_query(shop))
        with pytest.raises(KeyboardInterrupt):
            apply(backend, script)
        shop.execute("COMMIT")
        assert state(shop) == before

    def test_they_are_told_if_the_database_aborts_it(self, shop):
        other = shop.cursor()
        other.execute("BEGIN; DELETE FROM note")
        with pytest.raises(NotAppliedError, match="roll it back"):
            apply(*planned(shop, *ONE_STAGE))
        shop.execute("ROLLBACK")
        assert sizes(shop)["item"] == 4


class TestCtrlC:
    @pytest.mark.parametrize("moment", ["DELETE FROM item", "COMMIT", "DELETE FROM customer"])
    def test_it_restores_and_is_raised_again(self, shop, tmp_path, moment):
        before = state(shop)
        backend, script = planned(shop, *CUSTOMER_ONE)
        before_statement(backend, moment, ctrl_c)
        before_statement(backend, "INSERT", ctrl_c)  # an impatient second one
        with pytest.raises(KeyboardInterrupt):
            apply(backend, script)
        assert state(shop) == before
        assert list(tmp_path.iterdir()) == []
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler

    def test_it_stops_a_running_query(self, shop):
        before = state(shop)
        with pytest.raises(KeyboardInterrupt):
            apply(*planned(shop, *CUSTOMER_ONE), after=lambda: ctrl_c_in_a_query(shop))
        assert state(shop) == before

    def test_it_is_too_late_during_the_last_commit(self, shop):
        backend, script = planned(shop, *ONE_STAGE)
        before_statement(backend, "COMMIT", ctrl_c)
        apply(backend, script)
        assert sizes(shop)["item"] == 1


def test_a_commit_that_fails_after_taking_effect_is_undone(shop):
    def commit_and_fail():
        shop.execute("COMMIT")
        raise DatabaseError("The disk is full.")

    before = state(shop)
    backend, script = planned(shop, *ONE_STAGE)
    before_statement(backend, "COMMIT", commit_and_fail)
    with pytest.raises(NotAppliedError, match="disk is full"):
        apply(backend, script)
    assert state(shop) == before


def test_it_works_off_the_main_thread(shop):
    thread = threading.Thread(target=apply, args=planned(shop, *CUSTOMER_ONE))
    thread.start()
    thread.join()
    assert sizes(shop)["customer"] == 1


class TestTriggers:
    def test_one_transaction_fires_them_and_the_undo_script_says_so(self, shop, tmp_path):
        shop.execute(TRIGGER.format("DELETE"))
        undo = apply(*planned(shop, *ONE_STAGE), tmp_path / "undo.sql")
        assert sizes(shop)["log"] == 1
        assert "trigger audit did is not undone" in undo.read_text()

    def test_they_are_refused_where_a_failure_could_not_be_taken_back(self, shop):
        shop.execute(TRIGGER.format("DELETE"))
        before = state(shop)
        with pytest.raises(NotAppliedError, match=r"trigger audit.*later stage"):
            apply(*planned(shop, *CUSTOMER_ONE))
        shop.execute("BEGIN")
        with pytest.raises(NotAppliedError, match=r"trigger audit.*your transaction"):
            apply(*planned(shop, *ONE_STAGE))
        assert state(shop) == before

    def test_one_fired_by_putting_rows_back_is_named(self, shop):
        shop.execute(TRIGGER.format("INSERT"))
        with pytest.raises(NotAppliedError, match="fired the insert trigger audit"):
            apply(*planned(shop, *CUSTOMER_ONE), after=refuse)
        assert sizes(shop)["item"] == 4
