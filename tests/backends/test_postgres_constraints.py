"""A plan follows the constraints that PostgreSQL enforces, and only those."""

import random
import time
from itertools import combinations

import psycopg
import pytest

from propagate_delete import UnsupportedSQLError, connect
from tests.backends.postgres_fixtures import contents, db, deleted, pg, server  # noqa: F401

pytestmark = pytest.mark.server
# ruff: noqa: F811

PARENTS = """
    CREATE TABLE parent (id int PRIMARY KEY, t int NOT NULL DEFAULT 7, UNIQUE (t, id));
    INSERT INTO parent VALUES (0), (1), (2);
"""
KEY = "REFERENCES parent ON DELETE SET NULL"
PAIR = "FOREIGN KEY (t, p) REFERENCES parent (t, id)"
PLAIN = f"CREATE TABLE child (id int PRIMARY KEY, t int, p int {KEY})"
DEFAULTING = (
    "CREATE TABLE child (id int PRIMARY KEY, t int, "
    "p int DEFAULT 0 REFERENCES parent ON DELETE SET DEFAULT)"
)
BY_P = f"CREATE TABLE child (id int, t int, p int {KEY})"
BY_ID = f"""{PLAIN} PARTITION BY LIST (id);
    CREATE TABLE one PARTITION OF child FOR VALUES IN (1);
    CREATE TABLE rest PARTITION OF child DEFAULT"""
ROWS = "INSERT INTO child (id, t, p) VALUES (1, 7, 1), (2, 7, 2)"
WITH_A_NULL = f"{ROWS}, (3, 7, NULL)"

