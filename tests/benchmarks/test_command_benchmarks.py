"""The check of the whole-process workloads tells right side effects from wrong ones."""

import pytest

from benchmarks import commands, data
from benchmarks.verify import WrongAnswerError


def test_a_plan_must_have_the_side_effects_that_it_tells(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "CACHE", tmp_path)

    def check(effects):
        plan = {"statements": ["DELETE FROM T WHERE w = 7 AND u = 9"], "side_effects": effects}
        commands.check_side_effects(data.example(), plan, "x = 1 AND u = 9")

    check({"count": 1})
    for wrong in ({"count": 0}, None):
        with pytest.raises(WrongAnswerError, match="take 1 other rows"):
            check(wrong)
