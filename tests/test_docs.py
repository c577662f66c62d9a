"""The manual's examples print what it says, which also holds the reference to `--help`.

`make docs` runs this file, to write the real output into the pages.
"""

import doctest
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import pytest
from typer.main import get_command

from propagate_delete.cli.commands import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CONSOLE = re.compile(r"(?<=```console\n).*?(?=```)", re.DOTALL)


def with_real_output(page):
    """The page after each command has run, in order, in a folder that has the examples."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "sql").symlink_to(ROOT / "sql")

        def transcript(block):
            return "".join(
                f"$ {command}\n"
                + subprocess.run(
                    ["bash", "-c", command],
                    cwd=folder,
                    env={**os.environ, "PATH": path, "COLUMNS": "80"},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    text=True,
                ).stdout
                for command in re.findall(r"^\$ (.*)", block[0], re.MULTILINE)
            )

        return CONSOLE.sub(transcript, page.read_text())


def pages_with(text):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if text in page.read_text()], ids=lambda page: page.name
    )


@pytest.mark.slow
@pages_with("```console")
def test_commands_print_what_the_page_shows(page):
    shown = page.read_text()
    assert with_real_output(page) == shown
    assert "Traceback" not in shown


@pages_with("```pycon")
def test_python_prints_what_the_page_shows(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    outcome = doctest.testfile(str(page), module_relative=False)
    assert outcome.attempted
    assert not outcome.failed


@pages_with("](")
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_quotes_the_databases_refusal():
    statement, refusal = re.search(r"```text\n(.*)\n(.*)\n", PAGES[0].read_text()).groups()
    with duckdb.connect() as connection, pytest.raises(duckdb.Error, match=re.escape(refusal)):
        connection.execute((ROOT / "sql/examples/view.sql").read_text()).execute(statement)


def test_the_reference_gives_every_command_and_each_option_once():
    reference = (ROOT / "docs/reference.md").read_text()
    given = re.findall(r"^(?:  |\| `)(--[a-z-]+)", reference, re.MULTILINE)
    for name, command in get_command(app).commands.items():
        assert name == "plan" or f"| `{name} " in reference
        flags = [option.opts[0] for option in command.params if option.opts[0].startswith("--")]
        assert [flag for flag in flags if given.count(flag) != 1] == []


if __name__ == "__main__":
    for page in PAGES:
        if CONSOLE.search(page.read_text()):
            page.write_text(with_real_output(page))
