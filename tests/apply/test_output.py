"""`--output`. Each file is built from known pieces, which tell the bytes to expect."""

import errno
import gzip
import json
import os
import random
import re
import signal
import threading
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from propagate_delete import InputError, connect
from propagate_delete.base.sizes import SIZES
from propagate_delete.inputs.splicing import SplitFile

PEOPLE = "id,name\n1,Ann\n2,Bob\n3,Cy\n"
SECOND = "SELECT * FROM t WHERE id = 2"
ORPHANING = {"references": ["child(up) -> t(id) on delete set null"], "only": ["t"]}


def cleaned(data, view=SECOND, output="out", *, source=None, encoding=None, then=None, **rules):
    """Empty the view and write the files. `then` runs between planning and writing."""
    with connect(source, data=data, encoding=encoding) as db:
        ask = partial(db.view(view, **rules).resilience, side_effects=False)
        if not then:
            return ask(output=output).written
        plan = ask()
        then()
        return plan.write_files(output)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, content=PEOPLE):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def text(name):
    return Path(name).read_bytes().decode()


def tree(folder="."):
    return {str(p): p.is_file() and p.read_bytes() for p in sorted(Path(folder).rglob("*"))}


def loaded(path, encoding=None):
    with connect(data={"t": path}, encoding=encoding) as db:
        return db._backend.connection.execute("FROM t").fetchall()


def refused(message, *args, **options):
    before = tree()
    with pytest.raises(InputError, match=message):
        cleaned(*args, **options)
    assert tree() == before


def among(ids):
    return f"SELECT * FROM t WHERE id IN ({', '.join(map(str, [-1, *ids]))})"


# The ways that files are saved

ENCODINGS = [
    *[("utf-8", "")] * 4,
    *(("utf-8", "\ufeff"), ("utf-16-le", "\ufeff"), ("utf-16-be", ""), ("utf-32-le", "\ufeff")),
    ("cp1252", ""),
]
TEXTS = [
    "x",
    "Zoë",
    "a,b",
    "a;b|c",
    'say "hi"',
    "two\nlines",
    "cr\r\nlf",
    "\r",
    " pad ",
    "{]",
    None,
]


def packing(rng, name):
    """A name for the file, and the functions from text to its content and back to bytes."""
    encoding, mark = rng.choice(ENCODINGS)
    last, is_packed = rng.choice(["", "", "", "\x1a"]), rng.random() < 0.2

    def encoded(pieces):
        return (mark + "".join(pieces) + last).encode(encoding)

    def save(pieces):
        return saved(path, gzip.compress(encoded(pieces)) if is_packed else encoded(pieces))

    def holds(written, pieces):
        data = Path(written).read_bytes()
        return (gzip.decompress(data) if is_packed else data) == encoded(pieces)

    path = name + ".gz" * is_packed
    return save, holds


def random_rows(rng):
    rows = [(n, rng.choice(TEXTS), f"w{n}") for n in range(1, rng.randint(3, 9))]
    share = rng.choice([0.3, 0.5, 0.5, 1])
    return rows, {row[0] for row in rows if rng.random() < share} or {1}


