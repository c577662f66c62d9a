"""Ways for a test to see which path a solver took."""

import pytest


def forbid(monkeypatch, module, *names):
    for name in names:
        monkeypatch.setattr(module, name, lambda *_, name=name, **__: pytest.fail(f"{name} ran"))


def spy(monkeypatch, module, name):
    """A list that collects the positional arguments of each call of the function."""
    calls, original = [], getattr(module, name)

    def recorded(*arguments, **options):
        calls.append(arguments)
        return original(*arguments, **options)

    monkeypatch.setattr(module, name, recorded)
    return calls
