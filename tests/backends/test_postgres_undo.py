"""On PostgreSQL the undo script brings every row back, or the plan is refused."""

import os
import shutil
import subprocess

import psycopg
import pytest

from propagate_delete import DatabaseError, NotAppliedError, connect, sql
from propagate_delete.sql.rendering import spliced
from tests.backends.postgres_fixtures import contents, db, deleted, pg, server  # noqa: F401
from tests.conformance.engines.postgres import _programs

pytestmark = pytest.mark.server

# ruff: noqa: F811


def round_trip(pg, plan, tmp_path, *tables):
    before = contents(pg, *tables)
    undo = plan.apply(undo=tmp_path / "undo.sql")
    assert len(contents(pg, *tables)) == len(before) - plan.cost
    pg.run_script(undo.read_text())
    assert contents(pg, *tables) == before


@pytest.mark.parametrize(
    "constraint",
    [
        "CHECK (n > 0)",
        "FOREIGN KEY (n) REFERENCES p",
        "FOREIGN KEY (n) REFERENCES p DEFERRABLE INITIALLY DEFERRED",
    ],
)
def test_a_row_under_a_constraint_that_is_not_valid(pg, db, tmp_path, constraint):
    pg.run(f"""CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE t (n int, secret text);
        INSERT INTO t VALUES (-1, 'hunter2');
        ALTER TABLE t ADD CONSTRAINT sane {constraint} NOT VALID""")
    plan, undo = db.view("SELECT n FROM t").resilience(), tmp_path / "undo.sql"
    with pytest.raises(NotAppliedError, match=r"(?s)would fail.*sane.*allow-partial-undo") as error:
        plan.apply(undo=undo)
    assert "hunter2" not in str(error.value)
    assert (pg.read("t"), undo.exists()) == ([(-1, "hunter2")], False)
    plan.apply(undo=undo, allow_partial_undo=True)
    assert pg.read("t") == []
    pg.run_script(f"ALTER TABLE t DROP CONSTRAINT sane; {undo.read_text()}")
    assert pg.read("t") == [(-1, "hunter2")]


@pytest.mark.parametrize("key", ["", "PRIMARY KEY"])
@pytest.mark.parametrize("rows", [1, 300])
def test_domains_over_enums_and_arrays_of_domains(pg, db, tmp_path, key, rows):
    pg.run(f"""CREATE TYPE mood AS ENUM ('sad', 'glad'); CREATE DOMAIN feeling AS mood;
        CREATE DOMAIN positive AS int CHECK (VALUE > 0);
        CREATE TABLE t (id int {key}, f feeling, fs feeling[], ns positive[]);
        INSERT INTO t SELECT i, 'sad', '{{glad}}', '{{1}}' FROM generate_series(1, {rows}) i;
        INSERT INTO t VALUES (0, 'glad', NULL, NULL); CREATE VIEW v AS SELECT f, fs, ns FROM t""")
    view = db.view("v", protect=["t(*, glad, *, *)"])
    assert len(view.causes("(sad, *, *)", top=1)) == 1
    round_trip(pg, view.plan(("sad", ["glad"], [1])), tmp_path, "t")


def test_scripts_declare_their_encoding(pg, tmp_path):
    psql = shutil.which("psql", path=_programs())
    pg.run("DROP DATABASE IF EXISTS western")
    pg.run("CREATE DATABASE western ENCODING LATIN1 TEMPLATE template0")
    url = pg.source().removesuffix("postgres") + "western"

    def shell(script):
        environment = {name: v for name, v in os.environ.items() if not name.startswith("PG")}
        command = [psql, "-qX", "-v", "ON_ERROR_STOP=1", url]
        subprocess.run(command, input=script.encode(), env=environment, check=True)

    with psycopg.connect(url, autocommit=True) as other, connect(url, read_only=False) as db:
        other.execute("CREATE TABLE t (name text); INSERT INTO t VALUES ('Müller')")
        plan = db.view("t").resilience()
        shell(plan.apply(undo=tmp_path / "undo.sql").read_text(encoding="utf-8"))
        assert other.execute("TABLE t").fetchall() == [("Müller",)]
        shell(plan.sql())
        assert other.execute("TABLE t").fetchall() == []


CASE_BLIND = """CREATE SCHEMA hidden; CREATE TYPE hidden.word;
    CREATE FUNCTION hidden.i(cstring) RETURNS hidden.word LANGUAGE internal STRICT AS 'textin';
    CREATE FUNCTION hidden.o(hidden.word) RETURNS cstring LANGUAGE internal STRICT AS 'textout';
    CREATE TYPE hidden.word (INPUT = hidden.i, OUTPUT = hidden.o, LIKE = text);
    CREATE CAST (hidden.word AS text) WITHOUT FUNCTION AS IMPLICIT;
    CREATE FUNCTION hidden.cmp(hidden.word, hidden.word) RETURNS int IMMUTABLE
        RETURN bttextcmp(lower($1), lower($2));
    CREATE FUNCTION hidden.eq(hidden.word, hidden.word) RETURNS bool IMMUTABLE
        RETURN lower($1) = lower($2);
    CREATE FUNCTION hidden.lt(hidden.word, hidden.word) RETURNS bool IMMUTABLE
        RETURN lower($1) < lower($2);
    CREATE OPERATOR hidden.= (FUNCTION = hidden.eq, LEFTARG = hidden.word, RIGHTARG = hidden.word);
    CREATE OPERATOR hidden.< (FUNCTION = hidden.lt, LEFTARG = hidden.word, RIGHTARG = hidden.word);
    CREATE OPERATOR CLASS hidden.ops DEFAULT FOR TYPE hidden.word USING btree AS
        OPERATOR 1 hidden.<, OPERATOR 3 hidden.=,
        FUNCTION 1 hidden.cmp(hidden.word, hidden.word);"""
