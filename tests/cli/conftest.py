import io
import shutil
import sys
from importlib.metadata import entry_points
from subprocess import CompletedProcess

import duckdb
import pytest

from tests.report.pages import EXAMPLE


@pytest.fixture(scope="session")
def example_database(tmp_path_factory):
    path = tmp_path_factory.mktemp("example") / "shop.duckdb"
    with duckdb.connect(path) as connection:
        connection.execute(EXAMPLE.read_text())
    return path


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, example_database):
    """The working folder, with the paper's example as view.sql and as q in shop.duckdb."""
    shutil.copy(EXAMPLE, tmp_path)
    shutil.copy(example_database, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(monkeypatch, capsys):
    """Calls the installed command's entry point in this process, which saves the imports."""
    [script] = entry_points(group="console_scripts", name="propagate-delete")

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "argv", [script.name, *arguments])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # Typer sets its own
        with pytest.raises(SystemExit) as stop:
            script.load()()
        return CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    return run
