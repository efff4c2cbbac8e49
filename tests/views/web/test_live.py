import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.views.web.pages import PERIOD_S, START_S, texts, tid, wave_over
from tidwatch.store.log import Store
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.records import FADING, Candidate, Column, Observation, Sensitivity
from tidwatch.views.web import traces
from tidwatch.views.web.live import Live
from tidwatch.views.web.report import report
from tidwatch.views.web.snapshot import Snapshot

END_S = START_S + 3 * 3600


def page(store, now_s=None, detects=True):
    return Live(store, {"a": detects}, now_s).page(None)


@pytest.mark.parametrize(
    ("quantity", "options", "title"),
    [
        ("height_km", {"step_s": 120}, "Traces"),
        ("dtec_tecu", {"stations": 60, "step_s": 90}, "Traces"),
        ("log_density", {"step_s": 300, "heights_km": (200.0, 220.0, 240.0)}, "Profiles"),
    ],
)
def test_every_instrument_is_drawn(store, quantity, options, title):
    store.append([*wave_over(quantity, **options), tid(quantity)])
    drawn = page(store)
    assert texts(drawn, "h1") == ["A TID is passing a, heading west at 150 m/s."]
    assert {title, "Across the array", "Aligned traces", "Slowness"} <= set(texts(drawn, "h3"))
    assert len(drawn) < 200_000


@pytest.mark.parametrize("quantity", ["doppler_hz", "dtec_tecu"])
def test_aligned_traces_coincide(store, quantity):
    store.append(wave_over(quantity))
    snapshot = Snapshot.read(store, "a", (START_S, END_S))
    paths = re.findall(r'd="([^"]*)" class="trace', traces.aligned(snapshot, tid(), PERIOD_S))
    points = [np.array(re.findall(r"[ML](\S+) (-?\d+)", path), float) for path in paths]
    heights = np.array([np.interp(np.arange(300, 700), *each.T) for each in points])
    assert len(heights) >= 3
    assert np.ptp(heights, axis=0).max() < 0.05 * np.ptp(heights)


def test_old_data_is_called_stale_and_raises_no_alert(store):
    store.append([*wave_over("doppler_hz"), tid()])
    assert texts(page(store, END_S), "h1")[0].startswith("A TID is passing")
    assert texts(page(store, END_S + 3540), "h1") == ["Nothing has come from a for 60 min."]


def test_a_clock_far_ahead_does_not_move_the_page(store):
    rows = wave_over("doppler_hz")
    store.append([*rows, replace(rows[0], time_s=END_S + 86400)])
    assert texts(page(store, END_S), "time") == ["2024-07-26 02:59 UTC"]


def test_only_alerts_are_announced(store):
    weak, still = tid(flags=("below_floor",)), tid(id="a-2", kind="simultaneous")
    store.append([*wave_over("doppler_hz"), weak, still])
    assert texts(page(store), "h1") == ["No TID is passing a."]


def test_a_wave_that_seems_to_have_gone_is_called_fading(store):
    store.append([*wave_over("doppler_hz"), tid(flags=(FADING,))])
    assert texts(page(store), "h1") == ["A TID is fading at a, heading west at 150 m/s."]


def test_a_quiet_array_says_what_it_would_find_and_what_came_closest(store):
    miss = tid(kind="candidate", details={"rejected_because": "too weak"})
    judged = Sensitivity("a", END_S - 60, START_S, 1200.0, 0.05, (150.0, 400.0), unit="Hz")
    store.append([*wave_over("doppler_hz"), judged, Candidate("a", END_S - 60, miss)])
    said = " ".join(texts(page(store), "p"))
    assert "nine in ten waves of 0.05 Hz at 20 min" in said
    assert re.search("Closest miss: .* 150 m/s towards 250° W, period 20 min; too weak", said)


def test_a_node_that_cannot_see_does_not_say_all_is_quiet(store):
    rows = wave_over("doppler_hz")
    store.append(row for row in rows if row.station == "s0")
    assert texts(page(store), "h1") == ["a is blind: too few of its stations are heard here."]
    assert texts(page(store, detects=False), "h1") == ["Receiving for a."]
    store.append(
        [*rows, Health(Subject(Part.ARRAY, "a"), END_S, "its stations stand in a line", "a")]
    )
    assert texts(page(store), "h1") == ["a is blind: its stations stand in a line."]


def test_health_shows_the_latest_word_on_this_array(store):
    store.append(wave_over("doppler_hz"))
    store.append(
        [
            Health(Subject(Part.STATION, "s0"), END_S - 900, "noisy", "a"),
            Health(Subject(Part.STATION, "s0"), END_S - 300, "ok", "a"),
            Health(Subject(Part.STATION, "s1"), END_S, "dead", "a"),
            Health(Subject(Part.CLOCK, "s2"), END_S, "no reference"),
            Health(Subject(Part.STATION, "s3"), END_S, "offset", "another"),
            Health(Subject(Part.NODE, "n"), END_S, "ok", None, {"backlog_mqtt": 12}),
        ]
    )
    drawn = page(store)
    assert texts(drawn, "strong") == ["no reference", "dead"]
    assert "backlog mqtt 12" in texts(drawn, "small")