def check_random_csv(rng):
    delimiter, ends = rng.choice(",;\t|"), rng.choice([["\n"], ["\r\n"], ["\r"], ["\n", "\r\n"]])
    quotes_all, pad = rng.random() < 0.2, rng.choice(["", "", " "])
    blanks = rng.choice([[""], ["", "", ends[0], delimiter * 2 + ends[0], "  " + ends[0]]])

    def line(values):
        cells = ["" if value is None else str(value) for value in values]
        for index, cell in enumerate(cells):
            if cell and (quotes_all or re.search(r'[,;|"\r\n]|^ ', cell)):
                cells[index] = '"' + cell.replace('"', '""') + '"'
        return (delimiter + pad).join(cells) + rng.choice(ends)

    rows, gone = random_rows(rng)
    top = rng.choice(["", "", f"sep={delimiter}{ends[0]}", f"# People{ends[0] * 2}"])
    top += line(["id", "name", "word"])
    lines = {row[0]: line(row) for row in rows}
    gaps = {row[0]: rng.choice(blanks) for row in rows}
    if rng.random() < 0.3:
        lines[len(rows)], gaps[len(rows)] = lines[len(rows)].rstrip("\r\n"), ""
    save, holds = packing(rng, "t.csv")
    path = save([top, *(lines[n] + gaps[n] for n in lines)])

    [file] = cleaned([path], among(gone), encoding="cp1252").files

    assert holds(file.path, [top, *(lines[n] * (n not in gone) + gaps[n] for n in lines)])
    removed = [lines[n] + gaps[n] * (n < len(rows)) for n in sorted(gone)]
    assert holds(file.removed_path, [top, *removed, gaps[len(rows)]])
    assert (file.kept, file.removed, file.changed) == (len(rows) - len(gone), len(gone), 0)
    assert loaded(file.path, "cp1252") == [row for row in rows if row[0] not in gone]
    assert loaded(file.removed_path, "cp1252") == [row for row in rows if row[0] in gone]


def check_random_json(rng):
    rows, gone = random_rows(rng)
    end, indent = rng.choice(["\n", "\r\n"]), rng.choice([None, None, 2])
    objects = {
        n: json.dumps({"id": n, "name": name, "word": word}, indent=indent, ensure_ascii=n % 2)
        for n, name, word in rows
    }
    kept = [n for n in objects if n not in gone]
    if rng.random() < 0.5:
        name, gap = "t.json", rng.choice([",", ", ", f",{end}  ", f"{end},"])

        def pieces(ids):
            return [f"[{end}", gap.join(objects[n] for n in ids), f"{end}]"]
    else:
        name, lines = "t.jsonl", {n: rng.choice(["", " "]) + objects[n] + end for n in objects}
        lines[len(rows)] = lines[len(rows)].removesuffix(rng.choice(["", end]))

        def pieces(ids):
            return [lines[n] for n in ids]

    save, holds = packing(rng, name)
    [file] = cleaned([save(pieces(objects))], among(gone), encoding="cp1252").files

    assert holds(file.path, pieces(kept))
    assert holds(file.removed_path, pieces(sorted(gone)))
    assert not kept or loaded(file.path, "cp1252") == [row for row in rows if row[0] in kept]
    assert loaded(file.removed_path, "cp1252") == [row for row in rows if row[0] in gone]


