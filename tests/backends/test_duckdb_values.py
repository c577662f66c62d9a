import random
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from uuid import UUID

import duckdb
import numpy as np
import pytest

from propagate_delete.backends.duckdb.catalog import column_of
from propagate_delete.backends.duckdb.values import literal, read_values, relation
from propagate_delete.base.errors import InputError

ID = "6ba7b810-9dad-11d1-80b4-00c04fd430c8"
AWKWARD = ["", " a ", "NULL", "it's", '"', "\\", "a,b", "[x]", "{", "a\nb", "a\0b", "é", "'; --"]


@pytest.fixture(scope="module")
def database():
    with duckdb.connect() as connection:
        connection.execute("SET TimeZone = 'UTC'")
        yield connection


@pytest.fixture
def connection(database):
    """Inside a transaction, which a failed query would abort."""
    database.execute("BEGIN")
    yield database
    assert database.execute("SELECT 1").fetchall() == [(1,)]
    database.execute("ROLLBACK")


def column(connection, type_name):
    return column_of("c", str(connection.type(type_name)), "")


def spellings(connection, given, type_name):
    """What DuckDB makes of the value, as a literal and in a relation."""
    target = column(connection, type_name)
    [value] = read_values(connection, [given], target)
    assert value is not None
    hash(value)
    constant = literal(value, target).sql("duckdb")
    rows = relation([target], [[value]]).sql("duckdb")
    return connection.execute(f"SELECT ({constant})::VARCHAR, c0::VARCHAR FROM ({rows})").fetchall()


@pytest.mark.parametrize(
    ("type_name", "given", "expected"),
    [
        ("INTEGER", "1.0", "1"),
        ("INTEGER", " +007 ", "7"),
        ("INTEGER", "1e3", "1000"),
        ("INTEGER", "\N{MINUS SIGN}5", "-5"),
        ("INTEGER", np.int16(-4), "-4"),
        ("INTEGER", Decimal("2.00"), "2"),
        ("BIGINT", 2.0**62, str(2**62)),
        ("HUGEINT", str(-(2**127)), str(-(2**127))),
        ("UHUGEINT", 2**128 - 1, str(2**128 - 1)),
        ("BIGNUM", "1e50", str(10**50)),
        ("DECIMAL(9,2)", "1.500", "1.50"),
        ("DECIMAL(9,2)", 0.1, "0.10"),
        ("DECIMAL(9,2)", "-0", "0.00"),
        ("DECIMAL(38,10)", "9" * 28 + "." + "9" * 10, "9" * 28 + "." + "9" * 10),
        ("FLOAT", "0.1", "0.1"),
        ("FLOAT", float(np.float32(0.1)), "0.1"),
        ("FLOAT", np.float32(0.1), "0.1"),
        ("DOUBLE", "0.10000000000000001", "0.1"),
        ("DOUBLE", "5e-324", "5e-324"),
        ("DOUBLE", "NaN", "nan"),
        ("DOUBLE", "-Infinity", "-inf"),
        ("BOOLEAN", "TRUE", "true"),
        ("BOOLEAN", np.False_, "false"),
        ("VARCHAR", "007", "007"),
        ("VARCHAR", 7, "7"),
        ("VARCHAR", np.str_("a"), "a"),
        *(("VARCHAR", text, text) for text in AWKWARD),
        ("DATE", "2024-03-01", "2024-03-01"),
        ("DATE", "2024/3/1", "2024-03-01"),
        ("DATE", datetime(2024, 3, 1), "2024-03-01"),
        ("DATE", np.datetime64("2024-03-01T00:00:00.000000000"), "2024-03-01"),
        ("DATE", "0044-03-15 (BC)", "0044-03-15 (BC)"),
        ("DATE", "infinity", "infinity"),
        ("TIME", time(9, 5, 0, 250), "09:05:00.00025"),
        ("TIME", "9:05", "09:05:00"),
        ("TIMETZ", "09:05+02", "09:05:00+02"),
        ("TIMESTAMP", date(2024, 3, 1), "2024-03-01 00:00:00"),
        ("TIMESTAMP", "2024-03-01T10:00", "2024-03-01 10:00:00"),
        ("TIMESTAMP_NS", "2024-03-01 10:00:00.123456789", "2024-03-01 10:00:00.123456789"),
        ("TIMESTAMPTZ", datetime(2024, 3, 1, 10, tzinfo=UTC), "2024-03-01 10:00:00+00"),
        ("TIMESTAMPTZ", "2024-03-01T10:00Z", "2024-03-01 10:00:00+00"),
        ("TIMESTAMPTZ", "2024-03-01 10:00 +0530", "2024-03-01 04:30:00+00"),
        ("TIMESTAMPTZ", "2024-03-01 10:00 Europe/Paris", "2024-03-01 09:00:00+00"),
        ("INTERVAL", "1 month 2 days", "1 month 2 days"),
        ("INTERVAL", timedelta(days=2, seconds=3, microseconds=7), "2 days 00:00:03.000007"),
        ("INTERVAL", timedelta(microseconds=-1), "-00:00:00.000001"),
        ("INTERVAL", np.timedelta64(2000, "ns"), "00:00:00.000002"),
        ("UUID", UUID(ID), ID),
        ("UUID", ID.upper(), ID),
        ("BLOB", b"a\0\xff\\'", r"a\x00\xFF\x5C\x27"),
        ("BLOB", r"\x00é", r"\x00\xC3\xA9"),
        ("BIT", "0101", "0101"),
        ("JSON", '{"a": 1}', '{"a": 1}'),
        ("ENUM('a', 'it''s')", "it's", "it's"),
        ("INTEGER[]", "[1.0, NULL, 3]", "[1, NULL, 3]"),
        ("INTEGER[]", "[]", "[]"),
        ("INTEGER[2]", np.array([1, 2]), "[1, 2]"),
        ("INTEGER[][]", [[1], None, []], "[[1], NULL, []]"),
        ("VARCHAR[]", "['it''s', *, 'NULL']", r"['it\'s', *, 'NULL']"),
        ("STRUCT(a INT, b DATE[])", "{B: [2024-03-01], 'a': 1}", "{'a': 1, 'b': [2024-03-01]}"),
        ("STRUCT(a INT, b TEXT)", {"a": None, "b": "x"}, "{'a': NULL, 'b': x}"),
        ("STRUCT(a INT, b TEXT)", "(1, x)", "{'a': 1, 'b': x}"),
        ("MAP(TEXT, INT)", "{a=1, 'b c': 2}", "{a=1, b c=2}"),
        ("MAP(INT, TEXT)", {1: "a"}, "{1=a}"),
    ],
)
def test_a_value_is_read_as_its_type(connection, type_name, given, expected):
    assert spellings(connection, given, type_name) == [(expected, expected)]


