"""What a message advises is what helps."""

import json
import shlex
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from propagate_delete.methods.gates.responsibility import Contingencies

THREAD = """
CREATE TABLE person (id INTEGER PRIMARY KEY);
CREATE TABLE post (id INTEGER PRIMARY KEY, author INTEGER REFERENCES person,
    quotes INTEGER REFERENCES post, parent INTEGER REFERENCES post);
INSERT INTO person VALUES (1), (2);
INSERT INTO post VALUES (1, 1, NULL, NULL);
WITH RECURSIVE n(i) AS (SELECT 2 UNION SELECT i + 1 FROM n WHERE i < 41)
INSERT INTO post SELECT i, 2, NULL, i / 2 FROM n;
"""
RING = """
CREATE TABLE team (id INTEGER PRIMARY KEY, boss INTEGER REFERENCES person);
CREATE TABLE person (id INTEGER PRIMARY KEY, partner INTEGER REFERENCES person,
    team INTEGER REFERENCES team);
INSERT INTO person VALUES (1, 2, NULL), (2, 3, NULL), (3, 1, NULL), (4, 3, NULL), (5, NULL, 7);
INSERT INTO team VALUES (7, 5);
"""


def create(script):
    with closing(sqlite3.connect("a.db")) as connection:
        connection.executescript(script)


@pytest.mark.parametrize("table", ["person", "post"])
def test_the_cascade_warning_names_the_key_that_takes_the_rows(run, table):
    create(THREAD)
    asked = f"SELECT id FROM {table}", "--db", "a.db", "--tuple", "1", "--format", "json"
    plan = json.loads(run(*asked).stdout)
    key = "post(parent) -> post(id) on delete set null"
    assert f"--reference '{key}' keeps 40 of them" in plan["notes"][0]
    assert json.loads(run(*asked, "--reference", key).stdout)["cost"] == plan["cost"] - 40


def test_the_cascade_warning_does_not_advise_what_a_stated_action_overrules(run):
    create(THREAD)
    key = "post(parent) -> post(id) on delete cascade"
    warning = run("SELECT id FROM post", "--db", "a.db", "--tuple", "1", "--reference", key).stderr
    assert "on delete restrict" in warning
    assert "--foreign-keys" not in warning


@pytest.mark.parametrize(
    ("table", "row", "others"),
    [("person", 2, "person: 3 rows"), ("person", 5, "team: 1 row"), ("team", 7, "person: 1 row")],
)
def test_the_targeted_row_of_a_ring_is_the_chosen_one(run, table, row, others):
    create(RING)
    asked = f"SELECT id FROM {table}", "--db", "a.db", "--tuple", str(row)
    _, chosen, _, cascade, *_ = run(*asked).stderr.splitlines()
    assert chosen.startswith(f"  {table}: 1 row: (id={row}, ")
    assert cascade.strip() == others


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ("resilence --db shop.duckdb q", "Did you mean 'resilience'?"),
        ("cuases --top 3 view.sql", "Did you mean 'causes'?"),
        ("PLAN view.sql --tuple 1,9", "Did you mean 'plan'?"),
        ("aply --db shop.duckdb plan.json", "Did you mean 'apply'?"),
        ("delete view.sql --tuple 1,9", "No such command 'delete'. Give one of plan, "),
        ("remove q --db shop.duckdb --tuple 1,9", "No such command 'remove'"),
        ("why --tuple 1,9 'SELECT 1'", "No such command 'why'"),
        ("--db shop.duckdb explian q", "propagate-delete explain ..."),
        ("view.sql explain", "propagate-delete explain ..."),
        ("plans --db shop.duckdb --tuple Ann Lee", "in quotes"),
        ("q --db shop.duckdb --tuple 1 9", "in quotes"),
        ("plans --db shop.duckdb --tuple 1,9", "no table or view plans"),
    ],
)
def test_a_mistyped_command_is_told_from_a_value_without_quotes(run, arguments, phrase):
    done = run(*shlex.split(arguments))
    assert done.returncode == 2
    assert phrase in done.stderr


@pytest.mark.parametrize("limit", [[], ["--top", "5"], ["--max"]])
def test_a_ranking_that_is_cut_short_advises_no_option_that_was_given(run, monkeypatch, limit):
    ranking = Contingencies.ranking
    monkeypatch.setattr(
        Contingencies, "ranking", lambda *a, **k: replace(ranking(*a, **k), unranked=2)
    )
    done = run(
        "causes", "SELECT x FROM R GROUP BY x HAVING count(*) > 1", "--db", "shop.duckdb", *limit
    )
    assert "Raise --time-limit" in done.stderr
    assert ("--top" in done.stderr) == (not limit)
