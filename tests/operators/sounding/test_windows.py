from dataclasses import replace

from tests.jig import check_operator
from tidwatch.operators.sounding.windows import Windows
from tidwatch.stream.records import Observation, Silence, Tick


def rows(times_s, stations="abc"):
    return [
        Observation("a", s, float(t), "tec_tecu", 1, 0, 0, 350) for t in times_s for s in stations
    ]


def ends(windows):
    return [window.end_s for window in windows]


def test_it_is_causal():
    check_operator(lambda: Windows(1200), rows(range(0, 5000, 30)), opening_s=630)


def test_a_window_holds_its_length_and_is_known_with_the_next_sample():
    windows = Windows(1200).feed(rows(range(0, 3000, 30)))
    assert ends(windows) == list(range(100, 3000, 100))
    last = windows[-1]
    assert (last.table.times_s.min(), last.table.times_s.max(), last.time_s) == (1710, 2880, 2910)


def test_the_last_samples_are_searched_when_the_input_ends():
    assert Windows(1200).run(rows(range(0, 280, 30)))[-1].table.times_s.max() == 270


def test_a_gap_of_years_is_passed_over():
    windows = Windows(1200).feed(rows([0, 50, 1e9, 1e9 + 100]))
    assert ends(windows) == [100, 1e9 + 100]


def test_a_clock_that_is_ahead_does_not_drag_the_rest():
    usual = rows(range(0, 1000, 30))
    ahead = [replace(row, time_s=row.time_s + 86400 * (row.station == "a")) for row in usual]
    assert ends(Windows(1200).feed(ahead)) == ends(Windows(1200).feed(usual))


def test_live_backlogs_are_waited_for_and_silence_is_told():
    windows = Windows(1200)
    backlogs = [row for station in "abc" for row in (*rows(range(0, 800, 30), station), Tick(5))]
    assert windows.feed([Tick(0), *backlogs]) == []
    late = windows.feed([Tick(70)])
    assert ends(late) == list(range(100, 800, 100))
    assert all(set(window.table.stations) == {"a", "b", "c"} for window in late)
    assert [type(each) for each in windows.feed([Tick(4000), Tick(8000)])] == [Silence]