@pytest.mark.parametrize(
    ("type_name", "given"),
    [
        ("INTEGER", "1.4"),
        ("INTEGER", 1.5),
        ("INTEGER", "2147483648"),
        ("INTEGER", "1e999999999"),
        ("INTEGER", "1e-999999999"),
        ("INTEGER", "9" * 5000),
        ("INTEGER", float("nan")),
        ("UTINYINT", -1),
        ("BIGNUM", "1.5"),
        ("DECIMAL(9,2)", "1.005"),
        ("DECIMAL(9,2)", "10000000"),
        ("DECIMAL(38,2)", "1." + "0" * 40 + "1"),
        ("FLOAT", "16777217"),
        ("FLOAT", "0.1000000001"),
        ("FLOAT", "1e39"),
        ("DOUBLE", 2**53 + 1),
        ("DOUBLE", "1e-400"),
        ("DATE", "2024-03-01 10:00"),
        ("DATE", datetime(2024, 3, 1, 0, 0, 0, 1)),
        ("TIME", "10:00:00.0000001"),
        ("TIMESTAMP_S", "2024-03-01 10:00:00.5"),
        ("TIMESTAMP_MS", "2024-03-01 10:00:00.0005"),
        ("TIMESTAMP_NS", "3000-01-01"),
        ("INTERVAL", "1.5 microseconds"),
        ("INTERVAL", "00:00:00.0000001"),
        ("INTERVAL", np.timedelta64(1, "ns")),
        ("ENUM('a')", "A"),
        ("INTEGER[]", "[1, 1.4]"),
        ("INTEGER[2]", [1]),
        ("STRUCT(a DATE)[]", [{"a": "2024-03-01 10:00"}]),
        ("MAP(INT, INT)", "{1=1, 1.0=2}"),
        ("MAP(INT, INT)", "{NULL=1}"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_value_that_would_be_rounded_matches_nothing(connection, type_name, given):
    assert read_values(connection, [given], column(connection, type_name)) == [None]


@pytest.mark.parametrize(
    ("type_name", "given"),
    [
        ("INTEGER", "abc"),
        ("INTEGER", ""),
        ("INTEGER", "1_000"),
        ("INTEGER", "1; DROP TABLE t"),
        ("INTEGER", True),
        ("DECIMAL(9,2)", "1,5"),
        ("BOOLEAN", "maybe"),
        ("VARCHAR", ["a"]),
        ("DATE", "01/02/03"),
        ("DATE", "2024-02-30"),
        ("TIME", "2024-03-01 10:00:00"),
        ("TIMESTAMP", "2024-03-01 10:00:00+02"),
        ("TIMESTAMP", "2024-03-01 10:00 PM"),
        ("TIMESTAMPTZ", "2024-03-01 10:00:00 No/Where"),
        ("INTERVAL", "soon"),
        ("INTERVAL", "99999999999999999999 years"),
        ("INTERVAL", "2147483647 years"),
        ("UUID", "7"),
        ("BLOB", "\\q"),
        ("BIT", "2"),
        ("JSON", "{a"),
        ("INTEGER[]", "1"),
        ("INTEGER[]", "[1"),
        ("STRUCT(a INT, b INT)", "{a: 1}"),
    ],
)
def test_a_value_of_another_type_is_an_error(connection, type_name, given):
    target = column(connection, type_name)
    with pytest.raises(InputError) as raised:
        read_values(connection, [given], target)
    assert all(part in str(raised.value) for part in ("Column c", target.type, str(given)))


@pytest.mark.parametrize(
    ("type_name", "given", "expected"),
    [
        ("BIGINT", "7", 7),
        ("VARCHAR", "a", "a"),
        ("DECIMAL(9,2)", "1.5", "1.50"),
        ("DATE", "2024-03-01", "2024-03-01"),
    ],
)
def test_common_types_need_no_connection(type_name, given, expected):
    assert read_values(None, [given], column_of("c", type_name, "")) == [expected]


@pytest.mark.parametrize("type_name", ["UNION(a INT, b TEXT)", "VARIANT", "JSON[]"])
def test_a_type_that_text_cannot_spell_is_refused(connection, type_name):
    with pytest.raises(InputError, match="--where"):
        read_values(connection, ["[1]"], column(connection, type_name))


def test_decimals_agree_with_fractions(connection):
    generator = random.Random(1)
    texts = [f"{generator.randint(-2000, 2000)}e{generator.randint(-4, 2)}" for _ in range(2000)]
    values = read_values(connection, texts, column(connection, "DECIMAL(5,2)"))
    for text, value in zip(texts, values, strict=True):
        cents = Fraction(text) * 100
        fits = cents.denominator == 1 and abs(cents) < 10**5
        assert (value and Fraction(value)) == (Fraction(text) if fits else None)


@pytest.mark.parametrize(("type_name", "kind"), [("FLOAT", np.float32), ("DOUBLE", np.float64)])
def test_every_float_is_found_by_duckdbs_spelling_and_by_pythons(connection, type_name, kind):
    floats = np.frombuffer(random.Random(2).randbytes(8000), kind)
    connection.register("floats", {"x": floats[np.isfinite(floats)]})
    target = column(connection, type_name)
    stored, texts = zip(*connection.sql("SELECT x, x::VARCHAR FROM floats").fetchall(), strict=True)
    for given in (stored, texts):
        rows = [[value] for value in read_values(connection, given, target)]
        found = connection.sql(relation([target], rows).sql("duckdb")).fetchall()
        assert tuple(value for (value,) in found) == stored


def test_nested_text_survives_as_an_object_and_as_duckdb_prints_it(connection):
    target = column(connection, "STRUCT(a VARCHAR[], m MAP(VARCHAR, VARCHAR))[]")
    for text in AWKWARD:
        given = [{"a": [text, None], "m": {text: text}}]
        [value] = read_values(connection, [given], target)
        rows = relation([target], [[value]]).sql("duckdb")
        [(found, printed)] = connection.execute(f"SELECT c0, c0::VARCHAR FROM ({rows})").fetchall()
        assert found == given
        assert read_values(connection, [printed], target) == [value]


def test_a_relation_keeps_its_rows_together(connection):
    columns = [column(connection, "INTEGER"), column(connection, "VARCHAR")]
    rows = [(index, AWKWARD[index % len(AWKWARD)]) for index in range(5000)]
    assert connection.execute(relation(columns, rows).sql("duckdb")).fetchall() == rows
    assert connection.execute(relation(columns, []).sql("duckdb")).fetchall() == []


@pytest.mark.parametrize("text", ["a", "a\0"])
def test_the_columns_collation_applies(connection, text):
    connection.execute("CREATE TABLE t (c VARCHAR COLLATE NOCASE)")
    connection.execute("INSERT INTO t VALUES (?), ('b')", [text.upper()])
    target = column_of("c", "VARCHAR", "nocase")
    constant = literal(text, target).sql("duckdb")
    assert "\0" not in constant
    for condition in (f"= {constant}", f"IN ({relation([target], [[text]]).sql('duckdb')})"):
        assert connection.execute(f"FROM t WHERE c {condition}").fetchall() == [(text.upper(),)]
