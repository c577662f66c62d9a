"""A parser whose expressions remember how they were written. See `rendering`.

It departs from sqlglot's in two more ways. Function calls stay calls, where sqlglot would swap each
for what it holds to be the same. And what sqlglot would misread or reject, but the database takes,
is read as far as is needed to find its columns.
"""

import re
from collections.abc import Callable
from contextlib import closing
from functools import cache
from typing import Any, ClassVar

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect
from sqlglot.parser import Parser
from sqlglot.tokenizer_core import TokenType

from ... import sql
from ...sql.dialect import DIALECTS, Syntax
from ...sql.rendering import Opaque
from .spellings import SPAN
from .tokens import INFIX, PREFIX

_SPECIAL_SYNTAX = {"CAST", "TRY_CAST", "EXTRACT", "OVERLAY", "POSITION", "SUBSTRING", "TRIM"}
_WITHIN_GROUP = ("PERCENTILE_CONT", "PERCENTILE_DISC")  # sqlglot drops that clause from other calls
_CONSTRUCTORS = (TokenType.ARRAY, TokenType.LIST, TokenType.MAP, TokenType.STRUCT)
_KEYS = (TokenType.STRING, TokenType.NUMBER)
_NORMAL_FORMS = ("NFC", "NFD", "NFKC", "NFKD")
_WORDS = re.compile(r"\w+")

# Every expression that a later pass takes out of another, or replaces, comes from one of these.
_SPANNED_RULES = (
    *("_parse_equality", "_parse_bitwise", "_parse_unary", "_parse_atom", "_parse_column"),
    *("_parse_primary", "_parse_function", "_parse_ordered", "_parse_named_window"),
    *("_parse_select", "_parse_select_or_expression", "_parse_ddl_select"),
)


class Traversal(exp.Expression):
    """PostgreSQL's SEARCH or CYCLE clause on the columns `expressions`, which adds `this` one."""

    arg_types = dict.fromkeys(("this", "expressions", "to", "default", "using"), False)


@cache
def verbatim_parser(dialect: str) -> type[Parser]:
    usual, syntax = Dialect.get_or_raise(dialect).parser_class, DIALECTS[dialect].syntax
    special = {
        name: rule for name, rule in usual.FUNCTION_PARSERS.items() if name in _SPECIAL_SYNTAX
    }
    if "any type name" in syntax:
        special["CAST"] = _cast_as_written
    if "standard forms" in syntax:
        special["NORMALIZE"] = _normalize
        special["SUBSTRING"] = _substring
    tables = {
        "SYNTAX": syntax,
        "FUNCTIONS": {name: usual.FUNCTIONS[name] for name in _WITHIN_GROUP},
        "FUNCTION_PARSERS": special,
        "ARRAY_CONSTRUCTORS": {"ARRAY": exp.Array},  # a column can be named list
        "UNARY_PARSERS": {**usual.UNARY_PARSERS, PREFIX: _prefix_operator},
    }
    mended = type("Mended", (_Mends, usual), tables)
    rules = {name: spanned(getattr(mended, name)) for name in _SPANNED_RULES}
    return type("VerbatimParser", (mended,), rules)


def spanned(rule: Callable[..., Any]) -> Callable[..., Any]:
    """`rule`, which also notes the stretch of text that it has read."""

    def parse(parser: Parser, *args: Any, **options: Any) -> Any:
        first = parser._curr
        node = rule(parser, *args, **options)
        if isinstance(node, exp.Expr) and parser._curr is not first:
            node.meta[SPAN] = (first.start, parser._prev.end + 1)
        return node

    return parse


