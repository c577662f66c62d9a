"""Scripts as the tools of other databases write them, and very long ones."""

import json
import subprocess
import sys
from contextlib import suppress
from random import Random

import duckdb
import pytest
from sqlglot.dialects.dialect import Dialect

from propagate_delete import InputError, LimitError, connect
from propagate_delete.base import limits
from propagate_delete.base.sizes import SIZES
from propagate_delete.query.parse.splitting import script_tokens
from propagate_delete.query.parse.statements import statements
from tests.query.test_any_text import damaged
from tests.query.test_schema_files import SCHEMA

LINE_ENDS = ["\r\n", *(pytest.param(end, marks=pytest.mark.slow) for end in "\n\r")]
BRACKETS = """/* The shop's tables */
.headers on
DROP TABLE IF EXISTS [Album];
CREATE TABLE [Album] ([Id] INTEGER PRIMARY KEY, [By] INTEGER REFERENCES [Artist] ([Id]));
CREATE TABLE [Artist] ([Id] INTEGER PRIMARY KEY, [Name] NVARCHAR(20));
INSERT INTO [Artist] ([Name]) VALUES ('Ann');
INSERT INTO [Album] VALUES (7, 1);
SELECT [Name] FROM [Artist];
"""
DB_BROWSER = """BEGIN TRANSACTION;
CREATE TABLE IF NOT EXISTS "pet" (
\t"owner"\tINTEGER,
\tFOREIGN KEY("owner") REFERENCES "person"("id") ON DELETE CASCADE
);
CREATE TABLE IF NOT EXISTS "person" (
\t"id"\tINTEGER,
\t"name"\tTEXT,
\tPRIMARY KEY("id" AUTOINCREMENT)
);
INSERT INTO "pet" VALUES (1);
INSERT INTO "person" ("id","name") VALUES (1,'Ann');
CREATE VIEW names AS SELECT name FROM person;
COMMIT;
"""
SQL_SERVER = """USE [shop]
GO
/****** Object:  View [dbo].[it's] ******/
SET ANSI_NULLS ON
GO
SET QUOTED_IDENTIFIER ON;
SET NOCOUNT ON
go
IF OBJECT_ID(N'dbo.halves', 'V') IS NOT NULL DROP VIEW dbo.halves
GO
CREATE OR ALTER VIEW [dbo].[halves] WITH SCHEMABINDING
AS
SELECT [a] / 2 AS [Ann's] FROM [dbo].[t] WHERE '
GO
' <> ''
GO
EXEC sys.sp_addextendedproperty @name=N'MS_Description', @value=N'Half; it''s rounded'
GO
PRINT N'Done'; SET ANSI_NULLS ON
GO
-- Its SELECT is no view
CREATE PROCEDURE p AS BEGIN
  SET NOCOUNT ON;
  DELETE FROM t; SELECT 1;
END
"""


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="view.sql"):
        (tmp_path / name).write_bytes(text.encode())
        return tmp_path / name

    return saved


@pytest.fixture
def shop():
    with duckdb.connect() as connection:
        connection.execute("CREATE TABLE t AS SELECT 3 AS a; CREATE VIEW odd AS FROM t")
        yield connect(connection)


@pytest.mark.parametrize("line_end", LINE_ENDS)
@pytest.mark.parametrize("dialect", [None, "sqlite"])
@pytest.mark.parametrize(
    "text",
    [BRACKETS, DB_BROWSER, "-- Saved today\n" + DB_BROWSER],
    ids=["brackets", "export", "commented"],
)
def test_a_script_for_sqlite_runs_on_sqlite(saved, text, dialect, line_end):
    with connect() as db:
        assert db.view(saved(text.replace("\n", line_end)), dialect=dialect).plan("Ann").cost == 2


def test_one_connection_runs_several_scripts_for_sqlite():
    with connect() as db:
        for name in "tut":
            text = (
                f"CREATE TABLE {name} (a); INSERT INTO {name} VALUES (3); SELECT a / 2 FROM {name}"
            )
            assert db.view(text, dialect="sqlite").plan((1,)).cost == 1
        with pytest.raises(InputError, match="is not run"):
            db.view("BEGIN; CREATE TABLE w (a); ATTACH ':memory:' AS x", dialect="sqlite")
        assert db.view("t").plan((3,)).cost == 1


