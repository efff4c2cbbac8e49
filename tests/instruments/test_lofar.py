import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import median_filter

from tests.lofar import Table, detector, events, only
from tidwatch.config.array import Array
from tidwatch.instruments.lofar import solve
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.lofar.telescope import CORE_DEG, TECU_PER_M, Telescope
from tidwatch.sources import follow
from tidwatch.sources.products import h5parm
from tidwatch.sources.recording import Recording
from tidwatch.sources.tables import writing
from tidwatch.stream import utc
from tidwatch.stream.records import Candidate, Event, Tick

REAL = "lofar-2014-08-10/bootes-dtec.h5"
NOISIER = "lofar-2014-08-10/bootes-noisier-directions.h5"


def during(solutions, start_s, end_s):
    kept = (solutions.times_s >= start_s) & (solutions.times_s < end_s)
    return replace(
        solutions, times_s=solutions.times_s[kept], slant_tecu=solutions.slant_tecu[kept]
    )


def test_the_scenario_survives_the_trip_through_its_file(tidwatch, tmp_path):
    assert tidwatch("simulate", "lofar", "--out", tmp_path).status == 0
    [truth] = json.loads((tmp_path / "truth.json").read_text())["lofar"]
    [event] = tidwatch("detect", tmp_path / "lofar.h5", "--json").tids
    assert (event["instrument"], event["unit"], event["flags"]) == ("lofar", "TECU", [])
    assert event["speed_m_s"] == pytest.approx(truth["speed_m_s"], rel=0.05)
    assert event["azimuth_deg"] == pytest.approx(truth["azimuth_deg"], abs=2)
    assert event["amplitude"] == pytest.approx(0.04, rel=0.1)
    assert event["ground_speed_m_s"] == pytest.approx(170, rel=0.05)


def test_a_table_is_detected_with_settings(tidwatch, tmp_path):
    path = tmp_path / "dtec.csv"
    writing.write(path, "dtec_tecu", Table(45, 60).wave(10, 120, 600, 200).rows())
    [event] = tidwatch("detect", path, "--json", "--set", "lofar.floor_tecu=0.001").tids
    assert event["wavelength_km"] == pytest.approx(120, rel=0.05)
    assert "below_floor" not in event["flags"]
    assert "try 'floor_tecu'" in tidwatch("detect", path, "--set", "lofar.floor=1").refusal


def test_a_watched_folder_joins_its_files_into_one_event(tmp_path):
    wave = Wave(200.0, 250.0, 900.0, 0.03 / TECU_PER_M, 1.7e9 - 900, cycles=8)
    whole = solve(Telescope(Ionosphere(CORE_DEG, 1.7e9, 3600.0, (wave,)), cadence_s=60.0))

    def read(path):
        [feed] = h5parm.FORMAT.read(Recording(path=path), Array(name="a"))
        return [row for batch in feed.batches for row in batch]

    follower, chain, found = follow.Follower("folder", tmp_path.iterdir, read), detector(), []
    # Neither half hour could show this period alone.
    for index, start_s in enumerate((1.7e9, 1.7e9 + 1800)):
        h5parm.write(tmp_path / f"{index}.h5", during(whole, start_s, start_s + 1800))
        for now_s in (100 * index, 100 * index + follow.SETTLE_S):
            found += chain.feed(row for batch in follower.poll(now_s) for row in batch)
    found += chain.feed([Tick(0), Tick(700)])
    [event] = [each for each in only(Event, found) if each.status == "ended"]
    assert event.wavelength_km == pytest.approx(180, rel=0.05)


def test_a_file_without_tec_lists_what_it_holds(tidwatch, data):
    refusal = tidwatch("detect", data / "formats/h5parm-without-tec.h5").refusal
    assert "no TEC table; the file holds calibrator/bandpass (amplitude)" in refusal


def test_the_real_wave_is_found(tidwatch, data, tmp_path):
    evening = during(h5parm.read(data / REAL), utc.seconds("2014-08-10T18:45"), np.inf)
    h5parm.write(tmp_path / "evening.h5", evening)
    found = tidwatch("detect", tmp_path / "evening.h5", "--json").tids
    [event] = [each for each in found if each["end"] > "2014-08-10T20:30"]
    shortest_km, longest_km = event["wavelength_interval_km"]
    assert event["period_s"] == pytest.approx(21 * 60, rel=0.1)
    assert abs(event["azimuth_deg"] - 317) < event["azimuth_error_deg"] < 10
    assert 130 < shortest_km < 230 < longest_km < 300


def test_the_real_spikes_and_jumps_are_no_events(data):
    """The worst two hours of them, lifted out of the recording and laid on white noise."""
    real = during(h5parm.read(data / REAL), *map(utc.seconds, ("2014-08-10T17", "2014-08-10T19")))
    steps = np.diff(real.slant_tecu, axis=0, prepend=real.slant_tecu[:1])
    glitches = np.cumsum(np.where(np.abs(steps) > 0.05, steps, 0), axis=0)
    assert np.ptp(median_filter(glitches, (9, 1)), axis=0).max() > 1
    noisy = glitches + np.random.default_rng(0).normal(0, 0.005, steps.shape)
    feed = replace(real, slant_tecu=noisy).feed("glitches", "a", 350.0)
    assert not events([row for batch in feed.batches for row in batch])


@pytest.mark.parametrize("direction", [None, "s2", "s3"])
def test_noisier_directions_give_the_wave_once_together_and_alone(data, direction):
    night = h5parm.read(data / NOISIER, direction=direction)
    evening = during(night, utc.seconds("2014-08-10T18:45"), np.inf)
    [event] = [e for e in events(list(evening.feed("f", "a", 350.0).records())) if e.is_alert]
    assert event.period_s == pytest.approx(20 * 60, rel=0.1)
    assert 305 < event.azimuth_deg < 333
    assert (
        event.details["wavelength_interval_km"][0]
        < 180
        < event.details["wavelength_interval_km"][1]
    )


def test_a_pattern_that_drifts_no_faster_than_the_line_of_sight_is_no_tid():
    records = detector().run(Table(100, 60).wave(30, 25, 1250, 100).rows())
    assert not only(Event, records)
    reasons = {each.event.details["rejected_because"] for each in only(Candidate, records)}
    assert "it drifts no faster than the line of sight" in reasons