class _Mends(Parser):
    SYNTAX: ClassVar[tuple[Syntax, ...]]

    def _parse_function_call(self, *args: Any, **options: Any) -> exp.Expr | None:
        """A quoted name has no special syntax: `"position"(text, part)` is a plain call."""
        if self._curr.token_type == TokenType.IDENTIFIER:
            options["anonymous"] = True
        call = super()._parse_function_call(*args, **options)
        # sqlglot would take `array(a, b)[0]` for `ARRAY[0]`.
        is_indexed = call and self._curr.token_type == TokenType.L_BRACKET
        return Opaque(this=call) if is_indexed else call

    def _parse_lambda(self, *args: Any, **options: Any) -> exp.Expr | None:
        """In `f(document -> 'key')` the arrow is JSON's, if no lambda could stand there."""
        has_lambdas = "lambdas" in self.SYNTAX
        is_first, third = self._prev.token_type == TokenType.L_PAREN, self._index + 2
        is_key = any(token.token_type in _KEYS for token in self._tokens[third : third + 1])
        if self._next.token_type == TokenType.ARROW and (not has_lambdas or (is_first and is_key)):
            return self._parse_select_or_expression()
        return super()._parse_lambda(*args, **options)

    def _parse_table_parts(self, *args: Any, **options: Any) -> Any:
        """sqlglot would put the last two parts of `a.b.c.d` where a function's name goes."""
        table: Any = super()._parse_table_parts(*args, **options)
        is_long = isinstance(table, exp.Table) and isinstance(table.this, exp.Dot)
        if is_long and all(isinstance(part, exp.Identifier) for part in table.parts):
            for slot, part in sql.name_slots(table.parts).items():
                table.set(slot, part)
        return table

    def _parse_unnest(self, with_alias: bool = True) -> None:
        """In FROM it is a call like any other."""

    def _parse_ordered_with_all(self) -> exp.Ordered | None:
        """ALL or `*` gets a span, so that each column in its place keeps the words after it."""
        first, key = self._curr, super()._parse_ordered_with_all()
        if key and key.this in (exp.var("ALL"), exp.Star()):
            key.set("this", exp.var("ALL"))
            key.this.meta[SPAN] = (first.start, first.end + 1)
        return key

    def _parse_cte(self) -> Any:
        """sqlglot looks for SEARCH and CYCLE after the last CTE only, and on one column."""
        cte = super()._parse_cte()
        if cte and "standard forms" in self.SYNTAX and self._match_text_seq("SEARCH"):
            self._advance(3)  # DEPTH FIRST BY, or BREADTH
            cte.set("search", self._traversal())
        if cte and "standard forms" in self.SYNTAX and self._match_text_seq("CYCLE"):
            cte.set("cycle", self._traversal())
        return cte

    def _traversal(self) -> Traversal:
        columns = self._parse_csv(self._parse_id_var)
        if not (added := self._match_text_seq("SET") and self._parse_id_var()):
            self.raise_error("Expected SET and the name of a column")
        return Traversal(
            expressions=columns,
            this=added,
            to=self._match_text_seq("TO") and self._parse_bitwise(),
            default=self._match(TokenType.DEFAULT) and self._parse_bitwise(),
            using=self._match_text_seq("USING") and self._parse_id_var(),
        )

    def _parse_type(self, *args: Any, **options: Any) -> exp.Expr | None:
        """`array(a, b)[0]` is no type; in PostgreSQL any name before a string is one."""
        kind, following = self._curr.token_type, self._next.token_type
        if kind in _CONSTRUCTORS and following == TokenType.L_PAREN:
            return self._parse_column()
        is_typed_text = kind == TokenType.VAR and following == TokenType.STRING
        if is_typed_text and "standard forms" in self.SYNTAX:
            self._advance()
            type_name = self._prev.text
            return self._parse_column_ops(sql.cast(self._parse_primary() or exp.Null(), type_name))
        return super()._parse_type(*args, **options)

    def _parse_bitwise(self) -> exp.Expr | None:
        node = super()._parse_bitwise()
        while node and self._match(INFIX):
            symbol = self._prev.text
            operation = exp.Operator(
                this=node, operator=symbol, expression=super()._parse_bitwise()
            )
            node = self.expression(operation)
        return node

    def _parse_unary(self) -> exp.Expr | None:
        """A plus sign can convert its operand, and sqlglot drops some."""
        signed = self._curr.token_type == TokenType.PLUS
        node = super()._parse_unary()
        return exp.Pos(this=node) if signed and node and not isinstance(node, exp.Pos) else node

    def _parse_field(self, *args: Any, **options: Any) -> exp.Expr | None:
        """Before `.upper()` sqlglot takes all columns for names of schemas, in `(a || b)` too."""
        start = self._index
        field = super()._parse_field(*args, **options)
        if not isinstance(field, exp.Func):
            return field
        while start > 1 and self._tokens[start - 1].token_type == TokenType.DOT:
            start -= 2
            if self._tokens[start].token_type in (TokenType.R_PAREN, TokenType.R_BRACKET):
                return Opaque(this=field)
        return field

    def _parse_between(self, this: exp.Expr | None) -> exp.Between:
        """Up to the AND, the lower bound can be a test itself."""
        symmetric = self._match_text_seq("SYMMETRIC")
        self._match_text_seq("ASYMMETRIC")
        low = self._parse_equality()
        if not self._match(TokenType.AND):
            self.raise_error("Expected AND after BETWEEN")
        high = self._parse_range_rhs()
        return self.expression(exp.Between(this=this, low=low, high=high, symmetric=symmetric))

    def _parse_in(self, this: exp.Expr | None, alias: bool = False) -> exp.In:
        start = self._curr.start
        test = super()._parse_in(this, alias)
        if query := test.args.get("query"):
            query.meta[SPAN] = (start, self._prev.end + 1)
            is_doubled = isinstance(query.this, exp.Subquery)
            if is_doubled and "IN ((query))" in self.SYNTAX and _reads_doubled_as_one_value():
                test.set("query", None)
                test.set("expressions", [query.this])
        return test

    def _parse_is(self, this: exp.Expr | None) -> exp.Expr | None:
        """PostgreSQL's `IS NOT NFC NORMALIZED` and `IS DOCUMENT`."""
        start = self._index
        if "standard forms" in self.SYNTAX:
            self._match(TokenType.NOT)
            self._match_texts(_NORMAL_FORMS)
            if self._match_texts(("NORMALIZED", "DOCUMENT")):
                words = " ".join(token.text for token in self._tokens[start : self._index])
                return exp.Is(this=this, expression=exp.Var(this=words))
            self._retreat(start)
        return super()._parse_is(this)