@pytest.mark.parametrize("seed", range(int(os.environ.get("PROPAGATE_DELETE_CASES", "12"))))
@pytest.mark.parametrize("check", [check_random_csv, check_random_json])
def test_only_the_removed_rows_leave_a_file_however_it_is_saved(check, seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(SIZES, "small_csv_bytes", 40)
    check(random.Random(seed))


def test_a_large_file_is_split_at_line_ends_outside_quotes(monkeypatch):
    monkeypatch.setattr(SIZES, "small_csv_bytes", 40)
    monkeypatch.delattr("propagate_delete.inputs.layouts.read_rows")
    top, second = 'name,id\r\n"é\r\n,,\r\n""",1\r\n,\r\n\r\n', ",2\r\n"
    rest = ' 😀 ,3\r\n"",4\r\n' + "Dee,5\r\n" * 5
    cleaned([saved("t.csv", top + second + rest)])
    assert text("out/t.csv") == top + rest
    assert text("out/removed/t.csv") == "name,id\r\n" + second


def test_a_shells_count_of_rows_is_kept_true():
    top = " id | name\n----+------\n"
    cleaned([saved("t.csv", f"{top}  1 | Ann\n  2 | Bob\n  3 | Cy\n(3 rows)\n\n")])
    assert text("out/t.csv") == f"{top}  1 | Ann\n  3 | Cy\n(2 rows)\n\n"
    assert loaded("out/removed/t.csv") == [(2, "Bob")]


def test_only_the_surplus_copies_of_a_row_go():
    path = saved("t.csv", 'id,name\n1,Ann\n2,Bob\n1,"Ann"\n1, Ann\n')
    [file] = cleaned([path], "SELECT id FROM t GROUP BY id HAVING count(*) > 1").files
    assert (text(file.path), file.removed) == ("id,name\n1,Ann\n2,Bob\n", 2)
    assert text(file.removed_path) == 'id,name\n1,"Ann"\n1, Ann\n'


def test_a_column_may_be_named_rowid():
    cleaned([saved("t.csv", "rowid,id\n2,1\n0,2\n1,3\n")])
    assert text("out/t.csv") == "rowid,id\n2,1\n1,3\n"


def test_a_code_page_that_would_change_bytes_is_refused():
    path = saved("t.csv", b"id,name\n1,\x87\x90\n2,Bob\n")
    refused("in two ways", [path], encoding="cp932")


# Rows that stay with new values


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("child.csv", 'a,up,b\n"x,", 2 ,1.50\ny,1,2\nz,"2",3', 'a,up,b\n"x,",  ,1.50\ny,1,2\nz,,3'),
        ("child.csv", "a;up\r\n\\N;1\r\ny;2\r\n", "a;up\r\n\\N;1\r\ny;\\N\r\n"),
        ("child.csv", "up\n1\n2\n3\n", "up\n1\nNULL\n3\n"),
        (
            "child.jsonl",
            '{"a": {"up": 2}, "\\u0075p" :2 , "b":1.50}\n{"up":1}\n',
            '{"a": {"up": 2}, "\\u0075p" :null , "b":1.50}\n{"up":1}\n',
        ),
    ],
)
@pytest.mark.parametrize("small_bytes", [6, 1000])
def test_a_detached_row_loses_only_its_reference(name, before, after, small_bytes, monkeypatch):
    monkeypatch.setattr(SIZES, "small_csv_bytes", small_bytes)
    _, child = cleaned([saved("t.csv"), saved(name, before)], **ORPHANING).files
    assert text(child.path) == after
    assert (child.removed, child.removed_path) == (0, None)
    assert child.changed == 1 + ('"2"' in before)


@pytest.mark.parametrize(
    ("marked", "unmarked", "mark"),
    [
        ("TRUE", "FALSE", "TRUE"),
        ("True", "", "True"),
        ('"1"', '"0"', '"1"'),
        ("31.03.2024", "", r"\d\d\.\d\d\.20\d\d"),
        ('"Mar 31, 2024"', "", r'"\w{3} \d\d, 20\d\d"'),
        ("31/03/2024 10:00", "", r"\d\d/\d\d/20\d\d \d\d:\d\d"),
        ("2024-03-31T10:00:00Z", "", r"20\d\d-\d\d-\d\dT[\d:]{8}[-+]\d\d:\d\d"),
        ("2024-03-31 10:00:00.123456789", "", r"20\d\d-\d\d-\d\d [\d:]{8}\.\d{6}"),
    ],
)
def test_a_mark_is_spelled_as_its_column_is(marked, unmarked, mark):
    top = f"id,deleted,name\n1,{marked},Ann\n2,"
    live = "IS NULL" if "2024" in marked else "IS NOT TRUE"
    path, view = saved("t.csv", f"{top}{unmarked},Bob\n"), f"{SECOND} AND deleted {live}"
    [file] = cleaned([path], view, soft_delete=["deleted"]).files
    assert re.fullmatch(f"{re.escape(top)}{mark},Bob\n", text(file.path))
    assert (file.kept, file.removed, file.changed) == (2, 0, 1)


def test_a_mark_adds_the_key_that_an_object_lacks():
    path = saved("t.json", '[{"id": 1, "deleted": "2024-03-31"},\n {"id": 2 }]')
    cleaned([path], f"{SECOND} AND deleted IS NULL", soft_delete=["deleted"])
    assert re.fullmatch(r'.*"},\n {"id": 2, "deleted": "20\d\d-\d\d-\d\d" }]', text("out/t.json"))


