from dataclasses import replace

from tests.samples import EVENT
from tidwatch.service.restart import owed

NOW_S = EVENT.time_s + 600
KNOWN = replace(EVENT, status="updated", time_s=NOW_S)
ENDED = replace(EVENT, status="ended", time_s=NOW_S + 600)


def test_what_a_crash_swallowed_is_told_now():
    assert owed([], [EVENT], NOW_S) == [EVENT]
    assert owed([KNOWN], [KNOWN, ENDED], NOW_S) == [ENDED]


def test_old_news_is_not_told_again():
    assert owed([KNOWN], [KNOWN], NOW_S) == []
    assert owed([], [EVENT, ENDED], NOW_S + 9000) == []
    assert owed([ENDED], [KNOWN, ENDED], NOW_S) == []


def test_an_open_event_that_is_not_found_again_is_ended():
    [end] = owed([KNOWN], [], NOW_S)
    assert (end.id, end.status, end.flags) == (KNOWN.id, "ended", ("cut_short",))
