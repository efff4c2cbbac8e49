"""Files that were laid out after other programs' own, by another hand than the readers."""

import shlex

import numpy as np
import pytest

from tests.recorded import START_S
from tidwatch.stream import utc


@pytest.fixture
def run(tidwatch, data, monkeypatch):
    monkeypatch.chdir(data / "as-recorded")
    return lambda command: tidwatch(*shlex.split(command), "--json")


@pytest.mark.parametrize(
    ("arguments", "carrier_hz", "minutes", "said"),
    [
        ("grape_level/quiet.csv.gz", 10e6, 120, "12.5% of all"),
        ("grape_retuned/a.csv --carrier 5MHz", 5e6, 30, ""),
        ("sigmf/ratechange.sigmf-meta", 810e3, 10, ""),
        ("sigmf/alpha.sigmf.gz", 810e3, 5, ""),
        ("sdrpp/alpha --start 2020-12-10T00:30Z", 810e3, 10, "alpha is 2 files"),
        ("sdrpp/alpha --timezone America/New_York", 810e3, 10, "alpha is 2 files"),
        ("sdrangel/alpha", 810e3, 10, "alpha is 2 files"),
        ("sdriq", 810e3, 5, ""),
        ("sdrconsole/alpha", 810e3, 10, "alpha is 2 files"),
        ("sigdigger_long/alpha", 5000, 0.6, ""),
        ("numbered/alpha", 810e3, 10, "alpha is 2 files"),
        ("split_lossy/alpha", 10e6, 10, "gap"),
        ("psws_zip/OBS2020-12-10T00-00.zip", 10e6, 5, ""),
        ("audio_mono/alpha", 810e3, 5, "_AF.wav: by its name this is audio"),
    ],
)
def test_a_tone(run, arguments, carrier_hz, minutes, said):
    result = run(f"doppler {arguments}")
    times_s = [0, *(utc.seconds(row["time"]) - START_S for row in result.lines), 60 * minutes]
    assert 0 < min(np.diff(times_s)) <= max(np.diff(times_s)) < 110
    assert {row["carrier_hz"] for row in result.lines} == {carrier_hz}
    within_hz = 0.03 if "grape" in arguments else 0.002
    assert max(abs(row["doppler_hz"] - 0.25) for row in result.lines) < within_hz
    assert said in result.err


def test_a_tone_that_moves_in_an_outage(run):
    shifts_hz = [round(row["doppler_hz"], 2) for row in run("doppler drf_nan/ch0_ALPHA").lines]
    assert shifts_hz == [0.25] * 8 + [-0.25] * 8


@pytest.mark.parametrize(
    ("arguments", "speed_m_s", "stations", "said"),
    [
        ("grape_twonodes", 300, 5, "BRAVO-N0009002"),
        ("grape_zero", 300, 4, "CHARLIE's position, 0,0, cannot be right"),
        ("giro_nodata", 490, 5, "FF006.txt: this GIRO export has no data"),
        ("tables/freq_mhz.csv --carrier 10MHz", 300, 5, ""),
        ("tables/grid.csv --transmitter WWV", 300, 5, ""),
        ("tables/base.xlsx", 300, 5, ""),
        ("tables/local.csv --timezone UTC-5", 300, 5, "2020-12-10 00:30"),
    ],
)
def test_a_wave(run, arguments, speed_m_s, stations, said):
    result = run(f"detect {arguments}")
    [tid] = result.tids
    assert (tid["speed_m_s"], tid["azimuth_deg"]) == (
        pytest.approx(speed_m_s, abs=5),
        pytest.approx(180, abs=2),
    )
    assert len(tid["stations"]) == stations
    assert said in result.err


@pytest.mark.parametrize(
    "arguments",
    ["psws", "pcmrecord --position alpha=EN70 --position bravo=EM63 --position charlie=EN44"],
)
def test_stations_are_named_after_their_folders(run, arguments):
    said = run(f"detect {arguments} --carrier 10e6 --transmitter WWV").err
    assert "alpha, bravo, charlie all the time" in said
    assert "too short" in said


@pytest.mark.parametrize(("name", "cause"), [("local", "'EST'"), ("wide", "a column per station")])
def test_what_is_ambiguous_is_refused(run, name, cause):
    assert cause in run(f"detect tables/{name}.csv").refusal
