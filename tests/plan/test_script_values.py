"""Whatever the values and names, a statement deletes its rows alone and undo restores them."""

import random

import duckdb
import pytest

from propagate_delete.base.errors import NotAppliedError, UnsupportedSQLError
from tests.plan.scripts import apply, database, planned, quoted, state, undo_sql

HOSTILE = [
    "", " ", "a", "A", "a ", "á", "NULL", "null", "'", "''", '"', "\\", "\\'", "\\x41", ";", "--",
    "/*", "*/", "$$", "?", "$1", "{x}", "[a, b]", "'); DROP TABLE t; --", "a\nb", "a\r\nb",
    "\n.quit\n", "\0", "a\0b", "\t", "\x1b[2J", "\x7f", "\x9b", "\xa0", "\u2028", "\u202e", "🦆",
]  # fmt: skip
TEXTS = [f"decode(unhex('{text.encode().hex()}'))" for text in HOSTILE]


def strings(*texts):
    return [f"'{text}'" for text in texts]


# Each type has values that `=`, a cast to text or a careless constant would confuse.
FLOATS = strings(0.0, -0.0, "nan", "-nan", "inf", "-inf", 0.1, 1e-45, 3.4028235e38, 16777216)
MOMENTS = strings(
    "2024-10-27 00:30:00+00", "2024-10-27 01:30:00+00", "1800-01-01 00:00:00.000001+00",
    "infinity", "-infinity",
)  # fmt: skip
TAGGED = ["union_value(i := 1)", "union_value(s := '1')", "union_value(i := NULL::INT)"]
VALUES = {
    "TEXT": TEXTS,
    "TEXT COLLATE NOCASE": TEXTS,
    "TEXT COLLATE NOACCENT": TEXTS,
    "BLOB": [f"encode({text})" for text in TEXTS],
    "FLOAT": FLOATS,
    "DOUBLE": [*FLOATS, *strings(0.10000000000000002, 5e-324, 1.7976931348623157e308)],
    "BIGINT": strings(0, -1, 2**53, 2**53 + 1, -(2**63), 2**63 - 1),
    "UBIGINT": strings(0, 2**64 - 2, 2**64 - 1),
    "HUGEINT": strings(-1, -(2**127), 2**127 - 2, 2**127 - 1),
    "UHUGEINT": strings(1, 2**128 - 2, 2**128 - 1),
    "DECIMAL(38,37)": strings(0, "0." + "9" * 37, "0." + "9" * 36 + "8", -1.5),
    "DECIMAL(38,0)": strings(0, "9" * 38, "9" * 37 + "8"),
    "DECIMAL(4,4)": strings(0, 0.9999, -0.0001),
    "BOOLEAN": ["true", "false"],
    "DATE": strings("2024-02-29", "0044-03-15 (BC)", "0044-03-15", "infinity"),
    "TIMESTAMP_NS": strings("2024-01-01 00:00:00.000000001", "2024-01-01", "infinity"),
    "TIMESTAMPTZ": [*MOMENTS, "'0044-03-15 (BC) 12:00:00+00'"],
    "TIMESTAMPTZ_NS": [*MOMENTS, "'2024-10-27 00:30:00.000000001+00'"],
    "TIMETZ": strings("12:00:00+00", "13:00:00+01", "24:00:00-15:59:59"),
    "INTERVAL": strings("1 month", "30 days", "720 hours", "-1 day 1 microsecond", "0 days"),
    "ENUM('a', 'A', 'it''s', 'a\nb', 'NULL')": strings("a", "A", "it''s", "a\nb", "NULL"),
    "ENUM('new', 'it''s paid')": strings("new", "it''s paid"),
    "JSON": strings('{"a":1}', '{"a":  1}', '"x"', "null", "[1,\n2]"),
    "BIT": strings("0", "00", "01"),
    "GEOMETRY": strings("POINT (0.1 0.30000000000000004)", "POINT (0.1 0.3)", "POINT EMPTY"),
    "TEXT[]": ["[]", "[NULL]", "['a', 'b']", "['a, b']", *(f"[{text}]" for text in TEXTS)],
    "FLOAT[1]": [f"[{value}]" for value in [*FLOATS, "NULL"]],
    "TIMESTAMPTZ[][]": ["[[]]", "[NULL]", "[[NULL]]", *(f"[[{value}]]" for value in MOMENTS)],
    "JSON[]": ["""['{"a":1}'::JSON]""", """['{"a":  1}'::JSON]""", "['null'::JSON]", "[NULL]"],
    "UNION(i INT, s TEXT)": TAGGED,
    "UNION(i INT, s TEXT)[]": [f"[{value}::UNION(i INT, s TEXT)]" for value in TAGGED],
    'STRUCT("a\'\n" TEXT, b INTERVAL)': [
        "row(NULL, NULL)", "row('NULL', NULL)", "row('a', '30 days')", "row('a', '1 month')",
    ],
    "MAP(TEXT, DOUBLE[])": [
        "MAP {}", "MAP {'a': NULL}", "MAP {'a': ['0.0']}", "MAP {'a': ['-0.0']}",
        "MAP {'a': [], 'b': []}", "MAP {'b': [], 'a': []}",
    ],
}  # fmt: skip


