import bz2
import gzip
import lzma

import pytest

from tidwatch.errors import InputError
from tidwatch.textfile import MAX_LINE_CHARACTERS, head, open_text, whole_lines_only

TEXT = "time,station\n1,Tromsø\n2,München\n"


def read(path, content):
    path.write_bytes(content)
    with open_text(path) as file:
        return file.read()


@pytest.mark.parametrize(
    "content",
    [
        *(
            TEXT.encode(each)
            for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r")),
        *(module.compress(TEXT.encode("utf-16")) for module in (gzip, bz2, lzma)),
        TEXT.encode() + b"\x1a",
        TEXT.replace("\n2", "\n\ufeff2").encode(),
    ],
    ids=len,
)
def test_every_encoding_gives_the_same_text(tmp_path, content, caplog):
    assert read(tmp_path / "t", content) == TEXT
    assert head(tmp_path / "t").startswith("time,station\n1,Tromsø\n")
    assert not caplog.text


def test_a_code_page_is_a_guess_and_says_so(tmp_path, caplog):
    assert read(tmp_path / "t", TEXT.encode("cp1252")) == TEXT
    [warning] = caplog.messages
    assert "line 2" in warning
    assert "Tromsø" in warning


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_damaged_archive_is_refused(tmp_path, module):
    packed = module.compress(TEXT.encode() * 100)
    for content in (packed[:14], packed[:20] + bytes(8) + packed[28:]):
        with pytest.raises(InputError, match="damaged or cut short"):
            read(tmp_path / "t", content)


@pytest.mark.parametrize("module", [gzip, lzma])
def test_one_that_is_cut_short_gives_its_whole_lines(tmp_path, module, caplog):
    text = "".join(f"{number},{number**3}\n" for number in range(2000))
    packed = module.compress(text.encode())
    got = read(tmp_path / "t", packed[: len(packed) // 2])
    assert text.startswith(got)
    assert got.endswith("\n")
    assert got.count("\n") > 800
    assert "cut short" in caplog.text


def test_an_endless_line_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: a line may have at most"):
        read(tmp_path / "t", gzip.compress(b"a\n" + b"b" * 2 * MAX_LINE_CHARACTERS))


def test_text_can_be_read_in_any_pieces(tmp_path):
    (tmp_path / "t").write_bytes(TEXT.encode())
    with open_text(tmp_path / "t") as file:
        pieces = [file.read(15), file.readline(), *file]
    assert pieces == ["time,station\n1,", "Tromsø\n", "2,München\n"]


def test_a_growing_file_hides_its_unfinished_line(tmp_path):
    with whole_lines_only():
        assert read(tmp_path / "t", b"a\nb") == "a\n"
    assert read(tmp_path / "t", b"a\nb") == "a\nb"
