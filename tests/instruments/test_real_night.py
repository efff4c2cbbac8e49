"""The real WWV night, and nights that another simulator made."""

import json

import pytest

from tidwatch.science.geometry import turn_deg


def test_the_southward_wave_is_the_only_alert(tidwatch, data):
    options = ("--carrier", "10e6", "--transmitter", "WWV", "--json")
    [tid] = tidwatch("detect", data / "wwv-2024-07-26", *options).tids
    assert "2024-07-26T05" < tid["detected_at"] < "2024-07-26T09"
    assert 380 < tid["speed_m_s"] < 680
    assert abs(turn_deg(183, tid["azimuth_deg"])) < 20
    assert "WW0WWV" not in tid["stations"]


@pytest.mark.parametrize("name", ["strong.csv", "faint.csv", "quiet.csv", "drift.csv"])
def test_independent_nights(tidwatch, data, name):
    truth = json.loads((data / "synthetic/truth.json").read_text())[name]
    tids = tidwatch("detect", data / "synthetic" / name, "--json").tids
    assert len(tids) == bool(truth)
    for tid in tids:
        low, high = tid["speed_interval_m_s"]
        assert low < truth["speed_m_s"] < high
        assert abs(turn_deg(truth["azimuth_deg"], tid["azimuth_deg"])) < tid["azimuth_error_deg"]
