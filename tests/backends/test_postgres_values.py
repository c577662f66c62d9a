"""PostgreSQL's types: typed in a tuple, compared, deleted and restored."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from propagate_delete import ANY, InputError, NotInViewError, UnsupportedSQLError, connect
from tests.backends.postgres_fixtures import contents, db, deleted, pg, server  # noqa: F401

# ruff: noqa: F811
pytestmark = pytest.mark.server

OWN_TYPES = """
    CREATE TYPE mood AS ENUM ('ok', 'sad'); CREATE TYPE pair AS (a numeric, b text);
    CREATE DOMAIN code AS varchar(3) CHECK (VALUE <> '');
"""
ODD_SETTINGS = (
    "-c DateStyle=SQL,DMY -c TimeZone=Asia/Kolkata -c bytea_output=escape "
    "-c extra_float_digits=-3 -c standard_conforming_strings=off -c escape_string_warning=off"
)

# A type, the text of a value, and that of its nearest neighbour.
NEIGHBOURS = [
    ("numeric", "1.0", "1.00"),
    ("numeric(5,2)", "NaN", "1"),
    ("float8", "-0", "0"),
    ("float8", "0.30000000000000004", "0.3"),
    ("real", "0.1", "0.10000001"),
    ("bigint", "-9223372036854775808", "-9223372036854775807"),
    ("char(3)", "a", " a"),
    ("bpchar", "a ", "a"),
    ('text COLLATE "C"', "é\\'\n%s", "é"),
    ("bytea", "\\x005c27", "\\x00"),
    ("date", "0044-03-02 BC", "0044-02-03 BC"),
    ("timestamp(3)", "infinity", "2024-01-02"),
    ("timestamptz", "2024-01-02 03:04:05.000001+00", "2024-01-02 03:04:05+00"),
    ("timestamptz", "0044-03-02 10:00+00 BC", "-infinity"),
    ("timetz", "24:00+01", "23:00+00"),
    ("interval", "-1 day", "-24 hours"),
    ("json", '{"a": 1}', '{"a":1}'),
    ("jsonb", "1.0", "1.00"),
    ("point", "(1,2)", "(1,2.5)"),
    ("int[]", "[0:1]={1,NULL}", "{1,NULL}"),
    ("int[]", "{}", "{NULL}"),
    ("text[]", '{"NULL","a\\"b"}', '{NULL,"a\\"b"}'),
    ("json[]", '{"[1]"}', '{"[ 1]"}'),
    ("daterange", "[2024-01-02,)", "[2024-02-01,)"),
    ("inet", "10.0.0.1", "10.0.0.1/8"),
    ("varbit", "10", "100"),
    ("money", "1.01", "1"),
    ("mood", "ok", "sad"),
    ("pair", "(,)", "(1,)"),
    ("code", "abc", "ab"),
]


@pytest.mark.parametrize(("type_", "value", "neighbour"), NEIGHBOURS)
def test_statements_tell_a_value_from_its_neighbour(pg, db, tmp_path, type_, value, neighbour):
    """The sessions that run the SQL have other settings than the one that planned."""
    pg.run(f"{OWN_TYPES} CREATE TABLE t (k int, v {type_}); CREATE TABLE wanted (v {type_})")
    for table, text in [("t", value), ("t", value), ("t", neighbour), ("t", None)]:
        pg.connection.execute(f"INSERT INTO {table} VALUES (1, %s)", [text])
    pg.connection.execute("INSERT INTO wanted VALUES (%s)", [value])
    before = contents(pg, "t")
    same = "t.v::text = wanted.v::text AND concat(t.v) = concat(wanted.v)"
    plan = db.view(f"SELECT t.v FROM t, wanted WHERE {same}", protect=["wanted"]).resilience()
    assert [row.copies for row in plan.deletions] == [2]
    witness = db.view("SELECT count(*) FROM t").witness()
    plan.apply(undo=tmp_path / "undo.sql")
    after = contents(pg, "t")
    assert len(after) == 2
    with pg.connect(autocommit=True, options=ODD_SETTINGS) as other:
        for _ in range(2):
            other.execute((tmp_path / "undo.sql").read_text())
            assert contents(pg, "t") == before
        other.execute(plan.sql())
        assert contents(pg, "t") == after
        other.execute(f"DELETE FROM t; {witness.sql()}")
    assert contents(pg, "t") == before


def test_a_session_with_odd_settings_plans_and_applies_alike(pg, tmp_path):
    pg.run(r"""
        CREATE TABLE t (d date, z timestamptz, f float8, b bytea, s text);
        INSERT INTO t
        VALUES ('2024-01-02', '2024-01-02 03:04+00', 0.1::float8 + 0.2, '\x5c00', 'ж\')
    """)
    before = contents(pg, "t")
    row = (date(2024, 1, 2), datetime(2024, 1, 2, 3, 4, tzinfo=UTC), 0.1 + 0.2, b"\\\0", "ж\\")
    with pg.connect(options=ODD_SETTINGS, client_encoding="LATIN1") as connection:
        plan = connect(connection).view("SELECT * FROM t").plan(row)
        assert deleted(plan) == [("t", *row)]
        plan.apply(undo=tmp_path / "undo.sql")
    pg.run_script((tmp_path / "undo.sql").read_text())
    assert contents(pg, "t") == before


def test_a_text_that_depends_on_the_session_is_never_trusted(pg):
    pg.run("CREATE TABLE t (k int, v interval); INSERT INTO t VALUES (1, '1 day')")
    with pg.connect(options="-c IntervalStyle=iso_8601") as connection:
        with pytest.raises(UnsupportedSQLError, match="primary key"):
            connect(connection).view("SELECT k FROM t").plan(1)
        pg.run("ALTER TABLE t ADD PRIMARY KEY (k)")
        assert connect(connection).view("SELECT k FROM t").plan(1).cost == 1


@pytest.mark.parametrize(
    ("type_", "stored", "matches", "misses", "invalid"),
    [
        ("smallint", "1", ["1.0"], ["1.4", 2**40], ["x"]),
        ("numeric(4,1)", "1.5", ["1.50", 1.5], ["1.54", "1e9", "NaN"], ["1,5"]),
        ("numeric", "100", ["1e2", Decimal("100.0")], ["10", "0"], []),
        ("real", "0.1", ["0.1"], ["0.1000000001"], []),
        ("varchar(2)", "ab", ["ab"], ["abc", "ab\0"], []),
        ("char(3)", "a", ["a", "a  "], ["a  b"], []),
        ("date", "2024-03-01", [date(2024, 3, 1)], ["2024-03-01 10:00"], ["today", "2024-13-01"]),
        ("timestamp(0)", "2024-03-01", ["2024-03-01"], ["2024-03-01 00:00:00.4"], ["1/3/24"]),
        ("mood", "ok", ["ok"], ["OK"], []),
        ("bool", "t", [True, "yes"], [False], ["maybe"]),
        ("uuid", "0" * 32, ["0" * 32], ["1" * 32], ["0"]),
        ("jsonb", '{"a": 1}', ['{"a":1}', {"a": 1}], ["1"], ["{"]),
        ("int[]", "{1,NULL}", ["[1, NULL]", "{1,NULL}", [1, None]], ["[1.4, NULL]"], ["1", "[x]"]),
        ("bytea", "\\x00ff", [b"\0\xff", "\\x00\\xFF"], [b"\0"], []),
    ],
)
def test_a_typed_value_is_never_rounded(pg, db, type_, stored, matches, misses, invalid):
    pg.run(f"{OWN_TYPES} CREATE TABLE t (v {type_}); INSERT INTO t VALUES ('{stored}')")
    view = db.view("SELECT v FROM t")
    assert all(view.plan((value,)).cost == 1 for value in matches)
    for error, values in [(NotInViewError, misses), (InputError, invalid)]:
        for value in values:
            with pytest.raises(error):
                view.plan((value,))


def test_a_json_column_can_be_selected_filtered_and_compared_across_tables(pg, db):
    pg.run("""
        CREATE TABLE t (k int, doc json); CREATE TABLE u (k int, name text);
        INSERT INTO t VALUES (1, '{"n": "a"}'), (1, '{"n": "b"}'), (2, '{"n": "a"}');
        INSERT INTO u VALUES (1, 'a'), (1, 'b')""")
    view = db.view("SELECT t.k, doc FROM t JOIN u ON doc ->> 'n' = name", cost={"t": 5})
    plan = view.plan((2, ANY))
    assert deleted(plan) == [("u", 1, "a")]
    assert plan.side_effects().sample == ((1, '{"n": "a"}'),)
    assert view.plan(where="doc ->> 'n' = 'b'").cost == view.plan((1, '{"n": "b"}')).cost == 1
    assert view.plan((2, ANY), minimize="view").cost == 5
    assert len(view.robustness().to_dict()["rows"]) == 3


def test_equal_numbers_of_different_scale_are_not_swapped_in_a_predicate(pg, db):
    pg.run("""
        CREATE TABLE r (n numeric); CREATE TABLE s (n numeric, width int);
        INSERT INTO r VALUES (1.0), (1.00); INSERT INTO s VALUES (1, 4), (1.000, 4)""")
    view = db.view("SELECT 1 FROM r, s WHERE r.n = s.n AND length(r.n::text) = width")
    assert [str(row.row["n"]) for row in view.resilience().deletions] == ["1.00"]


def test_costs_of_single_precision_are_read_as_they_print(pg, db):
    pg.run("CREATE TABLE t (w real); INSERT INTO t VALUES (0.1), (0.25)")
    assert db.view("SELECT 1 FROM t", cost={"t": "w"}).resilience().cost == Decimal("0.35")


@pytest.mark.parametrize(
    ("available", "setup", "type_"),
    [
        ("pg_available_extensions WHERE name = 'citext'", "CREATE EXTENSION citext", "citext"),
        (
            "pg_collation WHERE collname = 'und-x-icu'",
            "CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', "
            "deterministic = false)",
            "text COLLATE blind",
        ),
    ],
)
def test_text_that_ignores_case_joins_so_but_is_deleted_exactly(pg, db, available, setup, type_):
    if not pg.run(f"SELECT 1 FROM {available}"):
        pytest.skip(f"this build of PostgreSQL has no {type_}; see docs/postgres.md")
    pg.run(f"""{setup}; CREATE TABLE r (v {type_}); CREATE TABLE s (v {type_}, code int);
        INSERT INTO r VALUES ('a'), ('A'); INSERT INTO s VALUES ('a', 65), ('a', 65)""")
    assert db.view("SELECT r.v FROM r JOIN s USING (v)", protect=["s"]).plan(("A",)).cost == 2
    db.view("SELECT 1 FROM r JOIN s ON r.v = s.v AND ascii(r.v) = code").resilience().apply()
    assert pg.run("SELECT v::text FROM r") == [("a",)]


def test_many_keyless_rows_with_nulls_are_matched_without_a_nested_loop(pg, db, tmp_path):
    pg.run("""
        CREATE TABLE t AS SELECT nullif(g % 2, 0) AS a, nullif(g, 2) AS b, 'x'::varchar AS c
        FROM generate_series(1, 4000) g; ANALYZE t""")
    before = contents(pg, "t")
    plan = db.view("SELECT 1 FROM t WHERE a IS NULL OR b < 100").resilience()
    plan.apply(undo=tmp_path / "undo.sql")
    undo = (tmp_path / "undo.sql").read_text()
    pg.run_script(undo)
    assert contents(pg, "t") == before
    pg.run("SET enable_nestloop = off")  # it is still chosen where there is no other way
    for statement in (plan.sql(), undo.replace("\n  ", " ").splitlines()[-2]):
        steps = str(pg.run(f"EXPLAIN {statement}"))
        assert "Nested Loop" not in steps
        assert "SubPlan" not in steps
