"""A DELETE statement as the question. On a table, the database's own DELETE is the oracle."""

import json
from collections import Counter
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from propagate_delete import (
    CheckFailedError,
    InputError,
    NoPlanError,
    NotAppliedError,
    connect,
)
from propagate_delete.cli.render import plan_summary
from tests.conformance.checks import contents, explained, generators
from tests.oracle.cases import Table
from tests.report.pages import text, tree

COLUMNS = {"id": "INTEGER", "name": "TEXT", "day": "DATE", "price": "DECIMAL(5,2)"}
VALUES = (
    [1, 2, 3, 4, None],
    ["a", "A", "it's", "", None],
    [date(2024, 1, 1), date(2024, 2, 29), None],
    [Decimal("1.50"), Decimal("0"), None],
)
# Each with the engines that cannot run it.
STATEMENTS = {
    "DELETE FROM item": "",
    "delete from ITEM where Id > 2 or NAME is null": "",
    "DELETE FROM item AS i WHERE i.price > 1 AND NOT (i.name = 'a')": "",
    "DELETE FROM item WHERE item.name LIKE '%''%' OR day > '2024-01-15';": "",
    "DELETE /* all? */ FROM item -- no\nWHERE id = (SELECT max(id) FROM item)": "",
    "DELETE FROM item WHERE id NOT IN (SELECT id FROM other)": "",
    "DELETE FROM item WHERE price < (SELECT avg(price) FROM item)": "",
    "DELETE FROM item WHERE NOT EXISTS (SELECT 1 FROM item o WHERE o.id = item.id + 1)": "",
    "WITH a AS (SELECT id FROM other), b AS (SELECT min(id) AS id FROM a) "
    "DELETE FROM item WHERE id IN (SELECT id FROM b)": "",
    "WITH item AS (SELECT 1 AS n) DELETE FROM item WHERE id > (SELECT n FROM item)": "duckdb",
    "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 2 FROM r WHERE n < 3) "
    "DELETE FROM item WHERE id IN (SELECT n FROM r)": "",
    "DELETE FROM item i USING other o WHERE o.name = i.name AND o.id <> i.id": "sqlite",
    "DELETE FROM item USING other a JOIN other b USING (id), item c "
    "WHERE a.name <> b.name AND item.id = a.id AND c.day = item.day": "sqlite",
    "DELETE FROM item USING (SELECT id AS n FROM other WHERE id > 3) o": "sqlite",
    "DELETE FROM item WHERE rowid NOT IN (SELECT min(rowid) FROM item GROUP BY id)": "postgres",
    "DELETE FROM item WHERE rowid NOT IN (SELECT max(rowid) FROM item GROUP BY name)": "postgres",
    "DELETE FROM item a USING item b WHERE a.ctid < b.ctid AND a.id = b.id": "duckdb sqlite",
    "DELETE FROM ONLY item WHERE id = 1": "duckdb sqlite",
}
RULES = """
    CREATE VIEW repeated AS SELECT email FROM person GROUP BY email HAVING count(*) > 1;
    DELETE FROM repeated;
    CREATE VIEW spending AS
        SELECT email, total FROM person p JOIN purchase o ON o.person_id = p.id;
    DELETE FROM spending WHERE total < 0;
    DELETE FROM purchase WHERE total > 100;"""


def shop(engine):
    keys = ("", "") if not engine.has_keys else (" PRIMARY KEY", " REFERENCES person (id)")
    engine.run(f"CREATE TABLE person (id INTEGER{keys[0]}, email VARCHAR(9))")
    engine.run(f"CREATE TABLE purchase (id INTEGER, person_id INTEGER{keys[1]}, total INTEGER)")
    engine.run("INSERT INTO person VALUES (1, 'a'), (2, 'a'), (3, 'b')")
    engine.run("INSERT INTO purchase VALUES (10, 1, 5), (11, 1, 6), (12, 2, 500), (13, 3, -1)")