def test_a_space_that_is_none_is_named():
    with connect() as db, pytest.raises(InputError, match=r"U\+00A0"):
        db.view(BRACKETS.replace("INSERT ", "INSERT\N{NO-BREAK SPACE}"))


@pytest.mark.slow
def test_standard_input_keeps_its_line_ends():
    text = b"CREATE TABLE t AS VALUES ('a\r\nb'), ('a\nb'); FROM t WHERE col0 = 'a\nb'"
    command = [sys.executable, "-m", "propagate_delete", "resilience", "-", "--format", "json"]
    done = subprocess.run(command, input=text, capture_output=True, check=True)
    assert json.loads(done.stdout)["cost"] == 1


def test_signs_of_sqlite_in_strings_and_comments_do_not_count():
    text = "CREATE TABLE t AS SELECT 3 AS a, 'AUTOINCREMENT)' AS b; -- CREATE TABLE [u]\n"
    with connect() as db:
        assert db.view(text + "SELECT a / 2 FROM t").plan((1.5,)).cost == 1


@pytest.mark.parametrize("dialect", [None, "tsql"])
def test_a_view_as_sql_server_scripts_it(shop, saved, dialect):
    path = saved(SQL_SERVER.replace("\n", "\r\n"))
    assert shop.view(path, dialect=dialect).plan((1,)).cost == 1
    assert shop.view(SQL_SERVER.replace("CREATE OR ", "")).plan((1,)).cost == 1
    with connect(data=saved("a\n3\n", "t.csv")) as db:
        assert db.view(path, view="halves", dialect=dialect).plan((1,)).cost == 1


def test_an_option_that_changes_a_views_meaning_is_refused(shop):
    text = "SET ANSI_NULLS OFF\nGO\nSELECT a FROM t"
    assert shop.view(text).plan((3,)).cost == 1
    with pytest.raises(InputError, match="line 1: with ANSI_NULLS off"):
        shop.view(text + " WHERE a <> NULL")


def test_go_is_a_name_elsewhere(shop):
    assert shop.view("SELECT a AS\nGO\nFROM t").columns == ("GO",)


@pytest.mark.parametrize("own_tables", ["", "CREATE TABLE t AS SELECT 3 AS a;"])
@pytest.mark.slow
def test_a_view_that_does_not_parse_matters_only_if_it_is_used(shop, own_tables, tmp_path):
    text = f"""{own_tables} CREATE VIEW odd AS SELECT a FROM t WHERE (a +);
        CREATE VIEW above AS SELECT a FROM odd;
        CREATE VIEW fine AS SELECT a AS odd_one FROM t"""
    with connect() as empty:
        db = empty if own_tables else shop
        view = db.view(text)
        plan = view.plan((3,), impact=True)
        assert plan.cost == 1
        assert plan.other_views == ["above", "odd"]
        for name in ("odd", "above"):
            with pytest.raises(InputError, match="Syntax error in the view, line 1"):
                db.view(text, view=name)
            with pytest.raises(InputError, match="Syntax error in the view, line 1"):
                view.plan((3,), keep=name)
    if not own_tables:
        plan.save(tmp_path / "plan.json")
        assert shop.load(tmp_path / "plan.json").cost == 1


@pytest.mark.parametrize(
    ("text", "dialect", "advice"),
    [
        ("CREATE TABLE t (a SERIAL PRIMARY KEY)", None, "for PostgreSQL: give --dialect.*psql -f"),
        ("CREATE EXTENSION x; CREATE TABLE t (a int)", "postgres", "psql -f"),
        ("CREATE TABLE t (a int AUTO_INCREMENT) ENGINE=InnoDB", None, "for MySQL.*as CSV"),
        ("CREATE TABLE `t` (`a` int, KEY `k` (`a`))", None, "--dialect mysql"),
        ("CREATE VIEW v AS SELECT TOP 1 a FROM t", None, "--dialect tsql"),
        ("CREATE TABLE t (a int REFERENCES later)", None, "run on DuckDB.*--dialect"),
    ],
)
@pytest.mark.slow
def test_a_script_for_another_database_gets_advice(text, dialect, advice):
    with connect() as db, pytest.raises(InputError, match=advice):
        db.view(f"{text}; CREATE VIEW w AS SELECT * FROM v", dialect=dialect)


