from hypothesis import given
from hypothesis import strategies as st

from tests.recorded import seeded
from tidwatch.sources.hub.missing import LOST, MAX_ORIGINS, MISSING, Missing
from tidwatch.stream.broker import Numbers


def see(missing, now_s=0.0, origin="x", **said):
    missing.see("a", "s", Numbers(origin=origin, **said), now_s)


def wanted(missing, now_s):
    texts = (text for _, text in missing.requests(now_s, is_idle=True))
    return [text and Numbers.read(text.encode()).wanted for text in texts]


@seeded
@given(st.lists(st.integers(1, 30), min_size=1), st.integers(1, 35))
def test_it_wants_just_what_has_not_come_in_any_order_and_after_a_restart(numbers, last):
    missing = Missing({}, 10, 0.0)
    for number in numbers:
        see(missing, number=number)
    see(missing, last=last)
    requests = wanted(Missing(missing.changes(), 10, 0.0), 1.0)
    asked = {n for request in requests for first, end in request for n in range(first, end + 1)}
    assert asked == set(range(1, max(last, *numbers) + 1)) - set(numbers)


def test_it_asks_again_only_after_an_answer_or_a_while_and_withdraws_its_request():
    see(missing := Missing({}, 10, 0.0), last=3)
    assert [wanted(missing, 1.0), wanted(missing, 2.0)] == [[((1, 3),)], []]
    assert [each.state for at_s in (2.0, 70.0) for each in missing.news(at_s, 0.0)] == [MISSING]
    assert wanted(missing, 70.0) == [((1, 3),)]
    see(missing, 71.0, number=2)
    assert wanted(missing, 71.0) == [((1, 1), (3, 3))]
    see(missing, 72.0, gone=((1, 9),))
    assert wanted(missing, 72.0) == [""]
    [report] = missing.news(73.0, 0.0)
    assert (report.state, report.metrics) == (LOST, {"missing": 0, "lost": 2})
    assert [each.state for each in missing.news(9000.0, 0.0)] == ["ok"]


def test_a_station_s_origins_are_bounded():
    missing = Missing({}, 1000, 0.0)
    for number in range(50):
        see(missing, number, origin=str(number), number=1)
    assert sum(map(bool, missing.changes().values())) == MAX_ORIGINS
