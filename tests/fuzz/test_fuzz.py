"""The product agrees with the brute force, and the fuzzer would notice if it did not."""

import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest

from propagate_delete import Database, Plan
from propagate_delete.base.sizes import SIZES, Sizes
from tests.fuzz.engines import ENGINES
from tests.fuzz.features import features
from tests.fuzz.running import drawn, outcome
from tests.fuzz.sizes import LOWERED, lowered
from tests.fuzz.views import Skipped

EMBEDDED = ["duckdb", "sqlite"]
_BATCHES = 4


def seeds_of(name):
    """A seed for each feature, and some that have none."""
    return range(len(features(name)) + 20)


def agree(name, seeds):
    with closing(ENGINES[name]()) as engine:
        outcomes = [outcome(engine, seed) for seed in seeds]
    assert not (scripts := "\n".join(each.script for each in outcomes if each.script)), scripts
    assert sum(each.verdict == "agreed" for each in outcomes) >= 0.75 * len(outcomes)


@pytest.mark.parametrize(("name", "count"), [("duckdb", 2), ("sqlite", 4)])
def test_a_few_cases_agree(name, count):
    agree(name, range(1000, 1000 + count))


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(_BATCHES))
@pytest.mark.parametrize("name", EMBEDDED)
def test_a_case_of_each_feature_agrees(name, batch):
    agree(name, seeds_of(name)[batch::_BATCHES])


@pytest.mark.server
def test_cases_agree_on_postgres():
    agree("postgres", range(60))


@pytest.mark.slow
@pytest.mark.parametrize("name", EMBEDDED)
def test_those_cases_reach_every_production(name):
    offered, reached = {feature.name for feature in features(name)}, set()
    with closing(ENGINES[name]()) as engine:
        for seed in seeds_of(name):
            with suppress(Skipped):
                _, choose = drawn(engine, seed)
                offered |= choose.offered
                reached |= choose.tree.productions()
    assert offered - reached == set()


def test_every_size_is_lowered_and_put_back():
    usual = {name: value for name, value in vars(Sizes).items() if not name.startswith("_")}
    assert LOWERED.keys() == usual.keys()
    with lowered(LOWERED):
        assert [name for name in usual if getattr(SIZES, name) == usual[name]] == []
    assert {name: getattr(SIZES, name) for name in usual} == usual


def first_disagreement(kind, shrinking_seconds=0):
    with closing(ENGINES["sqlite"]()) as engine:
        seeds = (seed for seed in range(1000, 1100) if outcome(engine, seed, 0).reason == kind)
        seed = next(seeds)
        return outcome(engine, seed, 0), outcome(engine, seed, shrinking_seconds)


@pytest.mark.slow
def test_a_false_optimum_is_found_and_shrinks_to_a_script_that_runs(monkeypatch, tmp_path):
    view = Database.view

    def sparing_cheap_rows(self, sql, protect=(), **rules):
        return view(self, sql, protect=[*protect, "ta: c <= 1"], **rules)

    monkeypatch.setattr(Database, "view", sparing_cheap_rows)
    found, shrunk = first_disagreement("cost", shrinking_seconds=3)
    assert len(shrunk.script) < len(found.script)
    (tmp_path / "case.py").write_text(shrunk.script)
    ran = subprocess.run([sys.executable, tmp_path / "case.py"], capture_output=True, text=True)
    assert "'optimal': True" in ran.stdout, ran.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "broken", "kind"),
    [
        ("sql", lambda plan: "", "the plan does not work"),
        ("sql", lambda plan: "DELETE FROM nowhere", "the statements fail"),
        ("side_effects", lambda plan: 1 / 0, "crash in <lambda>"),
    ],
)
def test_a_broken_plan_is_found(monkeypatch, method, broken, kind):
    monkeypatch.setattr(Plan, method, broken)
    assert first_disagreement(kind)[0].verdict == "disagreed"


@pytest.mark.slow
def test_the_command_counts_the_cases_of_all_its_jobs():
    command = [sys.executable, "-m", "tests.fuzz", "--cases=3", "--jobs=2", "--engines", "sqlite"]
    ran = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
    assert "sqlite: 3 agreed, 0 disagreed" in ran.stdout
