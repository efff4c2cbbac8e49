from dataclasses import replace

from tests.jig import check_operator
from tidwatch.operators.describe import draft
from tidwatch.operators.lifecycle import Detections, EventTrack, Lifecycle, Rejection
from tidwatch.stream.records import FADING, Silence


class Tone(EventTrack):
    """Detections are periods and frames are times. It is over after two frames without one."""

    def __init__(self, period_s, time_s):
        self.period_s, self.start_s, self.seen_s = period_s, time_s, time_s

    def claim(self, detection, frame):
        if detection != self.period_s or frame > self.seen_s + 300:
            return detection
        self.seen_s = self.seen_s if self.ended_s else frame
        return None

    def refit(self, frame, others, *, last):
        return frame == self.seen_s

    def is_over(self, frame):
        return frame >= self.seen_s + 120

    def measurement(self, frame, others, *, last):
        times = {"time_s": frame, "start_s": self.start_s, "detected_at_s": frame}
        event = draft(kind="tid", array="a", stations=(), end_s=self.seen_s, **times)
        return replace(event, period_s=self.period_s) if self.period_s > 0 else None


def searches(*found):
    def start(period_s, time_s, _):
        yield Tone(period_s, time_s)

    return [Detections(60.0 * n, each, 60.0 * n, start) for n, each in enumerate(found, 1)]


def told(records, known=()):
    events = Lifecycle("toy", "V", known).run(records)
    return [(each.id.removeprefix("a-19700101T00"), each.status) for each in events]


def test_it_is_causal():
    check_operator(lambda: Lifecycle("toy", "V"), searches([900], [900], [], [], [700]))


def test_an_event_starts_updates_and_ends_under_one_id():
    first, update, last = Lifecycle("toy", "V").run(searches([900], [900], [], []))
    assert [each.status for each in (first, update, last)] == ["started", "updated", "ended"]
    assert (first.end_s, update.end_s, last.end_s) == (None, None, 120)
    assert (last.id, last.detected_at_s) == ("a-19700101T000100Z", 60)
    assert (last.instrument, last.unit, last.scale, last.flags) == ("toy", "V", "medium", ())


def test_waves_that_start_together_get_ids_of_their_own():
    assert told(searches([900, 4000]))[:2] == [("0100Z", "started"), ("0100Z-2", "started")]


def test_an_ended_wave_is_not_started_again_by_its_echo_but_by_its_return():
    echo = told(searches([900], [], [], [900], [], [], [900]))
    assert [each for each in echo if each[1] == "started"] == [
        ("0100Z", "started"),
        ("0700Z", "started"),
    ]


def test_a_track_that_is_never_worth_an_event_is_never_told():
    assert told(searches([-1], [-1], [], [])) == []


def test_silence_and_the_end_of_the_input_cut_an_event_short():
    for records in (searches([900]), [*searches([900]), Silence("a", 60.0)]):
        _, last = Lifecycle("toy", "V").run(records)
        assert (last.status, last.flags) == ("ended", ("cut_short",))


def test_after_a_restart_an_event_detected_at_another_time_keeps_its_id():
    *_, known = Lifecycle("toy", "V").feed(searches([900], [900], [900]))
    later = searches([], [900], [], [])
    assert told(later, [known]) == [("0100Z", "updated"), ("0100Z", "ended")]
    assert told(later, [replace(known, instrument="other")])[0] == ("0200Z", "started")


def test_an_alert_fades_as_soon_as_it_is_missed_and_recovers_if_it_returns(monkeypatch):
    monkeypatch.setattr(Tone, "is_fading", lambda tone, frame: frame > tone.seen_s)
    events = Lifecycle("toy", "V").run(searches([900], [], [900], [], []))
    assert [each.flags for each in events] == [(), (FADING,), (), (FADING,), ()]


def test_only_each_hour_s_closest_miss_is_measured():
    measured = []

    def miss(time_s, per_day):
        def measure():
            measured.append(time_s)
            return Tone(900, time_s).measurement(time_s, (), last=True)

        return Rejection(time_s, per_day, f"at {per_day}", measure)

    misses = [miss(60.0, 9), miss(120.0, 2), miss(180.0, 5), miss(3700.0, 7)]
    first, second = (each.event for each in Lifecycle("toy", "V").run(misses))
    assert measured == [120, 3700]
    assert [each.details["rejected_because"] for each in (first, second)] == ["at 2", "at 7"]
    assert (first.kind, first.is_alert) == ("candidate", False)
