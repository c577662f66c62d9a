"""What is particular to a database is declared in its record, and nowhere else."""

import ast
from dataclasses import MISSING, fields
from pathlib import Path

import pytest

import propagate_delete
from propagate_delete.sql.dialect import DIALECTS, Conventions, Dialect

PACKAGE = Path(propagate_delete.__file__).parent
# The last hands a script that was written for SQLite to that backend, whichever is connected.
RECORDS = ("backends/", "sql/dialect.py", "api/view_source.py")


def branches(source):
    """The lines that compare something with the name of a database, or with a list of names."""
    return [
        node.lineno
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Compare | ast.MatchValue)
        for side in ast.iter_child_nodes(node)
        for item in getattr(side, "elts", [side])
        if isinstance(item, ast.Constant) and item.value in DIALECTS
    ]


def test_no_other_module_branches_on_a_name():
    sources = {path.relative_to(PACKAGE).as_posix(): path for path in PACKAGE.rglob("*.py")}
    texts = {name: path.read_text("utf-8") for name, path in sources.items()}
    found = [
        f"{name}:{line}"
        for name, text in texts.items()
        if not name.startswith(RECORDS) and any(f'"{own}"' in text for own in DIALECTS)
        for line in branches(text)
    ]
    assert found == []


def test_a_branch_would_be_found():
    assert branches('a = d == "sqlite"\nb = d in ("x", "spark")\nc = f("duckdb")') == [1, 2]


@pytest.mark.parametrize("record", [Dialect, Conventions])
def test_every_fact_must_be_given_and_is_used(record):
    engine = "".join(path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    assert [
        f.name for f in fields(record) if (f.default, f.default_factory) != (MISSING,) * 2
    ] == []
    assert [f.name for f in fields(record) if f".{f.name}" not in engine] == []
