"""What the summary and the report call a chosen row, and what they say of the other rows."""

from contextlib import closing

import pytest

from propagate_delete import connect
from propagate_delete.base.sizes import SIZES
from propagate_delete.cli.render import plan_summary
from tests.oracle.cases import Table
from tests.report.pages import HOSTILE, having, text, tree

USER, GROUP = "REFERENCES auth_user (id)", "REFERENCES auth_group (id)"
KEYS = f"FOREIGN KEY (user_id) {USER}, FOREIGN KEY (group_id) {GROUP}"
JOINED = """SELECT username, name FROM link JOIN auth_user u ON u.id = user_id
    JOIN auth_group g ON g.id = group_id"""
NAMED = "user_id=7 'alice', group_id=3 'finance'"


@pytest.fixture
def engine(engine):
    if not engine.has_keys:
        pytest.skip("no name is looked up on this engine")
    engine.run_script("""
        CREATE TABLE auth_user (id INT PRIMARY KEY, password TEXT, username TEXT, first_name TEXT);
        INSERT INTO auth_user VALUES (7, 'pbkdf2', 'alice', 'A'), (3, 'pbkdf2', 'bob', 'B');
        CREATE TABLE auth_group (id INT PRIMARY KEY, name TEXT);
        INSERT INTO auth_group VALUES (3, 'finance'), (7, NULL)""")
    return engine


def link(engine, columns, rows):
    engine.run_script(f"CREATE TABLE link ({columns}); INSERT INTO link VALUES {rows}")


def planned(engine, view="SELECT * FROM link", **rules):
    with connect(engine.source()) as db:
        return db.view(view, only=["link"], **rules).resilience()


def chosen(*arguments, **rules):
    return plan_summary(planned(*arguments, **rules)).split("\n")[1].split(": ", 2)[2]


@pytest.mark.parametrize(
    ("columns", "row", "label"),
    [
        ("id INT PRIMARY KEY, user_id INT, group_id INT", "(9, 7, 3)", f"(id=9, {NAMED})"),
        ("user_id INT, group_id INT, PRIMARY KEY (user_id, group_id)", "(7, 3)", f"({NAMED})"),
        ("user_id INT, group_id INT", "(7, 3)", f"({NAMED})"),
    ],
)
def test_a_link_row_shows_its_parents_by_their_keys_or_by_the_joins(engine, columns, row, label):
    link(engine, f"{columns}, {KEYS}", row)
    assert chosen(engine) == chosen(engine, foreign_keys="ignore") == label
    engine.run("DROP TABLE link")
    link(engine, columns, row)
    assert chosen(engine, JOINED) == label


@pytest.mark.parametrize(
    "view",
    [
        "SELECT username FROM auth_user WHERE id IN (SELECT who FROM link)",
        "SELECT username FROM (SELECT who AS w FROM link) l JOIN auth_user ON w = id",
        "SELECT 1 AS n FROM link JOIN auth_user u ON who = u.id GROUP BY who HAVING count(*) = 1",
    ],
)
def test_a_join_is_found_wherever_it_stands(engine, view):
    link(engine, "id INT PRIMARY KEY, who INT", "(9, 7)")
    assert chosen(engine, view) == "(id=9, who=7 'alice')"


def test_a_row_is_not_named_after_its_child(engine):
    link(engine, "id INT PRIMARY KEY", "(3)")
    assert chosen(engine, "SELECT name FROM link JOIN auth_group USING (id)") == "(id=3)"


def test_a_column_that_is_called_after_a_table_references_it(engine):
    engine.run_script("""CREATE TABLE people (id INT, first_name TEXT, last_name TEXT);
        INSERT INTO people VALUES (1, 'Ann', 'Lee'), (2, NULL, 'Day'), (3, 'A', 'B'), (3, 'C', 'D')
    """)
    link(engine, "person_id INT", "(1), (2), (3)")
    assert chosen(engine) == "(person_id=1 'Ann Lee'), (person_id=2 'Day'), (person_id=3)"


def test_a_null_a_dangling_reference_and_a_parent_without_a_name(engine):
    link(engine, "id INT PRIMARY KEY, a INT, b INT", "(1, NULL, 7), (2, 99, 3)")
    keys = ["link(a) -> auth_user(id)", "link(b) -> auth_group(id)"]
    assert chosen(engine, references=keys) == "(id=1, a=NULL, b=7), (id=2, a=99, b=3 'finance')"


