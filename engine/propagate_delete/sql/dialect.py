"""What is particular to the SQL of each database, as data.

No field has a default, so a new database must answer every question here. Code outside `backends/`
asks for a field of `backend.traits`, and never for the database's name.
"""

from typing import Literal

from ..base.immutable import immutable

Syntax = Literal[
    "any operator",  # any run of symbols can be one
    "any type name",  # CAST takes any words
    "IN table",  # `x IN a_table`
    "IN ((query))",  # some versions read the inner parentheses as one value
    "lambdas",  # `x -> x + 1`
    "split tokens",  # sqlglot reads `'O''Hara'` and `!<` as two tokens each
    "standard forms",  # SEARCH, CYCLE, NORMALIZE, `SUBSTRING(... SIMILAR ...)`, `type 'text'`
]
"""What our parser must read otherwise than sqlglot's."""


@immutable
class Conventions:
    """What a view's text means. They come from the dialect it is written in, wherever it runs."""

    using_comes_first: bool  # in `SELECT *`, the columns of USING come before the others
    key_groups_its_table: bool  # GROUP BY a primary key makes the other columns readable
    sees_later_ctes: Literal["always", "if recursive", "never"]
    recurs_unasked: bool  # a CTE may read itself without the word RECURSIVE
    like_escapes: bool  # a backslash escapes in LIKE, even with no ESCAPE clause
    like_heeds_case: bool
    fractions: Literal["decimal", "float"]  # the kind of number that 0.5 is
    extracts: Literal["whole", "decimal"]  # the kind of number that EXTRACT gives
    usual_schema: str  # the schema that a copy of the data in another database will lack


@immutable
class Dialect:
    """The SQL of one database that we run queries on."""

    name: str  # as sqlglot, `--dialect` and saved plans have it
    conventions: Conventions

    # Syntax
    syntax: tuple[Syntax, ...]
    reprints_stored_views: bool  # it stores a view as it prints its own tree, not as written
    comma_binds_last: bool  # `a, b JOIN c` joins b and c first
    lateral: Literal["implied", "written", "absent"]
    aliases_name_columns: bool  # `FROM f() AS t(a, b)`
    alias_names_lone_column: bool  # in `FROM f() AS t`, t is also the function's only column
    values_columns: tuple[str, int]  # the prefix of the columns of VALUES, and the first number
    names_arguments_first: bool  # a struct's member is `name := value`, not `value AS name`
    has_scalar_min_max: bool  # with two arguments, min and max compare them
    has_bare_offset: bool  # OFFSET needs no LIMIT
    has_many_recursive_steps: bool  # more than the last operand of a UNION may recur
    allows_bare_columns: bool  # a column that is not grouped stands for any of its group
    hidden_id_names: tuple[str, ...]  # by which a view can read a row's id, such as `rowid`
    without_hidden_id: str  # a kind of table that has no such id, for messages

    # Schemas
    search_path_is_list: bool  # `SET search_path = 'a, b'` names two schemas, and not one
    has_user_schema: bool  # `$user` in a search path
    has_catalogs: bool  # USE may name a catalog
    nests_schemas: bool  # a name can have more than three parts
    searches_main_last: bool  # `main` ends every search path

    # Values
    types_each_value: bool  # a type belongs to a value; a column has at most an affinity
    decimal_slack: float  # the relative error of a mean or a quotient of decimals
    rows_match_nulls: bool  # `(1, NULL) = (1, NULL)` is true
    subquery_takes_first_row: bool  # a scalar subquery of several rows is no error
    strict_subquery_setting: str  # a setting that, when off, makes it no error either
    digits_under_any: int  # IN, ANY and ALL round decimals to so many digits; 0 if as `=` does
    session_sets_sort_order: bool  # the defaults of ORDER BY are settings
    keeps_row_order: bool  # an aggregate meets its rows in one order under any filter
    has_array_length: bool  # `array_length(list, 1)`
    default_separator: str  # of an aggregate that joins texts
    measured_as: Literal["TEXT", "BLOB", ""]  # the cast under which lengths of joined values add up

    # Planning
    folds_null_arguments: bool  # a call on a NULL constant loses its type
    is_column_store: bool  # a few columns are read faster than whole rows, and grouping is cheap
    queries_are_jobs: bool  # even one for a single row takes long to start


DUCKDB = Dialect(
    name="duckdb",
    conventions=Conventions(
        using_comes_first=False,
        key_groups_its_table=False,
        sees_later_ctes="never",
        recurs_unasked=False,
        like_escapes=False,
        like_heeds_case=True,
        fractions="decimal",
        extracts="whole",
        usual_schema="",
    ),
    syntax=("any operator", "lambdas"),
    reprints_stored_views=True,
    comma_binds_last=True,
    lateral="implied",
    aliases_name_columns=True,
    alias_names_lone_column=False,
    values_columns=("col", 0),
    names_arguments_first=True,
    has_scalar_min_max=False,
    has_bare_offset=True,
    has_many_recursive_steps=False,
    allows_bare_columns=False,
    hidden_id_names=("rowid",),
    without_hidden_id="a data frame",
    search_path_is_list=True,
    has_user_schema=False,
    has_catalogs=True,
    nests_schemas=True,
    searches_main_last=True,
    types_each_value=False,
    decimal_slack=0.0,
    rows_match_nulls=True,
    subquery_takes_first_row=False,
    strict_subquery_setting="scalar_subquery_error_on_multiple_rows",
    digits_under_any=38,
    session_sets_sort_order=True,
    keeps_row_order=True,
    has_array_length=True,
    default_separator=",",
    measured_as="TEXT",
    folds_null_arguments=True,
    is_column_store=True,
    queries_are_jobs=False,
)

