import asyncio
import json
from dataclasses import replace
from itertools import chain
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

from tests.jig import assert_same
from tests.sounders import NIGHT, giro, peaks
from tidwatch.config.array import Array
from tidwatch.config.node import load
from tidwatch.instruments.codar import INSTRUMENT, SAMPLED, carl
from tidwatch.science.geometry import turn_deg
from tidwatch.service.wiring import detectors
from tidwatch.sim.codar import coast, fmcw
from tidwatch.sources import follow
from tidwatch.sources.iq import sigmf
from tidwatch.sources.recording import Recording, open_recording
from tidwatch.stream.health import Health
from tidwatch.stream.records import Event, Observation

CARL = carl()
EXAMPLE = Path(__file__).parents[2] / "examples/codar.toml"
AT_CARL = ("--position", "34.62,-82.83")
LOW, HIGH = fmcw.RADIOS


def first(length_s):
    return replace(NIGHT, sky=replace(NIGHT.sky, duration_s=length_s))


def through(feeds, array=CARL):
    runs = (
        INSTRUMENT.front_end(feed.radio, [array]).run(chain.from_iterable(feed.batches))
        for feed in feeds
    )
    return list(chain.from_iterable(runs))


def listen(night, reception=SAMPLED, radios=fmcw.RADIOS, array=CARL):
    return through([fmcw.feed(night, radio, reception) for radio in radios], array)


def of_type(kind, records):
    return [record for record in records if isinstance(record, kind)]


def range_errors_km(records):
    errors_km = []
    for health in of_type(Health, records):
        radar = str(health.subject)[-4:]
        true_km = fmcw.group_path_km(
            NIGHT, radar, NIGHT.height_km(radar, np.array([health.time_s]))
        )
        errors_km += (
            [abs(health.metrics["group_range_km"] - true_km[0])] if health.state == "ok" else []
        )
    return errors_km


def alerts(rows):
    events = of_type(Event, detectors([CARL]).run(sorted(rows, key=lambda row: row.time_s)))
    return [event for event in events if event.is_alert and event.status == "ended"]


def assert_the_papers_wave(speed_m_s, azimuth_deg, period_s, share=0.1, degrees=5):
    assert speed_m_s == pytest.approx(555, rel=share)
    assert abs(turn_deg(184, azimuth_deg)) < degrees
    assert period_s == pytest.approx(9000, rel=0.1)


def changed(radar, **keys):
    radars = CARL.codar["transmitters"]
    return Array(name="carl", codar={"transmitters": radars | {radar: radars[radar] | keys}})


@pytest.fixture(scope="module")
def night_of_iq():
    return listen(NIGHT)


@pytest.mark.parametrize("stations", [4, 7])
def test_the_papers_wave_comes_back_from_iq(night_of_iq, stations):
    ionosondes = NIGHT.soundings("carl") if stations == 7 else []
    [event] = alerts(of_type(Observation, night_of_iq) + ionosondes)
    assert_the_papers_wave(event.speed_m_s, event.azimuth_deg, event.period_s)
    assert (event.scale, event.unit, len(event.stations)) == ("large", "km", stations)


def test_group_range_is_within_a_cell_all_night(night_of_iq):
    errors_km = range_errors_km(night_of_iq)
    assert len(errors_km) > 0.95 * 4 * NIGHT.sky.duration_s / 120 * 8.5 / 9
    assert max(errors_km) < 11.7


def test_daylight_fades_every_link(night_of_iq):
    day = [record for record in night_of_iq if record.time_s > NIGHT.sky.span_s[1] - 360]
    assert not of_type(Observation, day)
    assert {str(each.subject) for each in day if each.state != "ok"} == {
        f"link CARL-{radar}" for radar in coast.RADARS_DEG
    }
    noon = listen(first(240), replace(SAMPLED, night_s=-7200))
    assert [each.state for each in noon] == ["faded"] * 8


def test_one_antenna_and_every_sweep():
    errors_km = range_errors_km(listen(first(120), fmcw.Reception(antennas=1)))
    assert len(errors_km) == 4
    assert max(errors_km) < 11.7


@pytest.mark.parametrize("antennas", [1, 2])
def test_with_no_e_echo_there_is_no_height(antennas):
    found = listen(first(3 * 3600), replace(SAMPLED, e_region_db=None, antennas=antennas))
    assert {getattr(each, "state", "a height") for each in found} == {"no E echo"}


def test_a_wrong_offset_that_is_trusted_gives_too_short_a_path():
    array = changed("NAPL", offset_s=fmcw.EMISSIONS["NAPL"].offset_s + 0.001, calibrate=False)
    found = of_type(Health, listen(first(360), radios=[HIGH], array=array))
    states = {each.state for each in found if str(each.subject).endswith("NAPL")}
    assert states == {"group path shorter than the ground path"}


def test_swapped_antennas_follow_the_other_mode():
    reception = replace(SAMPLED, e_region_db=None, listen_s=3.1)
    exact = {"offset_s": fmcw.EMISSIONS["CORE"].offset_s, "calibrate": False}
    trusted = changed("CORE", **exact)
    swapped = Array(name="carl", codar=trusted.codar | {"antennas": "north-east"})
    [ordinary], [other] = (
        of_type(Observation, listen(first(120), reception, [LOW], array))
        for array in (trusted, swapped)
    )
    assert ordinary.value - other.value == pytest.approx(18, abs=2)


