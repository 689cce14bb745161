import codecs
import gzip

import pytest

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.values.text import read_text

TEXT = 'name = "Zürich – Genève"\nslots = 10\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_give_the_same_text(write, encoding, line_end):
    notes = []
    assert read_text(write("a.toml", TEXT.replace("\n", line_end).encode(encoding)), notes) == TEXT
    assert notes == []


def test_windows_1252_is_read_with_a_note(write):
    notes = []
    assert read_text(write("a.toml", TEXT.encode("cp1252")), notes) == TEXT
    assert notes == ["a.toml is not UTF-8 (line 1) and was read as Windows-1252"]


def test_xml_is_read_in_the_encoding_it_declares(write):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><a>Łódź</a>'
    assert read_text(write("a.xml", text.encode("iso-8859-2")), []) == text


def test_marks_inside_joined_files_are_dropped(write):
    assert read_text(write("a.csv", "\ufeffa\n\ufeffb\n\x1a"), []) == "a\nb\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04sheet", "save the sheet as CSV"),
        (gzip.compress(b"a,b", mtime=0)[:-9], "gzip"),
        (b"first line\nsecond\x00 line of the file\n", "line 2: holds binary data"),
        (codecs.BOM_UTF16_LE + b"a\x00b", "not valid UTF-16-LE"),
        ("Zürich\n".encode() + "Genève\n".encode("cp1252"), "line 2: not valid UTF-8"),
        ("from,to\nМосква,Казань\n".encode("cp1251"), "line 2: not valid UTF-8"),
    ],
)
def test_what_cannot_be_decoded_is_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        read_text(write("a.csv", content), [])


@pytest.mark.parametrize(
    ("name", "message"), [("none", "no such file"), (".", "is a folder"), ("\0", "file name")]
)
def test_paths_that_are_no_file(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, [])


def test_lookalike_spellings_become_one(write):
    assert read_text(write("a.csv", "Zu\u0308rich\u00a0West,\u1112\u1161\u11ab"), []) == "Zürich West,한"
