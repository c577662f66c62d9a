"""Standard output, standard error, and errors as exit codes."""

import os
import re
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from ..base.errors import InputError, PropagateDeleteError
from ..base.interrupts import Terminated
from ..inputs.text import printable


@contextmanager
def exit_codes() -> Iterator[None]:
    try:
        yield
    except PropagateDeleteError as error:
        say("Error: " + re.sub("^the ", "The ", str(error)))
        raise typer.Exit(error.exit_code) from None
    except (KeyboardInterrupt, RuntimeError) as error:
        # That is what DuckDB's driver makes of a Ctrl-C while it loads a file.
        if isinstance(error, RuntimeError) and str(error) != "Query interrupted":
            raise
        say(" ".join(["Interrupted.", *getattr(error, "__notes__", ())]))
        number = error.number if isinstance(error, Terminated) else signal.SIGINT
        raise typer.Exit(128 + number) from None


def output(text: str) -> None:
    """Write to standard output now, so that a failure stops whatever would come next."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        raise  # the reader has seen enough, and Typer ends quietly
    except UnicodeEncodeError as error:
        raise InputError(
            f"This terminal's encoding, {error.encoding}, cannot show the result. "
            "Send it to a file or a pipe, which get UTF-8."
        ) from None
    except OSError as error:
        # Python would try again at exit, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise InputError(f"Cannot write the result: {error.strerror}.") from None


def say(text: str) -> None:
    """Write to standard error, with nothing in it that a terminal would act on."""
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr)
