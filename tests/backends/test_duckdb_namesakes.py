"""Tables of one name in several schemas and databases, from the plan to its undo."""

import duckdb
import pytest

from propagate_delete import InputError, NoPlanError, NotAppliedError, connect

HOMES = ["crm", "test.crm", "test.crm.deep", '"test.crm"', "other.crm", "other.test.crm"]


@pytest.fixture
def connection(tmp_path, monkeypatch):
    """Each home has a table p, a child c with a row more than the last one's, and a view v."""
    monkeypatch.chdir(tmp_path)
    with duckdb.connect() as connection:
        connection.execute(
            "ATTACH ':memory:' AS other; CREATE SCHEMA test; CREATE SCHEMA other.test"
        )
        for children, home in enumerate(HOMES, 1):
            connection.execute(f"""
                CREATE SCHEMA {home};
                CREATE TABLE {home}.p (id INT PRIMARY KEY); INSERT INTO {home}.p VALUES (1), (2);
                CREATE TABLE {home}.c (p INT REFERENCES {home}.p);
                INSERT INTO {home}.c SELECT 1 FROM range({children});
                CREATE VIEW {home}.v AS SELECT id FROM p;
                CREATE VIEW {home}.w AS SELECT id FROM {home}.v""")
        yield connection


def contents(connection):
    return {
        f"{home}.{name}": connection.sql(f"FROM {home}.{name} ORDER BY 1").fetchall()
        for home in HOMES
        for name in "pc"
    }


@pytest.mark.parametrize(
    "home", [h if h == "test.crm" else pytest.param(h, marks=pytest.mark.slow) for h in HOMES]
)
def test_a_saved_plan_deletes_and_restores_just_its_own_rows(connection, home):
    db, before = connect(connection), contents(connection)
    plan = db.view(f"{home}.v").plan((1,), save="plan.json", impact=True)
    counts = {count.table: count.rows for count in plan.tables}
    assert counts == {f"{home}.p": 1, f"{home}.c": HOMES.index(home) + 1}
    assert plan.other_views == [f"{home}.w"]
    db.apply("plan.json", "undo.sql")
    assert contents(connection) == before | {f"{home}.p": [(2,)], f"{home}.c": []}
    db.undo("undo.sql")
    assert contents(connection) == before
    connection.execute(plan.sql())
    assert contents(connection) == before | {f"{home}.p": [(2,)], f"{home}.c": []}


@pytest.mark.slow
def test_options_and_hints_name_the_nested_table(connection):
    db = connect(connection)
    assert (
        db.view("memory.test.crm.v", protect=["crm.c"], cost={"test.crm.c": 5}).plan(1).cost == 11
    )
    with pytest.raises(NoPlanError, match=r"test\.crm\.c\(1\)"):
        db.view("SELECT test.crm.p.id FROM test.crm.p", protect=["memory.test.crm.c"]).plan(1)
    with pytest.raises(InputError, match=r"Did you mean test\.crm\.deep\.p"):
        db.view("SELECT * FROM test.crm.deap.p")


def test_a_table_does_not_borrow_the_key_of_its_namesake(connection):
    connection.execute("""
        CREATE TABLE crm.k (id INT PRIMARY KEY, x INT);
        CREATE TABLE test.crm.k (id INT, x INT); INSERT INTO test.crm.k VALUES (1, 1), (1, 2)""")
    connect(connection).view("test.crm.k").plan((1, 2)).apply()
    assert connection.sql("FROM test.crm.k").fetchall() == [(1, 1)]


@pytest.mark.slow
def test_a_saved_plan_is_not_for_the_namesake_of_its_schema(connection):
    connection.execute("USE test.crm")
    connect(connection).view("SELECT * FROM p").plan(2, save="plan.json")
    connection.execute("USE memory.crm")
    with pytest.raises(NotAppliedError, match=r"no table test\.crm\.p"):
        connect(connection).apply("plan.json")


@pytest.mark.parametrize(
    ("use", "prefix", "home"),
    [
        ("test.crm", "", "test.crm"),
        ("other.test.crm", "", "other.test.crm"),
        ("test", "crm.", "crm"),
        ("other", "test.crm.", "other.test.crm"),
    ],
)
@pytest.mark.slow
def test_use_in_a_file_decides_the_names_in_the_view_and_its_options(connection, use, prefix, home):
    view = connect(connection).view(f"USE {use}; SELECT * FROM {prefix}p", cost={f"{prefix}c": 3})
    assert view.plan(1).cost == 1 + 3 * (HOMES.index(home) + 1)


@pytest.mark.slow
def test_a_name_with_a_dot_is_told_from_a_qualified_one(connection):
    connection.execute('CREATE TABLE "crm.p" AS SELECT 2 AS id')
    plan = connect(connection).view('FROM "crm.p" UNION FROM crm.p').plan(2)
    assert {count.table for count in plan.tables} == {"crm.p", 'main."crm.p"'}


@pytest.mark.slow
def test_a_table_behind_a_temporary_one_is_deleted_from_by_its_full_name(connection):
    connection.execute("CREATE TABLE t AS SELECT 1 AS x; CREATE TEMP TABLE t AS SELECT 1 AS x")
    db, both = connect(connection), "SELECT (FROM memory.main.t), (FROM temp.main.t)"
    db.view("memory.main.t").plan(1, save="plan.json")
    db.apply("plan.json", "undo.sql")
    assert connection.sql(both).fetchall() == [(None, 1)]
    db.undo("undo.sql")
    assert connection.sql(both).fetchall() == [(1, 1)]


@pytest.mark.slow
def test_a_schema_named_like_a_database_is_written_in_full(connection):
    connection.execute("CREATE SCHEMA memory.other; CREATE TABLE memory.other.t AS SELECT 1 AS x")
    connection.execute("CREATE TABLE other.main.t AS SELECT 1 AS x")
    connect(connection).view("memory.other.t").plan(1).apply()
    both = "SELECT (FROM memory.other.t), (FROM other.main.t)"
    assert connection.sql(both).fetchall() == [(None, 1)]


@pytest.mark.slow
def test_a_trigger_belongs_to_its_table_in_any_case(connection):
    connection.execute("""
        CREATE TRIGGER tidy AFTER DELETE ON TEST.CRM.C FOR EACH STATEMENT DELETE FROM crm.c""")
    db, before = connect(connection), contents(connection)
    assert "tidy" not in str(db.view("crm.c").plan(1).to_dict())
    plan = db.view("test.crm.c").plan(1)
    assert "tidy" in str(plan.to_dict())
    with pytest.raises(NotAppliedError):
        plan.apply("undo.sql")
    assert contents(connection) == before
