from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.soundings import Plane, layer, observations, profiles, sao_record
from tidwatch.config.node import load
from tidwatch.instruments.sounding import Sounding
from tidwatch.sources.tables import writing


def saved(folder, samples, quantity="log_density"):
    writing.write(path := folder / f"{quantity}.csv", quantity, observations(samples, quantity))
    return path


@pytest.fixture
def departures(tmp_path):
    return saved(tmp_path, profiles(Plane(), heights=4))


def assert_is_the_papers(line):
    names = ("period_s", "wavelength_km", "vertical_wavelength_km", "speed_m_s", "amplitude")
    assert [line[name] for name in names] == pytest.approx([8640, 1073, 390, 124, 0.12], rel=0.1)
    assert [line["azimuth_deg"], line["elevation_deg"]] == pytest.approx([333, -70], abs=5)
    assert line["p_value"] < 1e-4


def test_departures_and_absolute_density_give_the_same_wave(tidwatch, tmp_path):
    samples = profiles(Plane())
    for background in (0, layer(samples), layer(samples) - 6):
        path = saved(tmp_path, replace(samples, values=samples.values + background))
        [line] = tidwatch("waves", path, "--json").lines
        assert_is_the_papers(line)


def test_a_folder_of_sao_files(tidwatch, tmp_path):
    samples = profiles(Plane(), noise=0.02)
    plasma_mhz = np.sqrt(10 ** (samples.values + 9.5 + samples.heights_km / 120) / 1.24e10)
    for number, site in enumerate(np.unique(samples.stations)):
        with (tmp_path / f"{site}.SAO").open("w") as file:
            for time_s in np.unique(samples.times_s[samples.stations == site]):
                rows = (samples.stations == site) & (samples.times_s == time_s)
                where = samples.places_deg[rows][0], f"AU{number:03d}"
                file.write(sao_record(samples.heights_km[rows], plasma_mhz[rows], time_s, *where))
    assert_is_the_papers(tidwatch("waves", tmp_path, "--json").lines[0])


def test_people_get_a_table_and_a_plot(tidwatch, departures, tmp_path):
    shown = tidwatch("waves", departures, "--exclude", "site0", "--plot", tmp_path / "a.png").out
    assert "of 11 stations" in shown
    assert " NW " in shown
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_one_quiet_site_is_explained_and_plotted(tidwatch, tmp_path):
    path = saved(tmp_path, profiles(sites=1, heights=1))
    shown = tidwatch("waves", path, "--plot", tmp_path / "a.svg").out
    assert all(words in shown for words in ("One site", "One height", "No significant waves."))
    assert "the tallest peak" in (tmp_path / "a.svg").read_text()


def test_the_papers_grid_and_rule(tidwatch, departures):
    lines = tidwatch("waves", departures, "--grid", "paper", "--rule", "paper", "--json").lines
    assert len(lines) > 20
    assert (lines[0]["wavelength_km"], lines[0]["p_value"]) == (1073.3, None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--set", "sounding.shortest_km=1"], "past the limit of 10,000,000"),
        (["--set", "sounding.background=iri"], "f107_sfu"),
        (["--set", "sounding.lowest=1"], "try 'lowest_km'"),
        (["--set", "sounding.region=[0, 10, 0, 10]"], "no samples"),
        (["--set", "sounding.periods_s=[60, 600]"], "show no period"),
        (["--since", "2030-01-01"], "the samples span 2019-06-29 15:00"),
        (["--until", "2019-06-29T16:00"], "too few samples"),
        (["--exclude", "nowhere"], "no such station"),
        (["--p-value", "nan"], "between 0 and 1"),
        (["--plot", "a.txt"], "must end in"),
    ],
)
def test_bad_options_are_refused(tidwatch, departures, options, cause):
    assert cause in tidwatch("waves", departures, *options).refusal


def test_unfit_quantities_are_refused(tidwatch, departures, tmp_path):
    differences = saved(tmp_path, profiles(heights=1), "dtec_tecu")
    assert "differences" in tidwatch("waves", differences).refusal
    assert "one quantity at a time" in tidwatch("waves", differences, departures).refusal


def test_real_files_are_read(tidwatch, data):
    folder = data / "formats"
    assert "17 samples of GR13L" in tidwatch("waves", folder / "test.sao").refusal
    path = folder / "madrigal-los-tohoku-41-receivers.csv"
    assert "2011-03-11 06:00 to 2011-03-11 06:20" in tidwatch("waves", path).out
    assert "fill 2 in time" in tidwatch("waves", path, "--rule", "fft").refusal


def test_scraps_of_real_arcs_give_no_wave_that_rides_with_them(tidwatch, data):
    path = data / "formats" / "madrigal-los-tohoku-3-receivers.csv"
    region = "sounding.region=[20, 37, 120, 141]"
    assert tidwatch("waves", path, "--set", region, "--json").lines == []


def test_the_scenario_raises_the_papers_wave(tidwatch, tmp_path):
    assert tidwatch("simulate", "ionosonde", "--out", tmp_path).status == 0
    [event] = tidwatch("detect", tmp_path, "--json").tids
    assert (event["instrument"], event["scale"]) == ("ionosonde", "large")
    assert_is_the_papers(event | {"p_value": event["false_alarms_per_day"]})


def test_the_example_config_is_valid():
    [array] = load(Path(__file__).parents[2] / "examples" / "ionosonde.toml").array
    assert array.table(Sounding).lowest_km == 150