def test_composite_keys_that_share_a_column(engine):
    engine.run_script("""
        CREATE TABLE a (n INT, site INT, title TEXT, PRIMARY KEY (n, site));
        CREATE TABLE b (n INT, site INT, label TEXT, PRIMARY KEY (n, site));
        INSERT INTO a VALUES (1, 1, 'wrong'), (1, 2, 'x'); INSERT INTO b VALUES (5, 2, 'y')""")
    link(engine, "id INT PRIMARY KEY, site INT, p INT, q INT", "(9, 2, 1, 5)")
    keys = ["link(p, site) -> a(n, site)", "link(q, site) -> b(n, site)"]
    assert chosen(engine, references=keys) == "(id=9, site=2, p=1 'x', q=5 'y')"


@pytest.mark.parametrize("key", ["PRIMARY KEY", ""])
def test_a_polymorphic_reference_names_the_parent_of_its_kind(engine, key):
    rows = "(1, 'user', '3'), (2, 'group', '3'), (3, 'file', '3'), (4, 'user', 'x')"
    link(engine, f"id INT {key}, kind TEXT, ref TEXT", rows)
    keys = [f"link(ref) -> auth_{kind}(id) where kind = '{kind}'" for kind in ("user", "group")]
    assert chosen(engine, references=keys) == (
        "(id=1, kind='user', ref='3' 'bob'), (id=2, kind='group', ref='3' 'finance'), "
        "(id=3, kind='file', ref='3'), (id=4, kind='user', ref='x')"
    )


def test_a_polymorphic_join_names_only_the_rows_of_its_kind(engine):
    link(engine, "id INT PRIMARY KEY, kind TEXT, ref INT", "(1, 'user', 3), (2, 'group', 3)")
    view = """SELECT link.id FROM link JOIN auth_user u ON u.id = ref AND kind = 'user'
        UNION SELECT id FROM link"""
    assert chosen(engine, view) == "(id=1, kind='user', ref=3 'bob'), (id=2, kind='group', ref=3)"


def test_a_computed_reference(engine):
    link(engine, "id INT PRIMARY KEY, path TEXT", "(1, 'user/7')")
    keys = ["link(substr(path, 6)) -> auth_user(id)"]
    assert chosen(engine, references=keys) == "(id=1, path='user/7' 'alice')"


def test_a_large_parent_is_read_only_by_a_key(engine, monkeypatch):
    engine.run_script("CREATE TABLE tag (id INT, name TEXT); INSERT INTO tag VALUES (1, 'red')")
    link(engine, f"tag_id INT, user_id INT {USER}", "(1, 7)")
    assert chosen(engine) == "(tag_id=1 'red', user_id=7 'alice')"
    monkeypatch.setattr(SIZES, "rows_scanned_for_names", -1)
    assert chosen(engine) == "(tag_id=1, user_id=7 'alice')"


def test_no_job_is_started_for_a_name(running_engine):
    running_engine.reset()
    tag = Table("tag", {"id": "INTEGER", "name": "TEXT"}, rows=[(1, "red")])
    running_engine.create([tag, Table("link", {"tag_id": "INTEGER"}, rows=[(1,)])])
    name = "" if running_engine.dialect == "spark" else " 'red'"
    view = "SELECT name FROM link JOIN tag ON id = tag_id"
    assert chosen(running_engine, view) == f"(tag_id=1{name})"


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("UUID", "'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'"),
        ("DATE", "'2020-01-02'"),
        ("DECIMAL(6,2)", "1.5"),
        ("TEXT", "'*'"),
        ("TEXT", "'NULL'"),
    ],
)
def test_keys_of_other_types(engine, kind, value):
    engine.run(f"CREATE TABLE tag (id {kind} PRIMARY KEY, name TEXT)")
    engine.run(f"INSERT INTO tag VALUES ({value}, 'red')")
    link(engine, f"id INT PRIMARY KEY, t {kind} REFERENCES tag (id)", f"(1, {value})")
    assert chosen(engine).endswith(" 'red')")


def test_a_secret_is_not_shown_even_as_a_reference(engine):
    engine.run_script("CREATE TABLE login (token TEXT PRIMARY KEY); INSERT INTO login VALUES ('k')")
    link(engine, "id INT PRIMARY KEY, via TEXT REFERENCES login (token)", "(1, 'k')")
    assert chosen(engine) == "(id=1)"


