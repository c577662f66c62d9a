"""The operations whose translation gives the same values as the database they were written for.

Each row has a `Signature`, the kind of its result, and for each source dialect the initials of the
databases that it is tested on. The tests run every row on both databases, on every kind that it
allows. A view that uses anything else gets a warning.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from .kinds import UNKNOWN, Signature

SOURCES = ("duckdb", "mysql", "postgres", "sqlite")
_TARGETS = {"d": "duckdb", "p": "postgres", "s": "sqlite"}

# MySQL and PostgreSQL compare or order text by collations that a copy of the data does not show.
_TABLE = """
=,<>,in,<=> number number...                                      boolean   ps  dps  ds  dp
=,<>,in,<=> text text...                                          boolean   ps  -    ds  dp
=,<>,in,<=> boolean boolean...                                    boolean   ps  dps  ds  dp
=,<>,in,<=> date date...                                          boolean   ps  dps  ds  dp
=,<>,in,<=> moment moment...                                      boolean   ps  dps  ds  -
<,<=,>,>=,between number number...                                boolean   ps  dps  ds  dp
<,<=,>,>=,between text text...                                    boolean   s   -    -   d
<,<=,>,>=,between date date...                                    boolean   ps  dps  ds  dp
<,<=,>,>=,between moment moment...                                boolean   ps  dps  ds  -
=,<>,<,<=,>,>= span span                                          boolean   ps  -    ds  -
is_null any                                                       boolean   ps  dps  ds  dp
is boolean boolean                                                boolean   ps  dps  ds  dp
grouping,order_by number|moment|boolean                           same      ps  dps  ds  dp
grouping text                                                     same      ps  -    ds  dp
order_by text                                                     same      s   -    -   d
case,coalesce,ifnull number number...                             same      ps  dps  ds  dp
case,coalesce,ifnull text text...                                 same      ps  dps  ds  dp
case,coalesce,ifnull date date...                                 same      ps  dps  ds  dp
case,coalesce,ifnull timestamp timestamp...                       same      ps  dps  ds  dp
case,coalesce,ifnull boolean boolean...                           same      ps  dps  ds  dp
if,iif boolean number number                                      same      ps  dps  -   dp
if,iif boolean text text                                          same      ps  dps  -   dp
nullif number number                                              same      ps  dps  ds  dp
nullif text text                                                  same      ps  -    ds  dp
greatest,least number number...                                   same      ps  dps  ds  -
greatest,least date date...                                       same      ps  dps  ds  -
+,-,* number number                                               same      ps  dps  ds  dp
-,abs number                                                      same      ps  dps  ds  dp
sign number                                                       same      ps  dps  ds  dp
floor,ceil,ceiling integer|float                                  same      ps  dps  ds  dp
floor,ceil,ceiling decimal                                        same      ps  dps  ds  -
round number                                                      same      ps  dps  ds  dp
round integer|decimal natural                                     same      ps  dps  ds  dp
round float natural                                               same      ps  ds   -   dp
/ float number                                                    same      ps  dps  ds  dp
/ integer|float integer|float                                     same      ps  -    ds  dp
/ number number                                                   same      ps  -    ds  -
div number number                                                 same      ps  dps  -   -
%,mod integer integer                                             same      ps  dps  ds  dp
% integer|decimal integer|decimal                                 same      ps  dps  ds  dp
power,pow number natural                                          float     ps  dps  ds  dp
sqrt,ln number                                                    float     ps  s    ds  -
cast:whole number|boolean                                         whole     ps  ds   ds  dp
cast:big number                                                   big       ps  dps  ds  dp
cast:float number                                                 float     ps  dps  ds  dp
cast:decimal number                                               decimal   ps  dps  ds  dp
cast:decimal() number                                             decimal   ps  dps  ds  dp
cast:text integer|text|date                                       text      ps  dps  ds  dp
cast:text() integer|text                                          text      ps  dps  ds  dp
cast:date moment                                                  date      ps  dps  ds  -
cast:timestamp moment                                             timestamp ps  dps  ds  -
like text text                                                    boolean   ps  -    ds  dp
ilike text text                                                   boolean   p   -    d   -
|| text text                                                      text      ps  -    ds  dp
concat text text...                                               text      ps  dps  ds  -
length text                                                       whole     ps  dps  ds  dp
char_length,character_length text                                 whole     ps  dps  ds  -
lower,upper text                                                  text      p   dp   d   dp
trim,ltrim,rtrim text                                             text      ps  dps  ds  dp
replace text text text                                            text      ps  dps  ds  dp
substring,substr text positive...                                 text      ps  dps  ds  dp
substring,substr text integer...                                  text      s   dps  ds  d
left,right text natural                                           text      ps  dps  ds  -
position,strpos,instr text text                                   whole     ps  -    ds  dp
extract:year,extract:quarter,extract:month,extract:day moment     whole     ps  dps  ds  -
extract:hour,extract:minute timestamp                             whole     ps  dps  ds  -
extract:dow,extract:isodow,extract:doy moment                     whole     ps  -    ds  -
year,quarter,month,day moment                                     whole     ps  dps  -   -
hour,minute timestamp                                             whole     ps  dps  -   -
dayofweek,weekday,dayofmonth,dayofyear moment                     whole     ps  dps  -   -
week moment                                                       whole     -   dps  -   -
date moment                                                       date      ps  dps  ds  dp
date_trunc:year,date_trunc:month,date_trunc:day moment            timestamp ps  -    ds  -
datediff moment moment                                            whole     -   dps  -   -
interval:second,interval:minute,interval:hour whole               span      ps  dps  ds  -
interval:day,interval:week whole                                  span      ps  dps  ds  -
interval:month,interval:year whole                                months    ps  dps  ds  -
- date date                                                       whole     ps  -    ds  -
- timestamp timestamp                                             span      ps  -    ds  -
+,- date whole|natural                                            date      ps  -    ds  -
+,- moment interval                                               timestamp ps  dps  ds  -
count any                                                         big       ps  dps  ds  dp
count                                                             big       ps  dps  ds  dp
sum number                                                        same      ps  dps  ds  dp
avg number                                                        decimal   ps  -    ds  dp
min,max number|moment                                             same      ps  dps  ds  dp
min,max text                                                      same      s   -    -   d
min,max number number...                                          same      -   -    -   dp
row_number,rank,dense_rank                                        big       ps  dps  ds  dp
lag,lead number|text|moment                                       same      ps  dps  ds  dp
current_date                                                      date      -   -    -   -
now,current_timestamp,localtimestamp                              timestamp -   -    -   -
"""


class Entry(NamedTuple):
    pattern: Signature
    result: str
    pairs: frozenset[tuple[str, str]]
    """The source dialects, each with a database."""


@cache
def entries() -> list[Entry]:
    found = []
    for line in _TABLE.strip().splitlines():
        pattern, rest = line.split("  ", 1)
        result, *cells = rest.split()
        by_source = zip(SOURCES, cells, strict=True)
        pairs = ((source, _TARGETS[c]) for source, cell in by_source for c in cell.strip("-"))
        found.append(Entry(Signature.of(pattern), result, frozenset(pairs)))
    return found


def result_of(name: str, kinds: Sequence[str]) -> str:
    """The kind of an operation's value. "same" stands for the widest of its operands."""
    found = (entry.result for entry in entries() if entry.pattern.matches(name, kinds))
    return next(found, UNKNOWN)


def is_tested(name: str, kinds: Sequence[str] | None, source: str, target: str) -> bool:
    """With no `kinds`, whether the operation is tested on operands of any kind."""
    patterns = (entry.pattern for entry in entries() if (source, target) in entry.pairs)
    return any(name in p.names if kinds is None else p.matches(name, kinds) for p in patterns)
