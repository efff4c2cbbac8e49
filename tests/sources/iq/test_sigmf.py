import json

import numpy as np
import pytest
import sigmf as library
from hypothesis import given
from hypothesis import strategies as st

from tests.recorded import (
    START_S,
    gaps,
    interleaved,
    iq,
    noise,
    opened,
    read_or_refused,
    records,
    rows,
    seeded,
)
from tidwatch.errors import InputError
from tidwatch.sources.iq import sigmf
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

DATA = noise(100)
FIRST = {"core:sample_start": 0, "core:frequency": 810e3, "core:datetime": "2020-12-10T00:30:00Z"}
TYPES = [f"c{t}_{end}" for t in ("f32", "f64", "i32", "i16", "u32", "u16") for end in ("le", "be")]


def save(folder, content=None, captures=(FIRST,), annotations=(), **described):
    described = {"datatype": "cf32_le", "sample_rate": 10, "version": "1.2.0"} | described
    meta = {"global": {f"core:{key}": value for key, value in described.items()}}
    meta |= {"captures": captures, "annotations": annotations}
    (folder / "r.sigmf-meta").write_text(json.dumps(meta))
    (folder / "r.sigmf-data").write_bytes(content or DATA.astype("<c8").tobytes())
    return folder / "r.sigmf-meta"


@pytest.mark.parametrize("name", [*TYPES, "ci8", "cu8"])
def test_every_complex_type_reads_as_the_library_reads_it(tmp_path, name):
    bits = int(name[2:].partition("_")[0])
    dtype = f"{'>' if name.endswith('be') else '<'}{name[1]}{bits // 8}"
    full = DATA * 2.0 ** (bits - 8) + (name[1] == "u") * 2.0 ** (bits - 1) * (1 + 1j)
    path = save(
        tmp_path, interleaved(DATA if name[1] == "f" else full, dtype).tobytes(), datatype=name
    )
    ours, theirs = iq(rows(path)), library.fromfile(str(path)).read_samples()
    for other in (theirs, DATA):
        assert np.allclose(ours / abs(ours).max(), other / abs(other).max(), atol=0.02)


def test_the_library_accepts_what_is_written_and_its_archive_is_read(tmp_path):
    radio, data = Radio("hanover", 10.0, 810e3, (43.7, -72.3)), DATA.astype(np.complex64)
    blocks = [Samples(START_S, 0, 10.0, data[:50]), Samples(START_S, 80, 10.0, data[50:])]
    theirs = library.fromfile(str(sigmf.write(tmp_path, radio, blocks)))
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), data)
    theirs.archive(str(tmp_path / "hanover.sigmf"))
    [feed] = opened(tmp_path / "hanover.sigmf")
    found = records(feed)
    assert (feed.radio, gaps(found)) == (radio, [(5, 3)])
    assert np.array_equal(iq(found), data)


def test_captures_keep_their_own_time_and_frequency(tmp_path):
    captures = [
        FIRST,
        {"core:sample_start": 20, "core:frequency": 1e6},
        {"core:sample_start": 50, "core:frequency": 810e3, "core:datetime": "2020-12-10T00:31:00Z"},
    ]
    first, second = map(records, opened(save(tmp_path, captures=captures)))
    assert gaps(first) == [(2, 58)]
    assert np.array_equal(iq(first), np.delete(DATA, np.s_[20:50]))
    assert (second[0].time_s, len(second[0].data)) == (START_S + 2, 30)


def test_a_new_rate_is_followed(tmp_path):
    captures = [FIRST, {"core:sample_start": 20, "sdrangel:sample_rate": 40}]
    feeds = opened(save(tmp_path, captures=captures))
    spans = [(feed.radio.rate_hz, *np.subtract(feed.span_s, START_S)) for feed in feeds]
    assert spans == [(10, 0, 2), (40, 2, 4)]


