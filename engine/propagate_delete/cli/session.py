"""Opens the view that a command names."""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..api.database import connect
from ..api.view import View
from ..base.errors import InputError
from ..inputs.text import decode_verbatim

_COST = re.compile(r'((?:"[^"]*"|[^="])+)=(.*)', re.DOTALL)


@contextmanager
def opened_view(given: Mapping[str, Any]) -> Iterator[View]:
    """The view under a command's parameters, which are the same by name in every command."""
    source = given["source"]
    if source == "-":
        if sys.stdin is None:
            raise InputError("The view is to come from standard input, which is closed.")
        data = sys.stdin.buffer.read()
        source = decode_verbatim(data, "standard input", given["encoding"]) + "\n"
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
            soft_delete=given.get("soft_delete") or (),
            only=given["only"] or (),
            rules=given["rules"],
            **({"foreign_keys": given["foreign_keys"]} if given["foreign_keys"] else {}),
            time_limit=given["time_limit"],
        )


def _costs(texts: list[str] | tuple[()]) -> dict[str, str]:
    costs = {}
    for text in texts:
        if not (match := _COST.fullmatch(text)):
            raise InputError(f"--cost takes TABLE=COST, like orders=total, not {text!r}.")
        if match[1] in costs:
            raise InputError(f"--cost is given twice for {match[1]}.")
        costs[match[1]] = match[2]
    return costs