@pytest.mark.parametrize("part", Part)
def test_a_fault_of_any_part_shows_until_that_part_clears_it(store, part):
    """The radio is named as in the config that `init` writes, whose stations are "home-WGY"."""
    array = None if part in (Part.NODE, Part.SOURCE, Part.CLOCK) else "a"
    subject = Subject(
        part, "a" if Subject(part, "").is_array else "home" if not array else "home-s1"
    )
    store.append(replace(row, station=f"home-{row.station}") for row in wave_over("doppler_hz"))
    store.append([Health(subject, END_S - 3000, "broken", array)])
    others = (Subject(each, subject.name) for each in Part if each != part and array)
    store.append(Health(each, END_S - 60, "ok", array) for each in others if not each.is_array)
    assert texts(page(store), "strong") == ["broken"]
    assert ("a is blind: broken." in texts(page(store), "h1")) == subject.is_array
    store.append([Health(subject, END_S, "ok", array)])
    assert texts(page(store), "strong") == []


def test_a_radio_that_has_never_given_a_sample_says_why(store):
    store.append([Health(Subject(Part.SOURCE, "home"), END_S, "is it plugged in?")])
    assert texts(page(store, END_S), "h1") == ["Waiting for data from a."]
    assert texts(page(store, END_S), "strong") == ["is it plugged in?"]


def test_the_page_follows_the_alerts_unless_an_array_is_named(store):
    store.append([*wave_over("doppler_hz"), tid()])
    live = Live(store, {"first": True, "a": True}, None)
    assert texts(live.page(None), "title")[0] == "TID passing a · tidwatch"
    assert texts(live.page("first"), "h1") == ["Waiting for data from first."]


ROWS = st.builds(
    Observation,
    st.just("a"),
    st.sampled_from(["p", "q", "r", "<s>"]),
    st.integers(0, 40).map(lambda count: START_S + 300.0 * count),
    st.sampled_from(["doppler_hz", "dtec_tecu"]),
    st.sampled_from([0.0, 1.0, -1e9, 1e-12]),
    st.sampled_from([0.0, 1.0, -90.0]),
    st.sampled_from([0.0, 180.0, -179.0]),
    st.sampled_from([None, 200.0]),
    reference=st.booleans(),
)
EVENTS = st.builds(
    tid,
    st.sampled_from(["doppler_hz", "dtec_tecu"]),
    period_s=st.sampled_from([None, 1.0, 1200.0, 1e6]),
    speed_m_s=st.sampled_from([None, 0.01, 150.0, 1e9]),
    azimuth_deg=st.sampled_from([None, 0.0, 360.0]),
    wavelength_km=st.sampled_from([None, 0.0, 100.0]),
    end_s=st.sampled_from([None, START_S + 3600]),
)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.lists(ROWS, max_size=25), EVENTS)
def test_any_store_can_be_drawn(tmp_path_factory, rows, event):
    with Store(tmp_path_factory.mktemp("any") / "store.db") as store:
        store.append([*rows, event, Column("a", "p", START_S, 0.0, 0.016, (0, 9))])
        for drawn in (page(store), report(store, [event], lambda _: None)):
            assert b"<s>" not in drawn
            assert not re.search(rb'[" ML]-?(nan|inf)\b', drawn)


def test_one_carrier_is_drawn_at_a_time(store):
    rows = wave_over("doppler_hz")
    store.append(replace(row, carrier_hz=5e6) for row in rows if row.station != "s4")
    store.append(replace(row, carrier_hz=10e6, value=row.value + 7) for row in rows)
    store.append(replace(row, station="old") for row in rows if row.station == "s0")
    store.append([Column("a", "s0", END_S - 600, 0.0, 0.016, (0, 9), 5e6)])
    snapshot = Snapshot.read(store, "a", (START_S, END_S))
    for shown, level, columns in ((snapshot, 7, 0), (snapshot.on([5e6]), 0, 1)):
        old, first, *_ = shown.stations
        assert (old.name, first.name, len(first.columns)) == ("old", "s0", columns)
        assert np.abs(first.values - level).max() <= 1
    assert "Traces at 10 MHz" in texts(page(store), "h3")

    store.append([tid(details={"carriers_hz": [5e6]})])
    assert "Spectrograms at 5 MHz" in texts(page(store), "h3")
    drawn = report(store, [tid(details={"carriers_hz": [5e6, 10e6]})], lambda _: None)
    assert {"Spectrograms at 5 MHz", "Traces at 10 MHz"} <= set(texts(drawn, "h3"))
    assert "5000000, 10000000" in texts(drawn, "dd")