def test_a_station_that_moves_becomes_another(tmp_path):
    def at(start, lat_deg):
        return {"core:sample_start": start, "core:geolocation": {"coordinates": [-73, lat_deg]}}

    feeds = opened(save(tmp_path, captures=[FIRST | at(0, 41), at(20, 41.001), at(50, 44)]))
    assert [(e.radio.position_deg[0], len(iq(records(e)))) for e in feeds] == [(41, 50), (44, 50)]
    assert feeds[0].radio.station != feeds[1].radio.station


@pytest.mark.parametrize(
    "keys",
    [
        {"content": DATA.astype("<c8").tobytes() + b"x"},
        {"captures": [FIRST, {"core:sample_start": 101}]},
        {"annotations": [{"core:sample_start": 500}]},
    ],
)
def test_a_file_that_is_cut_short_gives_what_it_has(tmp_path, caplog, keys):
    assert np.array_equal(iq(rows(save(tmp_path, **keys))), DATA)
    assert "cut short" in caplog.text


@pytest.mark.parametrize(("first", "then"), [({"core:global_index": 7}, 57), ({}, 50)])
def test_samples_that_the_recorder_counted_as_lost_are_a_gap(tmp_path, first, then):
    captures = [FIRST | first, {"core:sample_start": 20, "core:global_index": then}]
    assert gaps(rows(save(tmp_path, captures=captures))) == [(2, 3)]


def test_headers_between_the_captures_are_skipped(tmp_path):
    content = DATA.astype("<c8").tobytes()
    content = b"abc" + content[:160] + b"defgh" + content[160:] + b"z"
    captures = [FIRST | {"core:header_bytes": 3}, {"core:sample_start": 20, "core:header_bytes": 5}]
    assert np.array_equal(iq(rows(save(tmp_path, content, captures, trailing_bytes=1))), DATA)


def test_channels_lie_side_by_side_through_a_gap(tmp_path):
    data = noise(300).reshape(100, 3)
    data[10, 1], data[40:70] = np.nan, 0
    found = rows(save(tmp_path, data.astype("<c8").tobytes(), num_channels=3))
    assert gaps(found) == [(1, 0.1), (4, 3)]
    assert np.array_equal(iq(found), np.delete(data, [10, *range(40, 70)], axis=0))


def test_the_user_says_what_the_file_does_not(tmp_path):
    path = save(tmp_path, captures=[])
    with pytest.raises(InputError, match="give --centre, --start"):
        opened(path)
    [feed] = opened(path, centre_hz=5e6, start="2020-12-10 00:30")
    assert (feed.radio.centre_hz, feed.span_s) == (5e6, (START_S, START_S + 10))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"captures": [FIRST | {"core:sample_start": 9}, FIRST]}, "do not fit"),
        ({"captures": [FIRST, FIRST | {"core:sample_start": 50}]}, "starts before"),
        ({"datatype": "rf32_le"}, "no complex sample type"),
        ({"sample_rate": 1e12}, "not 1 to 100,000,000"),
        ({"num_channels": 10**9}, "1 to 256 channels"),
    ],
)
def test_refusals(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        opened(save(tmp_path, **keys))


ODD = st.sampled_from(
    [None, -1, 0, 3, 0.5, 1e400, 10**400, "", "x", "0001-01-01", [], {}, [1], True]
)
CAPTURE_KEYS = [*FIRST, "core:global_index", "core:header_bytes", "core:geolocation"]
GLOBAL_KEYS = ["datatype", "sample_rate", "num_channels", "offset", "trailing_bytes", "geolocation"]


@seeded
@given(
    st.dictionaries(st.sampled_from(GLOBAL_KEYS), ODD, max_size=1),
    st.lists(
        st.dictionaries(st.sampled_from(CAPTURE_KEYS), ODD, max_size=1), min_size=2, max_size=2
    ),
)
def test_an_odd_description_is_read_or_refused(tmp_path, described, odd):
    captures = [FIRST | odd[0], {"core:sample_start": 50} | odd[1]]
    for record in read_or_refused(save(tmp_path, captures=captures, **described)):
        assert 0 <= record.time_s < 5e9