"""Like citext, which the test server lacks, in a schema that is off the search path."""


@pytest.mark.parametrize(
    ("parent", "child", "other"),
    [
        ("hidden.word", "hidden.word", "bob"),
        ("char(5)", "text", "Bob "),
        ('text COLLATE "C"', 'text COLLATE "POSIX"', "Bob"),
    ],
)
def test_a_key_is_matched_with_its_own_operator(pg, db, tmp_path, parent, child, other):
    pg.run(f"""{CASE_BLIND} CREATE TABLE p (id int, name {parent} PRIMARY KEY);
        CREATE TABLE c (id int, name {child} REFERENCES p ON DELETE CASCADE);
        INSERT INTO p VALUES (1, 'Bob'), (2, 'Ann');
        INSERT INTO c VALUES (1, 'Bob'), (2, '{other}'), (3, 'Ann')""")
    plan = db.view("SELECT id FROM p").plan((1,))
    assert plan.cost == 3
    round_trip(pg, plan, tmp_path, "p", "c")
    pg.run("DELETE FROM c WHERE id = 1")
    with pytest.raises(Exception, match="held by a foreign key"):
        db.view("SELECT id FROM p", foreign_keys="restrict").plan((1,))


@pytest.mark.parametrize(
    ("column", "action"),
    [("id_", "SET NULL"), ("int", "SET NULL (a)")],
    ids=["a domain refuses NULL", "only the nullable column is set"],
)
def test_what_set_null_can_write(pg, db, column, action):
    pg.run(f"""CREATE DOMAIN id_ AS int NOT NULL; CREATE TABLE p (a int, b int, PRIMARY KEY (a, b));
        CREATE TABLE c (id int PRIMARY KEY, a {column}, b int {"NOT NULL" * (column == "int")},
            FOREIGN KEY (a, b) REFERENCES p ON DELETE {action});
        INSERT INTO p VALUES (1, 1); INSERT INTO c VALUES (7, 1, 1)""")
    plan = db.view("p").resilience()
    assert plan.cost == (1 if column == "int" else 2)
    plan.apply()


@pytest.mark.parametrize("source", ["author a JOIN book b", "book b RIGHT JOIN author a"])
def test_grouping_by_a_primary_key(pg, db, source):
    pg.run("""CREATE TABLE author (id int PRIMARY KEY, name text, bio json);
        CREATE TABLE book (id int PRIMARY KEY, author int);
        INSERT INTO author VALUES (1, 'Ann', '{}'), (2, 'Bo', '[]');
        INSERT INTO book VALUES (7, 1), (8, 1), (9, 2)""")
    query = f"SELECT a.id, a.name, a.bio, count(*) FROM {source} ON b.author = a.id GROUP BY a.id"
    plan = db.view(query, protect=["book"]).plan("(1, Ann, *, 2)")
    assert (deleted(plan), plan.side_effects().count) == ([("author", 1, "Ann", "{}")], 0)
    plan.apply()


@pytest.mark.parametrize("action", ["NO ACTION", "CASCADE"])
def test_a_referencing_table_that_the_role_cannot_read(pg, action):
    pg.run(f"""CREATE TABLE p (id int PRIMARY KEY); INSERT INTO p VALUES (1), (2);
        CREATE SCHEMA vault; GRANT ALL ON p TO guest;
        CREATE TABLE vault.c (p int CONSTRAINT tie REFERENCES p ON DELETE {action});
        INSERT INTO vault.c VALUES (1)""")
    with connect(pg.source("guest"), read_only=False) as db:
        for mode in ("cascade", "restrict"):
            with pytest.raises(DatabaseError, match=r"key tie from vault\.c\(p\).*permission"):
                db.view("p", foreign_keys=mode).plan((1,))
        view = db.view("p", foreign_keys="ignore")
        assert ["key tie from vault.c(p)" in note for note in view.plan((1,)).notes] == [True]
        with pytest.raises(NotAppliedError, match=r"tie|vault\.c"):
            view.plan((1,)).apply()
        view.plan((2,)).apply()
    assert (pg.read("p"), pg.read("vault.c")) == ([(1,)], [(1,)])


def test_text_that_the_server_would_split_is_not_run(pg, db):
    pg.run("CREATE TABLE t (s text); INSERT INTO t VALUES ('a;')")
    assert db.view("t").plan(where="s = 'a;'").cost == 1
    misread = sql.select([spliced("1; COMMIT; DELETE FROM t; SELECT 1")])
    with pytest.raises(DatabaseError, match="multiple commands"):
        db._backend.rows(misread)
    assert pg.read("t") == [("a;",)]