def can_apply(engine):
    if not engine.can_apply:
        pytest.skip("plans are never applied on this engine")


def rows_of(plan):
    return {(row.table, row.row["id"]): row.needed_by for row in plan.deletions}


@pytest.mark.parametrize("statement", STATEMENTS)
def test_a_table_is_left_as_by_the_databases_own_delete(engine, statement, tmp_path):
    can_apply(engine)
    if engine.dialect in STATEMENTS[statement]:
        pytest.skip("this engine has no such DELETE")
    for rng in generators(statement, 2):
        rows = [tuple(map(rng.choice, VALUES)) for _ in range(12)]
        tables = [Table("item", COLUMNS, rows[:7] + rows[:3]), Table("other", COLUMNS, rows[7:])]
        engine.reset()
        engine.create(tables)
        before = contents(engine, ["item", "other"])
        with explained(rows), connect(engine.source(), read_only=False) as db:
            plan = db.plan(statement)
            assert contents(engine, ["item", "other"]) == before
            plan.apply()
            ours = contents(engine, ["item", "other"])
        engine.reset()
        engine.create(tables)
        engine.run(statement)
        assert ours == contents(engine, ["item", "other"])
        assert (plan.cost, plan.optimal) == ((before - ours).total(), True)


@pytest.mark.every_engine
def test_a_join_view(engine):
    shop(engine)
    engine.create_view(
        "spent", "SELECT email, total FROM person p JOIN purchase ON person_id = p.id"
    )
    statements = [
        "DELETE FROM spent WHERE total = 500",
        "DELETE FROM Spent s USING person WHERE person.id = 2 AND s.total > 100 * person.id",
        "WITH m AS (SELECT max(total) t FROM spent) "
        "DELETE FROM spent WHERE total = (SELECT t FROM m)",
    ]
    with connect(engine.source()) as db:
        for plan in (db.plan(statement, protect=["person"]) for statement in statements):
            assert rows_of(plan) == {("purchase", 12): ()}
            assert (plan.optimal, plan.side_effects().count, plan.other_views) == (True, 0, [])
            assert "for" not in plan.to_dict()["deletions"][0]


def test_a_table_brings_its_cascades_and_an_undo(engine, tmp_path):
    can_apply(engine)
    shop(engine)
    before = contents(engine, ["person", "purchase"])
    with connect(engine.source(), read_only=False) as db:
        with pytest.raises(NoPlanError, match="held by a foreign key"):
            db.plan("DELETE FROM person WHERE id = 1", foreign_keys="restrict")
        plan = db.plan("DELETE FROM person WHERE id = 1")
        assert "Side effects in the tables: 2 more rows go by cascade" in plan_summary(plan)
        undo = plan.apply(tmp_path / "undo.sql")
        assert sorted(row[0] for row in engine.read("purchase")) == [12, 13]
        assert db.undo(undo) == 3
    assert contents(engine, ["person", "purchase"]) == before


def test_rows_that_lose_their_parent_are_not_matched_anew(engine):
    can_apply(engine)
    action = " REFERENCES topic (id) ON DELETE SET NULL" * engine.has_actions
    engine.run(f"CREATE TABLE topic (id INTEGER PRIMARY KEY, up INTEGER{action})")
    engine.run("INSERT INTO topic VALUES (1, NULL), (2, 1), (3, 2)")
    keys = [] if action else ["topic(up) -> topic(id) on delete set null"]
    with connect(engine.source(), read_only=False) as db:
        db.plan("DELETE FROM topic WHERE up IS NULL", references=keys).apply()
    assert dict(engine.read("topic")) == {2: None, 3: 2}


