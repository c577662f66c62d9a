"""The normal form -> nested joins (`decompose`) -> their union (`branches`) -> `conjunctive`."""
