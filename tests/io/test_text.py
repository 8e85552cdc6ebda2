import pytest

from voxmodel import FileError
from voxmodel.io.text import decode, read_bytes, read_text

TEXT = "// pièce à 5 €\ncube(1);\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_encoding_gives_the_same_text(encoding, mark, line_end):
    assert decode((mark + TEXT.replace("\n", line_end)).encode(encoding)) == TEXT


def test_legacy_code_page(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode("cp1252"))
    assert read_text(tmp_path / "a") == TEXT


def test_any_bytes_decode():
    assert decode(b"") == ""
    assert decode(b"a\x81b") == "a\ufffdb"
    assert decode("ab".encode("utf-16")[:-1]) == "a\ufffd"


def test_files_that_cannot_be_read(tmp_path, monkeypatch):
    monkeypatch.setenv("VOXMODEL_MEMORY_GB", "1e-6")
    (tmp_path / "empty").touch()
    (tmp_path / "large").write_bytes(bytes(2000))
    causes = {"gone": "no such", "empty": "is empty", "": "folder", "empty/a": "read", "large": "memory"}
    for name, cause in causes.items():
        with pytest.raises(FileError, match=cause) as caught:
            read_bytes(tmp_path / name)
        assert caught.value.path == str(tmp_path / name)
