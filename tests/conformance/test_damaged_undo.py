"""A damaged undo script is refused, and one that has only been saved another way is not."""

import re
from collections import Counter

import pytest

from propagate_delete import InputError, NotAppliedError, connect
from propagate_delete.apply.undo_file import parse_undo_script

DUPLICATES = "SELECT id, name FROM t GROUP BY id, name HAVING count(*) > 1"

# The key of the table, the copies of each row, the view and its rules.
SHAPES = {
    "deleted": ("PRIMARY KEY", 1, "SELECT id FROM t", {}),
    "copies": ("", 2, "SELECT id FROM t", {}),
    "kept": ("", 3, DUPLICATES, {}),
    "marked": ("PRIMARY KEY", 1, "SELECT id FROM t WHERE gone IS NULL", {"soft_delete": "t.gone"}),
    "keyless": ("", 2, "SELECT id FROM t WHERE gone IS NULL", {"soft_delete": "t.gone"}),
}


def applied(engine, folder, shape="deleted", rows=40):
    if not engine.can_apply:
        pytest.skip("plans are never applied on this engine")
    key, copies, view, rules = SHAPES[shape]
    values = ", ".join([f"({n}, 'O''Mü  (\"{n}\\), VALUES (', NULL)" for n in range(rows)] * copies)
    engine.run_script(f"""CREATE TABLE t (id INTEGER {key}, name TEXT, gone DATE);
        INSERT INTO t VALUES {values}""")
    before = Counter(engine.read("t"))
    with connect(engine.source(), read_only=False) as db:
        return db.view(view, **rules).resilience().apply(folder / "undo.sql"), before


def undone(engine, path):
    with connect(engine.source(), read_only=False) as db:
        db.undo(path)
    return Counter(engine.read("t"))


def as_version_one(text):
    return re.sub(r"(?m)^(-- Format version|-- Checksum|LOCK TABLE|SET CONSTRAINTS).*\n", "", text)


def test_any_lost_line_or_changed_character_is_refused(engine, tmp_path):
    text = applied(engine, tmp_path, rows=8)[0].read_text(encoding="utf-8")
    lines = text.splitlines(keepends=True)
    lost = ["".join(lines[:n] + lines[n + 1 :]) for n in range(len(lines))]
    changed = [f"{text[:n]}#{text[n + 1 :]}" for n in range(0, len(text), 3)]
    within = [text.replace("Mü  (", new, 1) for new in ("Mü (", "Mü \n(", "mü  (", "Mü\t (")]
    for damaged in (*lost, *changed, *within):
        with pytest.raises(InputError):
            parse_undo_script(damaged, "undo.sql")


@pytest.mark.parametrize(
    ("end", "encoding"), [("\r\n", "utf-8-sig"), ("\r", "utf-8"), (" \r\n\r\n", "utf-16")]
)
def test_another_line_end_or_encoding_is_no_damage(engine, tmp_path, end, encoding):
    path, before = applied(engine, tmp_path)
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", end).encode(encoding))
    assert undone(engine, path) == before


def test_a_newer_version_is_named(engine, tmp_path):
    text = applied(engine, tmp_path, rows=1)[0].read_text(encoding="utf-8")
    with pytest.raises(InputError, match="has version 3 of the format"):
        parse_undo_script(text.replace("Format version 2", "Format version 3"), "undo.sql")


@pytest.mark.parametrize(
    ("shape", "rows"),
    [
        ("deleted", 40),
        ("kept", 40),
        *(pytest.param(shape, 4000, marks=pytest.mark.slow) for shape in SHAPES),
    ],
)
def test_version_one_is_held_to_its_counts(engine, tmp_path, shape, rows):
    path, before = applied(engine, tmp_path, shape, rows)
    text = as_version_one(path.read_text(encoding="utf-8"))
    lines = text.splitlines(keepends=True)
    listing = [n for n, line in enumerate(lines) if re.search(r"\b1\d\b.*\b\d\d\b", line)]
    lost = next(n for n in listing if not re.search(r"^\S|SELECT|UNNEST|'[\[{]", lines[n]))
    path.write_text("".join(lines[:lost] + lines[lost + 1 :]), encoding="utf-8")
    with pytest.raises(NotAppliedError, match="its header counts"):
        undone(engine, path)
    path.write_text(text, encoding="utf-8")
    assert undone(engine, path) == before
