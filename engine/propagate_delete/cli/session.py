"""Opens the view that a command names, and turns errors into exit codes."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import typer

from ..database import connect
from ..errors import InputError, PropagateDeleteError
from ..inputs.text import decode, printable
from ..view import View

_COST = re.compile(r'((?:"[^"]*"|[^="])+)=(.*)', re.DOTALL)


@contextmanager
def opened_view(given: Mapping[str, Any]) -> Iterator[View]:
    """The view under a command's parameters, which are the same by name in every command."""
    source = given["source"]
    if source == "-":
        if sys.stdin is None:
            raise InputError("The view is to come from standard input, which is closed.")
        source = decode(sys.stdin.buffer.read(), "standard input", given["encoding"]) + "\n"
    read_only = not given.get("apply")
    with connect(
        given["db"], read_only=read_only, data=given["data"] or (), encoding=given["encoding"]
    ) as db:
        yield db.view(
            source,
            view=given["view"],
            dialect=given["dialect"],
            protect=given["protect"] or (),
            cost=_costs(given["cost"] or ()),
            fds=given["fd"] or (),
            references=given["references"] or (),
            soft_delete=given["soft_delete"] or (),
            only=given["only"] or (),
            rules=given["rules"],
            **({"foreign_keys": given["foreign_keys"]} if given["foreign_keys"] else {}),
            time_limit=given["time_limit"],
        )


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
        raise typer.Exit(130) from None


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


def _costs(texts: list[str] | tuple[()]) -> dict[str, str]:
    costs = {}
    for text in texts:
        if not (match := _COST.fullmatch(text)):
            raise InputError(f"--cost takes TABLE=COST, like orders=total, not {text!r}.")
        if match[1] in costs:
            raise InputError(f"--cost is given twice for {match[1]}.")
        costs[match[1]] = match[2]
    return costs
