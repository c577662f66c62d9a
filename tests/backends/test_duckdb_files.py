import csv
import io
import random

import duckdb
import pytest

from propagate_delete.backends.duckdb import csv_tables, in_memory, open_location
from propagate_delete.backends.duckdb.files import load_files
from propagate_delete.backends.duckdb.setup import run_setup
from propagate_delete.base.errors import InputError
from propagate_delete.base.sizes import SIZES

CLEAN = 'id,name,amount,day\n1,José,1234.50,2024-03-01\n2,"a, b",2.25,2024-01-13\n3,007,,\n'
COLUMNS = {"id": "BIGINT", "name": "VARCHAR", "amount": "DECIMAL(18,2)", "day": "DATE"}
ROWS = [
    ("1", "José", "1234.50", "2024-03-01"),
    ("2", "a, b", "2.25", "2024-01-13"),
    ("3", "007", None, None),
]


@pytest.fixture
def backend():
    backend = in_memory()
    backend.connection.execute("SET TimeZone = 'UTC'")
    yield backend
    backend.close()


@pytest.fixture
def load(backend, tmp_path):
    """Loads text as a file, and gives its columns' types and its rows as text."""

    def load(text, saved_as="utf-8", encoding=None):
        path = tmp_path / "t.csv"
        path.write_bytes(text.encode(saved_as))
        backend.connection.execute("DROP TABLE IF EXISTS t")
        load_files(backend, [path], encoding)
        assert path.read_bytes() == text.encode(saved_as)
        table = backend.connection.sql("SELECT * FROM t")
        rows = backend.connection.execute("SELECT COLUMNS(*)::VARCHAR FROM t").fetchall()
        return dict(zip(table.columns, map(str, table.types), strict=True)), rows

    return load


def table_names(backend):
    return sorted(name for (name,) in backend.connection.execute("SHOW TABLES").fetchall())


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n", 2),
        CLEAN.replace("\n", "\n\n  \n,,,\n"),
        CLEAN.replace("\n", ",\n"),
        "Sales, by day\n\n" + CLEAN,
        "Sales,,,\n" + CLEAN,
        "Sales\n" + CLEAN,
        "Exported,2024-04-01\nRows,3\n\n" + CLEAN,
        'id , name,amount,day\n 1,  José ,1234.5,2024/3/1\n2.0, "a, b" ,2.25,2024/1/13\n3,007, ,\n',
        "sep=;\nid;name;amount;day\n1;José;1.234,50;1.3.2024\n2;a, b;2,25;13.1.2024\n3;007;;\n",
        "id\tname\tamount\tday\n1\tJosé\t1,234.5\t3/1/2024\n2\ta, b\t2.25\t1/13/2024\n3\t007\t\t\n",
        'id|name|amount|day\n1|José|1234,5|1 Mar 2024\n2|a, b|2,25|13 Jan 2024\n3|007|""|""\n',
    ],
)
def test_a_file_loads_the_same_however_it_is_laid_out(load, text):
    assert load(text) == (COLUMNS, ROWS)


