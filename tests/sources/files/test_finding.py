import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.recorded import opened, read_or_refused, seeded
from tests.samples import night, write_table
from tests.soundings import sao_record
from tidwatch.errors import InputError

BAD = {
    "empty.csv": (b"", "is empty"),
    "header.csv": (b"time,station,lat,lon,doppler_hz\n", "no observations"),
    "broken.wav": (b"RIFF\0\0\0\0WAVE", "cut short"),
    "broken.zip": (b"PK\3\4" + bytes(40), "damaged"),
    "broken.csv.gz": (b"\x1f\x8b\x08\0\0\0", "cut short"),
    "lonely.sigmf-data": (bytes(8), "No such file"),
}


def test_bad_files_are_named_and_do_not_stop_a_night(tidwatch, tmp_path):
    write_table(tmp_path / "good.csv", night())
    for name, (content, _) in BAD.items():
        (tmp_path / name).write_bytes(content)
    for paths in ([tmp_path], sorted(tmp_path.iterdir())):
        result = tidwatch("detect", *paths, "--json")
        assert len(result.tids) == 1
        for name, (_, cause) in BAD.items():
            [line] = (each for each in result.err.splitlines() if name.removesuffix("data") in each)
            assert cause in line


def test_with_nothing_else_the_first_fault_is_a_refusal(tmp_path):
    for name, (content, _) in BAD.items():
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=r"cut short.*; nor could 5 more be read"):
        opened(tmp_path)


STARTS = {
    "20201210T003000Z_1MHz.wav": b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\1\0\2\0\n\0\0\0(\0\0\0\4\0\x10\0",
    "20201210T003000Z_1000000.wav": b"RF64\xff\xff\xff\xffWAVE",
    "a.sao": sao_record([200], [4]).encode()[:242],
    "a.csv": b"UTC,Freq,Vpk\n",
    "b.csv": b"year,doy,hour,station,grid,f,doppler_hz\n",
    "a.sdriq": b"",
}
PIECES = [
    b"data",
    b"kiwi",
    b"auxi",
    b"ds64",
    b"fmt ",
    b"\xff" * 4,
    bytes(4),
    b"\4\0\0\0",
    b"\n",
    b",",
    b"2020",
    b" 1",
]


@pytest.mark.parametrize("name", STARTS)
@seeded
@given(pieces=st.lists(st.sampled_from(PIECES) | st.binary(max_size=8), max_size=40))
def test_any_bytes_give_a_result_or_a_refusal_in_little_memory(tmp_path, name, pieces):
    (path := tmp_path / name).write_bytes(STARTS[name])
    read_or_refused(path)  # Loads the readers.
    path.write_bytes(STARTS[name] + b"".join(pieces))
    tracemalloc.start()
    try:
        assert all(0 <= record.time_s < 5e9 for record in read_or_refused(path))
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
