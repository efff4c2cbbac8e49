import pytest

from tests.samples import WAVE, night, ring, write_table
from tidwatch.science.geometry import turn_deg
from tidwatch.stream import utc

DURING = ("--since", utc.iso(WAVE.start_s), "--until", utc.iso(WAVE.end_s))


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "wgy.csv", night())


def test_a_clear_wave_is_the_one_that_alerted(tidwatch, table):
    [wave] = tidwatch("measure", table, *DURING, "--json").lines
    [alert] = tidwatch("detect", table, "--json").tids
    assert set(alert) <= set(wave)
    assert (wave["kind"], wave["id"], wave["rejected_because"]) == ("tid", alert["id"], None)
    assert wave["speed_interval_m_s"][0] < WAVE.speed_m_s < wave["speed_interval_m_s"][1]
    assert abs(turn_deg(WAVE.azimuth_deg, wave["azimuth_deg"])) < wave["azimuth_error_deg"] < 10
    assert wave["p_value"] < 0.001
    assert "Alert         yes" in tidwatch("measure", table, *DURING).out


def test_a_wave_that_would_not_alert_is_measured_all_the_same(tidwatch, table):
    [wave] = tidwatch("measure", table, "--set", "false_alarms_per_day=1e-60", "--json").lines
    assert wave["kind"] == "candidate"
    assert wave["speed_m_s"] == pytest.approx(WAVE.speed_m_s, rel=0.1)
    assert "not_significant" not in wave["flags"]


@pytest.mark.parametrize("seed", range(2))
def test_noise_is_a_candidate_whose_intervals_settle_nothing(tidwatch, tmp_path, seed):
    table = write_table(tmp_path / "t.csv", ring(seed=seed).observations("wgy"))
    [wave] = tidwatch("measure", table, *DURING, "--json").lines
    assert (wave["kind"], wave["flags"][0]) == ("candidate", "not_significant")
    assert wave["p_value"] > 0.05
    assert (wave["speed_interval_m_s"], wave["azimuth_error_deg"]) == ([0, None], 180)


@pytest.mark.parametrize("scenario", ["lofar", "ionosonde", "codar-heights"])
def test_other_instruments(tidwatch, tmp_path, scenario):
    store, summary = tmp_path / "s.db", tmp_path / "s.json"
    found = tidwatch("demo", scenario, "--headless", "--json", "--store", store).tids
    [wave] = tidwatch("measure", store, "--json", "--summary", summary).lines
    assert wave["kind"] == "tid"
    assert any(wave["speed_m_s"] == pytest.approx(each["speed_m_s"], rel=0.1) for each in found)
    assert '"amplitude"' in summary.read_text().partition("sensitivity")[2].partition("best")[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--since", "2099-01-01"), "leave nothing"),
        (("--since", "dawn"), "write 2024-07-26"),
        ((*DURING[:2], "--until", utc.iso(WAVE.start_s - 1)), "earlier than"),
        ((*DURING[:2], "--until", utc.iso(WAVE.start_s + 300)), "a whole period"),
        (("--array", "other"), "choose from wgy"),
    ],
)
def test_refusals(tidwatch, table, options, cause):
    assert cause in tidwatch("measure", table, *options).refusal


def test_the_real_wave(tidwatch, data):
    span = "--since", "2024-07-26T05:00", "--until", "2024-07-26T08:00"
    options = "--transmitter", "WWV", "--carrier", 10e6, *span, "--json"
    [wave] = tidwatch("measure", data / "wwv-2024-07-26", *options).lines
    assert 380 < wave["speed_m_s"] < 680
    assert abs(turn_deg(183, wave["azimuth_deg"])) < 20
    assert wave["p_value"] < 0.05
