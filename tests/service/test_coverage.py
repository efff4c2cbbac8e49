"""What a replay says of itself, on standard error and in ``--summary``."""

import json
from dataclasses import replace

import pytest

from tests.samples import WAVE, changed, night, ring, write_table
from tidwatch.sim.doppler.nights import START_S
from tidwatch.sim.doppler.ring import lift_for
from tidwatch.stream import utc


@pytest.fixture
def summarise(tidwatch, tmp_path):
    def run(rows, *options):
        table, path = write_table(tmp_path / "wgy.csv", rows), tmp_path / "summary.json"
        result = tidwatch("detect", table, "--json", "--summary", path, *options)
        written = json.loads(path.read_text())
        assert written["schema"] == 1
        return result, *written["arrays"]

    return run


def test_a_quiet_night_has_a_sensitivity_and_a_closest_miss(summarise):
    result, summary = summarise(ring().observations("wgy"))
    assert (result.lines, summary["name"], summary["blind"]) == ([], "wgy", [])
    assert all(each["used_fraction"] > 0.9 for each in summary["stations"].values())
    assert {each["unit"] for each in summary["sensitivity"]} == {"Hz"}
    miss = summary["best_candidate"]
    assert miss["kind"] == "candidate"
    assert miss["rejected_because"] in result.err
    assert "no TID." in result.err
    assert not any(each["amid_a_tid"] for each in summary["sensitivity"])
    assert len(result.err.splitlines()) == 5


def test_a_wave_of_the_stated_size_is_found_and_one_of_a_tenth_is_not(summarise):
    stated = summarise(ring().observations("wgy"))[1]["sensitivity"][1]
    period_s = stated["period_s"]
    for share, count in ((1, 1), (0.1, 0)):
        lift_m = lift_for(share * stated["amplitude"], period_s)
        wave = replace(WAVE, period_s=period_s, lift_m=lift_m, cycles=4.0)
        assert len(summarise(ring(wave).observations("wgy"))[0].tids) == count


def test_more_noise_needs_a_larger_wave(summarise):
    rows = ring().observations("wgy")
    quiet, noisy = (
        summarise([replace(row, value=gain * row.value) for row in rows])[1]["sensitivity"][1]
        for gain in (1, 3)
    )
    assert noisy["amplitude"] == pytest.approx(3 * quiet["amplitude"], rel=0.1)


def test_a_wave_that_just_misses_the_limit_is_the_best_candidate(summarise):
    result, summary = summarise(night(), "--set", "false_alarms_per_day=1e-60")
    miss = summary["best_candidate"]
    assert result.lines == []
    assert miss["speed_m_s"] == pytest.approx(WAVE.speed_m_s, rel=0.15)
    assert miss["azimuth_deg"] == pytest.approx(WAVE.azimuth_deg, abs=10)


def test_a_sensitivity_that_took_a_wave_for_noise_says_so(summarise):
    result, summary = summarise(night())
    amid = [each["period_s"] for each in summary["sensitivity"] if each["amid_a_tid"]]
    assert amid
    assert "all the hours judged held a TID" in result.err


def test_an_outage_is_blindness_and_each_station_has_its_reason(summarise):
    rows = ring().observations("wgy")
    still, excluded, *lost, _ = sorted({row.station for row in rows if not row.reference})
    rows = changed(rows, still, lambda row: {"value": 0.25})
    rows = [r for r in rows if not (r.station in lost and 3600 < r.time_s - START_S < 7200)]
    result, summary = summarise(rows, "--exclude", excluded)
    span_s = [utc.seconds(each) - START_S for each in summary["blind"][0]]
    assert span_s == pytest.approx([3600, 7200], abs=660)  # Each station has a gap of its own too.
    uses = {name: tuple(each.values()) for name, each in summary["stations"].items()}
    assert uses[excluded] == (0, "excluded")
    assert uses[still][0] < 0.2
    assert uses[still][1] == "dead"
    assert uses[lost[0]] == (pytest.approx(0.73, abs=0.04), "no data")
    assert "but blind for" in result.err


def test_a_refusal_still_leaves_a_summary(tidwatch, tmp_path):
    rows = night()
    table = write_table(tmp_path / "t.csv", [r for r in rows if r.station == rows[0].station])
    assert "three stations" in tidwatch("detect", table, "--summary", tmp_path / "s.json").refusal
    [summary] = json.loads((tmp_path / "s.json").read_text())["arrays"]
    assert (len(summary["blind"]), summary["sensitivity"]) == (1, [])


def test_the_summary_never_replaces_an_input(tidwatch, tmp_path):
    before = (table := write_table(tmp_path / "t.csv", night())).read_bytes()
    assert "would be overwritten" in tidwatch("detect", table, "--summary", table).refusal
    assert table.read_bytes() == before


def test_a_late_station_may_be_mistimed_or_misplaced(summarise):
    result, _ = summarise(changed(night(), "hanover", lambda row: {"time_s": row.time_s + 240}))
    assert "hanover saw the wave" in result.err
    assert "either its clock is wrong, or its position" in result.err
