"""Spark's types as columns: how they are spelled, and what equality means within them."""

from dataclasses import field

from pyspark.sql import types

from ... import sql
from ...base.immutable import immutable
from ...sql.schema import Column
from .spelling import spelled

# Equality in these types is that of their values, and transitive.
_STRICT = (
    *(types.BinaryType, types.BooleanType, types.DecimalType),
    *(types.DateType, types.TimestampType, types.TimestampNTZType),
    *(types.DayTimeIntervalType, types.YearMonthIntervalType),
)
FLOATS = (types.FloatType, types.DoubleType)


@immutable
class _SparkColumn(Column):
    data_type: types.DataType = field(default=types.NullType(), compare=False, repr=False)


def column_of(described: types.StructField) -> Column:
    data_type, type_name = described.dataType, type_text(described.dataType)
    domain: str | None = type_name
    if isinstance(data_type, types.IntegralType):
        domain = "integer"
    elif not (is_strict(data_type) or isinstance(data_type, (*FLOATS, types.StringType))):
        domain = None
    loose = not is_strict(data_type)
    # A CHAR(n) reads as a string, but Spark pads whatever it is compared with.
    if described.metadata.get("__CHAR_VARCHAR_TYPE_STRING", "").startswith("char"):
        domain, loose = None, True
    return _SparkColumn(described.name, type_name, domain, loose, data_type=data_type)


def type_of(column: Column) -> types.DataType:
    assert isinstance(column, _SparkColumn), "every column comes from `column_of`"
    return column.data_type


def is_strict(data_type: types.DataType) -> bool:
    """Whether equal values of the type cannot be told apart."""
    if isinstance(data_type, types.StringType):
        return data_type.collation == "UTF8_BINARY"
    return isinstance(data_type, (types.IntegralType, *_STRICT))


def type_text(data_type: types.DataType) -> str:
    """The type as a CAST takes it. PySpark's own spelling leaves the names of fields unquoted."""
    match data_type:
        case types.ArrayType():
            return f"ARRAY<{type_text(data_type.elementType)}>"
        case types.MapType():
            return f"MAP<{type_text(data_type.keyType)}, {type_text(data_type.valueType)}>"
        case types.StructType():
            fields = (f"{spelled(sql.name(f.name))}: {type_text(f.dataType)}" for f in data_type)
            return f"STRUCT<{', '.join(fields)}>"
    return data_type.simpleString().upper()