# Parquet


def parquet(name, columns, **options):
    table = pa.table(columns)
    table = table.cast(pa.schema(own.with_nullable(own.name != "id") for own in table.schema))
    table = table.replace_schema_metadata({"owner": "Zoë's \\ team"})
    pq.write_table(table, name, **options)
    return table


@pytest.mark.parametrize("compression", ["zstd", "none", "lz4", "gzip"])
def test_parquet_keeps_its_schema_compression_and_metadata(compression):
    columns = {
        "id": pa.array([3, 2, 1], pa.int16()),
        "price": [Decimal("1.50"), None, Decimal("2.25")],
        "at": pa.array([1, 2, 10**18 + 1], pa.timestamp("ns", "Europe/Paris")),
        "more": [{"on": date(2024, 3, 1), "tags": ["a"]}, None, {"on": None, "tags": []}],
    }
    table = parquet("t.parquet", columns, compression=compression, row_group_size=2)
    assert cleaned(["t.parquet"]).notes == ()
    assert pq.read_table("out/t.parquet").equals(table.take([0, 2]))
    assert pq.read_table("out/removed/t.parquet").equals(table.take([1]))
    old, new = map(pq.read_metadata, ("t.parquet", "out/t.parquet"))
    assert new.metadata == old.metadata
    assert new.row_group(0).column(0).compression == old.row_group(0).column(0).compression


def test_a_gzipped_parquet_file_is_updated_and_another_emptied():
    parquet("t.parquet", {"id": [2]})
    parquet("plain", {"up": [1, 2]})
    child = saved("child.parquet.gz", gzip.compress(Path("plain").read_bytes()))
    cleaned(["t.parquet", child], **ORPHANING)
    unpacked = pa.BufferReader(gzip.decompress(Path("out", child).read_bytes()))
    assert pq.read_table(unpacked).to_pydict() == {"up": [1, None]}
    assert pq.read_table("out/t.parquet").to_pydict() == {"id": []}


def test_a_parquet_type_that_changes_gets_a_note():
    moments = [datetime(9999, 12, 31, 1, 2, 3, 4), None]
    parquet("t.parquet", {"id": [1, 2], "at": moments}, use_deprecated_int96_timestamps=True)
    [note] = cleaned(["t.parquet"]).notes
    assert "same values in at, but in another Parquet type" in note
    assert pq.read_table("out/t.parquet")["at"].to_pylist() == moments[:1]


@pytest.mark.parametrize("kind", [pa.decimal256(50, 0), pa.timestamp("ns")])
def test_parquet_values_that_would_be_rounded_are_refused(kind):
    columns = {"id": [1, 2], "fine": pa.array([10**18 + 1, 1], kind)}
    parquet("t.parquet", columns, use_deprecated_int96_timestamps=True)
    refused("DuckDB would round", ["t.parquet"])


# Which files are written


def test_a_folder_is_written_table_by_table():
    saved("export/t.csv")
    saved("export/t.csv.gz", gzip.compress(PEOPLE.encode()))
    saved("export/manifest.json", '{"files": ["t.csv"]}')
    other = Path(saved("export/other.tsv.gz", gzip.compress(b"a\tb\r\n1\t2")))
    written = cleaned(["export"], output="export/clean")
    assert [(f.table, f.kept, f.removed) for f in written.files] == [("t", 2, 1), ("other", 1, 0)]
    assert Path("export/clean/other.tsv.gz").read_bytes() == other.read_bytes()
    shown = {str(path) for path in Path("export/clean").rglob("[!.]*.*")}
    assert shown == {f"export/clean/{n}" for n in ("t.csv", "other.tsv.gz", "removed/t.csv")}


