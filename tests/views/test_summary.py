import pytest

from tests.views.web.pages import tid
from tidwatch.stream.records import Candidate, Sensitivity
from tidwatch.views.summary import best_candidate, usual_sensitivity, would_find

CAVEAT = "all the hours judged held a TID, which counts as noise, so smaller waves are found too"


def hours(start, end, **changes):
    return tid(start_s=3600.0 * start, end_s=3600.0 * end, **changes)


@pytest.mark.parametrize(
    ("start", "said"),
    [
        (9, "0.4 Hz at 10 min, 0.6 Hz at 30 min"),
        (2, f"0.1 Hz at 10 min, 0.6 Hz at 30 min; at 30 min {CAVEAT}"),
        (0, f"0.4 Hz at 10 min, 0.6 Hz at 30 min; {CAVEAT}"),
    ],
)
def test_the_periods_that_were_judged_only_amid_a_tid_are_named(start, said):
    judged = [(1, 600.0, 0.1), (3, 600.0, 0.5), (3, 1800.0, 0.6)]
    records = [
        Sensitivity(
            "a", 3600.0 * hour, 3600.0 * hour - 4 * period_s, period_s, size, (150, 500), unit="Hz"
        )
        for hour, period_s, size in judged
    ]
    usual = usual_sensitivity(records, [hours(start, 10)])
    assert would_find(usual) == f"nine in ten waves of {said}"


def test_the_instruments_of_one_array_keep_their_units():
    sizes = {"Hz": 0.1, "km": 20}
    records = [Sensitivity("a", 0, 0, 600.0, sizes[unit], (150, 500), unit=unit) for unit in sizes]
    assert would_find(usual_sensitivity(records, [])).endswith("0.1 Hz at 10 min, 20 km at 10 min")


@pytest.mark.parametrize(
    ("listed", "chosen"),
    [
        ({"kind": "simultaneous"}, "before"),
        ({"kind": "terminator"}, "before"),
        ({"flags": ("below_floor",)}, "before"),
        ({"kind": "disturbed"}, "within"),
        ({}, "apart"),
    ],
)
def test_a_listed_motion_is_no_miss(listed, chosen):
    spans = {"within": (2.9, 4), "before": (2, 3.1), "apart": (7, 8)}
    candidates = [
        Candidate("a", 0.0, hours(*span, id=name, kind="candidate", false_alarms_per_day=rank))
        for rank, (name, span) in enumerate(spans.items(), 1)
    ]
    assert best_candidate(candidates, [hours(3, 5, **listed)]).id == chosen