SQLITE = Dialect(
    name="sqlite",
    conventions=Conventions(
        using_comes_first=False,
        key_groups_its_table=False,
        sees_later_ctes="always",
        recurs_unasked=True,
        like_escapes=False,
        like_heeds_case=False,
        fractions="float",
        extracts="whole",
        usual_schema="",
    ),
    syntax=("any type name", "IN table", "IN ((query))"),
    reprints_stored_views=False,
    comma_binds_last=False,
    lateral="absent",
    aliases_name_columns=False,
    alias_names_lone_column=False,
    values_columns=("column", 1),
    names_arguments_first=False,
    has_scalar_min_max=True,
    has_bare_offset=False,
    has_many_recursive_steps=True,
    allows_bare_columns=True,
    hidden_id_names=("rowid", "_rowid_", "oid"),
    without_hidden_id="a table WITHOUT ROWID",
    search_path_is_list=True,
    has_user_schema=False,
    has_catalogs=False,
    nests_schemas=False,
    searches_main_last=False,
    types_each_value=True,
    decimal_slack=0.0,
    rows_match_nulls=False,
    subquery_takes_first_row=True,
    strict_subquery_setting="",
    digits_under_any=0,
    session_sets_sort_order=False,
    keeps_row_order=True,
    has_array_length=False,
    default_separator=",",
    measured_as="BLOB",  # it counts no characters after a NUL
    folds_null_arguments=False,
    is_column_store=False,
    queries_are_jobs=False,
)

POSTGRES = Dialect(
    name="postgres",
    conventions=Conventions(
        using_comes_first=True,
        key_groups_its_table=True,
        sees_later_ctes="if recursive",
        recurs_unasked=False,
        like_escapes=True,
        like_heeds_case=True,
        fractions="decimal",
        extracts="decimal",
        usual_schema="public",
    ),
    syntax=("any operator", "standard forms"),
    reprints_stored_views=False,
    comma_binds_last=True,
    lateral="written",
    aliases_name_columns=True,
    alias_names_lone_column=True,
    values_columns=("column", 1),
    names_arguments_first=False,
    has_scalar_min_max=False,
    has_bare_offset=True,
    has_many_recursive_steps=False,
    allows_bare_columns=False,
    hidden_id_names=("ctid",),
    without_hidden_id="a partition",
    search_path_is_list=False,
    has_user_schema=True,
    has_catalogs=False,
    nests_schemas=False,
    searches_main_last=False,
    types_each_value=False,
    decimal_slack=0.0,
    rows_match_nulls=False,
    subquery_takes_first_row=False,
    strict_subquery_setting="",
    digits_under_any=0,
    session_sets_sort_order=False,
    keeps_row_order=False,
    has_array_length=True,
    default_separator=",",
    measured_as="",  # it joins bytes as they are
    folds_null_arguments=False,
    is_column_store=False,
    queries_are_jobs=False,
)

SPARK = Dialect(
    name="spark",
    conventions=Conventions(
        using_comes_first=True,
        key_groups_its_table=False,
        sees_later_ctes="never",
        recurs_unasked=False,
        like_escapes=True,
        like_heeds_case=True,
        fractions="decimal",
        extracts="whole",
        usual_schema="",
    ),
    syntax=("lambdas", "split tokens"),
    reprints_stored_views=False,
    comma_binds_last=False,
    lateral="written",
    aliases_name_columns=True,
    alias_names_lone_column=False,
    values_columns=("column", 1),
    names_arguments_first=False,
    has_scalar_min_max=False,
    has_bare_offset=True,
    has_many_recursive_steps=False,
    allows_bare_columns=False,
    hidden_id_names=(),
    without_hidden_id="any table",
    search_path_is_list=True,
    has_user_schema=False,
    has_catalogs=True,
    nests_schemas=False,
    searches_main_last=False,
    types_each_value=False,
    decimal_slack=1e-4,  # it keeps as few as four more places in a mean, and six in a quotient
    rows_match_nulls=True,
    subquery_takes_first_row=False,
    strict_subquery_setting="",
    digits_under_any=0,
    session_sets_sort_order=False,
    keeps_row_order=False,
    has_array_length=False,
    default_separator="",
    measured_as="TEXT",
    folds_null_arguments=False,
    is_column_store=False,
    queries_are_jobs=True,
)

DIALECTS = {dialect.name: dialect for dialect in (DUCKDB, SQLITE, POSTGRES, SPARK)}

_ESCAPE_IN_LIKE = {"redshift", "mysql", "bigquery", "clickhouse", "hive", "spark2", "databricks"}
_USUAL_SCHEMAS = {"tsql": "dbo", "redshift": "public", "snowflake": "public"}


def conventions_of(name: str) -> Conventions:
    """The conventions of any dialect that sqlglot reads."""
    if name in DIALECTS:
        return DIALECTS[name].conventions
    return Conventions(
        using_comes_first=True,
        key_groups_its_table=False,
        sees_later_ctes="never",
        recurs_unasked=name in ("tsql", "oracle", "snowflake"),
        like_escapes=name in _ESCAPE_IN_LIKE,
        like_heeds_case=name not in ("mysql", "tsql"),
        fractions="decimal",
        extracts="whole",
        usual_schema=_USUAL_SCHEMAS.get(name, ""),
    )
