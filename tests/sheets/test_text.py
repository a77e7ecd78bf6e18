import pytest

from lifemodel.errors import LifemodelError
from lifemodel.files.catalogue import folder
from lifemodel.sheets.text import read_text

TEXT = "name = 'décès'\nlabel = 'en €'\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_every_usual_encoding_gives_the_same_text(saved, encoding, end):
    assert read_text(saved(TEXT.replace("\n", end), encoding=encoding), limit=1000) == TEXT


def test_another_encoding_can_be_named(saved):
    assert read_text(saved("âge", encoding="cp850"), limit=10, encoding="cp850") == "âge"


@pytest.mark.parametrize(
    "content, options, message",
    [
        ("é\n".encode() + b"a\n\xe9\n", {}, "line 3 is not UTF-8"),
        (b"a\n\x81\n", {}, "line 2 cannot be read as cp1252"),
        (b"\xff\xfea\x00b", {}, "cannot be read as utf-16"),
        (b"\x01\x02\x03abcdefg", {}, "not a text file"),
        (b"a" * 101, {}, "the limit is 100"),
        (b"a", {"encoding": "klingon"}, "unknown encoding"),
        (b"a", {"encoding": "base64"}, "unknown encoding"),
    ],
)
def test_refusals_name_the_file_and_the_cause(saved, content, options, message):
    with pytest.raises(LifemodelError, match=f"data.csv: .*{message}"):
        read_text(saved(content), limit=100, **options)


def test_missing_files_and_folders_are_refused(tmp_path):
    with pytest.raises(LifemodelError, match="no such file"):
        read_text(tmp_path / "absent", limit=10)
    with pytest.raises(LifemodelError, match="a folder"):
        read_text(tmp_path, limit=10)


def test_the_table_catalogue_is_data_only():
    assert {path.suffix for path in folder("tables").rglob("*") if path.is_file()} == {".csv", ".toml"}