def test_a_name_is_clipped_and_stays_text(engine):
    name = engine.literal(f"\x1b{HOSTILE}{'x' * 500}")
    engine.run(f"UPDATE auth_group SET name = {name}")
    link(engine, f"id INT PRIMARY KEY, title TEXT, group_id INT {GROUP}", f"(1, {name}, 3)")
    label = chosen(engine)
    assert label.isprintable()
    assert label.count("</svg>") == label.count("...") == 2
    assert len(label) < 200
    assert label in text(tree(planned(engine).to_html()))


def test_a_parent_that_may_not_be_read_has_no_name(engine):
    if engine.dialect != "postgres":
        pytest.skip("this engine has no rights")
    import psycopg

    link(engine, f"id INT PRIMARY KEY, user_id INT, group_id INT, {KEYS}", "(9, 7, 3)")
    with closing(psycopg.connect(engine.source())) as connection:  # which rolls the role back
        connection.execute("CREATE ROLE clerk; GRANT USAGE ON SCHEMA public TO clerk")
        connection.execute("GRANT SELECT ON link, auth_group TO clerk; SET ROLE clerk")
        summary = plan_summary(connect(connection).view("SELECT * FROM link").resilience())
        assert "(id=9, user_id=7, group_id=3 'finance')" in summary
        assert connection.execute("SELECT count(*) FROM link").fetchone() == (1,)


@pytest.mark.parametrize(("shared", "gentle"), [("link", "seat"), ("seat", "link")])
def test_the_rival_that_wins_is_the_one_that_is_named(engine, shared, gentle):
    for table, rows in {shared: "(1, 7), (2, 3), (3, 3)", gentle: "(1, 7), (2, 7)"}.items():
        engine.run(f"CREATE TABLE {table} (id INT PRIMARY KEY, user_id INT {USER})")
        engine.run(f"INSERT INTO {table} VALUES {rows}")
    with connect(engine.source()) as db:
        view = db.view("SELECT link.id AS a, seat.id AS b FROM link JOIN seat USING (user_id)")
        assert f"{gentle}: 1 row: (id=1, user_id=7 'alice')" in plan_summary(view.plan((1, 1)))


def test_cascades_and_detached_rows_stand_beside_the_side_effects(engine):
    link(engine, "id INT PRIMARY KEY, user_id INT", "(1, 7), (2, 7)")
    engine.run_script("CREATE TABLE note (a INT, b INT); INSERT INTO note VALUES (7, 7)")
    keys = [f"note({column}) -> auth_user(id) on delete set null" for column in "ab"]
    keys.append("link(user_id) -> auth_user(id)")
    with connect(engine.source()) as db:
        view = db.view("SELECT username FROM auth_user", references=keys)
        alice, bob = view.plan(("alice",)), view.plan(("bob",))
    beyond = "2 more rows go by cascade; 1 row loses a reference"
    assert f"Side effects in the tables: {beyond}.\n" in plan_summary(alice)
    assert "none" not in plan_summary(alice)
    assert "Side effects: none." in plan_summary(bob)
    [tiles] = having(tree(alice.to_html()), "pd-tiles")
    assert text(tiles).endswith(f"0 other view rows lost Side effects in the tables 3 {beyond}")
    assert "(id=3, username='bob')" in plan_summary(bob)
    assert "in the tables" not in plan_summary(bob) + bob.to_html()


def test_the_databases_own_actions_and_triggers_are_counted(engine):
    if not engine.has_actions:
        pytest.skip("this engine has neither")
    link(engine, "id INT PRIMARY KEY", "(1)")
    engine.run("CREATE TABLE note (a INT REFERENCES link (id) ON DELETE SET NULL)")
    engine.run("INSERT INTO note VALUES (1), (1)")
    body = "BEGIN SELECT 1; END"
    if engine.dialect == "postgres":
        body = "EXECUTE FUNCTION suppress_redundant_updates_trigger()"
    engine.run(f"CREATE TRIGGER quiet BEFORE UPDATE ON note FOR EACH ROW {body}")
    plan = planned(engine)
    assert "tables: 2 rows lose a reference; 1 trigger may change more." in plan_summary(plan)
    assert "Side effects in the tables 2 or more" in text(tree(plan.to_html()))
