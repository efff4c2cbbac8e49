from dataclasses import replace

import numpy as np
import pytest

from benchmarks.network import START_S, Night, run
from tidwatch.config.array import Array
from tidwatch.service import wiring
from tidwatch.sim.doppler.ring import RECEIVERS_DEG, WGY_DEG, Ring, lift_for
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sources.hub.gate import Gate
from tidwatch.stream import broker
from tidwatch.stream.records import Event, Tick


def test_receivers_and_a_hub_raise_the_alert_though_one_is_killed(tmp_path, mosquitto):
    wave = Wave(230.0, 140.0, 720.0, lift_for(0.2, 720.0), START_S + 300, cycles=7)
    receivers = ("hanover", "ithaca", "jenny_jump", "massena")
    heard = run(Night(receivers, 3000, 3600.0, wave, killed_s=800.0), tmp_path, mosquitto)

    [alert] = {alert["id"]: alert for alert in heard.heard("tidwatch/wgy/alert")}.values()
    assert alert["speed_m_s"] == pytest.approx(230, rel=0.1)
    assert alert["azimuth_deg"] == pytest.approx(140, abs=8)
    assert alert["stations"] == list(receivers)
    assert heard.texts("tidwatch/status/hanover") == ["online", "offline"] * 2
    times_s = sorted({row["time_s"] for row in heard.heard("tidwatch/wgy/observations/hanover")})
    assert np.count_nonzero(np.diff(times_s) > 34) == 1


def test_a_hub_merges_late_repeated_and_shuffled_messages_despite_a_wrong_clock():
    wave = Wave(212.0, 171.0, 1200.0, lift_for(0.15, 1200.0), START_S + 1800, cycles=4)
    rows = Ring(Ionosphere(WGY_DEG, START_S, 7200.0, (wave,), 3)).observations("wgy")
    random, sent = np.random.default_rng(0), []
    for row in rows:
        late_s = 400 * (row.station == "ithaca") + random.exponential(40)
        sent += [(row.time_s + late_s + 90 * again, row) for again in range(random.integers(1, 3))]
        if row.station == "hanover":
            sent.append((row.time_s, replace(row, station="ahead", time_s=row.time_s + 3 * 3600)))
            sent.append((row.time_s, replace(row, station="in 2096", time_s=row.time_s + 2.29e9)))
    gate, detectors, events = Gate([Array(name="wgy")]), wiring.detectors([Array(name="wgy")]), []
    for now_s, row in sorted(sent, key=lambda each: each[0]):
        topic = broker.topic("wgy", "observations", row.station)
        records = [Tick(now_s), *gate.admit(topic, broker.encode(row).encode(), now_s)]
        events += [(now_s, each) for each in detectors.feed(records) if isinstance(each, Event)]

    (told_s, first), (_, last) = events[0], events[-1]
    assert (first.id, first.kind, last.kind) == (last.id, "tid", "tid")
    assert told_s - first.detected_at_s < 900
    assert last.stations == tuple(RECEIVERS_DEG)
    assert last.speed_m_s == pytest.approx(212, rel=0.1)
    assert last.azimuth_deg == pytest.approx(171, abs=6)
