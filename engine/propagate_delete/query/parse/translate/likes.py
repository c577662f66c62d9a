"""Keeps the meaning of backslashes and of case in a LIKE that is translated."""

from sqlglot import exp

from .... import sql
from ....base.errors import UnsupportedSQLError
from ....sql.dialect import Conventions

_WILDCARDS = (("[", "[[]"), ("*", "[*]"), ("?", "[?]"), ("%", "*"), ("_", "?"))


def keep_meaning(like: exp.Expr, theirs: Conventions, ours: Conventions) -> None:
    """Change `like` in place, from the conventions of its dialect to those of the database."""
    pattern, clause = like.expression, like.parent if isinstance(like.parent, exp.Escape) else None
    is_quantified = isinstance(pattern, exp.Any | exp.All)
    if isinstance(like, exp.Like) and theirs.like_heeds_case and not ours.like_heeds_case:
        if is_quantified or (clause and not clause.expression.is_string):
            raise UnsupportedSQLError("LIKE ANY, or LIKE with this ESCAPE, cannot be translated.")
        escape = clause.expression.name if clause else "\\" * theirs.like_escapes
        glob = exp.Glob(this=like.this, expression=_as_glob(pattern, escape))
        (clause or like).replace(
            exp.Paren(this=sql.negated(glob) if like.args.get("negate") else glob)
        )
        return
    written = any("\\" in text.name for text in pattern.find_all(exp.Literal, exp.RawString))
    is_computed = pattern.find(exp.Column, exp.Var) and not is_quantified
    if theirs.like_escapes == ours.like_escapes or clause or not (written or is_computed):
        return
    if is_quantified:
        raise UnsupportedSQLError("A backslash in a pattern of LIKE ANY cannot be translated.")
    if theirs.like_escapes:
        clause = like.replace(exp.Escape(expression=exp.Literal.string("\\")))
        clause.set("this", like)
    else:
        like.set("expression", _replaced(pattern, "\\", "\\\\"))


def _as_glob(pattern: exp.Expr, escape: str) -> exp.Expr:
    """Escaped characters wait as characters of Unicode's private use, while the others change."""
    waiting = dict(zip((escape, "%", "_"), "\ue000\ue001\ue002", strict=True)) if escape else {}
    steps = [(escape + character, mark) for character, mark in waiting.items()]
    steps += [*[(escape, "")] * bool(escape), *_WILDCARDS]
    steps += [(mark, f"[{c}]" if c in "[*?" else c) for c, mark in waiting.items()]
    for old, new in steps:
        pattern = _replaced(pattern, old, new)
    return pattern


def _replaced(text: exp.Expr, old: str, new: str) -> exp.Expr:
    if text.is_string:
        return exp.Literal.string(text.name.replace(old, new))
    return sql.call("replace", text, exp.Literal.string(old), exp.Literal.string(new))
