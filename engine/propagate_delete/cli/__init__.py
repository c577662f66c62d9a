"""The command line: Typer commands and their rendering, on top of the public API."""

import atexit
import gc
import io
import sys

# Imports make many objects and no garbage. At the usual 700, looking for some takes a tenth of a
# small run.
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # spares the last collection, at the exit
    # Statements must reach a pipe byte for byte, whatever the locale.
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    from ..base.interrupts import ignore_interrupts, whole_command
    from .commands import app_for

    atexit.register(ignore_interrupts)
    with whole_command():
        # On Windows, Typer would expand `%temp%`, `$$` and `*` within values.
        app_for(sys.argv[1:])(prog_name="propagate-delete", windows_expand_args=False)
