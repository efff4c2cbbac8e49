import json
import tomllib

import pytest

from tests.recorded import START_S
from tidwatch.config.array import Array
from tidwatch.config.node import load
from tidwatch.instruments.base import Scenario
from tidwatch.service import export
from tidwatch.service.serve import Outputs, serve
from tidwatch.sim.doppler import narrowband
from tidwatch.sim.doppler.ring import RECEIVERS_DEG, WGY_DEG, WGY_HZ, Ring, lift_for
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.stream.records import Event


def short_night():
    """Much like the scenario `am`, which benchmarks/formats.py takes through every format."""
    wave = Wave(212.0, 171.0, 900.0, lift_for(0.15, 900.0), START_S + 600)
    ring = Ring(Ionosphere(WGY_DEG, START_S, 4200.0, (wave,)))
    feeds = [narrowband.feed(ring, name, narrowband.Reception()) for name in RECEIVERS_DEG]
    array = Array(name="wgy", carrier_hz=WGY_HZ, transmitter=WGY_DEG)
    return Scenario([array], feeds, {"wgy": [wave]})


@pytest.fixture(scope="module")
def direct():
    """The event that the feeds give without any file."""
    night, seen = short_night(), []
    serve(night.feeds, night.arrays, Outputs(), seen.append)
    return [each for each in seen if isinstance(each, Event)][-1]


@pytest.mark.parametrize("file_format", export.format_names())
def test_each_format_gives_the_same_event(tidwatch, tmp_path, direct, file_format):
    export.save(short_night(), tmp_path, file_format)
    [event] = tidwatch("detect", tmp_path / export.CONFIG, "--json").tids
    # A Grape's log has other readings than the tracker's, with noise of their own.
    share = 0.03 if file_format == "grape" else 0.02
    assert event["speed_m_s"] == pytest.approx(direct.speed_m_s, rel=share)
    assert event["azimuth_deg"] == pytest.approx(direct.azimuth_deg, abs=1)
    assert event["stations"] == list(direct.stations)
    # An id holds the time of detection, which rounding or another delay can move.
    assert event["id"] == direct.id or file_format in ("cu8", "grape", "table")


def test_a_folder_of_stations_with_positions_from_flags(tidwatch, tmp_path, direct):
    export.save(short_night(), tmp_path, "wav")
    places = [f"--position={name}={lat},{lon}" for name, (lat, lon) in RECEIVERS_DEG.items()]
    found = tidwatch("detect", tmp_path, "--carrier=810e3", "--transmitter=WGY", *places, "--json")
    assert [event["id"] for event in found.tids] == [direct.id]


def test_run_replays_a_scenario_to_its_truth(tidwatch, tmp_path):
    assert tidwatch("simulate", "strong", "--out", tmp_path / "new", "--seed", 2).status == 0
    [truth] = json.loads((tmp_path / "new" / export.TRUTH).read_text())["wgy"]
    [event] = tidwatch("run", tmp_path / "new" / export.CONFIG, "--json").tids
    assert event["speed_m_s"] == pytest.approx(truth["speed_m_s"], rel=0.2)
    assert truth["start"] < event["detected_at"] < truth["end"]


def test_a_scenario_may_write_its_own_files(tmp_path):
    arrays = [Array(name="a", watch_points={"Île d'Yeu": "46.7,-2.3"}), Array(name="ab")]

    def write(folder):
        for name in ("a-1.h5", "ab-1.h5"):
            (folder / name).touch()

    export.save(Scenario(arrays, [], {}, write), tmp_path, None)
    assert list(load(tmp_path / export.CONFIG).array) == arrays
    sources = tomllib.loads((tmp_path / export.CONFIG).read_text("utf-8"))["source"]
    assert [(each["path"], each["array"]) for each in sources] == [
        ("a-1.h5", "a"),
        ("ab-1.h5", "ab"),
    ]


def test_refusals(tidwatch, tmp_path):
    assert "choose from" in tidwatch("simulate", "nonsense", "--out", tmp_path).refusal
    assert "choose from" in tidwatch("simulate", "am", "--out", tmp_path, "--format=mp3").refusal
    assert "--start" in tidwatch("simulate", "am", "--out", tmp_path, "--start=soon").refusal
    assert "only SigMF" in tidwatch("simulate", "codar", "--out", tmp_path, "--format=wav").refusal
    assert not list(tmp_path.iterdir())
    (tmp_path / "mine").touch()
    assert "not empty" in tidwatch("simulate", "am", "--out", tmp_path).refusal
