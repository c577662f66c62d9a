"""Splits a file into statements, and tells those that only describe a database from the rest."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property

from sqlglot.tokenizer_core import Token, TokenType

from ...base.immutable import immutable

QUERY_STARTS = {"SELECT", "WITH", "FROM", "VALUES", "TABLE", "(", "PIVOT", "UNPIVOT"}
_NOT_WORDS = {TokenType.IDENTIFIER, *(kind for kind in TokenType if kind.name.endswith("STRING"))}

# All these are patterns over `Statement.outline`.
_ROUTINE = re.compile(r"CREATE (\w+ ){,3}?(TRIGGER|FUNCTION|PROCEDURE) ")
_PRIVILEGES = re.compile(r"(GRANT|REVOKE|ALTER DEFAULT PRIVILEGES|ALTER [^,]* OWNER TO) ")
# How SQL Server's tools describe a view, report progress, and drop one before they create it.
_AROUND_A_VIEW = re.compile(
    r"(?is)EXEC(UTE)?\s+(sys\.)?sp_(add|update)extendedproperty\b(?:N?'[^']*'|@\w+|NULL|[\s=,])*+"
    r"|PRINT\s+N?('[^']*')+"
    r"|IF\s+(OBJECT_ID\s*\([^()]*\)\s+IS\s+NOT\s+NULL|EXISTS\s*\(.*\))\s+DROP\s+VIEW\s+\S+"
)
_SET_CONFIG = r"SELECT (PG_CATALOG \. )?SET_CONFIG \( \) (AS \S+ )?$"
_KEEPS_THE_DATA = re.compile(
    r"(COMMENT|SECURITY LABEL|SET|RESET|USE|PRAGMA|DISCARD|INSTALL|LOAD|NOTIFY|LOCK"
    r"|BEGIN(?! .*\b(INSERT|UPDATE|DELETE|MERGE|TRUNCATE) )|START TRANSACTION|COMMIT|END|ROLLBACK"
    r"|ABORT|SAVEPOINT|RELEASE|ANALY[SZ]E|VACUUM|REINDEX|CLUSTER|CHECKPOINT|REFRESH|CREATE|ALTER"
    rf"|DROP) |{_SET_CONFIG}"
)
# Among those, what fills or empties a table, or changes what a name means.
_CHANGES_THE_DATA = re.compile(
    r"CREATE (\w+ ){,4}?TABLE (?!.* PARTITION OF ).*\b(AS|SELECT|CLONE) "
    r"|CREATE (OR REPLACE )?(GLOBAL |LOCAL )?TEMP(ORARY)? (?!TRIGGER )"
    r"|CREATE (OR REPLACE )?RULE .* ON SELECT "
    r"|ALTER (\w+ )?(TABLE|VIEW|SCHEMA) .*\b(RENAME (?!CONSTRAINT )|SET SCHEMA |TRUNCATE "
    r"|DROP (?!CONSTRAINT |DEFAULT |NOT NULL |IDENTITY |EXPRESSION )"
    r"|ALTER (COLUMN )?(?!COLUMN )\S+ (SET DATA )?TYPE )"
    r"|ALTER VIEW .*\bAS |DROP OWNED |PRAGMA (IMPORT|COPY)_DATABASE "
)
_HOLDS_ROWS = re.compile(
    r"(DROP|CREATE) (?:OR REPLACE |UNLOGGED |VIRTUAL |FOREIGN |EXTERNAL )*(TABLE|SCHEMA|DATABASE) "
)
_CHANGES_IN_A_BLOCK = re.compile(
    r"\b(insert\s+into|delete\s+from|merge\s+into|update\s+(\S+\s+){1,4}set|truncate|copy|call"
    r"|perform|execute(?!\s+(on|function|procedure)\b)|drop\s+(table|schema|column)|rename"
    r"|search_path|(create|replace|materialized)\s+view)\b",
    re.IGNORECASE,
)


@immutable
class Statement:
    """One statement of the `source` text, without its semicolon."""

    source: str
    tokens: list[Token]

    @property
    def text(self) -> str:
        return self.source[self.tokens[0].start : self.tokens[-1].end + 1]

    @property
    def without_comments(self) -> str:
        first, *rest = self.tokens
        if first.token_type == TokenType.COMMAND:  # sqlglot keeps the rest as one token
            return " ".join(token.text for token in self.tokens)
        pieces = [self.source[token.start : token.end + 1] for token in self.tokens]
        gaps = (" " * (a.end + 1 < b.start) for a, b in zip(self.tokens, rest, strict=False))
        return "".join(map(str.__add__, ["", *gaps], pieces))

    @property
    def line(self) -> int:
        return 1 + self.source.count("\n", 0, self.tokens[0].start)

    @cached_property
    def outline(self) -> str:
        """The words outside parentheses, in upper case, each before a space. Quoted text is `?`."""
        words, depth = [], 0
        for word in map(_word, self.tokens):
            depth -= word == ")"
            if depth <= 0:
                words.append(word)
            depth += word == "("
        return " ".join(words) + " "

    @property
    def is_query(self) -> bool:
        return self.tokens[0].text.upper() in QUERY_STARTS

    @property
    def creates_view(self) -> bool:
        words = [token.text.upper() for token in self.tokens[:30]]
        kind = next((word for word in words if word in ("VIEW", "TABLE", "AS", "(", "ON")), "")
        return words[0] == "CREATE" and kind == "VIEW"

    @property
    def view_name(self) -> list[Token]:
        """The parts of the name in a CREATE VIEW."""
        words = list(map(_word, self.tokens[:40]))
        first = words.index("VIEW") + 1 if "VIEW" in words else len(words)
        first += 3 * (words[first : first + 3] == ["IF", "NOT", "EXISTS"])
        last = first
        while words[last + 1 : last + 2] == ["."]:
            last += 2
        return self.tokens[first : last + 1 : 2]

    @property
    def is_bookkeeping(self) -> bool:
        """Whether it is about privileges or descriptions, which a database in memory lacks."""
        first = self.tokens[0].text.upper()
        if first in ("EXEC", "EXECUTE", "IF", "PRINT"):
            end = self.source.find(";", self.tokens[-1].end)  # a command's last token is inexact
            text = self.source[self.tokens[0].start : end if end >= 0 else None]
            return bool(_AROUND_A_VIEW.fullmatch(text.strip()))
        return first in ("GRANT", "REVOKE", "ALTER") and bool(_PRIVILEGES.match(self.outline))

    def only_describes(self, file: Sequence["Statement"]) -> bool:
        """Whether it leaves rows and names as they are. A `file` may drop what it then creates."""
        if self.outline.startswith("DO "):
            return not _CHANGES_IN_A_BLOCK.search(self.text)
        if self.outline.startswith("DROP ") and self.containers:
            start = self.tokens[0].start
            later = (other for other in file if other.tokens[0].start > start)
            made = (other.containers for other in later if other.outline.startswith("CREATE "))
            return self.containers <= set().union(*made)
        return self.is_bookkeeping or bool(
            _KEEPS_THE_DATA.match(self.outline)
            and not (self.creates_view or _CHANGES_THE_DATA.match(self.outline))
        )

    @cached_property
    def containers(self) -> set[tuple[str, str]]:
        """The kind and name of each table, schema or database that it drops or creates."""
        if not (match := _HOLDS_ROWS.match(self.outline)):
            return set()
        names, is_due = [""], True
        for token in self.tokens[len(match[0].split()) :]:
            if is_due and _word(token) in ("IF", "NOT", "EXISTS"):
                continue
            if _word(token) == ",":
                names.append("")
            elif is_due or _word(token) == ".":
                names[-1] += token.text.lower()
            else:
                break
            is_due = _word(token) in (",", ".")
        return {(match[2], name) for name in names}


def statements(text: str, tokens: list[Token]) -> Iterator[Statement]:
    """Split at each semicolon, but for those in the body of a trigger, a function or a rule."""
    run: list[Token] = []
    for token in tokens:
        if token.token_type != TokenType.SEMICOLON or (run and _is_within_a_body(text, run)):
            run.append(token)
        elif run:
            yield Statement(text, run)
            run = []
    if run:
        yield Statement(text, run)


def _is_within_a_body(text: str, run: list[Token]) -> bool:
    if _word(run[0]) != "CREATE":
        return False
    outline = Statement(text, run).outline
    if re.match("CREATE (OR REPLACE )?RULE ", outline):
        return outline.endswith("( ")
    if not (routine := _ROUTINE.match(outline)):
        return False
    begins = " BEGIN " if routine[2] == "TRIGGER" else " BEGIN ATOMIC "
    has_body = begins in outline and not re.search(" EXECUTE (FUNCTION|PROCEDURE) ", outline)
    return has_body and not outline.endswith(("; END ", " ATOMIC END "))


def _word(token: Token) -> str:
    return "?" if token.token_type in _NOT_WORDS else token.text.upper()
