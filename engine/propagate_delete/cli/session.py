"""Opens the database that a command names, and reads its rules."""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..api.database import Database, connect
from ..base.errors import InputError
from ..inputs.text import decode_verbatim

_RULES = (
    *("view", "dialect", "protect", "references", "soft_delete", "only", "rules"),
    *("foreign_keys", "time_limit"),
)
_COST = re.compile(r'((?:"[^"]*"|[^="])+)=(.*)', re.DOTALL)


@contextmanager
def opened(given: Mapping[str, Any]) -> Iterator[tuple[Database, str, dict[str, Any]]]:
    """The database, the SQL and the keywords of `Database.view`, from any command's parameters."""
    source = given["source"]
    if source == "-":
        if sys.stdin is None:
            raise InputError("The view is to come from standard input, which is closed.")
        data = sys.stdin.buffer.read()
        source = decode_verbatim(data, "standard input", given["encoding"]) + "\n"
    keywords = {name: given[name] for name in _RULES if given.get(name) is not None}
    keywords |= {"cost": _costs(given["cost"] or ()), "fds": given["fd"] or ()}
    read_only = not given.get("apply")
    with connect(
        given["db"], read_only=read_only, data=given["data"] or (), encoding=given["encoding"]
    ) as db:
        yield db, source, keywords


def _costs(texts: list[str] | tuple[()]) -> dict[str, str]:
    costs = {}
    for text in texts:
        if not (match := _COST.fullmatch(text)):
            raise InputError(f"--cost takes TABLE=COST, like orders=total, not {text!r}.")
        if match[1] in costs:
            raise InputError(f"--cost is given twice for {match[1]}.")
        costs[match[1]] = match[2]
    return costs
