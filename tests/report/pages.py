"""Reads a page back as a tree, and makes the databases that the pages show."""

from pathlib import Path
from xml.etree import ElementTree

import duckdb

from propagate_delete import connect

EXAMPLE = Path(__file__).parents[2] / "sql" / "examples" / "view.sql"

HOSTILE = "</text></svg></td></pre></title></style><script>alert(1)</script><img src=x>\"'&amp;\x1b"


def tree(html):
    """The report's own element. The parser is strict, so any stray markup is an error."""
    return ElementTree.fromstring(html[html.index("<div") : html.rindex("</div>") + 6])


def text(element):
    return " ".join(part for child in element if child.tag != "style" for part in child.itertext())


def having(element, name):
    return [found for found in element.iter() if name in found.get("class", "").split()]


def drawn(html, fate):
    """The labels of the rows in the lineage that have this fate."""
    rows = [row for row in having(tree(html), "pd-row") if having(row, f"pd-{fate}")]
    return sorted(row.find("text").text for row in rows)


def database(setup):
    connection = duckdb.connect()
    connection.execute(setup)
    return connect(connection)


def every_result(view, target, of):
    return [
        view.plan(target),
        view.resilience(),
        view.explain(),
        view.responsibility(target, of=of),
        view.causes(target),
        view.robustness(),
        view.witness(target),
    ]


def hostile_results():
    name = '"' + HOSTILE.replace('"', '""') + '"'
    value = "'" + HOSTILE.replace("'", "''") + "'"
    db = database(
        f"CREATE TABLE {name} ({name} TEXT, k INT); CREATE TABLE b (k INT, v TEXT);"
        f"INSERT INTO {name} VALUES ({value}, 1);"
        f"INSERT INTO b VALUES (1, {value}), (1, {value} || '2');"
    )
    view = db.view(
        f"SELECT t.{name}, v FROM {name} t JOIN b USING (k) WHERE t.{name} || v <> {value}",
        cost={"b": 5},
    )
    return every_result(view, (HOSTILE, HOSTILE), f"b: v = {value}")
