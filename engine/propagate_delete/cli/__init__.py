"""The command line: Typer commands and their rendering, on top of the public API."""

import io
import sys

from .commands import app

__all__ = ["app", "main"]


def main() -> None:
    # Statements must reach a pipe byte for byte, whatever the locale.
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    app(prog_name="propagate-delete")
