"""Describes what programs can rely on: names, members, arguments, flags and the keys of the JSON.

`python tests/released/interface.py`, run on a release, prints the `interface.json` that pins it.
"""

import dataclasses
import inspect
import json
from pathlib import Path

from typer.main import get_command

import propagate_delete
from propagate_delete.cli.commands import app

EXAMPLE = Path(__file__).parents[2] / "sql/examples/view.sql"


def facts():
    """One line for each. A later release may have more."""
    return sorted({*_python(), *_command_line(), *_json()})


def _python():
    for name in propagate_delete.__all__:
        value = getattr(propagate_delete, name)
        yield name
        if inspect.isfunction(value):
            yield from _arguments(name, value)
        elif inspect.isclass(value):
            yield from _members(name, value)


def _members(name, kind):
    if issubclass(kind, Exception):
        yield f"{name} exits with {kind.exit_code}"
        yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:-3])
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    yield from (f"{name}.{field.name}" for field in fields)
    for member, value in inspect.getmembers(kind):
        is_ours = str(getattr(value, "__module__", "")).startswith("propagate_delete")
        if not member.startswith("_") or (is_ours and member.endswith("__")):
            yield from [f"{name}.{member}"] * (member not in dir(Exception))
            if inspect.isfunction(value) and is_ours:
                yield from _arguments(f"{name}.{member}", value)


def _arguments(name, function):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        place = position if argument.kind is argument.POSITIONAL_OR_KEYWORD else argument.kind.name
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        yield f"{name}({place}: {argument.name}{default})"


def _command_line():
    for name, command in get_command(app).commands.items():
        for option in command.params:
            traits = f"default {option.default}" + ", repeatable" * option.multiple
            yield from (
                f"$ {name} {flag} ({traits})" for flag in option.opts + option.secondary_opts
            )


def _json():
    with propagate_delete.connect() as db:
        view = db.view(EXAMPLE, protect=["R(9, *)"])  # which brings a note
        common = {"time_limit": 60, "max_witnesses": 100, "progress": None, "report": None}
        results = [
            view.plan((1, 9), **common),
            view.explain(**common),
            view.responsibility((1, 9), of="S(3,*,7)", **common),
            view.causes(**common),
            view.robustness(**common),
        ]
    for result in results:
        yield from _keys(f"JSON of {type(result).__name__}: ", result.to_dict())
        yield from (f"{type(result).__name__}.work.{name}" for name in vars(result.work))


def _keys(path, value):
    if isinstance(value, dict) and not path.endswith(".row"):
        for key, inner in value.items():
            yield f"{path}.{key} {type(inner).__name__}"
            yield from _keys(f"{path}.{key}", inner)
    elif isinstance(value, list) and value:
        yield from _keys(f"{path}[]", value[0])


if __name__ == "__main__":
    print(json.dumps(facts(), indent=0))
