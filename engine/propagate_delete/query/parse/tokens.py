"""Mends sqlglot's tokens where the database would split the text otherwise."""

import re
from itertools import groupby

from sqlglot.tokenizer_core import Token, TokenType

from ...sql.dialect import DIALECTS

_SYMBOLS = re.compile(r"[-+*/<>=~!@#%^&|`?]+")

INFIX, PREFIX = TokenType.BLOCK_START, TokenType.BLOCK_END
"""The tokens of operators that sqlglot does not know. Its parser has no use for these types."""

_KNOWN_IN_PIECES = {"<<", ">>", "!~", "!~*", "!~~", "!~~*"}
_MISREAD = {"<=>", "??", "|>", "@"}
_KNOWN_PREFIXES = {"+", "-", "~", "*", "?", "@", "|/", "||/"}
_NEGATED_COMPARISONS = {"!<": TokenType.GTE, "!>": TokenType.LTE}

# After one of these comes an operator that has a left operand.
_ENDS_AN_OPERAND = re.compile(r"""[\w)\]}'"$]""")
_STARTS_AN_OPERAND = {
    *(TokenType.SELECT, TokenType.DISTINCT, TokenType.WHERE, TokenType.ON, TokenType.HAVING),
    *(TokenType.AND, TokenType.OR, TokenType.NOT, TokenType.BETWEEN, TokenType.CASE),
    *(TokenType.WHEN, TokenType.THEN, TokenType.ELSE, TokenType.GROUP_BY, TokenType.ORDER_BY),
}


def mended_tokens(tokens: list[Token], text: str, dialect: str) -> list[Token]:
    """The tokens of a query in the database's own dialect."""
    syntax = DIALECTS[dialect].syntax
    if "any operator" in syntax:
        return _with_whole_operators(tokens, text)
    return _joined(tokens, text) if "split tokens" in syntax else tokens


def _with_whole_operators(tokens: list[Token], text: str) -> list[Token]:
    """An operator can be any run of symbols. sqlglot would read `<<=` as two."""
    whole: list[Token] = []
    for run in _runs_of_symbols(tokens, text):
        first, symbol = run[0], text[run[0].start : run[-1].end + 1]
        if not whole or not _SYMBOLS.fullmatch(symbol) or _is_within_a_name(whole):
            whole += run
            continue
        last = whole[-1]
        if last.token_type not in _STARTS_AN_OPERAND and _ENDS_AN_OPERAND.match(text[last.end]):
            kind = INFIX
            is_known = symbol in _KNOWN_IN_PIECES or not (run[1:] or symbol in _MISREAD)
        else:
            kind, is_known = PREFIX, symbol in _KNOWN_PREFIXES
        merged = Token(kind, symbol, first.line, first.col, first.start, run[-1].end)
        whole += run if is_known else [merged]
    return whole


def _is_within_a_name(before: list[Token]) -> bool:
    """As in `OPERATOR(public.<<=)`."""
    return before[-1].token_type == TokenType.DOT or before[-2:][0].text.upper() == "OPERATOR"


def _runs_of_symbols(tokens: list[Token], text: str) -> list[list[Token]]:
    """The tokens of each operator together, and every other token alone."""
    runs: list[list[Token]] = []
    for is_symbol, group in groupby(
        tokens, lambda token: bool(_SYMBOLS.fullmatch(text, token.start, token.end + 1))
    ):
        touching: list[list[Token]] = []
        for token in group:
            if is_symbol and touching and touching[-1][-1].end + 1 == token.start:
                touching[-1].append(token)
            else:
                touching.append([token])
        for run in touching:
            # An operator of SQL's own symbols cannot end in a sign: `a<-1` compares with -1.
            signs = 0
            if not re.search(r"[~!@#%^&|`?]", text[run[0].start : run[-1].end + 1]):
                while signs < len(run) - 1 and run[-1 - signs].text in ("+", "-"):
                    signs += 1
            runs += [run[: len(run) - signs], *([sign] for sign in run[len(run) - signs :])]
    return runs


def _joined(tokens: list[Token], text: str) -> list[Token]:
    """sqlglot takes `'O''Hara'` for two strings, and `!<` for two operators."""
    joined = tokens[:1]
    for token in tokens[1:]:
        last = joined[-1]
        strings = last.token_type == token.token_type == TokenType.STRING
        if strings and text[last.end : token.start + 1] in ("''", '""'):
            last.text, last.end = last.text + text[last.end] + token.text, token.end
        elif kind := _NEGATED_COMPARISONS.get(text[last.start : token.end + 1]):
            last.token_type, last.text, last.end = kind, last.text + token.text, token.end
        else:
            joined.append(token)
    return joined