# Each has the rows (1, 7, 1) and (2, 7, 2) in `child`. PostgreSQL says whether parent 1 can go.
SCHEMAS = {
    "plain": f"{PLAIN}; {ROWS}",
    "18 check not enforced": f"{PLAIN}; ALTER TABLE child ADD CHECK (p IS NOT NULL) NOT ENFORCED; "
    + ROWS,
    "18 other check not enforced": f"{PLAIN}; ALTER TABLE child ADD CHECK (t < 0) NOT ENFORCED; "
    + ROWS,
    "18 key not enforced": "CREATE TABLE child (id int PRIMARY KEY, t int, "
    f"p int REFERENCES parent ON DELETE CASCADE NOT ENFORCED); {ROWS}",
    "18 not null not valid": f"{PLAIN}; {ROWS}; ALTER TABLE child ADD NOT NULL p NOT VALID",
    "18 other not null not valid": f"{PLAIN}; {ROWS}; ALTER TABLE child ADD x int; "
    "ALTER TABLE child ADD NOT NULL x NOT VALID",
    "18 virtual column": f"{PLAIN}; ALTER TABLE child ADD g int GENERATED ALWAYS AS (p + 1) "
    f"CHECK (g IS NOT NULL); {ROWS}",
    "other check not valid": f"{PLAIN}; {ROWS}; ALTER TABLE child ADD CHECK (t < 0) NOT VALID",
    "nulls not distinct, taken": f"{PLAIN}; ALTER TABLE child ADD UNIQUE NULLS NOT DISTINCT (p); "
    + WITH_A_NULL,
    "nulls not distinct, free": f"{PLAIN}; ALTER TABLE child ADD UNIQUE NULLS NOT DISTINCT (p); "
    + ROWS,
    "nulls not distinct, deferred": f"{PLAIN}; ALTER TABLE child ADD UNIQUE NULLS NOT DISTINCT "
    f"(t, p) DEFERRABLE INITIALLY DEFERRED; {WITH_A_NULL}",
    "nulls distinct": f"{PLAIN}; ALTER TABLE child ADD UNIQUE (p); {WITH_A_NULL}",
    "partial index": f"{PLAIN}; CREATE UNIQUE INDEX ON child (t) WHERE p IS NULL; {WITH_A_NULL}",
    "partial index, free": f"{PLAIN}; CREATE UNIQUE INDEX ON child (t) WHERE p IS NULL; {ROWS}",
    "partial index, own entry": f"{PLAIN}; {ROWS}; "
    "CREATE UNIQUE INDEX ON child (t) WHERE p IS NULL OR p = 1",
    "index on an expression": f"{PLAIN}; CREATE UNIQUE INDEX ON child (coalesce(p, 2)); {ROWS}",
    "exclusion": f"{PLAIN}; ALTER TABLE child ADD EXCLUDE USING gist (int4range(t, t + 5) WITH &&) "
    f"WHERE (p IS NULL); {WITH_A_NULL}",
    "match full, some columns": "CREATE TABLE child (id int PRIMARY KEY, t int, p int, "
    f"{PAIR} MATCH FULL ON DELETE SET NULL (p)); {ROWS}",
    "match full, all columns": "CREATE TABLE child (id int PRIMARY KEY, t int, p int, "
    f"{PAIR} MATCH FULL ON DELETE SET NULL); {ROWS}",
    "match full of another key": f"{PLAIN}; CREATE TABLE other (a int, b int, UNIQUE (a, b)); "
    "INSERT INTO other VALUES (7, 1), (7, 2); "
    f"ALTER TABLE child ADD FOREIGN KEY (t, p) REFERENCES other (a, b) MATCH FULL; {ROWS}",
    "some columns": "CREATE TABLE child (id int, t int NOT NULL, p int, PRIMARY KEY (t, id), "
    f"{PAIR} ON DELETE SET NULL (p)); {ROWS}",
    "range partitions": f"{BY_P} PARTITION BY RANGE (p); "
    f"CREATE TABLE low PARTITION OF child FOR VALUES FROM (0) TO (9); {ROWS}",
    "a partition for null": f"{BY_P} PARTITION BY LIST (p); "
    "CREATE TABLE low PARTITION OF child FOR VALUES IN (1, 2); "
    f"CREATE TABLE rest PARTITION OF child DEFAULT; {ROWS}",
    "a check in the partition for null": f"{BY_P} PARTITION BY LIST (p); "
    "CREATE TABLE low PARTITION OF child FOR VALUES IN (1, 2); "
    f"CREATE TABLE rest PARTITION OF child (CHECK (t > 9)) DEFAULT; {ROWS}",
    "hash partitions": f"{BY_P} PARTITION BY HASH (p); "
    "CREATE TABLE a PARTITION OF child FOR VALUES WITH (MODULUS 2, REMAINDER 0); "
    f"CREATE TABLE b PARTITION OF child FOR VALUES WITH (MODULUS 2, REMAINDER 1); {ROWS}",
    "key on one partition": "CREATE TABLE child (id int, t int, p int) PARTITION BY LIST (p); "
    "CREATE TABLE low PARTITION OF child FOR VALUES IN (1, 2); "
    "CREATE TABLE rest PARTITION OF child DEFAULT; "
    f"ALTER TABLE low ADD FOREIGN KEY (p) {KEY}; {ROWS}",
    "not null in its partition": f"{BY_ID}; ALTER TABLE one ALTER p SET NOT NULL; {ROWS}",
    "not null in another partition": f"{BY_ID}; ALTER TABLE rest ALTER p SET NOT NULL; {ROWS}",
    "check in its partition": f"{BY_ID}; ALTER TABLE one ADD CHECK (p IS NOT NULL); {ROWS}",
    "index of another partition": f"{BY_ID}; CREATE UNIQUE INDEX ON rest (p) NULLS NOT DISTINCT; "
    + WITH_A_NULL,
    "nested domains": "CREATE DOMAIN a AS int CHECK (VALUE IS NOT NULL); CREATE DOMAIN b AS a; "
    f"{PLAIN.replace('p int', 'p b')}; {ROWS}",
    "lenient domain": f"CREATE DOMAIN a AS int CHECK (VALUE > 0); {PLAIN.replace('p int', 'p a')}; "
    + ROWS,
    "generated, not null": f"{PLAIN}; "
    f"ALTER TABLE child ADD g int NOT NULL GENERATED ALWAYS AS (p + 1) STORED; {ROWS}",
    "generated, never null": f"{PLAIN}; "
    f"ALTER TABLE child ADD g int NOT NULL GENERATED ALWAYS AS (coalesce(p, 0)) STORED; {ROWS}",
    "generated, of a domain": f"CREATE DOMAIN a AS int NOT NULL; {PLAIN}; "
    f"ALTER TABLE child ADD g a GENERATED ALWAYS AS (p + 1) STORED; {ROWS}",
    "default": f"{DEFAULTING}; {ROWS}",
    "default outside its domain": "CREATE DOMAIN a AS int CHECK (VALUE > 0); "
    f"{DEFAULTING.replace('p int', 'p a')}; {ROWS}",
    "default that another key lacks": "CREATE TABLE other (id int PRIMARY KEY); "
    f"INSERT INTO other VALUES (1), (2); {DEFAULTING}; "
    f"ALTER TABLE child ADD FOREIGN KEY (p) REFERENCES other; {ROWS}",
}


