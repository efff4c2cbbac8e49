from dataclasses import replace

from tests.views.web.pages import tid
from tidwatch.sinks.points import lines


def series_and_time(record):
    [line] = lines(record)
    return line.split(" ")[0], line.split(" ")[-1]


def test_a_retraction_overwrites_its_alert():
    alert = tid()
    retracted = replace(alert, time_s=alert.time_s + 600, status="ended", kind="simultaneous")
    assert series_and_time(retracted) == series_and_time(alert)
    assert series_and_time(tid(id="a-2")) != series_and_time(alert)
    assert "passing=1" in next(lines(alert))
    assert "passing=0" in next(lines(retracted))
    assert "alert=false" in next(lines(retracted))