def test_an_empty_plan_copies_the_files():
    [file] = cleaned([saved("t.csv")], among([]), "new/deep").files
    assert (text("new/deep/t.csv"), file.removed_path) == (PEOPLE, None)
    assert not Path("new/deep/removed").exists()


def test_files_of_one_name_are_named_after_their_tables():
    data = [f"t={saved('a/x.csv')}", f"u={saved('b/X.CSV')}", f"v={saved('b/y.csv')}"]
    assert [file.path.name for file in cleaned(data).files] == ["t.csv", "u.CSV", "y.csv"]
    refused("no name of its own", [*data, f"w={saved('b/t.csv')}"])


def test_a_private_file_stays_private():
    Path(saved("t.csv")).chmod(0o600)
    cleaned(["t.csv"])
    assert {Path(p).stat().st_mode & 0o777 for p in ("out/t.csv", "out/removed/t.csv")} == {0o600}


@pytest.mark.parametrize(
    ("name", "content", "note"),
    [
        ("t.jsonl", '{"id": 1}\n{"id": 2, "rare": 1}\n', "no column rare"),
        ("t.jsonl", '{"id": 2}\n', "would refuse it. t.jsonl has no JSON object"),
    ],
)
def test_a_file_that_would_be_read_otherwise_gets_a_note(name, content, note):
    [found] = cleaned([saved(name, content)]).notes
    assert note in found


def test_a_cleaned_file_keeps_its_types():
    assert cleaned([saved("t.csv", "id,a,b\n1,5,1\n2,five,2.5\n")]).notes == ()
    assert loaded("out/t.csv") == [(1, "5", 1)]


# What is refused


def test_there_must_be_files():
    refused("there are none", [], "SELECT 1")


@pytest.mark.parametrize(
    ("data", "output", "message"),
    [
        ("in/t.csv", "in", "is an input"),
        ("in/t.csv", "link", "is an input"),
        ("in/t.csv", "hard", "is an input"),
        ("in/t.csv", "soft", "is an input"),
        ("old/removed/t.csv", "old", "is an input"),
        ("in", "link", "would read the output"),
        ("old/removed", "old", "would read the output"),
        ("in", "in/new.csv/deep", "would read the output"),
        ("in/t.csv", "old", "not an earlier output"),
        ("in/t.csv", "in/t.csv/deep", "not a folder"),
        ("in/t.csv", "loop", "is a link"),
        ("in/t.csv", "", "needs the name"),
    ],
)
def test_no_file_of_the_users_is_written_over(data, output, message):
    saved("in/t.csv"), saved("old/removed/t.csv")
    for folder in ("hard", "soft", "loop"):
        Path(folder).mkdir()
    Path("link").symlink_to("in")
    Path("hard/t.csv").hardlink_to("in/t.csv")
    Path("soft/t.csv").symlink_to("../in/t.csv")
    Path("loop/removed").symlink_to(".")
    refused(message, [data], "SELECT 1", output)


def test_a_second_run_replaces_the_first_and_spares_other_files():
    saved("out/notes.txt", "mine"), saved("out/removed/mine.csv")
    cleaned([saved("t.csv")])
    assert cleaned(["t.csv"], among([])).notes == ()
    assert (text("out/t.csv"), text("out/notes.txt")) == (PEOPLE, "mine")
    assert [path.name for path in Path("out/removed").iterdir()] == ["mine.csv"]
    [note] = cleaned([f"t={saved('u.csv')}"]).notes
    assert "still has t.csv" in note
    saved("out/t.csv", PEOPLE.replace("Ann", "Eve"))
    refused("has been changed since", ["t.csv"])


