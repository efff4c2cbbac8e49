from dataclasses import replace

import pytest

from tests.jig import assert_same
from tests.samples import WAVE, ring, states
from tidwatch.config.array import Array
from tidwatch.service.live import Live
from tidwatch.service.revisions import Revisions
from tidwatch.store.log import Store
from tidwatch.stream.operator import Chain
from tidwatch.stream.records import Event, Lag, Tick

ROWS = ring(WAVE, hours=4.5).observations("wgy")
NIGHTS = {"wgy": ROWS, "other": ring(hours=4.5, seed=1).observations("other")}
STATES = states(ROWS)


def restarted(store, at_s, *names):
    """Return a hub whose store has the night up to a time, and the events told by then."""
    store.append(row for name in names for row in NIGHTS[name] if row.time_s < at_s)
    revisions = Revisions(each for each in STATES if each.time_s < at_s)
    hub = Chain(Live([Array(name=name) for name in names], store, revisions.told), revisions)
    hub.feed([Tick(0)])
    return hub


@pytest.mark.parametrize("after_s", [-600, 900, 2400, 6000, 9000])
def test_a_restart_at_any_time_changes_no_event(tmp_path, after_s):
    at_s = WAVE.start_s + after_s
    with Store(tmp_path / "a.db") as store:
        hub = restarted(store, at_s, "wgy")
        made = hub.run([Tick(70), *(row for row in ROWS if row.time_s >= at_s)])
    # A live array waits a minute longer for a station in a gap.
    events = [replace(each, time_s=0) for each in made if isinstance(each, Event)]
    assert_same(events, [replace(each, time_s=0) for each in STATES if each.time_s >= at_s])


def test_an_array_with_an_alert_is_warmed_first_and_then_waits_for_no_other(tmp_path):
    at_s = WAVE.start_s + 2400

    def rows(first_s, last_s):
        return [
            e
            for name in ("other", "wgy")
            for e in NIGHTS[name]
            if first_s <= e.time_s - at_s < last_s
        ]

    def turns(is_idle):
        made = iter(lambda: hub.catch_up(is_idle), None)
        return [each.array for results in made for each in results if isinstance(each, Lag)]

    with Store(tmp_path / "a.db") as store:
        hub = restarted(store, at_s, "other", "wgy")
        hub.catch_up()
        assert hub.feed([Tick(70), *rows(0, 300)]) == []
        assert list(dict.fromkeys(turns(is_idle=True))) == ["wgy", "other"]
        hub.feed(rows(300, 600))
        assert ({*turns(is_idle=False)}, {*turns(is_idle=True)}) == ({"wgy"}, {"other"})
