import json
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sounders import peaks
from tidwatch.errors import InputError
from tidwatch.sources.products.codarsounder import read, recognises

T = 1_601_946_000.0
LINES = peaks("CORE", T, 300) + peaks("CORE", T + 60, 302)


def changed(line, **fields):
    return json.dumps(json.loads(line) | fields) + "\n"


@pytest.fixture
def opened(tmp_path):
    def open_(lines):
        path = tmp_path / "06.jsonl"
        path.write_text("".join(lines))
        assert recognises(path)
        return read(path)

    return open_


def test_peaks_of_one_hop_are_gathered_by_link_and_time(opened):
    links = opened([*reversed(LINES), "\n", *peaks("BRIG", T, 280)])
    assert [ends[:2] for ends in links] == [("CORE", "carl"), ("BRIG", "carl")]
    first, second = next(iter(links.values()))
    assert (first.time_s, second.time_s) == (T, T + 60)
    assert first.snrs_db == {json.loads(LINES[i])["group_range_km"]: 30 - i for i in (0, 2)}


def test_an_integration_that_is_half_written_waits(opened):
    assert [len(echoes) for echoes in opened(LINES[:-1]).values()] == [1]


def test_the_time_is_that_of_the_layer_which_was_measured(opened):
    lines = [changed(line, coherent_seconds=60, sweep_rate_hz_per_s=-25733.913) for line in LINES]
    [[first, _]] = opened(lines).values()
    assert (first.time_s, first.delay_s) == (T + 30 - 176, pytest.approx(206, abs=1))


@pytest.mark.parametrize("unknown", [None, float("nan")])
def test_an_unknown_range_is_no_echo(opened, unknown):
    [echoes] = opened([changed(line, group_range_km=unknown) for line in LINES]).values()
    assert [each.snrs_db for each in echoes] == [{}, {}]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (LINES[1][:50] + "\n", "not JSON"),
        ("[1]\n", "object"),
        ("[" * 100_000 + "\n", "recursion"),
        (changed(LINES[1], timestamp="yesterday"), "cannot read the time"),
        (changed(LINES[1], station_id=None), "station_id"),
        (changed(LINES[2], group_range_km="far"), "group_range_km"),
        (changed(LINES[1], snr_db=None), "snr_db"),
        (changed(LINES[1], oblique_freq_hz=0), "oblique_freq_hz"),
        (changed(LINES[1], sweep_rate_hz_per_s=1e-3), "sweep_rate_hz_per_s"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_line_is_named_and_skipped(opened, caplog, line, cause):
    assert opened([LINES[0], line, LINES[2]]) == opened([LINES[0], LINES[2]])
    assert re.search(f"06.jsonl, line 2: .*{cause}", caplog.text)


@settings(derandomize=True, max_examples=80, deadline=None, database=None)
@given(
    st.sampled_from([*json.loads(LINES[0]), "coherent_seconds", "sweep_rate_hz_per_s"]),
    st.none() | st.floats() | st.just(10**400) | st.text(max_size=5) | st.lists(st.booleans()),
)
def test_no_value_gives_a_traceback(tmp_path_factory, key, value):
    path = tmp_path_factory.getbasetemp() / "damaged.jsonl"
    path.write_text("".join([changed(LINES[0], **{key: value}), *LINES[1:]]))
    with suppress(InputError):
        assert sum(map(len, read(path).values())) >= 2
