from dataclasses import replace

from tests.jig import check_operator
from tests.samples import EVENT
from tidwatch.operators.lifecycle import Resume

NOW_S = EVENT.time_s + 600
KNOWN = replace(EVENT, status="updated", time_s=NOW_S)
AGAIN = replace(EVENT, id="wgy-2", detected_at_s=EVENT.detected_at_s + 120)
ENDED = replace(AGAIN, status="ended", time_s=NOW_S + 600)


def test_an_event_detected_at_another_time_keeps_its_id():
    resume = Resume([KNOWN])
    assert resume.catch_up([AGAIN], NOW_S) == []
    assert resume.run([ENDED]) == [replace(ENDED, id=KNOWN.id, detected_at_s=KNOWN.detected_at_s)]
    check_operator(lambda: Resume([KNOWN]), [AGAIN, *[replace(AGAIN, status="updated")] * 5, ENDED])


def test_what_a_crash_swallowed_is_told_now():
    assert Resume([]).catch_up([AGAIN], NOW_S) == [AGAIN]
    [end] = Resume([KNOWN]).catch_up([AGAIN, ENDED], NOW_S)
    assert (end.id, end.status) == (KNOWN.id, "ended")


def test_old_news_is_not_told_again():
    assert Resume([]).catch_up([AGAIN, ENDED], NOW_S + 9000) == []
    assert Resume([replace(KNOWN, status="ended")]).catch_up([AGAIN, ENDED], NOW_S) == []


def test_an_open_event_that_is_not_found_again_is_ended():
    [end] = Resume([KNOWN]).catch_up([], NOW_S)
    assert (end.id, end.status, end.flags) == (KNOWN.id, "ended", ("cut_short",))
