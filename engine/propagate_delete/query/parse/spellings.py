"""Gives each expression of a freshly parsed tree its `Spelling`, from the spans of its text."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sqlglot import exp
from sqlglot.tokenizer_core import Token, TokenType

from ... import sql
from ...base.errors import UnsupportedSQLError
from ...sql.rendering import Opaque, Spelling, TreeEdge

SPAN = "span"
"""In the `meta` of a node, where its text starts and where it has ended."""

SOURCE = "source"
"""In the `meta` of a statement, and of the query of a CREATE VIEW, its `Source`."""

UNTESTED = "untested"
"""In the `meta` of a translated query, the operations whose translation is not tested."""

Span = tuple[int, int]


class Source(NamedTuple):
    """A stretch of text. The spans of nodes count from the start of the whole `text`."""

    text: str
    start: int
    end: int


# These are resolved and replaced, so their text is never used.
_REPLACED = (exp.Column, exp.Query, exp.Values)
_UNSPELLED = (*_REPLACED, exp.Alias, exp.Connector, exp.Identifier, exp.Star, exp.Table)

# Databases rank these operators differently, and sqlglot has one rank for each.
_TESTS = (exp.Predicate, exp.Not, exp.Escape)


def spell(tree: exp.Expr, text: str, tokens: Sequence[Token]) -> exp.Expr:
    """`tree`, changed in place. Its `tokens` are of `text`."""
    text = _without_comments(text, tokens)
    holder = exp.Paren(this=tree)
    for node in list(filter(_is_spelled, tree.walk())):
        if _has_doubtful_grouping(node):
            opaque = node.replace(Opaque())
            opaque.set("this", node)
            opaque.meta[SPAN] = node.meta.pop(SPAN)
    for node in holder.this.walk():
        if _is_spelled(node):
            node.meta[sql.SPELLING] = _spelling(node, text)
    tree = holder.this.pop()
    words = [token for token in tokens if token.token_type != TokenType.SEMICOLON]
    tree.meta[SOURCE] = Source(text, words[0].start, words[-1].end + 1)
    if isinstance(tree, exp.Create) and tree.expression and (span := span_of(tree.expression)):
        tree.expression.meta[SOURCE] = Source(text, *span)
    return tree


def span_of(node: exp.Expr) -> Span | None:
    if span := node._meta and node._meta.get(SPAN):
        return span  # type: ignore[no-any-return]
    if isinstance(node, exp.Dot) and isinstance(node.expression, exp.Anonymous):
        return _span_of_chained_call(node)
    return span_of_name(node) if isinstance(node, exp.Column) else None


def _span_of_chained_call(dot: exp.Dot) -> Span | None:
    """`name.lower()` is resolved as a whole, even within `name.lower().upper()`."""
    first, call = dot.this, span_of(dot.expression)
    while isinstance(first, exp.Dot) and isinstance(first.expression, exp.Identifier):
        first = first.this
    is_name = isinstance(first, exp.Identifier) and "start" in first.meta
    return (first.meta["start"], call[1]) if is_name and call else None


def span_of_name(node: exp.Column | exp.Table) -> Span | None:
    first, last = node.parts[0].meta, node.parts[-1].meta
    return (first["start"], last["end"] + 1) if "start" in first and "end" in last else None


def _is_spelled(node: exp.Expr) -> bool:
    return not isinstance(node, _UNSPELLED) and span_of(node) is not None


def _has_doubtful_grouping(node: exp.Expr) -> bool:
    """Whether two tests meet with no parentheses between them, as in `a = b IS NULL`.

    `NOT a = b` is in no doubt, and `a NOT IN (1)` is one test that sqlglot reads as two.
    """
    if isinstance(node, exp.Not | exp.Escape) and not span_of(node.this):
        node = node.this
    elif isinstance(node, exp.Not):
        return False
    if not isinstance(node, _TESTS):
        return False
    for operand in node.iter_expressions():
        if operand.arg_key != "expressions":
            while isinstance(operand, exp.Paren) and not span_of(operand):  # sqlglot's own
                operand = operand.this
            if isinstance(operand, _TESTS) and not isinstance(operand, exp.SubqueryPredicate):
                return True
    return False


def _spelling(node: exp.Expr, text: str) -> Spelling:
    """The text of `node`, with a hole for each nearest node that has a text of its own."""
    steps: list[TreeEdge] = []
    holes: dict[Span, int] = {}
    pending = [(0, node)]
    while pending:
        number, parent = pending.pop()
        for child in parent.iter_expressions():
            assert child.arg_key
            is_hole = isinstance(child, _REPLACED) or _is_spelled(child)
            if is_hole or not child.is_leaf():
                steps.append(TreeEdge(number, type(parent), child.arg_key, child.index))
            if is_hole:
                holes.setdefault(span_of(child) or (-1, -1), len(steps))
            elif not child.is_leaf():
                pending.append((len(steps), child))

    start, end = span_of(node) or (0, 0)
    pieces: list[str | int] = []
    position = start
    for (first, last), number in sorted(holes.items()):
        if first < position or last > end:
            construct = f"`{' '.join(text[start:end].split())[:100]}`"
            raise UnsupportedSQLError(
                f"The expression {construct} is not supported: its parts cannot be told apart.",
                construct,
            )
        pieces.append(text[position:first])
        # What fills the hole in `THEN"a"END` may not start or end with a quote.
        pieces += [" ", number] if _is_word(text[position:first][-1:]) else [number]
        pieces += [" "] if _is_word(text[last:end][:1]) else []
        position = last
    return Spelling(tuple(steps), (*pieces, text[position:end]))


def _is_word(character: str) -> bool:
    return character.isalnum() or character == "_"


def _without_comments(text: str, tokens: Sequence[Token]) -> str:
    """`text` with spaces in their place. Line breaks stay, as they can join two strings."""
    if not any(token.comments for token in tokens):
        return text
    pieces, position = [], 0
    for token in tokens:
        gap = text[position : token.start]
        has_comment = "--" in gap or "/*" in gap
        pieces += [re.sub(r"[^\n]", " ", gap) if has_comment else gap]
        pieces += [text[max(position, token.start) : token.end + 1]]
        position = max(position, token.end + 1)
    return "".join(pieces)
