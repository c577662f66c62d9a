"""JSON and gzipped files as tables."""

import gzip
import json
from contextlib import closing, suppress
from random import Random

import pytest

from propagate_delete import InputError, connect
from propagate_delete.backends.duckdb import in_memory
from propagate_delete.backends.duckdb.files import load_files
from propagate_delete.base.sizes import SIZES
from propagate_delete.inputs import gzipped, json_tables
from tests.query.test_any_text import damaged

LINES = '{"id": 1, "name": "José"}\n{"name": "", "id": 2, "tags": [1.50, {"a": null}]}\n{}\n'
ARRAY = f"[\n{','.join(LINES.splitlines(keepends=True))}]"
TABLE = (
    {"id": "BIGINT", "name": "VARCHAR", "tags": "JSON"},
    [("1", "José", None), ("2", "", '[1.50,{"a":null}]'), (None, None, None)],
)


@pytest.fixture(scope="module")
def backend():
    with closing(in_memory()) as backend:
        backend.connection.execute("SET TimeZone = 'UTC'")
        yield backend


@pytest.fixture
def load(backend, tmp_path, monkeypatch):
    """Loads a file, and gives its columns' types and its rows as text."""
    monkeypatch.setattr(SIZES, "json_batch_rows", 1)

    def load(data, name="t.json"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        backend.connection.execute("DROP TABLE IF EXISTS t")
        load_files(backend, [tmp_path / name])
        table = backend.connection.sql("SELECT * FROM t")
        rows = backend.connection.execute("SELECT COLUMNS(*)::VARCHAR FROM t").fetchall()
        return dict(zip(table.columns, map(str, table.types), strict=True)), rows

    return load


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("t.json", ARRAY),
        ("t.json", LINES),
        ("t.JSONL", LINES.replace("\n", "\r\n\r\n")),
        ("t.ndjson", LINES.encode("utf-8-sig")),
        ("t.json", ARRAY.encode("utf-16")),
        ("t.json.gz", gzip.compress(ARRAY.encode("utf-16"), mtime=0)),
        (
            "t.jsonl.gz",
            b"".join(gzip.compress(line, mtime=0) for line in LINES.encode().splitlines(True)),
        ),
    ],
    ids=lambda value: str(value)[:10],
)
def test_rows_load_the_same_in_any_form(load, name, data):
    assert load(data, name) == TABLE


@pytest.mark.parametrize(
    ("first", "last", "type_name", "stored"),
    [
        ("1", "9007199254740993", "BIGINT", "9007199254740993"),
        ("1", "12.0", "BIGINT", "12"),
        ("1", "9" * 38, "HUGEINT", "9" * 38),
        ("1", "9" * 45, "VARCHAR", "9" * 45),
        ("1", "-1.005", "DECIMAL(18,3)", "-1.005"),
        ("1", "12345678901234567.89", "DECIMAL(38,2)", "12345678901234567.89"),
        ("1", "0.30000000000000004", "DOUBLE", "0.30000000000000004"),
        ("1", "0." + "1" * 25, "DECIMAL(38,25)", "0." + "1" * 25),
        ("1", "1E5", "DOUBLE", "100000.0"),
        ("-Infinity", "NaN", "DOUBLE", "nan"),
        ("1", "1e999", "VARCHAR", "1e999"),
        ("1e-5", "9007199254740993", "VARCHAR", "9007199254740993"),
        ("1.50", '"n/a"', "VARCHAR", "n/a"),
        ('"1"', '"2"', "VARCHAR", "2"),
        ("null", "false", "BOOLEAN", "false"),
        ("null", "null", "VARCHAR", None),
        ("{}", '"a"', "VARCHAR", "a"),
        ('"2024-03-01"', '"2024-03-02"', "DATE", "2024-03-02"),
        ('"2024-03-01"', '"2024-02-30"', "VARCHAR", "2024-02-30"),
        ('"2024-03-01"', '""', "VARCHAR", ""),
        (
            "null",
            '"2024-03-01T10:00:00+02:00"',
            "TIMESTAMP WITH TIME ZONE",
            "2024-03-01 08:00:00+00",
        ),
    ],
)
def test_the_last_value_counts_for_the_type(load, first, last, type_name, stored):
    columns, rows = load(f'[{{"a": {first}}}, {{"a": {last}}}]')
    assert (columns["a"], rows[-1][0]) == (type_name, stored)


