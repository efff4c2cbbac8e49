"""The real WWV night, and nights that another simulator made."""

import json
from dataclasses import replace

import pytest

from tests.samples import states
from tidwatch.config.array import Array
from tidwatch.science.geometry import turn_deg
from tidwatch.sources.recording import Recording, open_recording


@pytest.mark.parametrize(
    ("folder", "options", "carriers_hz"),
    [
        ("wwv-2024-07-26", ("--carrier", "10e6"), [10e6]),
        ("wwv-2024-07-26", (), [5e6, 10e6]),
        ("wwv-2024-07-26-day", (), [5e6, 10e6]),
    ],
)
def test_the_southward_wave_is_the_only_alert(tidwatch, data, folder, options, carriers_hz):
    [tid] = tidwatch("detect", data / folder, "--transmitter", "WWV", *options, "--json").tids
    assert "2024-07-26T05" < tid["detected_at"] < "2024-07-26T09"
    assert 380 < tid["speed_m_s"] < 680
    assert abs(turn_deg(183, tid["azimuth_deg"])) < 20
    assert set(carriers_hz) <= set(tid["carriers_hz"])
    assert "WW0WWV" not in tid["stations"]


@pytest.mark.parametrize("minutes", [6, 14])
def test_a_wave_is_one_alert_wherever_the_minutes_fall(data, minutes):
    [feed] = open_recording(Recording(path=data / "synthetic/strong.csv"), Array(name="wgy"))
    rows = [replace(row, time_s=row.time_s + 60 * minutes) for row in feed.records()]
    assert len({event.id for event in states(rows) if event.is_alert}) == 1


@pytest.mark.parametrize("name", ["strong.csv", "faint.csv", "quiet.csv", "drift.csv"])
def test_independent_nights(tidwatch, data, name):
    truth = json.loads((data / "synthetic/truth.json").read_text())[name]
    tids = tidwatch("detect", data / "synthetic" / name, "--json").tids
    assert len(tids) == bool(truth)
    for tid in tids:
        low, high = tid["speed_interval_m_s"]
        assert low < truth["speed_m_s"] < high
        assert abs(turn_deg(truth["azimuth_deg"], tid["azimuth_deg"])) < tid["azimuth_error_deg"]


@pytest.mark.parametrize("station", ["K5TR", "AC0G_ND"])
def test_the_storms_swing_raises_no_alert_with_a_station_left_out(tidwatch, data, station):
    options = "--carrier=5e6", "--carrier=10e6", "--exclude", station, "--until", "2024-07-26T05:00"
    found = tidwatch("detect", data / "wwv-2024-07-26", "--transmitter=WWV", *options, "--json")
    assert not [e for e in found.lines if e["kind"] == "tid" or "retracted" in e["flags"]]