def test_a_plan_that_reaches_beyond_the_files_is_refused():
    with duckdb.connect("shop.duckdb") as db:
        db.execute("CREATE TABLE child AS SELECT 2 AS up")
    rules = {"references": ["child(up) -> t(id)"]}
    refused("also changes child", [saved("t.csv")], source="shop.duckdb", **rules)
    refused("also changes own", ["t.csv"], "CREATE TABLE own AS FROM t; SELECT * FROM own")


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM t WHERE id = 1",
        "UPDATE t SET name = 'Eve' WHERE id = 3",
        "ALTER TABLE t ADD COLUMN more INT",
        "CREATE OR REPLACE TEMP TABLE t AS FROM t ORDER BY id DESC",
        "DROP TABLE t; CREATE TABLE t AS SELECT 2 AS id",
    ],
)
def test_a_table_that_the_views_file_has_changed_is_refused(statement):
    refused("have changed t", [saved("t.csv")], f"{statement}; {SECOND}")


def test_the_views_file_may_make_tables_that_the_plan_only_reads():
    view = "CREATE TABLE bad AS SELECT 2 AS id; SELECT id FROM t JOIN bad USING (id)"
    cleaned([saved("t.csv")], view, protect=["bad"])
    assert text("out/t.csv") == "id,name\n1,Ann\n3,Cy\n"


def test_an_input_that_has_changed_is_refused():
    with pytest.raises(InputError, match="has changed since it was read"):
        cleaned([saved("t.csv")], then=lambda: saved("t.csv", PEOPLE + "4,Dee\n"))
    assert not Path("out").exists()


def test_a_change_that_keeps_the_size_and_the_time_is_caught_too():
    before = Path(saved("t.csv")).stat()

    def swap():
        saved("t.csv", "id,name\n2,Bob\n1,Ann\n3,Cy\n")
        os.utime("t.csv", ns=(before.st_atime_ns, before.st_mtime_ns))

    with pytest.raises(InputError, match="does not read back"):
        cleaned(["t.csv"], then=swap)
    assert not Path("out").exists()


def test_the_connection_must_still_be_open():
    with connect(data=[saved("t.csv")]) as db:
        plan = db.view(SECOND).resilience()
    with pytest.raises(InputError, match="closed"):
        plan.write_files("out")
    assert not Path("out").exists()


def test_a_pipe_is_refused():
    os.mkfifo("t.csv")
    threading.Thread(target=saved, args=["t.csv"], daemon=True).start()
    refused("is a pipe", ["t.csv"])


@pytest.mark.parametrize("method", ["without", "only"])
def test_a_file_that_is_split_wrongly_is_never_put_in_place(monkeypatch, method):
    right = getattr(SplitFile, method)
    monkeypatch.setattr(
        SplitFile, method, lambda it, rows, *more: right(it, rows[[1, 0, 2]], *more)
    )
    refused("does not read back", [saved("t.csv")])


def failing(monkeypatch, owner, name, call, fault):
    """Have `fault` run before the `call`th use of a function."""
    real, calls = getattr(owner, name), iter(range(100))

    def wrapped(*args):
        if next(calls) == call:
            fault()
        return real(*args)

    monkeypatch.setattr(owner, name, wrapped)


def disk_is_full():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize(
    ("owner", "name", "call"),
    [(Path, "write_bytes", 1), (os, "fsync", 1), *((Path, "rename", n) for n in range(8))],
)
def test_a_failure_leaves_the_earlier_output_whole(monkeypatch, owner, name, call):
    data = [saved("t.csv"), saved("u.csv")]
    cleaned(data, among([1]))
    failing(monkeypatch, owner, name, call, disk_is_full)
    refused("No space left", data)


def test_ctrl_c_leaves_no_file_or_all(monkeypatch):
    saved("t.csv")
    failing(monkeypatch, os, "fsync", 0, lambda: signal.raise_signal(signal.SIGINT))
    failing(monkeypatch, Path, "rename", 1, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        cleaned(["t.csv"])
    assert not Path("out").exists()
    with pytest.raises(KeyboardInterrupt):
        cleaned(["t.csv"])
    assert loaded("out/t.csv") + loaded("out/removed/t.csv") == [(1, "Ann"), (3, "Cy"), (2, "Bob")]
