import pytest

from propagate_delete.base.errors import InputError
from propagate_delete.inputs.text import decode_verbatim, printable, read_bytes, with_line_feeds

WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


def decode(data, origin, encoding=None):
    """As a rules file is read: with every line ended by a line feed."""
    return with_line_feeds(decode_verbatim(data, origin, encoding))


def read_text(path, encoding=None):
    return decode(read_bytes(path), str(path), encoding)


@pytest.mark.parametrize("text", ["SELECT 'é'\nFROM t\n", "x", "名前,一\n上海,東京😀\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
def test_unicode_is_recognised_whatever_code_page_is_named(text, mark, encoding):
    data = (mark + text).encode(encoding)
    assert decode(data, "f") == decode(data, "f", "cp1251") == text


def test_line_ends_are_unified_unless_they_can_be_data():
    assert decode(b"a\r\nb\rc\n\x1a", "f") == "a\nb\nc\n"
    assert decode_verbatim(b"a\r\nb\r", "f") == "a\r\nb\r"


@pytest.mark.parametrize(
    ("text", "encoding"), [("José", "cp1252"), ("Привет", "cp1251"), ("東京", "shift-jis")]
)
def test_a_code_page_is_never_guessed(text, encoding):
    data = f"name\r\n{text}\r\n".encode(encoding)
    byte = next(byte for byte in data if byte > 127)
    with pytest.raises(InputError, match=rf"f\.csv, line 2: .*byte {byte:X}.*--encoding"):
        decode(data, "f.csv")
    assert decode(data, "f.csv", encoding) == f"name\n{text}\n"


@pytest.mark.parametrize("encoding", [None, "cp1252"])
def test_a_stray_byte_does_not_make_utf8_a_code_page(encoding):
    with pytest.raises(InputError, match=r"line 2.*retype"):
        decode("Zoë\n".encode() + "José\n".encode("cp1252"), "f", encoding)


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"a,b\n1,\0\n", None, "line 2 has a NUL"),
        (bytes(range(256)), "latin-1", "not text"),
        (b"PK\x03\x04abc", None, "spreadsheet"),
        (b"\xff\xfea\0b", None, "damaged"),
        (b"a\x81", "cp1252", "not CP1252"),
        (b"a", "klingon", "no encoding"),
        (b"a", "base64", "no encoding"),
    ],
)
def test_what_is_not_text_is_refused(data, encoding, message):
    with pytest.raises(InputError, match=message):
        decode(data, "f", encoding)


@pytest.mark.parametrize(
    ("name", "message"),
    [("gone", "no file"), ("a\0b", "no file"), (".", "folder"), ("x" * 300, "Cannot read")],
)
def test_an_unreadable_path_is_an_input_error(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name)


def test_printable_shows_what_a_terminal_would_act_on():
    assert printable("\x1b[2Ja\n\x9b\u202eé東\udce9") == r"\x1b[2Ja\n\x9b\u202eé東\udce9"