def test_several_statements_are_one_problem(engine):
    shop(engine)
    with connect(engine.source()) as db:
        plan = db.plan(RULES, references=["purchase(person_id) -> person(id)"], check=True)
        page = text(tree(plan.to_html()))
    assert rows_of(plan) == {
        ("person", 2): ("repeated",),
        ("purchase", 12): ("repeated", "purchase"),
        ("purchase", 13): ("spending",),
    }
    assert (plan.cost, plan.optimal) == (3, True)
    assert plan.matched == {"repeated": 1, "spending": 1, "purchase": 1}
    assert {
        "table": "person",
        "row": {"id": 2, "email": "a"},
        "copies": 1,
        "for": ["repeated"],
    } in (plan.to_dict()["deletions"])
    assert plan.side_effects().sample == (("spending", "('a', 500)"),)
    for shown in (plan_summary(plan), page):
        assert "(id=2, email='a') for repeated" in shown
        assert "1 row of purchase, 1 row of person" in shown


def test_statements_on_one_view_are_no_side_effects_of_each_other(engine):
    shop(engine)
    sql = """CREATE VIEW v AS SELECT total FROM person p JOIN purchase ON person_id = p.id;
        DELETE FROM v WHERE total = 5; DELETE FROM v WHERE total = 6;
        DELETE FROM v WHERE total = 7"""
    with connect(engine.source()) as db:
        plan = db.plan(sql, minimize="view", foreign_keys="ignore")
        one = db.plan(sql, view="v (statement 2)", protect=["person"])
    assert rows_of(plan) == {("person", 1): ("v (statement 1)", "v (statement 2)")}
    assert plan.side_effects().count == 0
    assert "The DELETE matches no row of v (statement 3)." in plan.notes
    assert rows_of(one) == {("purchase", 11): ()}


def test_a_computed_column_picks_rows_as_they_are(engine):
    shop(engine)
    view = "CREATE VIEW v AS SELECT person_id, count(*) AS n FROM purchase GROUP BY person_id;"
    with connect(engine.source()) as db:
        gone = db.plan(f"{view} DELETE FROM v WHERE n > 1; DELETE FROM purchase WHERE id = 13")
        lower = db.plan(f"{view} DELETE FROM v WHERE n > 1", until="n = 1")
        some = db.plan(f"{view} DELETE FROM v", at_least=2)
        with pytest.raises(InputError, match="several DELETE"):
            db.plan(f"{view} DELETE FROM v; DELETE FROM person", at_least=1)
    assert [plan.cost for plan in (gone, lower, some)] == [3, 1, 2]


def test_a_warning_if_other_totals_then_match(engine):
    shop(engine)
    engine.run("INSERT INTO purchase VALUES (14, 3, 12)")
    rules = """CREATE VIEW v AS SELECT person_id, sum(total) AS n FROM purchase GROUP BY person_id;
        DELETE FROM v WHERE n > 11; DELETE FROM purchase WHERE total < {}"""
    with connect(engine.source()) as db:
        raised, settled = db.plan(rules.format(0)), db.plan(rules.format(-1))
    assert ("other rows of v meet" in raised.warnings[0], settled.warnings) == (True, ())


def test_a_warning_if_the_rows_that_a_view_shows_stay(engine):
    shop(engine)
    sql = """CREATE VIEW v AS SELECT * FROM purchase WHERE person_id IN (SELECT id FROM person);
        DELETE FROM v WHERE person_id = 1"""
    with connect(engine.source()) as db:
        cheapest, meant = (db.plan(sql, foreign_keys="ignore", only=t) for t in ([], ["purchase"]))
    assert [*rows_of(cheapest)] == [("person", 1)]
    assert "--only purchase" in cheapest.warnings[0]
    assert (meant.cost, meant.warnings) == (2, ())


def test_only_on_a_partitioned_table(engine):
    if engine.dialect != "postgres":
        pytest.skip("only PostgreSQL has them")
    engine.run("CREATE TABLE log (id INTEGER) PARTITION BY RANGE (id)")
    engine.run("CREATE TABLE log_all PARTITION OF log DEFAULT; INSERT INTO log VALUES (1)")
    with connect(engine.source()) as db:
        assert db.plan("DELETE FROM log").cost == 1
        with pytest.raises(InputError, match="ONLY log has no rows"):
            db.plan("DELETE FROM ONLY log")