def is_accepted(pg, *statements):
    try:
        with pg.connection.transaction(force_rollback=True):
            for statement in (*statements, "SET CONSTRAINTS ALL IMMEDIATE"):
                pg.run(statement)
    except psycopg.IntegrityError:
        return False
    return True


@pytest.mark.parametrize("name", SCHEMAS)
def test_a_child_goes_just_if_postgres_would_not_keep_it(pg, db, name):
    pg.needs(18 if name.startswith("18") else 15)
    pg.run(PARENTS + SCHEMAS[name])
    stays = is_accepted(pg, "DELETE FROM parent WHERE id = 1")
    plan = db.view("SELECT id FROM parent").plan((1,))
    assert [row[:2] for row in deleted(plan)] == [("child", 1)] * (not stays) + [("parent", 1)]
    assert plan.optimal
    assert is_accepted(pg, *plan.statements)


@pytest.mark.parametrize(
    ("schema", "reason"),
    [
        (SCHEMAS["nulls not distinct, free"], "no longer be unique"),
        (SCHEMAS["partial index, free"], "no longer be unique"),
        (
            f"{PLAIN}; ALTER TABLE child ADD g int UNIQUE "
            f"GENERATED ALWAYS AS (coalesce(p, 0)) STORED; {ROWS}",
            "no longer be unique",
        ),
        (
            f"{PLAIN}; ALTER TABLE child ADD UNIQUE (p); {ROWS}; "
            "CREATE TABLE grandchild (p int REFERENCES child (p)); "
            "INSERT INTO grandchild VALUES (1)",
            "rows of grandchild reference",
        ),
    ],
)
def test_an_action_that_fails_through_other_rows_is_refused(pg, db, schema, reason):
    pg.run(PARENTS + schema)
    assert not is_accepted(pg, "DELETE FROM parent WHERE id > 0")
    with pytest.raises(UnsupportedSQLError, match=reason):
        db.view("SELECT id FROM parent").plan(where="id > 0")


@pytest.mark.parametrize("is_stated", [False, True])
def test_the_next_row_of_a_list_becomes_its_head(pg, db, is_stated):
    key = "" if is_stated else "REFERENCES item ON DELETE SET NULL"
    pg.run(f"CREATE TABLE item (id int PRIMARY KEY, up int UNIQUE NULLS NOT DISTINCT {key})")
    pg.run("INSERT INTO item VALUES (1, NULL), (2, 1), (3, 2)")
    stated = ["item(up) -> item(id) on delete set null"] * is_stated
    view = db.view("SELECT id FROM item", references=stated)
    assert deleted(view.plan((1,))) == [("item", 1, None)]
    assert view.plan(where="id < 3").cost == 2
    with pytest.raises(UnsupportedSQLError, match="no longer be unique"):
        view.plan((2,))


def test_no_child_goes_for_a_collision_with_a_planned_row(pg, db):
    pg.run(PARENTS + SCHEMAS["nulls not distinct, taken"])
    view = db.view("SELECT id FROM parent UNION SELECT -id FROM child")
    assert view.plan((1,), (2,)).cost == 4
    with pytest.raises(UnsupportedSQLError, match="a row that the plan deletes"):
        view.plan((1,), (-3,))


def test_an_action_with_a_list_writes_only_those_columns(pg, db, tmp_path):
    pg.run(PARENTS + SCHEMAS["some columns"])
    before = contents(pg, "parent", "child")
    view = db.view("SELECT p.id FROM parent p JOIN child c ON c.t >= p.t", protect=["child"])
    plan = view.plan((1,))
    assert "ON DELETE SET NULL will change p in 1 row of child." in plan.notes
    plan.apply(undo=tmp_path / "undo.sql")
    assert pg.run("SELECT t, p FROM child WHERE id = 1") == [(7, None)]
    pg.run_script((tmp_path / "undo.sql").read_text())
    assert contents(pg, "parent", "child") == before


