"""Scalar expressions that print as SQL and evaluate in Python, with SQL's rules for NULL."""

import operator
from dataclasses import dataclass


def literal(value):
    if value is None:
        return "NULL"
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def fold(value, nocase):
    """The form in which values that compare equal are identical."""
    return value.lower() if nocase and value is not None else value


@dataclass(frozen=True)
class Ref:
    """A column: of an atom, or with no alias of the one row at hand."""

    alias: str
    name: str
    nocase: bool = False

    @property
    def aliases(self):
        return {self.alias}

    def value(self, scope):
        return scope[self.alias][self.name]

    def __str__(self):
        return f"{self.alias}.{self.name}" if self.alias else self.name


@dataclass(frozen=True)
class Const:
    constant: object
    nocase = False
    aliases = frozenset()

    def value(self, scope):
        return self.constant

    def __str__(self):
        return literal(self.constant)


def _strict(function):
    return lambda left, right: None if left is None or right is None else function(left, right)


def _or(left, right):
    if left or right:
        return True
    return None if left is None or right is None else False


OPERATORS = {
    "=": _strict(operator.eq),
    "<>": _strict(operator.ne),
    "<": _strict(operator.lt),
    "<=": _strict(operator.le),
    "+": _strict(operator.add),
    "*": _strict(operator.mul),
    "%": _strict(operator.mod),
    "OR": _or,
    "IS NOT DISTINCT FROM": operator.eq,
    "IS DISTINCT FROM": operator.ne,
    "COALESCE": lambda left, right: right if left is None else left,
}


@dataclass(frozen=True)
class Op:
    left: object
    symbol: str
    right: object
    nocase = False

    @property
    def aliases(self):
        return {*self.left.aliases, *self.right.aliases}

    def value(self, scope):
        nocase = self.left.nocase or self.right.nocase
        operands = (fold(side.value(scope), nocase) for side in (self.left, self.right))
        return OPERATORS[self.symbol](*operands)

    def __str__(self):
        if self.symbol == "COALESCE":
            return f"COALESCE({self.left}, {self.right})"
        left, right = (f"({e})" if isinstance(e, Op) else e for e in (self.left, self.right))
        return f"{left} {self.symbol} {right}"
