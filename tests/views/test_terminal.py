import logging
import re

from tests.views.web.pages import tid
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.views import terminal


def test_people_hear_of_the_update_that_makes_an_alert(capsys):
    tell = terminal.news(as_json=False)
    weak = {"flags": ("below_floor",)}
    for event in (tid(status="started", **weak), tid(**weak), tid(), tid(), tid(status="ended")):
        tell(event)
    assert re.findall(r"TID (\w+)", capsys.readouterr().out) == ["started", "updated", "ended"]


def test_a_flickering_trouble_is_logged_once_an_hour(caplog):
    note = terminal.health_log()
    with caplog.at_level(logging.INFO, "tidwatch"):
        for minute in range(0, 100, 2):
            note(
                Health(Subject(Part.SOURCE, "link"), 60.0 * minute, "ok" if minute % 4 else "faded")
            )
        note(Health(Subject(Part.SOURCE, "link"), 6000.0, "dead"))
    assert caplog.messages == ["link: faded", "link: ok"] * 2 + ["link: dead"]
