import pytest

from propagate_delete.base.errors import InputError
from propagate_delete.inputs.tuple_files import read_tuples
from propagate_delete.inputs.tuples import ANY


@pytest.fixture
def read(tmp_path):
    def read(text, columns=("country", "year"), saved_as="utf-8", encoding=None):
        path = tmp_path / "tuples.csv"
        path.write_bytes(text.encode(saved_as))
        return read_tuples(path, columns, encoding)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "country,year\nPerú,2024\nChile,007\n",
        "Perú,2024\nChile,007",
        "YEAR;Country\r\n2024;Perú\r\n\r\n007;Chile\r\n;\r\n",
        'sep=|\n"country"|"year"\n"Perú"|"2024"\n"Chile"|"007"\n',
        "Rows to remove\n\ncountry , year,\n Perú , 2024,\nChile,007,\n",
        "Perú\t2024\rChile\t007\r",
    ],
)
@pytest.mark.parametrize("saved_as", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(read, text, saved_as):
    assert read(text, saved_as=saved_as, encoding="cp1252") == [("Perú", "2024"), ("Chile", "007")]


def test_columns_that_the_header_leaves_out_match_anything(read):
    assert read("year\n2024\n") == [(ANY, "2024")]


def test_quotes_make_text_of_null_and_wildcards(read):
    rows = read('*,\nNULL,""\n"*","NULL"\n" a,""b""\nc",1\n')
    assert rows == [(ANY, None), (None, ""), ("*", "NULL"), (' a,"b"\nc', "1")]


def test_a_shells_null_and_row_count_are_understood(read):
    rows = read('country,year\n\\N,1\n"\\N",2\nNA,3\n(3 rows)\n')
    assert rows == [(None, "1"), ("\\N", "2"), ("NA", "3")]
    notes = [row.note.partition(", line ")[2][:40] for row in rows]
    assert notes == [
        "2 has \\N without quotes, which is read a",
        "",
        "4 has NA, which is not read as NULL. For",
    ]


def test_columns_of_one_name_are_taken_in_order(read):
    assert read("id,id\n1,2\n", columns=["id", "id"]) == [("1", "2")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no tuples"),
        ("country,year\n", "no tuples"),
        ("contry,year\nChile,2024\n", "line 1.*'contry'.*Did you mean country"),
        ("year,year\n1,2\n", "more than one column"),
        ("Chile,2024\nPeru\n", "line 2.*1 cell, but the view has 2"),
        ("Peru\n\nChile,2024\nCuba,2023\n", "line 1.*1 cell"),
        ("year\n2024,1\n", "line 2.*2 cells, but the header has 1"),
        ('Chile,1\n"Peru,2\n', "line 2.*quote"),
        ("Chile;1.000\n", "could mean 1000"),
    ],
)
def test_a_doubtful_file_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