def test_the_loudest_radar_is_found_and_its_offset_told():
    radar = CARL.codar["transmitters"]["NAPL"] | {"offset_s": "loudest"}
    array = Array(name="carl", codar={"transmitters": {"NAPL": radar}})
    emissions = {"NAPL": fmcw.Emission(4.9e6, 0.6283)}
    feed = fmcw.feed(first(600), HIGH, fmcw.Reception(listen_s=4), emissions)
    found = of_type(Health, through([feed], array))
    assert [each.state for each in found[1:]] == ["ok"] * 4
    assert found[-1].metrics["offset_s"] == pytest.approx(0.6283, abs=2e-5)
    assert max(range_errors_km(found)) < 11.7


def test_a_recording_of_two_antennas_gives_what_the_radio_did(tmp_path):
    def live():
        return fmcw.feed(first(360), LOW, SAMPLED)

    path = sigmf.write(tmp_path, LOW, chain.from_iterable(live().batches))
    recorded = through(open_recording(Recording(path=path), CARL))
    heard = through([live()])
    assert len(of_type(Observation, recorded)) == 6
    by_link = attrgetter("station", "time_s")
    assert_same(*(sorted(of_type(Observation, each), key=by_link) for each in (recorded, heard)))


@pytest.mark.parametrize(
    ("keys", "radio", "cause"),
    [
        ({"offset_s": 0.001}, HIGH, "CARL-NAPL and CARL-PINS cannot be told apart"),
        ({"offset_s": "loudest"}, HIGH, "cannot be told apart"),
        ({"offset_s": None}, HIGH, "PINS: 'offset_s' is needed"),
        ({"offset_s": 9.5}, HIGH, "less than one sweep"),
        ({"offset_s": "loudest", "calibrate": False}, HIGH, "needs 'calibrate'"),
        ({"sweep_hz_s": 0}, HIGH, "is 0 Hz wide"),
        ({"frequency": 5e6}, HIGH, "try 'frequency_hz'"),
        ({}, replace(HIGH, rate_hz=3000), "3000 Hz of the sweep"),
        ({}, replace(HIGH, position_deg=None), "where the receiver stands"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, radio, cause):
    with pytest.raises(ValueError, match=cause):
        INSTRUMENT.front_end(radio, [changed("PINS", **keys)])


def test_the_example_describes_the_simulated_radars():
    assert json.dumps(load(EXAMPLE).array[0].codar) == json.dumps(CARL.codar).replace(".0,", ",")


def test_a_night_of_trend_alone_is_silent():
    assert not alerts(coast.night(3, lift_km=0).observations("carl"))


def write_night(folder):
    rows = NIGHT.observations("carl")
    for radar in coast.RADARS_DEG:
        own = (peaks(radar, row.time_s, row.value) for row in rows if row.station == radar)
        path = folder / "carl" / radar / "2020/10/06.jsonl"
        path.parent.mkdir(parents=True)
        path.write_text("".join(chain.from_iterable(own)))
    for name, place_deg in coast.IONOSONDES_DEG.items():
        own = [(r.time_s, f"90 3.1 // {r.value:.1f} //") for r in rows if r.station == name]
        (folder / f"{name}.txt").write_text(giro(name, place_deg, own))


def test_detect_joins_codar_sounder_and_giro_files(tmp_path, tidwatch):
    write_night(tmp_path)
    places = [
        f"--set=codar.transmitters.{radar}.position={lat},{lon}"
        for radar, (lat, lon) in coast.RADARS_DEG.items()
    ]
    [event] = tidwatch("detect", tmp_path, *AT_CARL, *places, "--json").tids
    assert_the_papers_wave(event["speed_m_s"], event["azimuth_deg"], event["period_s"], 0.15, 8)
    assert {"AU930", "carl-PINS"} < set(event["stations"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (AT_CARL, "--set codar.transmitters.CORE.position=LAT,LON"),
        (["--set=codar.transmitters.CORE.position=34.76,-76.41"], "--position LAT,LON"),
        ([*AT_CARL, "--set=codar.transmitters.CORE.position=34.76,76.41"], "CORE 587 km from"),
        ([*AT_CARL, "--set=codar.transmitters.CORE.position=34.76,-76.41"], "shorter than the"),
    ],
)
def test_detect_says_why_a_sounders_file_gave_nothing(tmp_path, tidwatch, options, cause):
    short = json.loads(peaks("CORE", coast.START_S, 300)[0]) | {"group_range_km": 500}
    (tmp_path / "a.jsonl").write_text(json.dumps(short | {"peak_count": 1}))
    assert cause in tidwatch("detect", tmp_path, *options).refusal


HEIGHTS_KM = [300, 304, 308]
TIMES_S = [coast.START_S + 300 * step for step in range(3)]


@pytest.mark.parametrize(
    "text",
    [
        "".join(chain(*(peaks("PINS", *each) for each in zip(TIMES_S, HEIGHTS_KM, strict=True)))),
        giro("AU930", (30.4, -97.7), zip(TIMES_S, HEIGHTS_KM, strict=True), "hmF2"),
    ],
    ids=["codar-sounder", "GIRO"],
)
def test_a_growing_file_gives_each_height_once(tmp_path, monkeypatch, text):
    monkeypatch.setattr(follow, "POLL_S", 0.01)
    source = Recording(path=tmp_path, position=coast.RECEIVER_DEG, follow=True)
    [feed] = open_recording(source, CARL)
    # Each stage ends in the middle of a line.
    last = len(text.splitlines()[-1])
    step = last + 1 if text.startswith("#") else len(text) // 3
    stages = [text[: -step - last // 2], text[: -last // 2], text]

    async def grow():
        heights_km = []
        for stage in stages:
            (tmp_path / "today").write_text(stage)
            while not (rows := of_type(Observation, await anext(feed.batches))):
                pass
            heights_km.append([round(row.value) for row in rows])
        return heights_km

    assert asyncio.run(asyncio.wait_for(grow(), 60)) == [[300], [304], [308]]
