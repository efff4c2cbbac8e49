from dataclasses import replace

import numpy as np

from tests.jig import check_operator
from tests.samples import changed, ring
from tidwatch.operators.array.align import FRAME_S, Align
from tidwatch.operators.watermark import PATIENCE_S
from tidwatch.stream.records import Silence, Tick

ROWS = ring(hours=1.5).observations("wgy")
END_S = ROWS[-1].time_s


def test_it_is_causal():
    sites = {row.station: row for row in ROWS}.values()
    unbroken = [replace(row, time_s=30.0 * n, value=n % 7) for n in range(180) for row in sites]
    check_operator(Align, unbroken, opening_s=PATIENCE_S + 30)


def test_a_station_that_falls_silent_holds_the_rest_up_for_minutes_only():
    rows = [r for r in ROWS if r.station != "ithaca" or r.time_s < END_S - 3600]
    last = Align().feed(rows)[-1]
    assert last.time_s > END_S - 2 * FRAME_S - 1200
    assert not last.present[0, last.stations.index("ithaca"), -30:].any()


def test_late_repeated_and_shuffled_observations_give_the_same_traces():
    random = np.random.default_rng(0)
    arriving = sorted(
        [*ROWS, *ROWS],
        key=lambda r: r.time_s + 400 * (r.station == "ithaca") + random.uniform(0, 100),
    )
    assert np.allclose(Align().run(arriving)[-1].values, Align().run(ROWS)[-1].values)


def test_a_timestamp_far_in_the_future_drags_nothing():
    stray = replace(ROWS[300], time_s=END_S + 3e8)
    frames = Align().run([*ROWS[:300], stray, *ROWS[300:]])
    assert [each.time_s for each in frames] == [each.time_s for each in Align().run(ROWS)]
    assert np.allclose(frames[-1].values, Align().run(ROWS)[-1].values)


def test_live_backlogs_that_arrive_one_station_at_a_time_are_waited_for():
    backlogs = sorted(ROWS, key=lambda row: row.station)
    frames = Align().feed([Tick(0), *backlogs, Tick(30)])
    assert len(frames) > 30
    assert all(len(frame.stations) == 5 for frame in frames[10:])


def test_a_live_array_that_falls_wholly_silent_says_so_once():
    records = Align().feed([Tick(0), *ROWS, *map(Tick, range(60, 3600, 60))])
    assert sum(isinstance(record, Silence) for record in records) == 1


def test_carriers_stay_apart_and_a_reference_serves_its_own():
    def on(carrier_hz, value, **change):
        return [replace(r, carrier_hz=carrier_hz, value=value, **change) for r in ROWS]

    beside = [r for r in on(5e6, 0.25, reference=True) if r.station == "ithaca"]
    rows = [*on(5e6, 1.0), *on(10e6, 2.0), *(replace(r, station="beside") for r in beside)]
    last = Align().run(sorted(rows, key=lambda row: row.time_s))[-1]
    assert (last.carriers_hz, len(last.stations)) == ((5e6, 10e6), 5)
    assert np.allclose(last.values, np.reshape([0.75, 2.0], (2, 1, 1)))


def test_a_station_that_names_no_carrier_joins_the_only_one():
    last = Align().run(changed(ROWS, "ithaca", lambda row: {"carrier_hz": 810e3}))[-1]
    assert last.carriers_hz == (810e3,)
    assert last.present.any(axis=-1).all()


def test_what_a_reference_measures_is_taken_from_every_station():
    def drift(row):
        return 1e-4 * (row.time_s - END_S)

    times_s = sorted({row.time_s for row in ROWS})
    beside = [
        replace(ROWS[0], station="beside", reference=True, value=0, time_s=t) for t in times_s
    ]
    drifting = changed([replace(r, value=r.value + drift(r)) for r in [*ROWS, *beside]], "", None)
    corrected, clean = Align().run(drifting)[-1], Align().run(ROWS)[-1]
    assert corrected.stations == clean.stations
    assert np.abs(corrected.values - clean.values)[clean.present].max() < 0.005
