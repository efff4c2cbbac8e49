import re
from dataclasses import replace

import numpy as np
import pytest

from tests.samples import night, ring, write_table
from tests.views.web.pages import START_S, texts, tid, wave_over
from tidwatch.science.wavelet import WaveletSpectrum
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.sounding.networks import TECU_PER_M, Receivers
from tidwatch.views.summary import Summary
from tidwatch.views.web import climate, keograms, panels, report
from tidwatch.views.web.snapshot import Snapshot


def drawn(store, events):
    return report.report(store, events, lambda _: None)


def test_an_event_counts_in_every_hour_that_it_lasts():
    new_month_s = START_S + 6 * 86400
    counts = climate.occurrence([tid(start_s=new_month_s - 600, end_s=new_month_s + 7200)])
    assert np.argwhere(counts).tolist() == [[6, 23], [7, 0], [7, 1]]


def test_the_rose_wraps_round_north():
    counts = climate.directions([359, 1, 90, 200])
    assert {index: count for index, count in enumerate(counts) if count} == {0: 2, 4: 1, 9: 1}


def test_statistics_are_of_tids_and_by_array(store):
    events = [tid(), tid(id="2", speed_m_s=250.0), tid(id="3", kind="terminator", speed_m_s=400.0)]
    page = drawn(store, [*events, tid(id="4", array="b", speed_m_s=700.0)])
    assert texts(page, "h1") == ["3 TIDs and 1 other event at a, b"]
    medians = [text for text in texts(page, "small") if text.endswith("m/s")]
    assert medians == ["median 200 m/s", "median 700 m/s"]


def test_an_event_outlives_its_observations(store):
    assert "The store no longer holds this event's observations." in texts(
        drawn(store, [tid()]), "p"
    )


def test_alerts_get_the_figures_first_and_the_rest_are_still_listed(store, monkeypatch):
    monkeypatch.setattr(report, "MOST_FIGURES", 1)
    store.append(wave_over("doppler_hz"))
    page = drawn(store, [tid(), tid(id="2", kind="terminator", start_s=START_S + 5000)])
    assert texts(page, "h2") == ["TID heading west at 150 m/s", "Climatology of a"]
    assert texts(page, "a") == ["2024-07-26 01:00", "2024-07-26 01:23"]


def test_the_command(store, tidwatch, tmp_path):
    store.append([*wave_over("doppler_hz"), tid()])
    out = tmp_path / "out.html"
    assert tidwatch("report", "--store", store.path, "--out", out).status == 0
    assert texts(out.read_bytes(), "h1") == ["1 TID at a"]
    assert (
        tidwatch("report", "--store", store.path, "--out", out, "--since", "2099-01-01").status == 0
    )
    assert texts(out.read_bytes(), "h1") == ["No events"]


@pytest.mark.parametrize(
    ("source", "out", "cause"),
    [
        ("store.db", "store.db", "the store itself"),
        ("store.db", "absent/out.html", "no such folder"),
        ("absent.db", "out.html", "no store here"),
    ],
)
def test_refusals(store, tidwatch, tmp_path, source, out, cause):
    store.append([tid()])
    result = tidwatch("report", "--store", tmp_path / source, "--out", tmp_path / out)
    assert cause in result.refusal
    assert len(store.events()) == 1


def from_files(tidwatch, path, *options):
    out = path.with_name("out.html")
    assert tidwatch("report", path, "--out", out, *options).status == 0
    return out.read_bytes()


def test_a_quiet_night_has_its_figures_too(tidwatch, tmp_path):
    page = from_files(tidwatch, write_table(tmp_path / "wgy.csv", ring().observations("wgy")))
    assert texts(page, "h1") == ["No events"]
    assert {"Summary", "Stations", "Traces", "Lags", "Slowness"} <= set(texts(page, "h3"))
    assert texts(page, "dt") == ["Blind", "Would find", "Closest miss"]


@pytest.mark.parametrize("reference", [False, True])
def test_one_station_has_its_name_and_its_dominant_period(tidwatch, tmp_path, reference):
    rows = [replace(row, reference=reference) for row in night() if row.station == "hanover"]
    table, out = write_table(tmp_path / "wgy.csv", rows), tmp_path / "out.html"
    assert "blind" not in tidwatch("report", table, "--out", out).err
    page = out.read_bytes()
    assert texts(page, "h1") == texts(page, "h2") == ["hanover"]
    assert texts(page, "h3") == ["Trace", "Wavelet spectrum", "Mean over time"]
    assert re.search("The dominant period is (19|20|21) min", " ".join(texts(page, "p")))


def test_two_stations_are_an_array_that_is_blind(tidwatch, tmp_path):
    page = from_files(tidwatch, write_table(tmp_path / "a.csv", wave_over("doppler_hz", 2)))
    assert texts(page, "h1") == ["No direction could be measured"]
    assert texts(page, "h3").count("Wavelet spectrum") == 2


def test_a_second_period_is_named():
    turns = 2 * np.pi * np.arange(0, 8 * 3600, 60.0)
    spectrum = WaveletSpectrum.of(np.sin(turns / 4800) + 0.9 * np.sin(turns / 1200), 60, 300, 9600)
    said = panels.dominant_period(spectrum, (0, 8 * 3600), "Hz")
    assert re.findall(r"is (?:at )?(\d+) min", said) == ["80", "20"]


def test_one_station_s_event_has_no_map(store):
    store.append(wave_over("doppler_hz", 1))
    assert not {"Stations", "Slowness"} & set(texts(drawn(store, [tid()]), "h3"))


def test_options_for_recordings_are_not_ignored_without_any(store, tidwatch):
    refusal = tidwatch("report", "--store", store.path, "--exclude", "s0").refusal
    assert "--exclude needs a recording" in refusal


def test_a_report_on_recordings_keeps_to_its_size(store, monkeypatch):
    store.append(wave_over("doppler_hz"))
    events = [tid(id=str(each), start_s=START_S + 600 * each) for each in range(8)]
    summary = Summary("a", (START_S, START_S + 3 * 3600), {}, (), (), None, events)
    whole = len(report.report(store, events, lambda _: None, [summary]))
    monkeypatch.setattr(report, "MOST_BYTES", whole // 2)
    page = report.report(store, events, lambda _: None, [summary])
    assert len(page) < 0.65 * whole
    assert re.search(rb"[1-7] of 8 have a figure", page)


def test_tec_gets_keograms_in_which_the_bands_travel_with_the_wave(store):
    wave = Wave(200.0, 0.0, 1200.0, 0.5 / TECU_PER_M, START_S - 1e4, cycles=100)
    sky = Ionosphere((40, -100), START_S, 3 * 3600, (wave,))
    store.append(Receivers(sky, count=20, noise_tecu=0.01).observations("a"))
    where = {"lat_deg": 40.0, "lon_deg": -100.0}
    event = tid(unit="TECU", speed_m_s=200.0, azimuth_deg=0.0, period_s=1200.0, details=where)
    titles = texts(drawn(store, [event]), "h3")
    assert titles[1:4] == [
        f"Keogram {each}" for each in ("along the wave", "in latitude", "in longitude")
    ]
    snapshot = Snapshot.read(store, "a", sky.span_s)
    columns, places_deg, values = keograms._detrended(snapshot, 1200.0)
    planted = TECU_PER_M * sky.lift_m(places_deg, snapshot.grid_s[columns.astype(int)])
    assert np.corrcoef(values, planted)[0, 1] > 0.9