@pytest.mark.parametrize("line_end", LINE_ENDS)
@pytest.mark.parametrize(
    ("start", "dialect"),
    [("", None), ("", "postgres"), ("", "sqlite"), ("PRAGMA foreign_keys=ON;", None)],
)
def test_line_ends_within_a_value_are_data(saved, start, dialect, line_end):
    lines = [
        f"{start} -- it's a table",
        "CREATE TABLE t (s TEXT);",
        "INSERT INTO t VALUES ('a\r\nb'), ('a\nb'), ('a\rb');",
        "CREATE VIEW twice AS SELECT s FROM t GROUP BY s HAVING count(*) > 1;",
        "SELECT length(s) FROM t WHERE s = 'a\r\nb'",
    ]
    with connect() as db:
        path = saved(line_end.join(lines))
        assert db.view(path, view="twice", dialect=dialect).resilience().cost == 0
        plan = db.view(path, dialect=dialect).plan((4,))
        assert [deletion.row for deletion in plan.deletions] == [{"s": "a\r\nb"}]


@pytest.fixture
def tokenized(monkeypatch):
    """The length of each text that sqlglot tokenizes."""
    lengths, tokenize = [], Dialect.tokenize
    monkeypatch.setattr(
        Dialect, "tokenize", lambda self, sql: lengths.append(len(sql)) or tokenize(self, sql)
    )
    return lengths


@pytest.mark.parametrize(
    "text",
    [
        "SELECT a FROM t WHERE a IN ({}0)",
        "CREATE TABLE u (a int); CREATE VIEW v AS SELECT ';' IN ({}0)",
        "PRAGMA foreign_keys=OFF; CREATE TABLE u (a); SELECT 1 IN ({}0)",
        "{}",
    ],
)
@pytest.mark.slow
def test_a_long_view_is_refused_before_it_is_tokenized(saved, tokenized, text):
    text = text.format("1, " * (limits.SQL_CHARACTERS // 3 + 1))
    for source in (text, saved(text)):
        with connect() as db, pytest.raises(LimitError, match="1,000,000 characters"):
            db.view(source)
    assert max(tokenized, default=0) < 1000


@pytest.mark.slow
def test_a_files_own_rows_and_comments_do_not_count(shop, tokenized):
    filler = "x;" * (limits.SQL_CHARACTERS // 2)
    text = f"""CREATE TABLE t AS SELECT 1 AS a, '{filler}' AS b; /* {filler} */
        INSERT INTO t VALUES (2, '{filler}:)'); SELECT a FROM t"""
    with connect() as db:
        assert db.view(text).resilience().cost == 2
    assert max(tokenized) < 1000
    with pytest.raises(InputError, match=r"line 2: .*Nothing is ever run"):
        shop.view(text[text.index("/*") :])


@pytest.mark.parametrize("dialect", ["duckdb", "postgres", "sqlite", "mysql", "tsql", "spark"])
def test_a_long_text_is_split_as_a_short_one_is(monkeypatch, dialect):
    def split(text, characters):
        monkeypatch.setattr(SIZES, "whole_script_characters", characters)
        tokens = script_tokens(text, dialect, "it", is_run=True, is_translated=True)
        return [(own.text, own.tokens[0].line) for own in statements(text, tokens)]

    pieces = [
        "a",
        ";",
        ";",
        "\n",
        "';'",
        "'a'';'",
        "'\\';--'\n",
        '";"',
        "`;`",
        "[;]",
        "-- ;'\n",
        "--1",
    ]
    pieces += ["/*;*/", "/* /*;*/ ;*/", "$$;$$", "$a$;$$ $a$", "E'\\';'", "#;\n", "-", "INSERT"]
    rng, count = Random(0), 0
    for _ in range(150):
        text = " ".join(rng.choices(pieces, k=8))
        try:
            expected = split(text, 1000)
        except InputError:
            continue
        assert [own for own, _ in split(text, 0)] == [own for own, _ in expected], text
        count += 1
    assert count > 50


@pytest.mark.slow
def test_any_script_gives_a_view_or_a_clear_error(shop, monkeypatch):
    monkeypatch.setattr(SIZES, "whole_script_characters", 0)
    rng, count = Random(0), 0
    for text in [SQL_SERVER, SCHEMA] * 30:
        with suppress(InputError):
            count += bool(shop.view(damaged(rng, text)).columns)
    assert 5 < count < 60
