"""Dumps and templates, given in place of a view."""

import gzip
import sqlite3
from contextlib import closing, suppress
from random import Random

import pytest

from propagate_delete import InputError, connect
from propagate_delete.api import view_source
from propagate_delete.backends.sqlite import open_dump
from tests.query.test_any_text import damaged

DUMP = r"""/* WARNING: Script requires that SQLITE_DBCONFIG_DEFENSIVE be disabled */
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE person (id INTEGER PRIMARY KEY AUTOINCREMENT, name COLLATE NOCASE);
INSERT INTO person VALUES(1,replace('a;\nb','\n',char(10)));
INSERT INTO person VALUES(2,unistr('c\u000d\\d'));
INSERT INTO person VALUES(3,'{{ ref(''x'') }}');
CREATE TABLE [pet;s] (owner REFERENCES person, age);
INSERT INTO "pet;s" VALUES(1,7);
INSERT INTO "pet;s" VALUES(2,'old');
PRAGMA writable_schema=ON;
INSERT INTO sqlite_schema(type,name,tbl_name,rootpage,sql)
VALUES('table','far','far',0,'CREATE VIRTUAL TABLE far USING missing(a)');
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('person',3);
INSERT INTO sqlite_stat4 VALUES('person',NULL,'1','1','1',X'00');
CREATE TRIGGER gone AFTER DELETE ON person
BEGIN SELECT CASE WHEN 1 THEN 2 END; DELETE FROM [pet;s] WHERE 0; END;
CREATE VIEW broken AS SELECT nothing_here FROM nowhere;
CREATE VIEW names AS SELECT name FROM person;
CREATE VIEW halves (name, half) AS SELECT name, age / 2 FROM person JOIN [pet;s] ON owner = id;
PRAGMA writable_schema=OFF;
COMMIT;
"""
PG_DUMP = "--\n-- PostgreSQL database dump\n--\n\nSET row_security = off;\n"


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def saved(data, name="dump.sql"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return name

    return saved


@pytest.mark.parametrize(
    "data",
    [
        DUMP,
        DUMP.replace("\n", "\r\n").encode("utf-16"),
        DUMP.replace("\n", "\r"),
        gzip.compress(DUMP.encode(), mtime=0),
    ],
    ids=["plain", "windows", "mac", "gzipped"],
)
def test_a_sqlite_dump_means_what_it_does_in_sqlite(saved, data):
    with connect() as db:
        plan = db.view(saved(data)).plan(("A;\nB", 3))
        assert [(d.table, d.row) for d in plan.deletions] == [("pet;s", {"owner": 1, "age": 7})]
        assert db.view("dump.sql", view="names").plan(("c\r\\d",)).cost == 2
        assert db.view("SELECT typeof(age) FROM [pet;s]").plan(("text",)).cost == 1


def test_statements_may_be_added_to_a_dump():
    added = "WITH n AS (SELECT 9) INSERT INTO person SELECT *, 'z' FROM n; SELECT id FROM person"
    with connect() as db:
        assert db.view(DUMP + added).plan((9,)).cost == 1


def test_a_virtual_table_is_restored():
    with closing(sqlite3.connect(":memory:")) as source:
        source.executescript("CREATE VIRTUAL TABLE f USING fts5(a); INSERT INTO f VALUES ('x y')")
        shadows = source.execute("SELECT name, sql FROM sqlite_master WHERE rootpage").fetchall()
        lines = [f"{definition};" for _, definition in shadows]
        for name, _ in shadows:
            for row in source.execute(f"SELECT * FROM {name}"):
                quoted = source.execute(f"SELECT {','.join(['quote(?)'] * len(row))}", row)
                lines.append(f"INSERT INTO {name} VALUES({','.join(quoted.fetchone())});")
    text = DUMP.replace("far", "f").replace("missing", "fts5") + "\n".join(lines)
    with closing(open_dump(text, "dump.sql")[0]) as backend:
        assert backend.connection.execute("SELECT a FROM f('y')").fetchall() == [("x y",)]


def test_what_python_dumps_is_read_too():
    with closing(sqlite3.connect(":memory:")) as source:
        source.executescript("CREATE TABLE t (a); INSERT INTO t VALUES (3), ('x')")
        text = "\n".join(source.iterdump())
    with connect() as db:
        assert db.view(f"{text}\nSELECT a / 2 FROM t").plan((1,)).cost == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DUMP + "ATTACH 'other.db' AS other;", "line 24: .*is not run"),
        (DUMP + "VACUUM INTO 'copy.db';", "is not run"),
        (DUMP + "CREATE TABLE x AS SELECT load_extension('missing');", "is not run"),
        (DUMP.removesuffix("COMMIT;\n"), "ends before its COMMIT"),
        (DUMP[: DUMP.index("old")], "line 10: .*cut short"),
        (DUMP.replace("COMMIT;", "ROLLBACK; -- due to errors"), "damaged database"),
        (DUMP[: DUMP.index("CREATE VIEW")] + "COMMIT;", "no view. Add your SELECT"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_bad_dump_is_refused_and_leaves_no_file(saved, tmp_path, text, message):
    with connect() as db, pytest.raises(InputError, match=message):
        db.view(saved(text))
    assert [path.name for path in tmp_path.iterdir()] == ["dump.sql"]


def test_a_dump_is_not_mixed_with_other_tables(saved):
    with closing(sqlite3.connect(":memory:")) as connection:
        for db in (connect(connection), connect(data=saved("a\n1\n", "t.csv"))):
            with db, pytest.raises(InputError, match=r"is a SQLite dump.*no --db"):
                db.view(saved(DUMP))


def test_any_dump_gives_a_database_or_a_clear_error():
    rng, count = Random(0), 0
    for _ in range(300):
        with suppress(InputError), closing(open_dump(damaged(rng, DUMP), "dump.sql")[0]):
            count += 1
    assert 50 < count < 300


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PG_DUMP.encode("utf-16"), "pg_dump file.*psql -f"),
        (gzip.compress(PG_DUMP.encode(), mtime=0), "pg_dump file"),
        (b"PGDMP\x01\x0e\0\x04", "pg_restore"),
        (b"-- MySQL dump 10.13\nINSERT INTO t VALUES ('\xff\0');", "mysqldump file.*--data"),
        (b"/*M!999999\\- enable the sandbox mode */\n-- MariaDB dump 10.19\n", "mysqldump"),
        (b"/*!40101 SET @saved_cs_client = @@character_set_client */;", "mysqldump"),
    ],
)
def test_other_dumps_are_told_by_their_start(saved, monkeypatch, data, message):
    monkeypatch.delattr(view_source, "decode_verbatim")
    with connect() as db, pytest.raises(InputError, match=message):
        db.view(saved(data))
    with pytest.raises(InputError, match=message):
        connect(data="dump.sql")


def test_a_pg_dump_with_rows_is_no_schema_file(saved):
    text = PG_DUMP + "\n" * 100_000 + "COPY public.t (a) FROM stdin;\nO'Hara\n\\.\n"
    with closing(sqlite3.connect(":memory:")) as connection:
        db = connect(connection)
        with pytest.raises(InputError, match="--schema-only"):
            db.view(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "-- it's a model\nselect * from {{ ref('orders') }}",
        "\n{{\n config(materialized='view') }} select 1",
        "\n{# don't #} select 1",
        "select 1\n{%- if is_incremental() %} where a {% endif %}",
    ],
)
def test_a_dbt_model_is_told_by_its_markup(text):
    with connect() as db, pytest.raises(InputError, match=r"line 2\. Run `dbt compile`"):
        db.view(text)


def test_markup_in_strings_and_comments_is_text():
    text = "CREATE TABLE t AS SELECT '{{ name }}' AS a; -- {{ ref('t') }}\nFROM t"
    with connect() as db:
        assert db.view(text).plan(("{{ name }}",)).cost == 1