def test_one_that_matches_nothing(engine):
    shop(engine)
    with connect(engine.source()) as db:
        plan = db.plan("DELETE FROM person WHERE id = 99", check=True)
        absent = db.view("person").plan((99, "z"), check=True)
    assert (plan.statements, plan.cost, plan.optimal, plan.matched) == ([], 0, True, {"person": 0})
    assert plan.notes == ("The DELETE matches no row of person.",)
    assert (absent.statements, absent.matched) == ([], {"person": 0})


def test_a_check_counts_even_if_there_is_no_plan(engine):
    shop(engine)
    with connect(engine.source()) as db, pytest.raises(CheckFailedError, match="No plan") as error:
        db.plan("DELETE FROM purchase WHERE total > 0", protect=["purchase"], check=True)
    assert error.value.matched == {"purchase": 3}


def test_rows_of_a_table_are_marked(engine):
    can_apply(engine)
    engine.run("CREATE TABLE post (id INTEGER PRIMARY KEY, deleted BOOLEAN)")
    engine.run("INSERT INTO post VALUES (1, false), (2, true), (3, NULL), (4, false)")
    with connect(engine.source(), read_only=False) as db:
        plan = db.plan("DELETE FROM post WHERE id < 4", soft_delete=["deleted"])
        plan.apply()
        again = db.plan("DELETE FROM post WHERE id < 4", soft_delete=["deleted"], protect=["post"])
    assert (plan.cost, again.cost) == (2, 0)
    assert dict(engine.read("post")) == {1: True, 2: True, 3: True, 4: False}


def test_another_dialect(engine):
    shop(engine)
    ranked = "SELECT id, ROW_NUMBER() OVER (PARTITION BY email ORDER BY id) AS n FROM dbo.[person]"
    with connect(engine.source()) as db:
        plans = [
            db.plan(sql, dialect=dialect, foreign_keys="ignore")
            for dialect, sql in [
                ("tsql", f"WITH ranked AS ({ranked}) DELETE ranked WHERE n > 1"),
                ("mysql", 'DELETE FROM `person` WHERE `email` = "a" AND id > 1'),
                (
                    "postgres",
                    "DELETE FROM person p USING purchase o WHERE o.total % 498 = p.id",
                ),
            ]
        ]
    assert [[*rows_of(plan)] for plan in plans] == [[("person", 2)]] * 3


def test_a_saved_plan_keeps_its_statements(engine, tmp_path):
    can_apply(engine)
    shop(engine)
    with connect(engine.source(), read_only=False) as db:
        plan = db.plan(RULES, save=(path := tmp_path / "plan.json"))
        assert json.loads(path.read_text())["version"] == 2
        assert plan_summary(db.load(path)) == plan_summary(plan)
        engine.run("INSERT INTO purchase VALUES (14, 3, 101)")
        with pytest.raises(NotAppliedError, match="stale"):
            db.apply(path, tmp_path / "undo.sql")
        engine.run("DELETE FROM purchase WHERE id = 14")
        db.apply(path, tmp_path / "undo.sql")
        assert db.plan(RULES, check=True).matched == {"repeated": 0, "spending": 0, "purchase": 0}


def test_version_2_of_a_saved_plan_still_runs(engine, tmp_path):
    can_apply(engine)
    shop(engine)
    path = Path(__file__).parents[1] / f"released/plan-2-{engine.dialect}.json"
    with connect(engine.source(), read_only=False) as db:
        plan = db.load(path)
        plan.apply(tmp_path / "undo.sql")
    assert rows_of(plan)["purchase", 12] == ("repeated", "purchase")
    assert Counter(engine.read("purchase")) == Counter([(10, 1, 5), (11, 1, 6)])