def test_any_strings_come_back_as_they_were(load):
    rng = Random(0)
    rows = [
        {key: "".join(rng.choices(' ,"\\\r\n\0é😀#-', k=rng.randrange(4))) for key in keys}
        for keys in ["a", "ab", *(rng.sample("abc", rng.randrange(4)) for _ in range(300))]
    ]
    assert load(json.dumps(rows))[1] == [tuple(map(row.get, "abc")) for row in rows]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ('{"a": 1}\n{"a": 1, "a": 2}', "line 2: .*key 'a' twice"),
        ('{"id": 1}\n{"ID": 2}', "line 2: the key 'ID' cannot name a column, as 'id'"),
        ('[{"a": 1},\n 2]', "line 2: '2' is no JSON object"),
        ('[{"a": 1},\n{"a": 2}', "line 2: .*ends too soon"),
        ('[{"a": 1},]', "not valid JSON at ']'"),
        ('[{"a": 1}] x', "not valid JSON at 'x'"),
        ('{"data": [{"a": 1}]}', "one JSON object, with more values under 'data'"),
        ("[]", "no columns"),
        ("", "no columns"),
        (r'[{"a": "\ud83d"}]', "surrogate"),
        ('{"a": ' + "[" * 5000, "nested too deeply"),
        (json.dumps([dict.fromkeys(range(2001))]), "more than 2,000 keys"),
        (gzip.compress(LINES.encode(), mtime=0)[:-5], "cut short"),
        (gzip.compress(LINES.encode(), mtime=0)[:-8] + bytes(8), "damaged"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_doubtful_file_is_refused_with_its_cause(load, data, message):
    with pytest.raises(InputError, match=rf"t\.json.*{message}"):
        load(data)


def test_any_text_gives_a_table_or_a_clear_error():
    rng, count = Random(0), 0
    for _ in range(1000):
        table = json_tables.JsonTable(damaged(rng, rng.choice([ARRAY, LINES])), "t", is_lines=False)
        with suppress(InputError):
            count += bool(list(table.lines()))
    assert 200 < count < 1000


def test_unpacking_has_a_limit(load, monkeypatch):
    monkeypatch.setattr(gzipped, "ALWAYS_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        load(gzip.compress(b"a\n" * 500_000), "t.csv.gz")


def test_a_folder_gives_a_table_for_each_file_of_rows(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"id,x\n1,2\n"))
    (tmp_path / "b.tsv.gz").write_bytes(gzip.compress(b"id\ty,z\n1\t2,a\n"))
    (tmp_path / "c.jsonl").write_text('{"id": 1, "home": {"city": "Oslo"}}')
    (tmp_path / "manifest.json").write_text('{"files": ["a", "b", "c"]}')
    query = """SELECT x, "y,z", home ->> 'city' FROM a JOIN b USING (id) JOIN c USING (id)"""
    with connect(data=tmp_path) as db:
        plan = db.view(query, protect=["a", "b"]).plan((2, "2,a", "Oslo"))
    assert [deletion.table for deletion in plan.deletions] == ["c"]


def test_beside_plain_tables_a_file_gives_way_and_fails_only_if_it_is_read(tmp_path):
    (tmp_path / "a.csv").write_text("id\n1\n")
    (tmp_path / "a.json").write_text('[{"id": 2}]')
    (tmp_path / "b.jsonl").write_text('{"id": 2}\n{"id"')
    with connect(data=tmp_path) as db:
        assert db.view("a").plan([1]).cost == 1
        with pytest.raises(InputError, match=r"b\.jsonl"):
            db.view("b")