def check_round_trip(connection, name, ids):
    """The table's rows with these ids go, no other does, and the undo script brings them back."""
    connection.execute("SET TimeZone = 'Europe/Amsterdam'")
    backend, script = planned(connection, (name, ids))
    undo = undo_sql(backend, script)
    with backend.snapshot():
        [(table, located)] = script.locate(backend).items()
        assert located.tolist() == ids
        assert backend.writer.unrestorable(table, located) == ""
    connection.execute("SET TimeZone = 'Asia/Kathmandu'; SET Calendar = 'buddhist'")
    whole, rest = state(connection), state(connection, f"NOT list_contains('{ids}'::INT[], rowid)")
    for text, expected in [(script.sql(), rest), (undo, whole), (undo, whole)]:
        connection.execute(text)
        assert state(connection) == expected
    return f"{script.sql()}\n{undo}"


def fill(type_, spread):
    """Two copies of every value, beside each number below `spread` if there is one."""
    values = " UNION ALL ".join(
        f"SELECT ({value})::{type_.split(' COLLATE')[0]}" for value in [*VALUES[type_], "NULL"]
    )
    columns, numbers = (f"v {type_}, n INT", f", range({spread})") if spread else (f"v {type_}", "")
    connection = database(f"CREATE TABLE t ({columns}); INSERT INTO t FROM ({values}){numbers}")
    [(size,)] = connection.execute("INSERT INTO t FROM t ORDER BY rowid").fetchall()
    return connection, size