@cache
def _reads_doubled_as_one_value() -> bool:
    """Whether this version of SQLite takes just the first row of `IN ((SELECT ...))`."""
    import sqlite3

    with closing(sqlite3.connect(":memory:")) as connection:
        return not connection.execute("SELECT 2 IN ((SELECT 1 UNION ALL SELECT 2))").fetchone()[0]


def _prefix_operator(parser: Parser) -> exp.Expr | None:
    symbol, operand = parser._prev.text, parser._parse_unary()
    return operand and exp.Anonymous(this=symbol, expressions=[operand])


def _normalize(parser: Parser) -> exp.Expr:
    """The second argument is a keyword, and no column."""
    arguments = [parser._parse_assignment()]
    if parser._match(TokenType.COMMA) and parser._match_texts(_NORMAL_FORMS):
        arguments.append(exp.Var(this=parser._prev.text))
    return exp.Anonymous(this="normalize", expressions=arguments)


def _substring(parser: Parser) -> exp.Expr:
    """sqlglot lacks the form `substring(text SIMILAR pattern ESCAPE mark)`."""
    start, text = parser._index, parser._parse_bitwise()
    if not parser._match_text_seq("SIMILAR"):
        parser._retreat(start)
        return parser._parse_substring()
    pattern = parser._parse_bitwise()
    parser._match(TokenType.ESCAPE)
    return exp.Anonymous(this="substring", expressions=[text, pattern, parser._parse_bitwise()])


def _cast_as_written(parser: Parser) -> exp.Expr:
    """SQLite takes any words for a type, and reads its affinity from their letters."""
    value, words, depth = parser._parse_assignment(), [], 0
    if not parser._match(TokenType.ALIAS):
        parser.raise_error("Expected AS after CAST")
    while parser._curr and (depth or parser._curr.token_type != TokenType.R_PAREN):
        kind = parser._curr.token_type
        depth += (kind == TokenType.L_PAREN) - (kind == TokenType.R_PAREN)
        if not depth:
            words += _WORDS.findall(parser._curr.text)
        parser._advance()
    return sql.cast(value or exp.Null(), " ".join(words))