def test_a_generated_column_that_follows_an_action_counts_as_changed(pg, db):
    pg.run(f"{PARENTS}{PLAIN}; {ROWS}")
    pg.run("ALTER TABLE child ADD g int GENERATED ALWAYS AS (coalesce(p, 0)) STORED")
    pg.run("ALTER TABLE child ADD h int GENERATED ALWAYS AS (id) STORED")
    query = "SELECT c.id FROM child c JOIN parent p ON p.id = c.{}"
    with pytest.raises(UnsupportedSQLError, match="changes rows that this question depends on"):
        db.view(query.format("g"), protect=["child"]).plan((1,))
    assert db.view(query.format("h"), protect=["child"]).plan((1,)).cost == 1


@pytest.mark.parametrize(
    ("name", "cost"), [("18 check not enforced", 1), ("not null in its partition", 2)]
)
def test_a_stated_set_null_meets_the_same_constraints(pg, db, name, cost):
    pg.needs(18)
    pg.run(PARENTS + SCHEMAS[name].replace(KEY, ""))
    view = db.view(
        "SELECT id FROM parent", references=["child(p) -> parent(id) on delete set null"]
    )
    plan = view.plan((1,))
    assert plan.cost == cost
    assert is_accepted(pg, *plan.statements)


@pytest.mark.parametrize("seed", range(6))
def test_a_period_needs_every_parent_that_it_overlaps(pg, db, seed, tmp_path):
    pg.needs(18)
    chance, type_ = random.Random(seed), ["int4range", "int4multirange"][seed % 2]
    pg.run(f"""
        CREATE TABLE price (k int4range, at {type_}, id int, c int,
            PRIMARY KEY (k, at WITHOUT OVERLAPS));
        CREATE TABLE sale (k int4range, at {type_}, id int, c int,
            FOREIGN KEY (k, PERIOD at) REFERENCES price)
    """)
    rows = [("price", n, 2 * n, 2 * n + 2) for n in range(3)]
    rows += [("sale", n, *sorted(chance.sample(range(7), 2))) for n in range(3)]
    costs = {row[:2]: chance.randint(1, 9) for row in rows}
    for table, n, start, end in rows:
        at = f"{type_}(int4range({start}, {end}))" if seed % 2 else f"'[{start},{end})'"
        pg.run(f"INSERT INTO {table} VALUES ('[1,2)', {at}, {n}, {costs[table, n]})")

    def works(subset):
        statements = (f"DELETE FROM {t} WHERE id = {n}" for t, n in sorted(subset, reverse=True))
        return {("price", 0), ("price", 1)} <= set(subset) and is_accepted(pg, *statements)

    subsets = (subset for size in range(7) for subset in combinations(costs, size))
    best = min(sum(map(costs.get, subset)) for subset in subsets if works(subset))
    before = contents(pg, "price", "sale")
    plan = db.view("SELECT id FROM price", cost={"price": "c", "sale": "c"}).plan(where="id < 2")
    assert (plan.cost, plan.optimal) == (best, True)
    plan.apply(undo=tmp_path / "undo.sql")
    pg.run_script((tmp_path / "undo.sql").read_text())
    assert contents(pg, "price", "sale") == before


@pytest.mark.parametrize("in_transaction", [False, True])
@pytest.mark.parametrize(
    ("setting", "version"),
    [("idle_in_transaction_session_timeout", 15), ("transaction_timeout", 17)],
)
def test_a_timeout_of_the_server_does_not_end_a_search(pg, setting, version, in_transaction):
    pg.needs(version)
    pg.run(PARENTS)
    pauses = [2.5]

    def pause_once(phase):
        time.sleep(pauses.pop() if pauses else 0)

    with pg.connect(autocommit=not in_transaction) as connection:
        view = connect(connection).view("SELECT id FROM parent")
        connection.execute(f"SET {setting} = '2s'")
        assert view.plan((1,), progress=pause_once).cost == 1
        assert not pauses
        assert connection.execute(f"SHOW {setting}").fetchall() == [("2s",)]
