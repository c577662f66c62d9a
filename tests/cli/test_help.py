"""`--help` groups a command's options by purpose."""

import re

import pytest

from propagate_delete.cli.parsing import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_stands_under_a_heading(run, command):
    shown = run(command, "--help").stdout
    assert re.findall(r"--[a-z-]+", shown.partition("\nHelp:")[2]) == ["--help"]
    assert "Options:" not in shown


def test_the_headings_of_a_plan(run):
    sections = re.findall(r"^(\w[\w ]+):\n  (--[a-z-]+)", run("plan", "--help").stdout, re.M)
    assert sections == [
        ("Which rows", "--tuple"),
        ("Where the data is", "--db"),
        ("Rules", "--protect"),
        ("What counts as best", "--minimize"),
        ("Search", "--solver"),
        ("Output", "--format"),
        ("Review", "--side-effects"),
        ("Apply", "--apply"),
    ]