# The sizes reach lists of values and of rows. Undo and `find` add VALUES and packed lists.
@pytest.mark.parametrize("most", [99, 5, 300], ids=["values", "rows", "packed"])
@pytest.mark.parametrize("type_", VALUES)
def test_only_the_planned_rows_go_and_all_come_back(type_, most):
    connection, size = fill(type_, {99: 0, 5: 1, 300: 600 // len(VALUES[type_])}[most])
    chosen = random.Random(f"{type_}{most}").sample(range(size), min(most, size // 2))
    text = check_round_trip(connection, "t", sorted(chosen + [i + size for i in chosen]))
    for line in text.replace("\n  ", " ").split("\n"):
        assert line.isprintable()
        assert line == "" or line.startswith("--") or line.endswith(";")


@pytest.mark.parametrize("type_", [*VALUES, "every"])
def test_a_plain_insert_keeps_each_value(type_):
    every = "CREATE TABLE t AS FROM test_all_types()"
    connection, size = (database(every), 3) if type_ == "every" else fill(type_, 0)
    backend, script = planned(
        connection, ("t", list(range(size if type_ == "every" else 2 * size)))
    )
    whole, statement = state(connection), backend.writer.insert(script.steps[0].rows)
    connection.execute("SET TimeZone = 'Asia/Kathmandu'; DELETE FROM t")
    connection.execute(statement)
    connection.execute("RESET TimeZone")
    assert state(connection) == whole
    assert statement.replace("\n  ", " ").isprintable()


def test_the_extremes_of_every_type():
    connection = database("CREATE TABLE t AS FROM test_all_types()")
    check_round_trip(connection, "t", [0, 1])


def test_a_default_collation_does_not_widen_a_match():
    connection = database(
        "CREATE TABLE t (v TEXT, e ENUM('a', 'A'), l TEXT[], n INT);"
        "INSERT INTO t SELECT v, e, [l], n FROM unnest(['a', 'A']) a(v), unnest(['a', 'A']) b(e), "
        "unnest(['a', 'A']) c(l), range(5) d(n); SET default_collation = 'nocase'"
    )
    check_round_trip(connection, "t", [3])
    check_round_trip(connection, "t", sorted(i for (i,) in connection.execute(
        "SELECT rowid FROM t ORDER BY hash(rowid) LIMIT 20").fetchall()))  # fmt: skip


def test_a_key_with_a_collation_is_matched_exactly():
    connection = database(
        "CREATE TABLE t (k TEXT COLLATE NOCASE PRIMARY KEY); INSERT INTO t VALUES ('a'), ('A')"
    )
    check_round_trip(connection, "t", [1])


@pytest.mark.parametrize("rows", [1, 20])
@pytest.mark.parametrize(
    "name",
    [
        "order", "Mixed Case", 'a"b', "a'b", "a;b", "a\nDROP TABLE t; --", "a.b", "1", "\x1b[2J",
        "a\xa0b", "é", "rowid", "present", "planned", "given", "c0", "nth", "x1", "t", "main",
    ],
)  # fmt: skip
def test_hostile_names_stay_names(name, rows):
    connection = database(
        f"CREATE TABLE {quoted(name)} AS SELECT [i] AS {quoted(name)}, i FROM range(40) r(i)"
    )
    backend, script = planned(connection, (name, list(range(rows))))
    undo = undo_sql(backend, script)
    whole, rest = state(connection), state(connection, f"i >= {rows}")
    connection.execute(script.sql())
    assert state(connection) == rest
    connection.execute(undo)
    assert state(connection) == whole
    comments = undo[: undo.index("\nBEGIN;")].split("\n")
    assert all(line.startswith("-- ") and line.isprintable() for line in comments)


@pytest.mark.slow
def test_every_keyword_works_as_a_name():
    connection = duckdb.connect()
    keywords = connection.execute("SELECT DISTINCT keyword_name FROM duckdb_keywords()").fetchall()
    columns = ", ".join(f"1 AS {quoted(word)}" for (word,) in keywords)
    connection.execute(f"CREATE TABLE t AS SELECT {columns} FROM range(1)")
    check_round_trip(connection, "t", [0])
    backend, _ = planned(connection)
    for (word,) in keywords:
        name = backend.writer.name(word).sql("duckdb")
        [statement] = connection.extract_statements(f"DELETE FROM {name} WHERE {name} = 1")
        assert statement.type == duckdb.StatementType.DELETE


def test_variants_keep_their_types(tmp_path):
    connection = database("CREATE TABLE t (v VARIANT)", tmp_path / "v.duckdb")
    values = ["1", "'1'", "1::BIGINT", "1.0", "DATE '2024-01-01'", "{'b': [1], 'a': 'x'}", "NULL"]
    for value in [*values, """'{"z": 1, "a": -2.5}'::JSON"""]:
        connection.execute(f"INSERT INTO t VALUES (({value})::VARIANT)")
    types = "SELECT variant_typeof(v), variant_typeof(v.z), v::JSON FROM t ORDER BY ALL"
    before = connection.execute(types).fetchall()
    undo = apply(*planned(connection, ("t", [0, 3, 4, 5, 6, 7])), tmp_path / "undo.sql")
    assert [row[0] for row in connection.execute(types).fetchall()] == ["INT64", "VARCHAR"]
    for _ in range(2):
        connection.execute(undo.read_text())
        connection.execute("CHECKPOINT")
        assert connection.execute(types).fetchall() == before


def test_a_value_that_undo_would_change_is_not_deleted(tmp_path):
    connection = database("CREATE TABLE t AS SELECT 1::UTINYINT::VARIANT AS v")
    with pytest.raises(NotAppliedError, match=r"VARIANT value in v .* could not restore"):
        apply(*planned(connection, ("t", [0])), tmp_path / "undo.sql")
    assert connection.execute("SELECT count(*) FROM t").fetchall() == [(1,)]


def test_rows_that_no_statement_tells_apart_are_refused():
    connection = database(
        "CREATE TABLE t (v VARIANT); INSERT INTO t VALUES (1::UTINYINT); "
        "INSERT INTO t VALUES (1::SMALLINT)"
    )
    with pytest.raises(UnsupportedSQLError, match="VARIANT column v"):
        planned(connection, ("t", [0]))