@pytest.mark.parametrize("saved_as", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_loads_the_same_in_any_encoding(load, saved_as):
    assert load(CLEAN, saved_as, "cp1252") == (COLUMNS, ROWS)


@pytest.mark.parametrize(
    ("usual", "last", "type_name", "stored"),
    [
        ("1", "007", "VARCHAR", "007"),
        ("1", "+4930", "VARCHAR", "+4930"),
        ("1", "1e5", "VARCHAR", "1e5"),
        ("1", "n/a", "VARCHAR", "n/a"),
        ("1", "9" * 25, "HUGEINT", "9" * 25),
        ("1", "9" * 45, "VARCHAR", "9" * 45),
        ("1", "1.5", "DECIMAL(18,1)", "1.5"),
        ("1.5", "1.005", "DECIMAL(18,3)", "1.005"),
        ("1.5", "0.30000000000000004", "DOUBLE", "0.30000000000000004"),
        ("1.5", "1e-05", "DOUBLE", "1e-05"),
        ("1e-05", "9007199254740993", "VARCHAR", "9007199254740993"),
        ("1.5", "0." + "1" * 25, "DECIMAL(38,25)", "0." + "1" * 25),
        ('"1,234"', '"1,234.5"', "DECIMAL(18,1)", "1234.5"),
        ("1", "192.168.100.200", "VARCHAR", "192.168.100.200"),
        ("", "7", "BIGINT", "7"),
        ("", '""', "VARCHAR", ""),
        ("true", "FALSE", "BOOLEAN", "false"),
        ("10:00:00", "23:59:59.5", "TIME", "23:59:59.5"),
        ("2024-03-01", "2024-02-30", "VARCHAR", "2024-02-30"),
        ("2024-03-01", "2024-03-01T10:00", "TIMESTAMP", "2024-03-01 10:00:00"),
        ("2024-03-01", "2024-03-01 10:00:00Z", "VARCHAR", "2024-03-01 10:00:00Z"),
        ("", "2024-03-01 10:00:00.0000001", "TIMESTAMP_NS", "2024-03-01 10:00:00.0000001"),
        ("", "2024-03-01T10:00:00+02:00", "TIMESTAMP WITH TIME ZONE", "2024-03-01 08:00:00+00"),
        ("01/02/2024", "31/01/2024", "DATE", "2024-01-31"),
        ("01/02/2024", "01/31/2024", "DATE", "2024-01-31"),
        ("718", '"1,491"', "BIGINT", "1491"),
        ('"1,491"', "718", "BIGINT", "718"),
        ("718", "1\N{NO-BREAK SPACE}491", "DECIMAL(18,0)", "1491"),
        ("718", "555 123", "VARCHAR", "555 123"),
        ("1", "NULL", "BIGINT", None),
        ("\\N", "2024-03-01", "DATE", "2024-03-01"),
        ("Jan 1 2000", "Feb 29 2000", "DATE", "2000-02-29"),
        ("", "January 1 2000", "DATE", "2000-01-01"),
        ("", "01JAN2000", "DATE", "2000-01-01"),
        ("", "Sat Jan 01 2000", "DATE", "2000-01-01"),
        ("2024-03-01", "2024-3-2", "DATE", "2024-03-02"),
        ("", "Jan  1 2000  1:05PM", "TIMESTAMP", "2000-01-01 13:05:00"),
        ("", '"1/31/2024, 1:05:00 pm"', "TIMESTAMP", "2024-01-31 13:05:00"),
        ("", "31.01.2024 01:05:00.5", "TIMESTAMP", "2024-01-31 01:05:00.5"),
        ("", "1/31/2024 1:05 PM", "TIMESTAMP", "2024-01-31 13:05:00"),
    ],
)
def test_the_last_row_counts_for_the_type(load, usual, last, type_name, stored):
    columns, rows = load("k,c0\n" + f"x,{usual}\n" * csv_tables.SAMPLE_ROWS + f"x,{last}\n")
    assert (columns["c0"], rows[-1][1]) == (type_name, stored)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "is empty"),
        ("a,b\n1,2\n3\n", "line 3.*1 cell.*header on line 1 has 2"),
        ("a,b\n1,2,5\n3,4,5\n", "line 2.*3 cells"),
        ("name\nSmith, Ann\nJones, Bo\n", "line 2.*2 cells"),
        ('a,b\n"x\ny",2\n3,"4\n5,6\n', "line 4.*quote"),
        ("a,A\n1,2\n", "two columns are named"),
        ("1,x\n2,y\n", "does not look like a header"),
        ("a,b\n,kg\n1,2\n3,4\n", "line 2.*units"),
        ("a,b\nx,2\ny,3\nTotal,5\n", "adds up"),
        ("a\nx\n\ny\n(3 rows)\n", r"line 5: .*\(3 rows\).*has 2"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(load, backend, text, message):
    with pytest.raises(InputError, match=message):
        load(text)
    assert table_names(backend) == []


@pytest.mark.parametrize(
    ("text", "names", "count"),
    [
        ("a,b\n", ["a", "b"], 0),
        ("a\nx\ny\nz\n(3 rows)\n", ["a"], 3),
        (" a | b \n---+---\n 1 | x\n(1 row)\n\n", ["a", "b"], 1),
        ("a,b\r\n-,-\r\n1,x\r\n\r\n(1 rows affected)\r\n", ["a", "b"], 1),
        ("a\n(0 rows)\n", ["a"], 0),
        ('a\n---\n"(3 rows)"\n', ["a"], 2),
        ("tags\nx;y\nz\n", ["tags"], 2),
        (",a\n0,x\n", ["column0", "a"], 1),
        ("land,2023\nx,1\n", ["land", "2023"], 1),
        ("firm,rowid\nx,2\ny,3\nTotal,9\n", ["firm", "rowid"], 3),
        ('"a""; --",select\n1,2\n', ['a"; --', "select"], 1),
        ('a\n"' + "x" * 3_000_000 + '"\n', ["a"], 1),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unusual_file_is_not_taken_for_a_faulty_one(load, text, names, count):
    columns, rows = load(text)
    assert (list(columns), len(rows)) == (names, count)


def test_rows_are_not_taken_for_a_title_where_another_delimiter_fits_them_all(load):
    _, rows = load('id\t name\n3\t x\n\n6\t "a,b"\n\n7\t "a,b"\n')
    assert rows == [("3", "x"), ("6", "a,b"), ("7", "a,b")]


@pytest.fixture
def all_files_are_large(monkeypatch):
    monkeypatch.setattr(SIZES, "small_csv_bytes", 40)
    monkeypatch.setattr(SIZES, "scanned_block_bytes", 50)


def test_a_large_regular_file_is_split_by_duckdb(load, monkeypatch, all_files_are_large):
    monkeypatch.delattr(csv_tables, "_rewritten")
    generator = random.Random(1)
    for _ in range(25):
        rows = [
            ("k", *("".join(generator.choices('ab ,;"\né', k=4)) for _ in range(2)))
            for _ in range(12)
        ]
        file = io.StringIO()
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows(rows)
        start = generator.choice(["", "\ufeff", "#\r\n\r\n"]) + "a,b,c\r\n  k ,x,  y\r\n"
        assert load(start + file.getvalue())[1] == [("k", "x", "y"), *rows]


@pytest.mark.slow
def test_large_and_small_files_are_read_alike(load, monkeypatch, all_files_are_large):
    def outcome(text, small_bytes):
        monkeypatch.setattr(SIZES, "small_csv_bytes", small_bytes)
        try:
            return load(text)
        except InputError as error:
            return str(error)

    generator = random.Random(2)
    cells = ["", "1", "2.5", " x ", '""', '" y"', '"a,\n"', '"""', ' "z"', '5"', ",", "\n", "\r\n"]
    for _ in range(50):
        rows = (",".join(generator.choices(cells, [6] * 7 + [1] * 6, k=2)) for _ in range(3))
        text = "a,b\n" + "k,1\n" * 12 + "\n".join(rows)
        assert outcome(text, 40) == outcome(text, 1000), text


@pytest.mark.parametrize("small_bytes", [40, 10_000])
def test_words_for_null_count_only_without_quotes(load, backend, monkeypatch, small_bytes):
    monkeypatch.setattr(SIZES, "small_csv_bytes", small_bytes)
    monkeypatch.setattr(SIZES, "scanned_block_bytes", 50)
    meanings = {"NULL": None, "\\N": None, " NULL ": None, "NA": "NA", "NULLS": "NULLS", "x": "x"}
    quoted = ("", "NULL", "\\N", "NA", "a,NULL,b", "\nNA\n", "a\r\nb", "a\nb", "a\rb")
    meanings |= {f'"{text}"': text for text in quoted}
    generator = random.Random(3)
    for _ in range(12):
        names, end = "abc"[: generator.randint(1, 3)], generator.choice(["\n", "\r\n"])
        rows = [["x"] * len(names)] * 6
        rows += [generator.choices([*meanings], k=len(names)) for _ in range(5)]
        _, found = load("".join(",".join(row) + end for row in [names, *rows]))
        assert found == [tuple(map(meanings.get, row)) for row in rows]
        noted = {(r.column, "not as NULL" in r.text) for r in backend.column_remarks}
        assert noted == {
            (name, cell in ("NA", '""'))
            for row in rows
            for name, cell in zip(names, row, strict=True)
            if cell in ("NA", '""') or meanings[cell] is None
        }


def test_a_large_file_with_nulls_is_split_by_duckdb(load, monkeypatch, all_files_are_large):
    monkeypatch.delattr(csv_tables, "_rewritten")
    columns, rows = load("a,b\n" + "k,1\n" * 12 + '"NULL",NULL\n,\n\\N,2\n')
    assert (columns["b"], rows[12:]) == ("BIGINT", [("NULL", None), (None, "2")])


def test_a_large_file_may_end_with_its_count(load, all_files_are_large):
    assert load("a\n" + "1\n" * 30 + "(30 rows)\n") == ({"a": "BIGINT"}, [("1",)] * 30)


def test_text_that_looks_like_numbers_is_explained(backend, tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("name,a,b,c,d\nx,1,$5,,1\ny,?,$6,,2\nz,3,$7,,3\n")
    assert load_files(backend, [path]) == [
        f"Column a of {path} is text, because it has '?'.",
        f"Column b of {path} is text, because it has '$5'.",
        f"Column c of {path} is text, because it has no values.",
    ]


def test_tables_are_named_after_files_or_as_told(backend, tmp_path):
    folder = tmp_path / "year=2024"
    folder.mkdir()
    for name in ("a.CSV", "b c.tsv", ".hidden.csv", "~$a.csv", "notes.txt"):
        (folder / name).write_text("x\n1\n")
    backend.connection.sql("SELECT 1 AS x").write_parquet(str(folder / "p.parquet"))
    load_files(backend, [str(folder), f"n={folder / 'notes.txt'}"])
    load_files(backend, {'q"; --': folder / "p.parquet"})
    assert table_names(backend) == ["a", "b c", "n", "p", 'q"; --']
    assert backend.connection.execute("SELECT * FROM p").fetchall() == [(1,)]


def test_glob_characters_in_a_name_are_literal(backend, tmp_path):
    names = ["a1", "a[1]", "a*", "a?", "a'"]
    for index, name in enumerate(names):
        backend.connection.sql(f"SELECT {index}").write_parquet(str(tmp_path / f"{name}.parquet"))
    load_files(backend, [tmp_path])
    for index, name in enumerate(names):
        assert backend.connection.execute(f'FROM "{name}"').fetchall() == [(index,)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (["a.csv", "A=b.csv"], "a.csv is too"),
        (["a.csv", "Orders=b.csv"], "the database has one"),
        (["a.csv", "gone.csv"], "no file gone.csv"),
        (["a.csv", "bad.parquet"], "Cannot load bad.parquet"),
        (["=a.csv"], "needs a name"),
        (["t=empty"], "is a folder"),
        (["empty"], "has no .csv"),
    ],
)
def test_bad_data_leaves_the_database_as_it_was(backend, tmp_path, monkeypatch, data, message):
    monkeypatch.chdir(tmp_path)
    for name in ("a.csv", "b.csv", "bad.parquet"):
        (tmp_path / name).write_text("x\n1\n")
    (tmp_path / "empty").mkdir()
    backend.connection.execute("CREATE TEMP TABLE orders (x INT)")
    with pytest.raises(InputError, match=message):
        load_files(backend, data)
    assert table_names(backend) == ["orders"]


def test_files_load_beside_a_read_only_database(tmp_path):
    duckdb.connect(tmp_path / "shop.duckdb").close()
    (tmp_path / "a.csv").write_text("x\n1\n")
    backend = open_location(str(tmp_path / "shop.duckdb"), read_only=True)
    load_files(backend, [tmp_path / "a.csv"])
    assert backend.connection.execute("FROM a").fetchall() == [(1,)]
    backend.close()


def test_an_open_transaction_is_left_alone(backend, tmp_path):
    (tmp_path / "a.csv").write_text("x\n1\n")
    backend.connection.execute("BEGIN; CREATE TABLE mine (x INT)")
    with pytest.raises(InputError, match="transaction"):
        load_files(backend, [tmp_path / "a.csv"])
    assert table_names(backend) == ["mine"]


def test_setup_fills_tables_from_values_and_local_files(backend, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("x\nb\n")
    run_setup(
        backend,
        """CREATE SCHEMA s; USE s; BEGIN;
        CREATE TABLE query (copy TEXT); CREATE TABLE secret (x INT);
        INSERT INTO query (copy) VALUES ('é; COPY t TO ''x'''); -- copy it to t
        INSERT INTO query FROM read_csv('a.csv');
        COPY query FROM 'a.csv' (HEADER);
        UPDATE query SET copy = upper(copy) WHERE copy SIMILAR TO 'b';""",
    )
    rows = backend.connection.cursor().execute("FROM s.query").fetchall()
    assert rows == [("é; COPY t TO 'x'",), ("B",), ("B",)]


@pytest.mark.parametrize(
    "statement",
    [
        "COPY t TO 'out.csv'",
        "/* é */ copy (SELECT 1) -- x\n to 'out.csv'",
        "WITH w AS (COPY t TO 'out.csv') SELECT 1",
        "CREATE TABLE u AS FROM query('SELECT 1')",
        "CREATE TABLE u AS FROM\u00a0main.\"QUERY\"/**/('SELECT 1')",
        "FROM enable_logging(storage = 'file', storage_path = 'logs')",
        "EXPORT DATABASE 'out'",
        "EXPLAIN ANALYZE COPY t TO 'out.csv'",
        "ATTACH 'other.duckdb'",
        "CREATE SECRET s (TYPE http)",
        "SET profiling_output = 'out.txt'",
        "PRAGMA enable_profiling",
        "INSTALL 'missing.duckdb_extension'",
        "LOAD 'missing.duckdb_extension'",
    ],
)
def test_setup_that_reaches_outside_memory_does_not_start(
    backend, tmp_path, monkeypatch, statement
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="is not run"):
        run_setup(backend, f"CREATE TABLE t (x INT); {statement};")
    assert table_names(backend) == list(tmp_path.iterdir()) == []


def test_setup_loads_no_extension_on_demand(backend):
    run_setup(backend, "CREATE TABLE t AS SELECT '[1]'::JSON -> 0, TIMESTAMPTZ '2024-01-01'")
    for setting in ("autoinstall_known_extensions", "autoload_known_extensions"):
        found = backend.connection.execute("SELECT current_setting(?)", [setting]).fetchall()
        assert found == [(False,)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CREATE TABLE (", "Cannot read"),
        ("CREATE TABLE t (x INT); -- fill\nINSERT INTO t VALUES ('a')", "'INSERT INTO t .*failed"),
    ],
)
def test_a_failing_setup_names_its_statement(backend, text, message):
    with pytest.raises(InputError, match=message):
        run_setup(backend, text)
