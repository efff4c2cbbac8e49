from dataclasses import replace

import pytest

from tests.samples import EVENT, WAVE, final, ring
from tidwatch.config.array import Array
from tidwatch.service import late
from tidwatch.service.revisions import Revisions
from tidwatch.service.serve import resumed
from tidwatch.sources.indices.files import Surroundings
from tidwatch.store.log import Store
from tidwatch.stream.records import Event, Tick

ROWS = ring(WAVE, hours=4.5).observations("wgy")
ENDED = replace(EVENT, status="ended", time_s=EVENT.time_s + 3600, end_s=EVENT.time_s + 2400)
SPAN_S = EVENT.start_s, ENDED.time_s


@pytest.fixture
def hub(tmp_path):
    """Takes rows, lets so many seconds pass, and returns the events."""
    with Store(tmp_path / "a.db") as store:
        (detectors, _), clock_s = resumed([Array(name="wgy")], store, None, Surroundings()), [0.0]

        def take(rows, seconds):
            ticks = [Tick(clock_s[0] + each) for each in range(5, seconds + 1, 5)]
            clock_s[0] += seconds
            made = []
            for batch in (store.append(rows), *([tick] for tick in ticks)):
                made += detectors.feed(batch)
                made += (each for results in iter(detectors.catch_up, None) for each in results)
            return [each for each in made if isinstance(each, Event)]

        take([], 5)
        yield take


def test_after_a_backlog_a_passing_wave_goes_on_as_if_nothing_had_been_late(hub):
    now_s = WAVE.start_s + 4000
    before = [row for row in ROWS if row.time_s < now_s]
    states = hub([row for row in before if row.station in ("hanover", "ithaca")], 80)
    states += hub(before, 100) + hub(ROWS, 20)
    [expected], last = final(ROWS), states[-1]
    assert [each.status for each in states].count("started") == 1
    assert {(each.id, "late" in each.flags) for each in states} == {(expected.id, True)}
    assert (last.speed_m_s, last.end_s) == pytest.approx((expected.speed_m_s, expected.end_s))


def test_a_stray_row_and_data_out_of_reach_cost_no_analysis(hub, caplog):
    caplog.set_level("INFO", "tidwatch")
    hub(ROWS[1:400], 20)
    hub(ROWS[:1], 700)
    hub([replace(row, time_s=row.time_s - 2 * late.REACH_S) for row in ROWS[:20]], 20)
    assert "over a week late" in caplog.text
    assert "analysed again" not in caplog.text


def test_an_alert_that_the_late_data_does_not_bear_out_is_retracted():
    earlier = replace(ENDED, id="earlier", start_s=0.0, time_s=3600.0)
    [event] = late.changes([earlier, ENDED], [], SPAN_S)
    assert (event.id, event.is_alert, event.flags) == (ENDED.id, False, ("retracted",))


def test_only_a_different_measurement_is_a_correction():
    update, faster = replace(EVENT, status="updated"), replace(ENDED, speed_m_s=230.0)
    less = replace(faster, time_s=EVENT.time_s, flags=("cut_short",))
    states = Revisions([ENDED]).run([update, replace(ENDED, speed_m_s=200.1), less, faster])
    assert states == [ENDED, ENDED, replace(faster, time_s=ENDED.time_s + 1e-3)]
