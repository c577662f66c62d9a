"""Spark SQL text in which users' strings and names mean what they say.

Spark reads backslash escapes in strings, and replaces `${name}` anywhere in a statement with a
setting or an environment variable before it parses anything.
"""

import re

from sqlglot import exp
from sqlglot.generators.spark import SparkGenerator

from ...base.errors import UnsupportedSQLError
from ...inputs.text import printable
from ...sql import call, number, plain_name
from ...sql.rendering import Let, Verbatim, rendered
from ..lateral import mark_lateral

_MAYBE_ESCAPED = re.compile(r"[^ -~]|[\\']|\$(?=\{)")

# The words that Spark reserves in any of its modes, or that can stand for something else.
_KEYWORDS = """
all and anti any as authorization both call case cast check collate collation collations column
constraint create cross current_database current_date current_path current_schema current_time
current_timestamp current_user default distinct else end escape except execute exists false fetch
filter for foreign from full grant group having in inner intersect interval into is join lateral
leading left localtime minus natural not null offset on only or order outer overlaps primary
recursive references right select semi session_user some sql table then time to trailing true
union unique unknown user using when where with within
"""
_STRINGS = exp.Literal | exp.RawString
_RESERVED = frozenset(_KEYWORDS.split())


class _SparkText(Verbatim, SparkGenerator):
    # sqlglot would move a recursive CTE to the top, where its copies would have one name.
    EXPRESSIONS_WITHOUT_NESTED_CTES = set()  # noqa: RUF012

    def sql(
        self, expression: str | exp.Expr | None, key: str | None = None, comment: bool = True
    ) -> str:
        if not key and isinstance(expression, _STRINGS) and "${" in expression.name:
            return quoted(expression.name)
        return super().sql(expression, key, comment)

    def let(self, node: Let) -> exp.Expr:
        """Spark limits correlated subqueries, but a lambda's parameter is computed once too."""
        body: exp.Expr = node.this
        for value in reversed(node.expressions):
            function = exp.Lambda(this=body, expressions=[value.args["alias"]])
            body = call("get", call("transform", call("array", value.this), function), number(0))
        return body

    def select_sql(self, expression: exp.Select) -> str:
        """Spark drops a fence's OFFSET 0, but moves nothing across what is not deterministic."""
        mark_lateral(expression)
        text, offset = super().select_sql(expression), expression.args.get("offset")
        if not offset or offset.expression != number(0):
            return text
        names = (self.sql(name(column)) for column in expression.named_selects)
        held = (f"if(monotonically_increasing_id() >= 0, {n}, NULL) AS {n}" for n in names)
        return f"SELECT {', '.join(held)} FROM ({text})"

    def literal_sql(self, expression: exp.Literal) -> str:
        return quoted(expression.name) if expression.is_string else expression.name

    def rawstring_sql(self, expression: exp.RawString) -> str:
        return quoted(expression.name)


def spelled(expression: exp.Expr) -> str:
    text = rendered(expression, "spark", _SparkText)
    if variable := re.search(r"\$\{[^`]*", text):
        raise UnsupportedSQLError(
            f"Spark would replace {printable(variable[0])} in a name with the value of a "
            "variable. Rename that table or column."
        )
    return text


def name(text: str) -> exp.Identifier:
    """A name, in quotes only if it needs them."""
    return plain_name(text, _RESERVED)


def string(text: str) -> exp.Expr:
    return exp.Literal.string(text)


def quoted(text: str) -> str:
    return f"'{_MAYBE_ESCAPED.sub(_escaped, text)}'"


def _escaped(match: re.Match[str]) -> str:
    character, code = match[0], ord(match[0])
    if character in "\\'":
        return f"\\{character}"
    if character.isprintable() and character != "$":
        return character
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"
